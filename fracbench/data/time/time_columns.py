"""Finding the columns that tell the time, and the rows that have one."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data import names
from fracbench.data.cells.cell import Cell, is_missing, text
from fracbench.data.cells.column import Column, joined
from fracbench.data.cells.dates import (
    date_among_words,
    era_hint,
    full_year,
    is_date,
    lacks_year,
    month_number,
)
from fracbench.data.cells.numerals import is_number, mostly_numbers
from fracbench.data.cells.periods import is_period, is_season, is_value
from fracbench.data.files.table import Table
from fracbench.data.names import choices, find_name, fold, has_word, listing, vocabulary
from fracbench.data.read_options import ReadOptions
from fracbench.data.time.conventions import mark_in_header
from fracbench.data.time.time_scale import Times
from fracbench.data.time.units import DAYS_IN, unit_named

# Words that may stand beside the unit in the name of a column of times
_QUALIFIERS = vocabulary(
    "t time epi iso mmwr cdc calendar epidemiological epidemiologica number num no nr of the in"
    " report reporting onset since start elapsed index"
)
_YEARS = names.YEAR_WORDS | vocabulary("season saison temporada stagione fy yyyy")
_OTHER_YEARS = vocabulary("birth born nasc nascimento nacimiento naissance season fiscal financial")
_LABELLED = re.compile(r"([^\W\d]+)[ .-]*(\d+)")  # "Week 10"
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")  # 20221008
_SHORT_MONTH = re.compile(r"([^\W\d]{3,})[ -](\d\d)")  # "Sep-11", as spreadsheets write 2011-09


def time_column(table: Table, options: ReadOptions) -> int:
    """The column of dates, or else that of the shortest unit of time."""
    if options.date_column is not None:
        return find_name("column", options.date_column, table.names)
    dates = _mostly(table, is_date)  # one that never changes is a date of issue
    found = [i for i in dates if len(table.column(i).distinct) > 1]
    if not found:
        periods = _periods(table)
        found = [i for i in _numbered_days(table) if not _describes(table, i, periods)] or periods
    for unit in ("week", "month", "quarter", "year", "hour"):
        found = found or named_columns(table, unit)
    found = found or dates or _mostly(table, labelled_unit) or _mostly(table, lacks_year)
    found = found or _mostly(table, lambda cell: _COMPACT.fullmatch(text(cell)))
    found = [i for i in found if fold(table.names[i]) in names.DATE_WORDS] or found
    if not found:
        raise _no_times(table)
    first = table.column(found[0])
    for other in map(table.column, found[1:]):
        if other.distinct != first.distinct or (other.codes != first.codes).any():
            heads = [table.names[i] for i in found]
            if twice := [head for head in heads if heads.count(head) > 1]:
                raise InputError(
                    f"several columns of dates are named {twice[0]!r}. If tables stand side by"
                    " side, put them one below the other; otherwise give each column its own name."
                )
            raise InputError(
                f"several columns hold dates. Choose one: {choices('--date-column', heads)}."
            )
    return found[0]


def _describes(table: Table, position: int, periods: list[int]) -> bool:
    """As "days" does beside months: one value for each period, and not all different."""
    own = table.column(position)
    return any(
        len(own.distinct) < len(x.distinct) == len(joined([x, own], "{} {}".format).distinct)
        for x in map(table.column, periods)
    )


def _worded_dates(table: Table) -> dict[int, tuple[str, str]]:
    return {i: found for i, name in enumerate(table.names) if (found := date_among_words(name))}


def marked_dates_across(table: Table) -> tuple[Table, list[int], str]:
    """With headers such as "w/c 05/10/2020" as bare dates; their positions, and their words."""
    worded = _worded_dates(table)
    around = {words for _, words in worded.values()}
    if len(worded) < 2 or len(around) > 1 or not mark_in_header(*around) or _mostly(table, is_date):
        return table, [], ""
    heads = [worded[i][0] if i in worded else name for i, name in enumerate(table.names)]
    return replace(table, names=heads), list(worded), around.pop()


def _no_times(table: Table) -> InputError:
    numbers = _mostly(table, is_number)  # a lone one holds the counts
    numeric = [table.names[i] for i in numbers if numbers[1:] and _may_be_times(table, i)]
    others = [i for i in range(len(table.names)) if i not in numbers and table.column(i).sample]
    named = [
        i
        for i in others
        if unit_named(table.names[i]) or has_word(table.names[i], names.DATE_WORDS)
    ]
    if len(worded := _worded_dates(table)) > 1:
        i = min(worded)
        advice = (
            "If the dates run across, keep one measure and write each header as a bare date:"
            f" {worded[i][0]!r} for {table.names[i]!r}."
        )
    elif numeric:
        advice = f"Name it, and give its --time-unit: {choices('--date-column', numeric)}."
    else:
        advice = "Write dates as in 2020-03-15, or weeks as in 2020-W10."
        advice += " Months as in 2020-03, years and plain numbers are read too."
        advice += " If a column numbers them, name it 'day' or 'week'." * (not named)
    for column in map(table.column, named[:1] or others[: not numeric and not worded]):
        cell = column.sample[0]
        advice = f"On {column.place_of(cell)}, {text(cell)[:60]!r} is no time. {advice}"
    return InputError(
        "found no column of dates, or of numbered days, weeks, months or years, among"
        f" {listing(map(repr, table.names))}. {advice}"
    )


def _may_be_times(table: Table, position: int) -> bool:
    """Numbers that are not named as counts, and move in equal steps or are named like "from"."""
    name, cells = table.names[position], table.column(position).distinct
    if (
        not name
        or names.meaning(name)
        or has_word(name, names.COUNT_WORDS | names.CUMULATIVE_WORDS)
    ):
        return False
    steps = pd.to_numeric(pd.Series(map(text, cells)), errors="coerce").diff().round(6)
    if len(cells) < 3 or abs(np.sign(steps).mean()) < 0.6:  # weeks may start again at New Year
        return False
    return bool(mark_in_header(name) or steps.value_counts(normalize=True).max() > 0.5)


def calendar_columns(table: Table, position: int) -> list[int]:
    """The columns that may have a part in a row's time."""
    return [position, *named_columns(table, "year")[:1], *named_columns(table, "month")[:1]]


def _changing_years(table: Table) -> list[int]:
    """Columns of whole numbers from 1800 to 2100 that change, but less often than counts do."""
    return [
        i
        for i in _mostly(table, lambda cell: re.fullmatch(r"(18|19|20)\d\d|2100", text(cell)))
        if 1 < len(table.column(i).distinct) <= max(2, len(table) / 2)
    ]


def worded_years(table: Table) -> list[int]:
    """Such as "Notification Year", which its values confirm."""
    return [
        i
        for i in _changing_years(table)
        if has_word(table.names[i], names.YEAR_WORDS) and not has_word(table.names[i], _OTHER_YEARS)
    ]


def unused_times(table: Table, times: Times) -> tuple[str, ...]:
    """Warn of other times that change beside numbered ones, which may count within them."""
    if times.time_scale.dated:
        return ()
    units = {i: unit for unit in DAYS_IN for i in named_columns(table, unit)}
    for i, name in enumerate(table.names):
        if has_word(name, _YEARS) and not (names.meaning(name) or names.names_interval(name)):
            units.setdefault(i, "year")
    units = dict.fromkeys(_changing_years(table), "year") | units
    typed = pd.Series([text(as_number(cell)) for cell in times.cells.distinct])
    largest = pd.to_numeric(typed, errors="coerce").max()  # before any count past New Year
    spelt = _mostly(table, lambda x: is_season(x) or is_period(x) or is_date(x) or labelled_unit(x))
    own, unused = DAYS_IN.get(times.time_scale.unit or ""), []
    for i in sorted({*units, *spelt} - {*times.used}):
        # Week 60 is no week of a year, so those numbers run on by themselves.
        runs_on = own and i in units and 1 < np.ceil(DAYS_IN[units[i]] / own) < largest
        if len(cells := table.column(i).distinct) > 1 and not runs_on:
            unused.append(
                f"{table.names[i]!r} changes ({listing(map(text, cells), 3)}) but is not used: the"
                f" numbers in {table.names[times.used[0]]!r} are taken to run on by themselves. If"
                " they do not, write each time in full, as in 2020-W10 or 2020-03-15."
            )
    return tuple(unused)


def timed_rows(table: Table, position: int, skip_empty: bool) -> Table:
    """Without totals and footnotes. Any other row of counts must have its time."""
    column = table.column(position)
    dated = 2 * sum(map(is_date, column.sample)) > sum(map(_is_time, column.sample))
    if dated:
        timed = column.test(lambda cell: is_date(cell) or is_number(cell))
    else:
        timed = column.test(_is_time)
    if position and any(0 in named_columns(table, unit) for unit in ("year", "month")):
        timed &= ~table.column(0).test(lambda cell: has_word(text(cell), names.TOTAL_WORDS))
    others = ~timed & ~column.test(is_missing) if skip_empty else ~timed
    for i in np.flatnonzero(others).tolist():
        cell, row = column[i], table.sheet.cells(table.rows[i])
        labels = row if is_missing(cell) or is_number(cell) else [cell]
        is_total = any(has_word(text(label), names.TOTAL_WORDS) for label in labels)
        if any(map(is_number, row)) and not is_total:
            cause = "the date is missing" if cell == "" else f"{text(cell)[:60]!r} is not a date"
            if not dated and not is_missing(cell) and timed.mean() > 0.5:
                raise unlike_most(column, i, int(timed.argmax()))
            if lacks_year(cell) and not dated:
                raise no_year(column.place(i), cell)
            cause = f"{text(cell)!r} has no year" if lacks_year(cell) else cause
            advice = "Correct the cell or delete the row."
            if is_missing(cell) and len(column.distinct) < len(column):
                advice += " If each row is one case, give --counts rows."
            raise InputError(f"{column.place(i)}: {cause}.{era_hint(text(cell))} {advice}")
    if not timed.any():
        raise InputError(
            f"column {table.names[position]!r} holds no dates: it starts with"
            f" {text(column[0])[:60]!r}. Write dates as in 2020-03-15, or see --date-column."
        )
    return table.take(np.flatnonzero(timed))


def unlike_most(column: Column, odd: int, usual: int) -> InputError:
    return InputError(
        f"{column.place(odd)}: {text(column[odd])[:60]!r} is not written like most of the times,"
        f" such as {text(column[usual])!r}. If it stands for one whole such time, write it so; if"
        " for several, write the last and give --gaps carried. Otherwise delete it with its count."
    )


def _mostly(table: Table, holds: Callable[[Cell], object]) -> list[int]:
    samples = [table.column(i).sample for i in range(len(table.names))]
    return [
        i for i, cells in enumerate(samples) if 2 * sum(map(bool, map(holds, cells))) > len(cells)
    ]


def named_columns(table: Table, unit: str) -> list[int]:
    """The columns of numbers, or of months' names, whose own name says only this unit."""
    return [
        i
        for i, name in enumerate(table.names)
        if unit_named(name) == unit
        and all(
            word in _QUALIFIERS or unit_named(word) or len(word) == 1 for word in names.words(name)
        )
        and mostly_numbers(map(as_number, table.column(i).sample))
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
        i for i in named_columns(table, "day") if not has_word(table.names[i], names.WEEK_WORDS)
    ]
    # "data" is a date in Italian and Portuguese, but beside "day" or "week" it is the data.
    vague = [] if named_columns(table, "week") else dates
    return [i for i in dates if fold(table.names[i]) != "data"] or days or vague


def _periods(table: Table) -> list[int]:
    """Columns of cells such as 2020-W10; but not a season, 2019-20, beside its weeks or months."""
    weeks = max((len(table.column(i).distinct) for i in named_columns(table, "week")), default=0)
    seasons = _mostly(table, is_season) if named_columns(table, "month") else []
    periods = (i for i in _mostly(table, is_period) if i not in seasons)
    return [i for i in periods if len(table.column(i).distinct) >= weeks]


def labelled_unit(cell: Cell) -> str | None:
    match = _LABELLED.fullmatch(text(cell))
    if match is None:
        return None
    return "week" if match[1] in ("W", "w") else unit_named(match[1])


def as_number(cell: Cell) -> Cell:
    """The number in "Week 10", or that of "March"."""
    if not isinstance(cell, str):
        return cell
    if labelled_unit(cell):
        return "-" * bool(re.search(r" -\d", cell)) + re.sub(r"\D", "", cell)
    month = month_number(fold(cell)) if cell.rstrip(".").isalpha() else None
    return float(month) if month else cell


def _is_time(cell: Cell) -> bool:
    return is_value(as_number(cell)) or is_short_month(cell)


def is_short_month(cell: Cell) -> bool:
    match = _SHORT_MONTH.fullmatch(text(cell))
    return bool(match and month_number(fold(match[1])))


def no_year(place: str, cell: Cell) -> InputError:
    advice = "Write each date with its year."
    short = re.findall(r"(?<!\d)\d\d(?!\d)", text(cell))
    months = [month for word in names.words(text(cell)) if (month := month_number(word))]
    if short and months and len(names.words(text(cell))) == 2:
        year = full_year(int(short[0]), ReadOptions().latest_year)
        advice += f" If {short[0]} is the year, write each month like {year}-{months[0]:02}."
    return InputError(f"{place}: {text(cell)!r} has no year of four digits. {advice}")
