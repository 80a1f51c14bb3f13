"""A series as a file has it: its times, and its cells still as typed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fracbench.core.errors import InputError
from fracbench.data import names
from fracbench.data.cells.cell import Cell, text
from fracbench.data.cells.column import Column
from fracbench.data.cells.dates import is_date
from fracbench.data.cells.numerals import is_number, mostly_numbers
from fracbench.data.names import has_word
from fracbench.data.read_options import ReadOptions
from fracbench.data.time.conventions import mark_in_header
from fracbench.data.time.reporting_intervals import dated_by_ends
from fracbench.data.time.time_scale import Times


@dataclass(frozen=True, eq=False)
class RawSeries:
    name: str
    times: Times
    cells: Column | None  # None for a line list, in which each row is one event
    parts: Column | None = None  # the region of each cell, where regions are to be summed
    warnings: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()  # name the rows that are left out
    about: tuple[str, ...] = ()  # the labels, units and titles that describe the cells
    how: tuple[str, ...] = ()  # what the reading line says of the other columns
    days: Column | None = None  # of each row, where the file gives its first day and its last
    ends: str = ""  # the column of those last days, if another dates the rows
    measures: tuple[str, ...] = ()  # labels and headers, beside `name`, that say what is counted
    of_name: tuple[str, ...] = ()  # warnings that hold only if it is asked for by `name`
    moved: tuple[str, ...] = ()  # warnings that hold only for levels and running totals

    @cached_property
    def looks_like_counts(self) -> bool:
        return self.cells is None or _holds_counts(self.name, self.cells)

    @property
    def looks_annotated(self) -> bool:
        """Counts such as "12 (4%)", which are offered so that the refusal names the cell."""
        named = names.meaning(self.name) or has_word(self.name, names.COUNT_WORDS)
        cells = self.cells.sample if self.cells and named else []
        return any(re.match(r"\d+ ?[(*a-z]", text(cell)) and not is_date(cell) for cell in cells)

    def take(self, rows: np.ndarray) -> "RawSeries":
        cells, parts, days = (x and x.take(rows) for x in (self.cells, self.parts, self.days))
        return replace(self, times=self.times.take(rows), cells=cells, parts=parts, days=days)


def neighbours(series: list[RawSeries]) -> Iterator[Cell]:
    """Cells of all the counts, which may tell the decimal mark."""
    return (cell for x in series if x.cells and x.looks_like_counts for cell in x.cells.sample)


def by_ends(series: RawSeries, options: ReadOptions) -> RawSeries:
    """Each row at the end of its period, when it has been counted."""
    times = series.times
    is_periods = times.time_scale.dated and times.time_scale.unit != "day"
    headed = mark_in_header(times.name) if series.cells and times.time_scale.dated else None
    if (options.date_marks or headed) != "start" or is_periods:
        return series
    if options.asks and times.are_ranges:
        return series
    if not options.asks:
        found = (
            f"A case file before format 3 takes the dates in {times.name!r} for ends of periods."
        )
        return replace(series, warnings=(*series.warnings, found))
    ends = dated_by_ends(times, options.gaps)
    known = ends.index.notna()
    if known.any():
        row, show = int(known.argmax()), times.time_scale.show
        why = "an option" if options.date_marks else f"the name {times.name!r}"
        move = (
            f"each row is moved to the end of its period ({show(times.index[row])} to"
            f" {show(ends.index[row])}), since {why} says that it gives the start"
        )
        doubt = (
            f"{move.replace('each row', 'Each value', 1)}. If the values hold on the dates that are"
            " written, give --date-marks end, which moves no date."
        )
        series = replace(series, how=(move, *series.how), moved=(doubt,) * (not options.date_marks))
    if known.all():
        return replace(series, times=ends)
    place = times.cells.place(int(known.argmin()))
    found = f"The last period is left out, since nothing tells when it ends ({place})."
    if not known.any():
        raise InputError(found)
    kept = replace(series, times=ends).take(np.flatnonzero(known))
    return replace(kept, warnings=(*series.warnings, found))


def _holds_counts(name: str, cells: Column) -> bool:
    words = names.plain_words(name)
    numbers_days = not names.DAY_WORDS.isdisjoint(words[:1])
    personal = has_word(name, names.PERSON_WORDS) and not names.meaning(name)
    named_otherwise = numbers_days or personal or not names.NOT_COUNT_WORDS.isdisjoint(words)
    # Most of a column of small counts may be hidden.
    some = names.meaning(name) and any(map(is_number, cells.sample))
    return not named_otherwise and bool(some or mostly_numbers(cells.sample))
