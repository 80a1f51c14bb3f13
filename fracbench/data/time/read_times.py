"""Reading times: dates, periods or numbers, in one column or in several."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data import names
from fracbench.data.cells.cell import Cell, text
from fracbench.data.cells.column import Column, joined
from fracbench.data.cells.dates import full_year, has_short_year, is_date, parse_dates
from fracbench.data.cells.numerals import is_number, parse_numbers
from fracbench.data.cells.periods import is_period, is_season, parse_periods
from fracbench.data.files.table import Table
from fracbench.data.names import has_word
from fracbench.data.read_options import ReadOptions
from fracbench.data.time.conventions import (
    ask_about_codes,
    doubt_of_utc,
    numbers_as_dates,
    period_times,
    unit_in_header,
)
from fracbench.data.time.other_times import IN_FULL
from fracbench.data.time.time_columns import (
    as_number,
    is_short_month,
    labelled_unit,
    named_columns,
    no_year,
    unlike_most,
    worded_years,
)
from fracbench.data.time.time_scale import Times, TimeScale
from fracbench.data.time.units import DAYS_IN, unit_named

_BACKWARDS = re.compile(
    r"\b(ago|before|prior|back|until|till|left|remaining|countdown|hace|antes|atras|avant|fa|vor"
    r"|to(?= \w))\b"
)


def read_times(table: Table, position: int, options: ReadOptions) -> Times:
    """The times of a column, joined to the years and months that other columns give."""
    times, name = _read_forwards(table, position, options), table.names[position]
    counted = not times.time_scale.dated and times.index.max() > 0
    if counted and _BACKWARDS.search(" ".join(names.words(name))):
        question = (
            f"{name!r} is named like a count backwards, which would reverse the epidemic. Write"
            " dates, or numbers that rise with time in a column named like 'day' or 'week'."
        )
        return replace(times, assumed=(*times.assumed, options.ask(question, "it to run forwards")))
    return times


def _read_forwards(table: Table, position: int, options: ReadOptions) -> Times:
    name, column = table.names[position], table.column(position)
    unit = unit_in_header(name, options) or labelled_unit(column[0])
    if unit is None and has_word(name, names.DATE_WORDS) and named_columns(table, "month"):
        unit = "day"
    if options.time_unit:
        unit = unit_named(options.time_unit)
    if options.time_step > 1 and unit and not any(map(is_date, column.sample)):
        return _in_steps(table, position, unit, options)
    times = replace(parse_times(column, unit, name, options), used=(position,), name=name)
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
    if dated := _on_the_calendar(table, times, unit, options):
        return dated
    return _not_days_of_months(times, name) if unit == "day" else _past_new_year(times, unit)


def _in_steps(table: Table, position: int, unit: str, options: ReadOptions) -> Times:
    """Numbered periods of several days or weeks, which may start again each year."""
    column, step = table.column(position), options.time_step
    numbers = parse_numbers(column.respelled(as_number), options.decimal, ())
    used, years = [position], np.zeros(len(numbers))
    if numbers.min() > 100_000:  # 202001
        years, numbers = np.divmod(numbers, 100)
    elif beside := named_columns(table, "year")[:1]:
        used, years = used + beside, parse_numbers(table.column(beside[0]), None, ())
    in_a_year = round(DAYS_IN["year"] / DAYS_IN[unit] / step)
    if np.isnan(years).any():
        raise InputError(f"{column.place(int(np.isnan(years).argmax()))}: its year is missing.")
    assumed = []
    if numbers.max() <= in_a_year:
        if np.ptp(years) and unit in ("day", "week"):
            assumed.append(
                f"Each year is taken to have {in_a_year} periods of {step} {unit}s, or"
                f" {in_a_year * step} {unit}s. If one had more or fewer, {IN_FULL}."
            )
        numbers = numbers + in_a_year * (years - years.min())
    time_scale = TimeScale(False, unit, step=step)
    return Times(pd.Index(numbers, name=unit), time_scale, column, tuple(used), "", (*assumed,))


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


def parse_times(column: Column, unit: str | None, name: str, options: ReadOptions) -> Times:
    """Dates, periods such as 2020-W10, or numbers in `unit`."""
    _refuse_odd_form(column, unit)
    if options.asks and len(column.distinct) > 1 and all(map(is_season, column.distinct)):
        raise InputError(
            f"{column.place(0)}: {text(column[0])!r} and the other times each name two years, as"
            " seasons do. Give each count a row of its own, with its week or month as in 2020-W10"
            " or 2020-03; or, for whole seasons, with the first year in a column named 'year'."
        )
    if any(map(is_date, column.distinct)):
        days = parse_dates(column, options.date_order, options.latest_year)
        century = _century(days) if all(map(has_short_year, column.sample)) else ()
        return Times(days, TimeScale(True), column, assumed=doubt_of_utc(column) + century)
    if all(map(is_short_month, column.distinct)):
        return _short_months(column, options.latest_year)
    spelled = column.respelled(lambda cell: _as_period(cell, unit))
    if any(map(is_period, spelled.distinct)):
        return period_times(spelled, unit, name, options, compact=is_number(column[0]))
    numbers = parse_numbers(column.respelled(as_number), options.decimal, ())
    # Nobody counts 20,000 weeks or months: those are the dates of their periods.
    may_be_dates = unit in (None, "day") or (unit in ("week", "month") and options.asks)
    if may_be_dates and (dates := numbers_as_dates(column, numbers, options)):
        return dates
    index = pd.Index(numbers, name=unit or "day")
    doubt = ask_about_codes(column, numbers, unit, options)
    return Times(index, TimeScale(False, unit), column, assumed=doubt)


def _refuse_odd_form(column: Column, unit: str | None) -> None:
    """Where one form reads most cells, the fault lies with the others."""
    if 2 * sum(map(is_date, column.sample)) > len(column.sample):
        return  # parse_dates names the cell, and knows more of the cause
    forms = (lambda x: is_period(_as_period(x, unit)), lambda x: is_number(as_number(x)))
    read = max(map(column.test, (*forms, is_short_month)), key=np.sum)
    if 0.5 < read.mean() < 1:
        raise unlike_most(column, int(read.argmin()), int(read.argmax()))


def _as_period(cell: Cell, unit: str | None) -> Cell:
    """202010 as 2020-10."""
    match = re.fullmatch(r"((?:1[6-9]|20)\d\d)(\d\d)", text(cell))
    return f"{match[1]}-{match[2]}" if match and unit in (None, "week", "month") else cell


def _century(dates: pd.Index) -> tuple[str, ...]:
    years = " to ".join(dict.fromkeys(f"{day:%Y}" for day in (dates.min(), dates.max())))
    return (
        f"The years have two digits, and are taken for {years}. If that is wrong, write all four.",
    )


def _short_months(column: Column, latest: int) -> Times:
    """The cell "Sep-11" is a month if "Oct-11" follows, but lacks a year if "Sep-12" does."""

    def with_century(cell: Cell) -> Cell:
        return f"{text(cell)[:-3]} {full_year(int(text(cell)[-2:]), latest)}"

    index = parse_periods(column.respelled(with_century), "month")[0]
    ends = index.unique().sort_values()
    if len(ends) < 2 or np.median((ends[1:] - ends[:-1]).days) > 31:
        raise no_year(column.place(0), column[0])
    return Times(index, TimeScale(True, "month"), column, assumed=_century(index))


def _refuse_days_of_the_week(table: Table, days: Column, name: str) -> None:
    for weeks in map(table.column, named_columns(table, "week")):
        if len(joined([weeks, days], "{} {}".format).distinct) > len(days.distinct):
            raise InputError(
                f"{name!r} starts again each week. Add a column of dates, or number the days from"
                " the first row on."
            )


def _on_the_calendar(table: Table, times: Times, unit: str, options: ReadOptions) -> Times | None:
    """Numbered days, weeks or months as dates, if other columns say of which month or year."""
    numbers = times.index.to_numpy()
    found = {longer: named_columns(table, longer)[:1] for longer in ("year", "month")}
    if options.asks and not found["year"]:
        found["year"] = worded_years(table)[:1]
    if unit != "day":
        found["month"] = []
    used = [*found["year"], *found["month"]]
    if unit not in ("day", "week", "month", "quarter") or not used or (numbers % 1).any():
        return None
    columns = [table.column(i).respelled(as_number) for i in used]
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
    years = np.array([full_year(y, options.latest_year) if y < 100 else y for y in longer[0]])
    if not restarts and years.min() < 1678:
        return None
    fields = [Column(values, times.cells.place) for values in (years, *longer[1:], numbers)]
    cells = joined(fields, lambda *row: "-".join(text(field).zfill(2) for field in row))
    if unit != "day":
        dated = period_times(cells, unit, f"{times.name} {table.names[used[0]]}", options)
    else:
        days = parse_dates(cells if found["month"] else cells.respelled(_day_of_year), "ymd")
        dated = Times(days, TimeScale(True), cells)
    if longer[0].min() < 100:
        dated = replace(dated, assumed=dated.assumed + _century(dated.index))
    pairs = pd.DataFrame({"number": numbers, "time": dated.index}).drop_duplicates()
    once = pairs.drop_duplicates("number", keep=False)
    numbered = dict(zip(once["number"], once["time"], strict=True))
    time_scale = replace(dated.time_scale, numbered=numbered)
    return replace(dated, time_scale=time_scale, used=(*times.used, *used), name=times.name)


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
