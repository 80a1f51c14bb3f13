"""Turns a paper's table, or points read off its figure, from a CSV file into single claims."""

import csv
import io
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from fracbench.core.case import FROM_FILES, UNPRINTED, Claim, Variant
from fracbench.core.errors import InputError
from fracbench.core.printed import read_printed
from fracbench.harness.case_text import read_case_text

MAX_CELLS = 5_000
_TIME = ("t", "time", "day", "days", "x")
_TIME_OR_STATE = ("T", "x", "X")
_READING_ERROR = 0.01  # of the largest value in a figure's column
_OVERSHOOT = 0.01  # of the span, by which a point that is read off a figure may lie outside it

V = TypeVar("V", bound=Variant)


class _Cell(NamedTuple):
    line: int
    column: str
    text: str
    keys: dict[str, float]  # the time, and the values that pick a variant


def with_tables_read(variants: Sequence[V], folder: Path) -> list[V]:
    """Each cell goes to the variants that have its order and swept values."""
    tables: dict[tuple[Claim, tuple[str, ...]], list[_Cell]] = {}
    used: set[tuple[str | None, int, str]] = set()
    read = []
    for variant in variants:
        claims: list[Claim] = []
        for number, claim in enumerate(variant.claims, 1):
            place = f"claims[{number}]"
            if claim.what not in FROM_FILES:
                claims += [claim.model_copy(update={"place": place})] * (claim.printed != UNPRINTED)
                continue
            key = claim, tuple(variant.sweep)
            try:
                if key not in tables:
                    tables[key] = list(_cells(folder / str(claim.file), claim, [*variant.sweep]))
                own = [cell for cell in tables[key] if _belongs(cell, variant)]
                claims += _claims(claim, own, tables[key], variant, place)
            except InputError as error:
                raise InputError(f"{place}.file: {claim.file}: {error}") from None
            used |= {(claim.file, cell.line, cell.column) for cell in own}
        read.append(
            variant.model_copy(update={"claims": tuple(claims)}) if variant.claims else variant
        )
    for (claim, _), cells in tables.items():
        for cell in cells:
            if (claim.file, cell.line, cell.column) not in used:
                values = ", ".join(f"{k} = {x:g}" for k, x in cell.keys.items() if k != "t")
                raise InputError(f"{claim.file}, line {cell.line}: no variant has {values}")
    return read


def _belongs(cell: _Cell, variant: Variant) -> bool:
    own = {"order": variant.listed_orders} | {key: (value,) for key, value in variant.sweep.items()}
    return all(
        math.isclose(x, value, rel_tol=1e-9)
        for key, value in cell.keys.items()
        for x in own.get(key, ())
    )


def _claims(
    table: Claim, own: list[_Cell], cells: list[_Cell], variant: Variant, place: str
) -> Iterator[Claim]:
    largest: dict[str, float] = {}
    for cell in cells:
        size = abs(read_printed(cell.text).value)
        largest[cell.column] = max(largest.get(cell.column, 0.0), size)
    start, end = variant.t_span
    for cell in own:
        at, within = cell.keys.get("t", table.at), table.within
        if table.what == "points":
            within = within or _READING_ERROR * largest[cell.column] or None
            if at is not None and max(start - at, at - end) <= _OVERSHOOT * (end - start):
                at = min(max(at, start), end)
        kind = "value" if at is not None else "indicator"
        kind = "equilibrium" if table.equilibrium else kind
        yield table.model_copy(
            update={
                "what": "indicator" if cell.column == "R0" else kind,
                "of": cell.column,
                "at": at,
                "printed": cell.text,
                "within": within,
                "place": f"{place} ({table.file}, line {cell.line})",
            }
        )


def _cells(path: Path, claim: Claim, swept: list[str]) -> Iterator[_Cell]:
    (_, header), *rows = _rows(path)
    time = _time_column([name for name in header if name not in swept], claim)
    names = ["t" if name == time else name for name in header]
    if len(set(names)) < len(names) or not all(names):
        raise InputError("each column needs a name of its own, in the first line")
    keys = [name for name in names if name in ("t", "order", *swept)]
    if not keys and not claim.equilibrium and claim.at is None and len(rows) > 1:
        raise InputError(f"needs a column `t`, `order` or one that is swept; it has {header!r:.80}")
    found = False
    for line, row in rows:
        if len(row) != len(names):
            raise InputError(f"line {line}: has {len(row)} cells, and the first has {len(names)}")
        texts = dict(zip(names, row, strict=True))
        point = {key: _number(texts[key], line, key) for key in keys}
        for name, text in texts.items():
            if name not in keys and text not in ("", UNPRINTED, "–"):
                _number(text, line, name)
                column, own = _heading(name, claim, swept)
                found = True
                yield _Cell(line, column, text, point | own)
    if not found:
        raise InputError("holds no values to check")


def _time_column(header: list[str], claim: Claim) -> str | None:
    """A name that a state may have is the time only where nothing else says when."""
    names = [name for name in header if name.lower() in _TIME]
    plain = [name for name in names if name not in _TIME_OR_STATE]
    needs_time = not claim.equilibrium and claim.at is None
    return next(iter(names if needs_time and not plain else plain), None)


def _heading(name: str, claim: Claim, swept: list[str]) -> tuple[str, dict[str, float]]:
    """With `of`, a heading such as "0.9" or "α = 0.9" is an order or the swept value."""
    if claim.of is None:
        return name, {}
    key, _, text = (part.strip() for part in name.rpartition("="))
    try:
        value = float(text)
    except ValueError:
        if name in (claim.of, "y", "value"):
            return claim.of, {}
        raise InputError(f"the column {name!r} is neither {claim.of} nor a swept value") from None
    if key not in ("order", *swept):
        key = swept[0] if len(swept) == 1 else "order"
    return claim.of, {key: value}


def _number(text: str, line: int, column: str) -> float:
    try:
        return read_printed(text).value
    except ValueError as error:
        raise InputError(f"line {line}, column {column!r}: {error}") from None


def _rows(path: Path) -> list[tuple[int, list[str]]]:
    """With their line numbers. Between semicolons, a comma is a decimal one."""
    try:
        if not path.is_file():
            raise InputError("there is no such file beside the case")
        text = read_case_text(path)
        first = next((x for x in text.splitlines() if x.strip() and not x.startswith("#")), "")
        delimiter = max(",;\t", key=first.count)
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True)
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    except csv.Error as error:
        raise InputError(f"not valid CSV: {error}") from None
    rows = [(line, row) for line, row in rows if any(row) and not row[0].startswith("#")]
    if not rows:
        raise InputError("it is empty")
    if sum(len(row) for _, row in rows) > MAX_CELLS:
        raise InputError(f"has more than the limit of {MAX_CELLS:,} cells")
    if delimiter == ";":
        return [(line, [cell.replace(",", ".") for cell in row]) for line, row in rows]
    return rows
