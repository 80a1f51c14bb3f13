"""What a time does not show by itself: its unit, its calendar, and the end of its period.

Each comes from an option or the header. Otherwise it is asked for where it would change the fit,
and assumed aloud where it would only move all dates alike.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data.cells.cell import text
from fracbench.data.cells.column import Column
from fracbench.data.cells.dates import as_index, compact_dates
from fracbench.data.cells.periods import parse_periods, split_periods
from fracbench.data.names import (
    DATE_WORDS,
    MONTH_WORDS,
    WEEK_WORDS,
    fold,
    has_word,
    vocabulary,
    words,
)
from fracbench.data.read_options import ReadOptions
from fracbench.data.time.time_scale import Times, TimeScale
from fracbench.data.time.units import unit_named

_MULTIPLES = vocabulary("bi half semi two three four five six seven ten")
_CALENDARS = {"iso": "those of ISO 8601", "cdc": "the CDC's"}
_EPOCHS = {"excel": "1899-12-30", "stata": "1960-01-01", "r": "1970-01-01"}
# Smaller numbers count days. From the second on, only Excel's are not far in the future.
_SERIALS, _ONLY_EXCEL, _BEYOND_SERIALS = 20_000, 30_000, 80_000
_SPELT = {"day": "2020-03-01", "week": "2020-W41", "month": "2019-06", "quarter": "2020-Q3"}
_UNIX_SECONDS = 1e8  # beyond 20200315. A thousand times that are milliseconds.
_MARKS = {
    "start": vocabulary(
        "start starts starting begin begins beginning commencing from first inicio desde debut"
        " inizio beginn anfang von ini beg comm commence"
    ),
    "end": vocabulary("end ends ending ended to until last fin fim hasta fine ende bis"),
}
_ELAPSED = vocabulary("since after days weeks months years")  # "weeks from start"
_PERIOD_WORDS = vocabulary("period interval periodo periode zeitraum fortnight biweek se sem")
_BESIDE_MARKS = DATE_WORDS | vocabulary("day de of dt iso epi mmwr calendar")
_PIECES = _BESIDE_MARKS | _PERIOD_WORDS | WEEK_WORDS | MONTH_WORDS | _MARKS["start"] | _MARKS["end"]
_PIECE = f"({'|'.join(sorted(_PIECES - {'to', 'se', 'de'}))})"
_COMPOUND = re.compile(rf"\b{_PIECE}{_PIECE}{_PIECE}?{_PIECE}?\b")  # "weekstartdate"
_SHORT_MARKS = {r"\bw ?[bc]\b|^week ?of$": "week start", r"\bw ?e\b": "week end"}  # "w/c"
_UTC_CLOCK = re.compile(r"[T ](\d\d):(\d\d)(?::00(?:\.0+)?)? ?(?:Z|UTC|GMT|\+00(?::?00)?)$")


def unit_in_header(name: str, options: ReadOptions) -> str | None:
    """None for "4-week period" and "week_ending", whose numbers need not count weeks."""
    several = any(w in _MULTIPLES or (w.isdecimal() and 1 < int(w) < 100) for w in words(name))
    unit = unit_named(name)
    dates = unit in ("week", "month") and mark_in_header(name)
    return None if (several or dates) and options.asks else unit


def is_plain_time(name: str) -> bool:
    """Whether a header says "t", "time" or "date", and so hints at no unit of its own."""
    return set(words(name)) <= DATE_WORDS | {"t", "time"}


def period_times(
    column: Column, unit: str | None, header: str, options: ReadOptions, compact: bool = False
) -> Times:
    """Cells such as 2020-W10 and 2020-10. With `compact`, they were typed as 202010."""
    periods = split_periods(column)
    unit = next((shown for _, _, shown in periods if shown), unit)
    assumed: list[str] = []
    numbers = {(year, number) for year, number, _ in periods}
    new_years = {
        last for y, last in numbers if (y + 1, 1) in numbers and (y, last + 1) not in numbers
    }
    if unit not in ("week", "month", "quarter"):
        beyond_december = sum(number > 12 for _, number in numbers)
        unit = "week" if beyond_december > 1 else "month"
        either = "Say which it is with --time-unit weeks or --time-unit months."
        question = f"{column.place(0)}: {text(column[0])!r} may be a week or a month. {either}"
        standard = is_plain_time(header) and not compact and not beyond_december
        if unit == "month" and not standard and (beyond_december or 12 not in new_years):
            assumed.append(options.ask(question, "months"))
        elif not new_years & {12, 52, 53}:
            assumed.append(f"{text(column[0])!r} is taken for a {unit}. {either}")
    named = {"cdc" for mark in ("mmwr", "cdc") if mark in fold(header)}
    named = named or {"iso" for word in words(header) if word in ("iso", "isoweek", "isoyear")}
    told = options.weeks or (named.pop() if named and options.asks else None)
    index, calendar = parse_periods(column, unit, told)
    if unit == "week" and not told:
        others = " or ".join(f"--weeks {one}" for one in ("iso", "cdc", "stata") if one != calendar)
        ends = index.unique().sort_values()
        skips = ((ends[1:] - ends[:-1]).days == 14) & (ends[1:].day_of_year <= 10)
        if 52 in new_years and skips.any():
            question = (
                f"week 53 of {ends[1:][skips][0].year - 1} has no row. If each year has 52 weeks,"
                " give --weeks stata; if the row is missing, --weeks iso or --weeks cdc."
            )
            assumed.append(options.ask(question, "the row for missing"))
        assumed.append(
            f"The weeks are taken for {_CALENDARS[calendar]}, so that the first ends on"
            f" {ends[0]:%Y-%m-%d}. For another calendar, give {others}."
        )
    return Times(index, TimeScale(True, unit, calendar=calendar), column, assumed=tuple(assumed))


def numbers_as_dates(column: Column, numbers: np.ndarray, options: ReadOptions) -> Times | None:
    """20200315, and the days since some program's day 0. None for numbers too small for either."""
    # The days of a long study start near 0, and dates do not.
    long_study = options.asks and 2 * np.quantile(numbers, 0.25) < numbers.max() < _BEYOND_SERIALS
    if (numbers.max() < _SERIALS or long_study) and not options.epoch:
        return None
    if options.epoch == "unix" or (not options.epoch and numbers.min() >= _UNIX_SECONDS):
        return _unix_times(column, numbers, options)
    if np.abs(numbers).max() >= _BEYOND_SERIALS:
        return Times(compact_dates(Column(numbers, column.place)), TimeScale(True), column)
    readings = {
        epoch: as_index(pd.Timestamp(zero) + pd.to_timedelta(numbers // 1, unit="D"))
        for epoch, zero in _EPOCHS.items()
    }
    times = Times(readings[options.epoch or "excel"], TimeScale(True), column)
    if options.epoch:
        return times
    if np.median(numbers) >= _ONLY_EXCEL:
        found = f"{numbers[0]:g} is taken for {times.index[0]:%Y-%m-%d}, as in Excel; see --epoch."
        return replace(times, assumed=(found,))
    each = ", ".join(f"--epoch {one} for {days[0]:%Y-%m-%d}" for one, days in readings.items())
    question = f"{column.place(0)}: {numbers[0]:g} counts days, but from when? Give {each}."
    return replace(times, assumed=(options.ask(question, "Excel's"),))


def ask_about_codes(
    column: Column, numbers: np.ndarray, unit: str | None, options: ReadOptions
) -> tuple[str, ...]:
    """2020.41 and 2041 may name a week, and 1.3 a day, where they seem to count them."""
    seen = np.unique(numbers[np.isfinite(numbers)])
    if unit not in _SPELT or len(seen) < 2 or seen[0] < 1:
        return ()
    parts = np.unique((seen % 1).round(6))
    # A count in small steps meets a whole number, and one of midpoints has halves or quarters.
    fine = np.median(np.diff(seen)) < 0.11
    may = unit == "day" and seen[-1] < 32 and list(parts) == [0.5]
    repeated = 2 * len(parts) <= len(seen) and (may or (4 * parts % 1).any())
    dotted = parts.all() and (fine or repeated)
    large = unit != "day" and seen[0] >= 100 and seen[-1] >= 1000
    within_a_year = seen % 10 <= 4 if unit == "quarter" else seen % 100 <= 53
    if not (dotted or (large and (parts.any() or within_a_year.all()))):
        return ()
    # Who says that 2020.41 is in weeks has not said that it counts them.
    with_year = parts.any() and seen[0] >= 1600 and seen[-1] < 2100
    if options.time_unit and not with_year:
        return ()
    # R's yearmon and yearqtr add twelfths or quarters to the year.
    in_year = {"month": 12, "quarter": 4}.get(unit, 0)
    if with_year and in_year and np.abs(seen * in_year - (seen * in_year).round()).max() < 0.07:
        question = (
            f"{column.place(0)}: {text(column[0])!r} may be a year with its fraction. If so, give"
            f" --time-unit years. Otherwise write each {unit} like {_SPELT[unit]}."
        )
        return (options.ask(question, f"them for counts of {unit}s"),)
    question = (
        f"{column.place(0)}: {text(column[0])!r} looks like a code for a {unit}, not a count of"
        f" {unit}s. Write each {unit} like {_SPELT[unit]}, minding that a number loses the last 0"
        f" of .10. If they do count {unit}s,"
        f" {'number them from 0' if with_year else f'give --time-unit {unit}s'}."
        f"{' If they are years with decimals, give --time-unit years.' if with_year else ''}"
    )
    return (options.ask(question, "them for counts"),)


def _unix_times(column: Column, numbers: np.ndarray, options: ReadOptions) -> Times:
    seconds = numbers / (1000 if numbers.min() >= 1000 * _UNIX_SECONDS else 1)
    if np.abs(seconds).max() > pd.Timestamp.max.timestamp():
        raise InputError(f"{column.place(int(np.abs(seconds).argmax()))} is not a date.")
    days = as_index(pd.to_datetime(seconds // 86_400, unit="D"))
    if not options.epoch:
        raise InputError(
            f"{column.place(0)}: {text(column[0])!r} is not a date. If it is Unix time, and so"
            f" {days[0]:%Y-%m-%d} in UTC, give --epoch unix."
        )
    doubt = _doubt_of_day(column, set(seconds % 86_400 / 3600))
    return Times(days, TimeScale(True), column, assumed=doubt)


def doubt_of_utc(column: Column) -> tuple[str, ...]:
    clocks = (_UTC_CLOCK.search(text(cell)) for cell in column.distinct)
    return _doubt_of_day(column, {int(x[1]) + int(x[2]) / 60 for x in clocks if x})


def _doubt_of_day(column: Column, hours: set[float]) -> tuple[str, ...]:
    """East of Greenwich, midnight falls on the day before in UTC, at one hour or two in a year."""
    if not 0 < len(hours) <= 2 or max(hours) < 10 or any(4 * hour % 1 for hour in hours):
        return ()
    return (
        f"Times such as {text(column[0])!r} are dated by their day in UTC. If they stand for local"
        " midnight, that is a day early: write the local dates instead.",
    )


def mark_in_header(name: str) -> str | None:
    """Which day of its period a date is: "week_start" says, and "start of symptoms" does not."""
    name = " ".join(words(name))
    for short, spelt in _SHORT_MARKS.items():
        name = re.sub(short, spelt, name)
    name = _COMPOUND.sub(lambda match: " ".join(filter(None, match.groups())), name)
    if has_word(name, _ELAPSED):
        return None
    said = [mark for mark, told in _MARKS.items() if has_word(name, told)]
    if len(said) != 1:
        return None
    rest = set(words(name)) - _MARKS[said[0]] - _BESIDE_MARKS
    of_period = any(word in _PERIOD_WORDS or unit_named(word) for word in rest)
    return said[0] if of_period or rest <= {"report", "reporting", "time", "t"} else None
