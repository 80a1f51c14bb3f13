"""The cell: what text files, workbooks and DataFrames all come down to."""

import re
import unicodedata
from datetime import date
from decimal import Decimal
from itertools import groupby
from numbers import Real

import pandas as pd

# Stored numbers stay floats, so that only typed ones can raise doubt about the decimal mark.
Cell = str | float
Row = tuple[int, list[Cell]]  # with its number, as the user's editor shows it

_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\x7f\u200b\u200e\u200f\ufeff]")
_MISSING = {"", "-", "--", "–", "—", ".", "..", "...", "?", "na", "n/a", "#n/a", "n.a.", "nan"}
_MISSING |= {"nd", "n/d", "n.d.", "s/d", "null", "none", "<na>"}


def is_plain(typed: str) -> bool:
    return typed.isascii() and typed.isprintable() and " " not in typed


def clean(typed: str) -> str:
    """Text with plain digits and single spaces, and nothing invisible."""
    if is_plain(typed):
        return typed
    if typed.isascii():
        return " ".join(_INVISIBLE.sub("", typed).split())
    # Marks such as ², ① and ½ stay as they are: their plain forms would join a number's digits.
    runs = groupby(_INVISIBLE.sub("", typed), lambda c: unicodedata.category(c) == "No")
    plain = "".join(
        "".join(run) if marks else unicodedata.normalize("NFKC", "".join(run))
        for marks, run in runs
    )
    return " ".join(plain.replace("−", "-").split())


def to_cell(value: object) -> Cell:
    """A value from a text file, a workbook or a DataFrame."""
    if isinstance(value, str):
        return clean(value)
    if pd.isna(value) is True:
        return ""
    if isinstance(value, pd.Period):
        value = value.end_time
    if isinstance(value, date):
        return f"{value.year:04}-{value.month:02}-{value.day:02}"
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return float(value)
    return clean(str(value))


def text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _MISSING
