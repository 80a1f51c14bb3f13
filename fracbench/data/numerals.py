"""Numbers as they are typed: with either decimal mark, and grouped by thousands or not."""

import math
import re
from collections.abc import Iterable

from fracbench.core.errors import InputError
from fracbench.data.cells import Cell, is_missing, text


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    # Groups of two before the last are the Indian lakh and crore.
    whole = rf"\d+|[1-9]\d{{0,2}}(?:(?:[{group}]\d{{3}})+|(?:[{group}]\d\d)+[{group}]\d{{3}})"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ", '’"), ",": _pattern(",", ". '’")}


def to_number(cell: Cell, decimal: str) -> float | None:
    if not isinstance(cell, str):
        return cell
    if not _PATTERNS[decimal].fullmatch(cell):
        return None
    return float(re.sub(rf"[^\deE+\-{decimal}]", "", cell).replace(",", "."))


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or any(p.fullmatch(cell) for p in _PATTERNS.values())


def mostly_numbers(cells: Iterable[Cell]) -> bool:
    filled = [is_number(cell) for cell in cells if not is_missing(cell)]
    return bool(filled) and 2 * sum(filled) >= len(filled)


def parse_numbers(
    cells: list[Cell], places: list[str], decimal: str | None, neighbours: Iterable[Cell]
) -> list[float]:
    """One column, NaN where missing. `neighbours` are the cells that may tell the decimal mark."""
    decimal = decimal or _decimal_mark(cells, places, neighbours)
    numbers = []
    for cell, place in zip(cells, places, strict=True):
        number = math.nan if is_missing(cell) else to_number(cell, decimal)
        if number is None and is_number(cell):
            raise InputError(
                f"{place}: {cell!r} is not a number where the decimal mark is {decimal!r}."
                " Correct the cell, or name the mark with --decimal."
            )
        if number is None or math.isinf(number):
            raise InputError(
                f"{place}: {text(cell)[:60]!r} is not a finite number. Correct or empty the cell."
            )
        numbers.append(number)
    return numbers


def _decimal_mark(cells: list[Cell], places: list[str], neighbours: Iterable[Cell]) -> str:
    if proven := _proven_marks(cells):
        return max(proven, key=proven.count)
    doubtful = [i for i, cell in enumerate(cells) if to_number(cell, ".") != to_number(cell, ",")]
    if not doubtful:
        return "."
    example = text(cells[doubtful[0]])
    marks = set(_proven_marks(neighbours))
    # Plain hundreds, and a mark in every longer number: the mark groups thousands.
    plain = [float(cell) for cell in cells if text(cell).isdecimal()]
    if plain and 100 <= max(plain) < 1000:
        marks.add("." if "," in example else ",")
    if len(marks) == 1:
        return marks.pop()
    raise InputError(
        f"{places[doubtful[0]]}: {example!r} may be {to_number(example, '.'):g} or"
        f" {to_number(example, ','):g}. Name the decimal mark with --decimal . or --decimal ,"
    )


def _proven_marks(cells: Iterable[Cell]) -> list[str]:
    """The decimal mark of each cell that is a number with one mark and not with the other."""
    fitting = ([mark for mark in ".," if to_number(cell, mark) is not None] for cell in cells)
    return [marks[0] for marks in fitting if len(marks) == 1]
