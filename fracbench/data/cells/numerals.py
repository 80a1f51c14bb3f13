"""Numbers as they are typed: with either decimal mark, and grouped by thousands or not."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from fracbench.core.errors import InputError
from fracbench.data.cells.cell import Cell, is_missing, text
from fracbench.data.cells.column import Column


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    # Groups of two before the last are the Indian lakh and crore.
    whole = rf"\d+|[1-9]\d{{0,2}}(?:(?:[{group}]\d{{3}})+|(?:[{group}]\d\d)+[{group}]\d{{3}})"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ", '’"), ",": _pattern(",", ". '’")}
_PLAIN = re.compile(r"[0-9.\n-]*")
_TELLING_CELLS = 2000
# For a word, a mark or a code in place of a count. Nothing in the cell tells which it means.
NO_COUNT = (
    "If it means none, write 0. If it hides a small count, an empty cell would bias the fit"
    " upwards: choose a stretch without such cells by --start and --end, or write a number from the"
    " range in each, and see whether another changes the result. Leave a cell empty only if its"
    " count was not reported, whatever its size."
)


def to_number(cell: Cell, decimal: str) -> float | None:
    if not isinstance(cell, str):
        return cell
    if not _PATTERNS[decimal].fullmatch(cell):
        return None
    return float(re.sub(rf"[^\deE+\-{decimal}]", "", cell).replace(",", "."))


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str) or cell.isdecimal():
        return True
    return any(pattern.fullmatch(cell) for pattern in _PATTERNS.values())


def mostly_numbers(cells: Iterable[Cell]) -> bool:
    filled = [is_number(cell) for cell in cells if not is_missing(cell)]
    return bool(filled) and 2 * sum(filled) >= len(filled)


def parse_numbers(
    column: Column,
    decimal: str | None,
    neighbours: Iterable[Cell],
    advice: str = "Correct the cell.",
) -> np.ndarray:
    """One column, NaN where missing. `neighbours` are the cells that may tell the decimal mark."""
    decimal = decimal or decimal_mark(column, neighbours)
    with suppress(TypeError, ValueError):  # nearly every large file is this plain
        if decimal == "." and _PLAIN.fullmatch("\n".join(column.distinct)):  # type: ignore[arg-type]
            plain = np.array([float(cell or "nan") for cell in column.distinct])
            if not np.isinf(plain).any():
                return plain[column.codes]
    numbers = []
    for cell in column.distinct:
        number = math.nan if is_missing(cell) else to_number(cell, decimal)
        if number is None and is_number(cell):
            raise InputError(
                f"{column.place_of(cell)}: {cell!r} is not a number where the decimal mark is"
                f" {decimal!r}. Correct the cell, or give --decimal {'.,'.replace(decimal, '')}"
            )
        if number is None or math.isinf(number):
            if re.fullmatch(r"\d[\d., ]*([(\[].*\d.*[)\]]|/ ?\d+| cases?| deaths?)", text(cell)):
                advice = "Keep only the count in each cell, and move the rest to another column."
            raise InputError(
                f"{column.place_of(cell)}: {text(cell)[:60]!r} is not a finite number. {advice}"
            )
        numbers.append(number)
    return np.array(numbers, dtype=float)[column.codes]


def doubt_of_marks(column: Column) -> tuple[str, ...]:
    """Some tables write a dash, dots or "none" for 0, and some for a hidden count."""
    for cell in filter(is_missing, column.distinct):
        if re.fullmatch(r"\W+|none", text(cell).casefold()):
            return (f"{column.place_of(cell)}: {cell!r} is taken for a missing count. {NO_COUNT}",)
    return ()


def decimal_mark(column: Column, neighbours: Iterable[Cell]) -> str:
    marked = [cell for cell in column.distinct if isinstance(cell, str) and not cell.isdecimal()]
    marked = marked[:: len(marked) // _TELLING_CELLS + 1]
    if proven := _proven_marks(marked):
        return max(proven, key=proven.count)
    example = next((cell for cell in marked if to_number(cell, ".") != to_number(cell, ",")), None)
    if example is None:
        return "."
    marks = set(_proven_marks(neighbours))
    # Plain hundreds, and a mark in every longer number: the mark groups thousands.
    plain = [float(cell) for cell in column.distinct if text(cell).isdecimal()]
    if plain and 100 <= max(plain) < 1000:
        marks.add("." if "," in example else ",")
    if len(marks) == 1:
        return marks.pop()
    raise InputError(
        f"{column.place_of(example)}: {example!r} may be {to_number(example, '.'):g} or"
        f" {to_number(example, ','):g}. Name the decimal mark with --decimal . or --decimal ,"
    )


def _proven_marks(cells: Iterable[Cell]) -> list[str]:
    """The decimal mark of each cell that is a number with one mark and not with the other."""
    fitting = ([mark for mark in ".," if to_number(cell, mark) is not None] for cell in cells)
    return [marks[0] for marks in fitting if len(marks) == 1]
