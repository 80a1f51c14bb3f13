"""Weeks, months and quarters of the calendar. Each is dated by its last day, when it is counted."""

import re
from calendar import monthrange
from datetime import date, timedelta
from functools import lru_cache

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data.cells.cell import Cell, text
from fracbench.data.cells.column import Column
from fracbench.data.cells.dates import as_index, is_date, month_number
from fracbench.data.cells.numerals import is_number
from fracbench.data.names import MONTH_WORDS, WEEK_WORDS, has_word, words

_YEARS = range(1678, 2262)  # those that pandas holds
_MARKS = dict.fromkeys([*WEEK_WORDS, "w", "s", "se", "ew", "cw"], "week")
_MARKS |= {"m": "month", "年": "month", "q": "quarter"}
WEEKS_YEAR = (
    "the year to which the week belongs (the old year for week 52 or 53, even in January, and the"
    " new year from week 1 on, even in December)"
)

Period = tuple[int, int, str | None]  # the year, the number within it, and the unit if it shows


def is_period(cell: Cell) -> bool:
    return isinstance(cell, str) and 5 <= len(cell) <= 30 and _split(cell) is not None


def is_season(cell: Cell) -> bool:
    """Such as 2019-20, 2019/2020 and FY 2019/20."""
    match = re.fullmatch(r"(?:FY ?)?(\d{4}) ?[-/–] ?(?:\d\d)?(\d\d)", text(cell))
    return bool(match and (int(match[1]) + 1) % 100 == int(match[2]))


def is_value(cell: Cell) -> bool:
    return is_number(cell) or is_date(cell) or is_period(cell)


def years_across(cells: list[Cell]) -> list[int]:
    """The positions of a header's years: three in a row, or any two after "week"."""
    numbers = [i for i, cell in enumerate(cells) if is_number(cell)]
    years = [
        int(text(cells[i])) for i in numbers if re.fullmatch(r"(1[6-9]|20)\d\d", text(cells[i]))
    ]
    in_a_row = len(years) > 2 and set(np.diff(years)) == {1}
    crossed = len(years) > 1 and names_period(cells[0])
    return numbers if len(years) == len(numbers) and (in_a_row or crossed) else []


def names_period(cell: Cell) -> bool:
    """Such as "Epi week", but not "Week 1"."""
    told = has_word(text(cell), WEEK_WORDS | MONTH_WORDS | {"quarter"})
    return told and len(words(text(cell))) <= 3 and not re.search(r"[\d:]", text(cell))


def split_periods(column: Column) -> list[Period]:
    """Of each distinct cell."""
    periods = []
    for cell in column.distinct:
        if (period := _split(text(cell))) is None:
            raise InputError(
                f"{column.place_of(cell)}: {text(cell)[:60]!r} is not a week or a month, such as"
                " 2020-W10 or 2020-03. Correct the cell."
            )
        periods.append(period)
    return periods


def parse_periods(
    column: Column, unit: str, calendar: str | None = None
) -> tuple[pd.DatetimeIndex, str]:
    """The last day of each period, and the calendar of weeks: the one given, or one that fits."""
    periods = split_periods(column)
    ends = {
        one: [
            _last_day(year, number, unit, one) if said in (None, unit) else None
            for year, number, said in periods
        ]
        for one in ([calendar] if calendar else ["iso", "cdc"])
    }
    valid = {one: [day for day in days if day] for one, days in ends.items() if all(days)}
    if not valid:
        k = min(ends.values(), key=lambda days: days.count(None)).index(None)
        if periods[k][2] not in (None, unit):
            cell = column.distinct[k]
            raise InputError(
                f"{column.place_of(cell)}: {text(cell)!r} is a {periods[k][2]}, but the column is"
                f" read as {unit}s. Give every row the same kind of period."
            )
        other = ", or see --weeks" if calendar and unit == "week" else ""
        other += f". Write {WEEKS_YEAR}" * (unit == "week" and periods[k][1] == 53)
        raise InputError(
            f"{column.place_of(column.distinct[k])}: {periods[k][0]} has no {unit} {periods[k][1]}."
            f" Correct the cell{other}."
        )
    # Week 53 falls in different years in the two calendars. The right one leaves no gap there.
    fitting = min(valid, key=lambda one: max(valid[one]) - min(valid[one]))
    return as_index(valid[fitting]).take(column.codes), fitting


def period_end(spelling: str, unit: str, calendar: str) -> date | None:
    period = _split(spelling)
    return period and _last_day(period[0], period[1], period[2] or unit, calendar)


@lru_cache(maxsize=20_000)
def _split(spelling: str) -> Period | None:
    if is_number(spelling) or re.search(r"[,:%()]", spelling):
        return None
    tokens = [word for word in words(spelling) if word not in ("de", "of", "月")]
    years = [word for word in tokens if word.isdecimal() and len(word) == 4]
    numbers = [int(word) for word in tokens if word.isdecimal() and len(word) <= 2]
    marks = [word for word in tokens if not word.isdecimal()]
    if len(years) != 1 or int(years[0]) not in _YEARS or len(tokens) != 1 + len(numbers + marks):
        return None
    if not numbers and len(marks) == 1 and (month := month_number(marks[0])):
        return int(years[0]), month, "month"
    if len(numbers) == 1 and len(marks) <= 1 and all(mark in _MARKS for mark in marks):
        return int(years[0]), numbers[0], _MARKS[marks[0]] if marks else None
    return None


def _last_day(year: int, number: int, unit: str, calendar: str) -> date | None:
    """ISO's weeks start on Monday and the CDC's on Sunday. Stata's 52 start on 1 January."""
    if unit == "week" and calendar == "stata":
        end = date(year, 12, 31) if number == 52 else date(year, 1, 1) + timedelta(7 * number - 1)
        return end if 1 <= number <= 52 else None
    if unit == "week":
        sunday = calendar == "cdc"
        end = _week_one(year, sunday) + timedelta(7 * number - 1)
        return end if number > 0 and end < _week_one(year + 1, sunday) else None
    month = 3 * number if unit == "quarter" else number
    return date(year, month, monthrange(year, month)[1]) if 1 <= month <= 12 else None


def _week_one(year: int, sunday: bool) -> date:
    """The first day of the week that holds 4 January."""
    fourth = date(year, 1, 4)
    return fourth - timedelta((fourth.weekday() + sunday) % 7)
