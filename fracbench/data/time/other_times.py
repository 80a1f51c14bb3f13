"""The columns of time that a row's time does not use, and what they say against it."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from fracbench.data.cells.cell import Cell, text
from fracbench.data.cells.dates import is_date, month_number
from fracbench.data.cells.periods import is_period, is_season, period_end
from fracbench.data.files.table import Table
from fracbench.data.names import fold, vocabulary, words
from fracbench.data.read_options import ReadOptions
from fracbench.data.time.time_columns import as_number, labelled_unit, named_columns
from fracbench.data.time.time_scale import Times
from fracbench.data.time.units import DAYS_IN, unit_named

_SEASONS = vocabulary("season saison temporada stagione fy")
_SPELLINGS = {
    "quarter": r"q[1-4]|spring|summer|autumn|fall|winter",
    "day": r"(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?",
    "hour": r"\d\d?:\d\d(:\d\d)?|[ap]m",
}
IN_FULL = "add a column named 'date' with each row's last day, as in 2020-03-07"


def other_times(table: Table, times: Times) -> dict[int, str]:
    """The unit of each, by its values or else its name. Full dates are versions or other events."""
    found = {i: unit for unit in DAYS_IN for i in named_columns(table, unit)}
    for i, name in enumerate(table.names):
        cells = set(table.column(i).sample)
        named = "year" if _SEASONS & set(words(name)) and len(words(name)) < 3 else None
        named = named or (unit_named(name) if len(words(name)) == 1 else None)
        units = set(map(_unit_of, cells))
        if unit := (units.pop() if len(units) == 1 else None) or named:
            found |= {} if any(map(is_date, cells)) else {i: unit}
    return {i: unit for i, unit in found.items() if i not in times.used}


def _unit_of(cell: Cell) -> str | None:
    if not isinstance(cell, str):
        return None
    if is_season(cell):
        return "year"
    if month_number(fold(cell)) if cell.isalpha() else is_period(cell):
        return "month"
    spelt = (unit for unit, form in _SPELLINGS.items() if re.fullmatch(form, cell.casefold()))
    return next(spelt, labelled_unit(cell))


def _numbers(table: Table, position: int) -> np.ndarray:
    column = table.column(position)
    typed = pd.Series([text(as_number(cell)).lstrip("Qq") for cell in column.distinct])
    return np.asarray(pd.to_numeric(typed, errors="coerce"), dtype=float)[column.codes]


def disagreements(table: Table, times: Times, options: ReadOptions) -> Iterator[str]:
    """Week 1 of 2020 is not in March, so such weeks count within their months."""
    if not times.time_scale.dated or len(times.used) < 2:
        return
    own, name = DAYS_IN[times.time_scale.unit or "day"], table.names[times.used[0]]
    for i, unit in other_times(table, times).items():
        if unit not in ("month", "quarter") or DAYS_IN[unit] <= own:
            continue
        stated = _numbers(table, i)
        # A week may lie in two months, and calendars of weeks differ by some days.
        near = (times.index + pd.Timedelta(days=d) for d in ((-9, 3) if own == 7 else (0,)))
        wrong = np.all([getattr(days, unit) != stated for days in near], axis=0)
        if (wrong := wrong & (stated <= 12)).any():
            row, cells = int(wrong.argmax()), table.column(i)
            question = (
                f"{cells.place(row)} says {text(cells[row])!r}, but {name!r}, counted within the"
                f" year, dates that row {times.index[row]:%Y-%m-%d}. If {name!r} counts within each"
                f" {unit}, or from another start, {IN_FULL}. Otherwise correct or delete"
                f" {table.names[i]!r}."
            )
            within = np.nanmax(_numbers(table, times.used[0])) <= DAYS_IN[unit] / own + 2
            yield options.ask(question, "it to count within the year") if within else question


def doubt_of_week_53(table: Table, times: Times, options: ReadOptions) -> Iterator[str]:
    """Where weeks without a year were counted on from 52 to 1."""
    if times.time_scale.dated or times.time_scale.unit != "week" or options.weeks == "stata":
        return
    shifts = set(times.index.to_numpy() - _numbers(table, times.used[0]))
    if shifts != {0, 52}:
        return
    years: set[int] = set()
    for i in (i for i, unit in other_times(table, times).items() if unit == "year"):
        for cell in table.column(i).distinct:
            if is_season(cell) or re.fullmatch(r"(19|20)\d\d", text(cell)):
                year = int(re.findall(r"\d{4}", text(cell))[0])
                years |= {year} if is_season(cell) else {year - 1, year}  # named by either end
    calendars = [options.weeks] if options.weeks else ["iso", "cdc"]
    long = [y for y in sorted(years) if any(period_end(f"{y}-W53", "week", c) for c in calendars)]
    advice = (
        "add a row for week 53, with an empty count if it is unknown. If every year has 52 weeks,"
        " give --weeks stata."
    )
    if long:
        question = (
            f"Week 1 follows week 52, but {long[0]} had a week 53. If it is missing, {advice}"
        )
        yield options.ask(question, "the year to have 52")
    elif not years:
        yield f"Week 1 is taken to follow week 52. If that year had 53 weeks, {advice}"
