"""What a user can tell the reader. Free of pandas, so that the command line starts quickly."""

import math
import re
from dataclasses import dataclass, field
from datetime import date
from numbers import Real
from typing import Any

from fracbench.core.errors import InputError, unknown_name
from fracbench.data.names import fold

# The kinds of count: events in an interval, a running total, and a level such as patients in bed
INTERVAL, TOTAL, LEVEL = "interval", "total", "level"

CHOICES = {
    "counts": ("cumulative", "daily", "level", "rows"),
    "date_marks": ("start", "end"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
    "epoch": ("excel", "stata", "r", "unix"),
    "gaps": ("missing", "zero", "carried"),
    "repeated": ("first", "last", "sum"),
    "weeks": ("iso", "cdc", "stata"),
}
_UNITS = ("hours", "days", "weeks", "months", "quarters", "years")
_TIME_UNIT = re.compile(rf"model|(?:([1-9]\d{{0,3}}) ?)?({'?|'.join(_UNITS)}?)")


def option(default: Any, metavar: str, meaning: str, flag: str = "") -> Any:
    """A field of a dataclass. Its flag is its name, unless one is given."""
    return field(default=default, metadata={"metavar": metavar, "help": meaning, "flag": flag})


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the command-line option of that name; `columns` is `--column`.

    A field left at None is told from the file, which is refused if it does not tell.
    """

    columns: tuple[str, ...] = ()  # empty: every column that looks like a count
    region: str | None = option(None, "NAME", "One of the file's regions.")
    # Both are inclusive, and numbers where the file numbers its times.
    start: date | float | None = option(None, "DATE", "The first day to fit, as 2020-04-01.")
    end: date | float | None = option(None, "DATE", "The last day to fit.")
    date_column: str | None = option(None, "NAME", "The column of dates or times.")
    region_column: str | None = option(None, "NAME", "The column of regions.")
    counts: str | None = option(
        None, "KIND", "cumulative, daily (or per week, month, ...), level, or rows (a line list)."
    )
    date_order: str | None = option(None, "dmy|mdy|ymd", "How to read 01/02/20.")
    decimal: str | None = option(None, ".|,", "The decimal mark.")
    encoding: str | None = option(None, "NAME", "Of the text, such as cp1252.")
    sheet: str | None = option(None, "NAME", "Of a workbook.")
    repeated: str | None = option(None, "first|last|sum", "For rows that share a date.")
    time_unit: str | None = option(
        None, "UNIT", "Of numbered times: hours, days, weeks, '2 weeks', months, years, or model."
    )
    gaps: str | None = option(None, "missing|zero|carried", "For times that have no count.")
    weeks: str | None = option(None, "iso|cdc|stata", "The calendar of numbered weeks.")
    epoch: str | None = option(None, "excel|stata|r|unix", "Whose count a date like 21975 is.")
    date_marks: str | None = option(None, "start|end", "Which day of its period a date is.")
    scale: float | None = option(None, "FACTOR", "Multiplies the values, to make counts of rates.")
    asks: bool = True  # case files before format 3 assume what later ones are asked
    level_series: str = "I"  # for advice: one of the model's that a level can be compared with

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise unknown_name(f"--{name.replace('_', '-')}", value, choices)
        if self.time_unit is not None and not _TIME_UNIT.fullmatch(str(self.time_unit)):
            raise unknown_name("--time-unit", self.time_unit, (*_UNITS, "2 weeks", "model"))
        scale: Any = 1 if self.scale is None else self.scale
        if (
            isinstance(scale, bool)
            or not isinstance(scale, Real)
            or not 0 < float(scale) < math.inf
        ):
            raise InputError(f"--scale must be a finite number above 0, not {scale!r}")

    @property
    def time_step(self) -> int:
        """The 2 of `--time-unit '2 weeks'`."""
        match = _TIME_UNIT.fullmatch(self.time_unit or "")
        return int(match[1] or 1) if match else 1

    @property
    def region_labels(self) -> set[str]:
        """Each label in `--region`, folded."""
        parts = re.split(r"/| \+ ", self.region or "")
        return {fold(part.rpartition("=")[2]) for part in parts if part}

    @property
    def latest_year(self) -> int:
        """That two digits can stand for. Older case files hold dates that were read up to 2068."""
        return date.today().year if self.asks else 2068

    def ask(self, question: str, assumed: str) -> str:
        """Raise the question. For an older case file, give a warning of what it assumes."""
        if self.asks:
            raise InputError(question)
        return f"{question} A case file before format 3 takes {assumed}."
