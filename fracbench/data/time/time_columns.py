"""Finding the columns that tell the time, and reading them."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data import names
from fracbench.data.cells.cell import Cell, is_missing, text
from fracbench.data.cells.column import Column, joined
from fracbench.data.cells.dates import (
    is_date,
    lacks_year,
    month_number,
    numbers_as_dates,
    parse_dates,
)
from fracbench.data.cells.numerals import is_number, mostly_numbers, parse_numbers
from fracbench.data.cells.periods import is_period, parse_periods
from fracbench.data.files.table import Table
from fracbench.data.names import find_name, fold, has_word, listing, vocabulary
from fracbench.data.read_options import ReadOptions
from fracbench.data.time.time_scale import TimeScale, unit_named

# Words that may stand beside the unit in the name of a column of times
_QUALIFIERS = vocabulary(
    "t time epi iso mmwr cdc calendar epidemiological epidemiologica number num no nr of the in"
    " report reporting onset since start elapsed index"
)
_LABELLED = re.compile(r"([^\W\d]+)[ .-]*(\d+)")  # "Week 10"
_SHORT_MONTH = re.compile(r"([^\W\d]{3,})[ -](\d\d)")  # "Sep-11", as spreadsheets write 2011-09


@dataclass(frozen=True)
class Times:
    index: pd.Index  # a DatetimeIndex named "date", or floats named by their unit
    time_scale: TimeScale
    cells: Column  # as typed, for messages
    used: tuple[int, ...] = ()  # the columns that they come from

    def take(self, rows: np.ndarray) -> "Times":
        return replace(self, index=self.index.take(rows), cells=self.cells.take(rows))


def time_column(table: Table, options: ReadOptions) -> int:
    """The column of dates, or else that of the shortest unit of time."""
    if options.date_column is not None:
        return find_name("column", options.date_column, table.names)
    found = _mostly(table, is_date) or _numbered_days(table) or _periods(table)
    for unit in ("week", "month", "quarter", "year", "hour"):
        found = found or _named(table, unit)
    found = found or _mostly(table, _labelled_unit) or _mostly(table, lacks_year)
    found = [i for i in found if fold(table.names[i]) in names.DATE_WORDS] or found
    if not found:
        raise InputError(
            "found no column of dates, or of numbered days, weeks, months or years, among"
            f" {listing(map(repr, table.names))}. Name it with --date-column, and if it holds"
            " numbers, give their unit with --time-unit."
        )
    first = table.column(found[0])
    for other in map(table.column, found[1:]):
        if other.distinct != first.distinct or (other.codes != first.codes).any():
            raise InputError(
                f"several columns hold dates: {listing(repr(table.names[i]) for i in found)}."
                " Choose one with --date-column."
            )
    return found[0]


def timed_rows(table: Table, position: int, skip_empty: bool) -> Table:
    """Without totals and footnotes. Any other row of counts must have its time."""
    column = table.column(position)
    if any(map(is_date, column.sample)):
        timed = column.test(lambda cell: is_date(cell) or is_number(cell))
    else:
        timed = column.test(_is_time)
    if position and any(0 in _named(table, unit) for unit in ("year", "month")):
        timed &= ~table.column(0).test(lambda cell: has_word(text(cell), names.TOTAL_WORDS))
    others = ~timed & ~column.test(is_missing) if skip_empty else ~timed
    for i in np.flatnonzero(others).tolist():
        cell, row = column[i], table.sheet.cells(table.rows[i])
        label = row[0] if cell == "" or is_number(cell) else cell
        if any(map(is_number, row)) and not has_word(text(label), names.TOTAL_WORDS):
            cause = "the date is missing" if cell == "" else f"{text(cell)[:60]!r} is not a date"
            if lacks_year(cell):
                raise _no_year(column.place(i), cell)
            raise InputError(f"{column.place(i)}: {cause}. Correct the cell or delete the row.")
    if not timed.any():
        raise InputError(f"column {table.names[position]!r} holds no dates. See --date-column.")
    return table.take(np.flatnonzero(timed))


def read_times(table: Table, position: int, options: ReadOptions) -> Times:
    """The times of a column, joined to the years and months that other columns give."""
    name, column = table.names[position], table.column(position)
    unit = unit_named(name) or _labelled_unit(column[0])
    if unit is None and has_word(name, names.DATE_WORDS) and _named(table, "month"):
        unit = "day"
    if options.time_unit:
        unit = unit_named(options.time_unit)
    times = replace(parse_times(column, unit, options), used=(position,))
    if times.time_scale.dated:
        return times
    if unit is None:
        like_years = times.index.min() >= 1600 and times.index.max() <= 2100
        told = has_word(name, names.DATE_WORDS) or (times.index.to_numpy() % 1).any()
        if like_years and told and not options.time_unit:
            return replace(
                times, index=times.index.rename("year"), time_scale=TimeScale(False, "year")
            )
        return _not_days_of_months(times, name)
    if unit == "day" and times.index.max() <= 7:
        _refuse_days_of_the_week(table, column, name)
    if dated := _on_the_calendar(table, times, unit):
        return dated
    return _not_days_of_months(times, name) if unit == "day" else _past_new_year(times, unit)


def _not_days_of_months(times: Times, name: str) -> Times:
    """Sorting 30, 31, 1, 2 would put the later month first."""
    seen = pd.unique(times.index.to_numpy())
    for order in (seen, seen[::-1]):
        falls = np.flatnonzero(np.diff(order) < 0)
        wraps = len(falls) == 1 and order[-1] < order[0] and order[falls[0] + 1] == 1
        if wraps and len(seen) > 3 and 28 <= seen.max() <= 31:
            raise InputError(
                f"{name!r} holds the day of the month. Add columns named 'year' and 'month'."
            )
    return times


def parse_times(column: Column, unit: str | None, options: ReadOptions) -> Times:
    """Dates, periods such as 2020-W10, or numbers in `unit`."""
    if any(map(is_date, column.distinct)):
        return Times(parse_dates(column, options.date_order), TimeScale(True), column)
    if all(map(_is_short_month, column.distinct)):
        return _short_months(column)
    spelled = column.respelled(lambda cell: _as_period(cell, unit))
    if any(map(is_period, spelled.distinct)):
        index, unit = parse_periods(spelled, unit)
        return Times(index, TimeScale.of_periods(index, unit), column)
    numbers = parse_numbers(column.respelled(_as_number), options.decimal, ())
    if unit in (None, "day") and (dates := numbers_as_dates(column, numbers)) is not None:
        return Times(dates, TimeScale(True), column)
    return Times(pd.Index(numbers, name=unit or "day"), TimeScale(False, unit), column)


def _mostly(table: Table, holds: Callable[[Cell], object]) -> list[int]:
    samples = [table.column(i).sample for i in range(len(table.names))]
    return [
        i for i, cells in enumerate(samples) if 2 * sum(map(bool, map(holds, cells))) > len(cells)
    ]


def _named(table: Table, unit: str) -> list[int]:
    """The columns of numbers, or of months' names, whose own name says only this unit."""
    return [
        i
        for i, name in enumerate(table.names)
        if unit_named(name) == unit
        and all(
            word in _QUALIFIERS or unit_named(word) or len(word) == 1 for word in names.words(name)
        )
        and mostly_numbers(map(_as_number, table.column(i).sample))
    ]


def _numbered_days(table: Table) -> list[int]:
    """Serial numbers and day numbers, which only their column's name gives away."""
    numeric = {i: n for i, n in enumerate(table.names) if mostly_numbers(table.column(i).sample)}
    dates = [
        i
        for i, name in numeric.items()
        if has_word(name, names.DATE_WORDS) and not has_word(name, names.MEASURE_WORDS)
    ]
    days = [i for i, name in numeric.items() if set(names.words(name) or [""]) <= names.DAY_WORDS]
    days = days or [
        i for i in _named(table, "day") if not has_word(table.names[i], names.WEEK_WORDS)
    ]
    # "data" is a date in Italian and Portuguese, but beside "day" or "week" it is the data.
    vague = [] if _named(table, "week") else dates
    return [i for i in dates if fold(table.names[i]) != "data"] or days or vague


def _periods(table: Table) -> list[int]:
    """Columns of cells such as 2020-W10; but not a season, 2019-20, beside its weeks."""
    weeks = max((len(table.column(i).distinct) for i in _named(table, "week")), default=0)
    return [i for i in _mostly(table, is_period) if len(table.column(i).distinct) >= weeks]


def _labelled_unit(cell: Cell) -> str | None:
    match = _LABELLED.fullmatch(text(cell))
    if match is None:
        return None
    return "week" if match[1] in ("W", "w") else unit_named(match[1])


def _as_number(cell: Cell) -> Cell:
    """The number in "Week 10", or that of "March"."""
    if not isinstance(cell, str):
        return cell
    if _labelled_unit(cell):
        return re.sub(r"\D", "", cell)
    month = month_number(fold(cell)) if cell.rstrip(".").isalpha() else None
    return float(month) if month else cell


def _as_period(cell: Cell, unit: str | None) -> Cell:
    """202010 is a week in a column of weeks, and otherwise a month."""
    match = re.fullmatch(r"((?:1[6-9]|20)\d\d)(\d\d)", text(cell))
    return f"{match[1]}-{match[2]}" if match and unit in (None, "week", "month") else cell


def _is_time(cell: Cell) -> bool:
    return is_number(_as_number(cell)) or is_date(cell) or is_period(cell) or _is_short_month(cell)


def _is_short_month(cell: Cell) -> bool:
    match = _SHORT_MONTH.fullmatch(text(cell))
    return bool(match and month_number(fold(match[1])))


def _short_months(column: Column) -> Times:
    """The cell "Sep-11" is a month if "Oct-11" follows, but lacks a year if "Sep-12" does."""

    def with_century(cell: Cell) -> Cell:
        return f"{text(cell)[:-3]} {19 if text(cell)[-2:] > '68' else 20}{text(cell)[-2:]}"

    index, unit = parse_periods(column.respelled(with_century), "month")
    ends = index.unique().sort_values()
    if len(ends) < 2 or np.median((ends[1:] - ends[:-1]).days) > 31:
        raise _no_year(column.place(0), column[0])
    return Times(index, TimeScale.of_periods(index, unit), column)


def _no_year(place: str, cell: Cell) -> InputError:
    return InputError(f"{place}: {text(cell)!r} has no year. Write each date with its year.")


def _refuse_days_of_the_week(table: Table, days: Column, name: str) -> None:
    for weeks in map(table.column, _named(table, "week")):
        if len(joined([weeks, days], "{} {}".format).distinct) > len(days.distinct):
            raise InputError(
                f"{name!r} starts again each week. Add a column of dates, or number the days from"
                " the first row on."
            )


def _on_the_calendar(table: Table, times: Times, unit: str) -> Times | None:
    """Numbered days, weeks or months as dates, if other columns say of which month or year."""
    numbers = times.index.to_numpy()
    found = {longer: _named(table, longer)[:1] for longer in ("year", "month")}
    if unit != "day":
        found["month"] = []
    used = [*found["year"], *found["month"]]
    if unit not in ("day", "week", "month", "quarter") or not used or (numbers % 1).any():
        return None
    columns = [table.column(i).respelled(_as_number) for i in used]
    longer = [parse_numbers(column, None, ()) for column in columns]
    within = longer[0] if len(longer) == 1 else 12 * longer[0] + longer[1]
    if not found["year"] and not np.isnan(within).any():  # January may follow December
        months = np.unique(within)
        first = months[np.diff(months, prepend=months[-1] - 12).argmax()]
        within = (within - (within[0] if len(months) == 12 else first)) % 12
    ranges = pd.Series(numbers).groupby(within).agg(["min", "max"]).to_numpy()
    restarts = (ranges[1:, 0] <= ranges[:-1, 1]).any()
    most = 31 if found["month"] else {"day": 366, "week": 53, "month": 12, "quarter": 4}[unit]
    in_range = numbers.min() >= 1 and numbers.max() <= most
    if not restarts and not (in_range and len(ranges) == 1 and found["year"]):
        return None  # the numbers run on by themselves
    if not restarts and unit == "day" and not found["month"]:
        return None  # a year beside day numbers does not make them days of that year
    if not found["year"]:
        raise InputError(
            f"the columns {table.names[used[0]]!r} and {table.names[times.used[0]]!r} give no year."
            " Add a column named 'year'."
        )
    for column, values in zip(columns, longer, strict=True):
        if np.isnan(values).any():
            place = column.place(int(np.isnan(values).argmax()))
            raise InputError(f"{place} is empty. Fill in the cell or delete the row.")
    years = np.where(longer[0] < 100, longer[0] + np.where(longer[0] < 69, 2000, 1900), longer[0])
    if not restarts and years.min() < 1678:
        return None
    fields = [Column(values, times.cells.place) for values in (years, *longer[1:], numbers)]
    cells = joined(fields, lambda *row: "-".join(text(field).zfill(2) for field in row))
    if unit != "day":
        index = parse_periods(cells, unit)[0]
    elif found["month"]:
        index = parse_dates(cells, "ymd")
    else:
        index = parse_dates(cells.respelled(_day_of_year), "ymd")
    pairs = pd.DataFrame({"number": numbers, "time": index}).drop_duplicates()
    once = pairs.drop_duplicates("number", keep=False)
    time_scale = replace(
        TimeScale.of_periods(pd.DatetimeIndex(once["time"]), unit),
        numbered=dict(zip(once["number"], once["time"], strict=True)),
    )
    return Times(index, time_scale, cells, (*times.used, *used))


def _day_of_year(cell: Cell) -> Cell:
    with suppress(ValueError):
        return datetime.strptime(text(cell), "%Y-%j").date().isoformat()
    return cell


def _past_new_year(times: Times, unit: str) -> Times:
    """Weeks that run 51, 52, 1, 2, without a year, count on as 53 and 54. So do months."""
    seen = pd.unique(times.index.to_numpy())
    last = {"week": (52, 53), "month": (12,)}.get(unit, ())
    if not last or seen.min() < 1 or seen.max() > last[-1] or len(seen) < 3:
        return times
    if np.median(np.diff(seen)) < 0:
        seen = seen[::-1]
    falls = np.flatnonzero(np.diff(seen) < 0)
    year = max(last[0], seen.max())
    skipped = seen.min() + year - seen.max()  # from the last of one year to the first of the next
    if len(falls) == 1 and seen[-1] < seen[0] and skipped <= year / 6:
        later = times.index <= seen[-1]
        return replace(times, index=times.index.where(~later, times.index + year))
    if skipped == 1 and np.diff(np.sort(seen)).max() > year / 4:
        raise InputError(
            f"the {unit}s seem to run across New Year, but are not in order."
            " Add a column named 'year'."
        )
    return times
