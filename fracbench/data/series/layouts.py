"""From a table in any layout to the series of one region, with their cells still as typed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data import names
from fracbench.data.cells.cell import Cell, is_missing, text
from fracbench.data.cells.column import Column, joined
from fracbench.data.cells.dates import is_date
from fracbench.data.cells.numerals import is_number, mostly_numbers
from fracbench.data.cells.periods import is_period, years_across
from fracbench.data.files.table import Table
from fracbench.data.names import find_name, fold, has_word, listing
from fracbench.data.read_options import ReadOptions
from fracbench.data.series.line_list import is_line_list, mixed_labels, repeated_people
from fracbench.data.series.regions import Regions, by_code
from fracbench.data.series.sheet_habits import refuse_cross_table, unmerged
from fracbench.data.time.conventions import is_plain_time, mark_in_header
from fracbench.data.time.read_times import parse_times, read_times
from fracbench.data.time.reporting_intervals import dated_by_ends
from fracbench.data.time.row_order import ask_about_swapped_days
from fracbench.data.time.stated_periods import uneven_periods
from fracbench.data.time.time_columns import calendar_columns, time_column, timed_rows, unused_times
from fracbench.data.time.time_scale import Times
from fracbench.data.time.units import unit_named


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
    uneven: tuple[str, ...] = ()  # warnings that hold only for counts in an interval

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
        cells, parts = (column and column.take(rows) for column in (self.cells, self.parts))
        return replace(self, times=self.times.take(rows), cells=cells, parts=parts)


def find_series(table: Table, file_name: str, options: ReadOptions) -> list[RawSeries]:
    dated = [i for i, name in enumerate(table.names) if is_date(name)]
    dated = dated or [i for i, name in enumerate(table.names) if is_period(name)]
    years = [] if dated else years_across(list(table.names))
    refuse_cross_table(table, bool(years), options)
    if len(dated or years) > 1 and options.date_column is None:
        unit = "year" if years else unit_named(options.time_unit or "")
        series = _dates_across(table, dated or years, unit, _series_name(file_name), options)
    else:
        series = _dates_down(table, _series_name(file_name), options)
    notes = _no_observations(table, np.array(table.notes, dtype=int))
    return [_by_ends(replace(one, remarks=notes + one.remarks), options) for one in series]


def neighbours(series: list[RawSeries]) -> Iterator[Cell]:
    """Cells of all the counts, which may tell the decimal mark."""
    return (cell for x in series if x.cells and x.looks_like_counts for cell in x.cells.sample)


def _no_observations(table: Table, rows: np.ndarray) -> tuple[str, ...]:
    found = f"Left out as notes or totals, or for want of a time: {table.named_rows(rows)}."
    return (found,) if len(rows) else ()


def _by_ends(series: RawSeries, options: ReadOptions) -> RawSeries:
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
    if known.all():
        return replace(series, times=ends)
    place = times.cells.place(int(known.argmin()))
    found = f"The last period is left out, since nothing tells when it ends ({place})."
    if not known.any():
        raise InputError(found)
    kept = replace(series, times=ends).take(np.flatnonzero(known))
    return replace(kept, warnings=(*series.warnings, found))


def _series_name(file_name: str) -> str:
    told = {"confirmed", "deaths", "recovered"} & set(names.words(file_name))
    return told.pop() if len(told) == 1 else "value"


def _is_place(name: str) -> bool:
    """Such as "region" and "county code", but not "New York State"."""
    words, places = set(names.words(name)), names.PLACE_WORDS | {"fips"}
    return bool(words & places) and words <= places | names.CODE_WORDS


def _is_group(name: str) -> bool:
    words = set(names.words(name))
    return bool(words) and words <= names.PERSON_WORDS | {"group", "band", "class"}


def _holds_counts(name: str, cells: Column) -> bool:
    words = names.plain_words(name)
    numbers_days = not names.DAY_WORDS.isdisjoint(words[:1])
    personal = has_word(name, names.PERSON_WORDS) and not names.meaning(name)
    named_otherwise = numbers_days or personal or not names.NOT_COUNT_WORDS.isdisjoint(words)
    # Most of a column of small counts may be hidden.
    some = names.meaning(name) and any(map(is_number, cells.sample))
    return not named_otherwise and bool(some or mostly_numbers(cells.sample))


def _dates_across(
    table: Table, dated: list[int], unit: str | None, name: str, options: ReadOptions
) -> list[RawSeries]:
    """A row for each region or measure, as Johns Hopkins University publishes."""
    for i in sorted(set(range(dated[0], dated[-1])) - set(dated)):
        if table.names[i]:
            raise InputError(f"header, column {i + 1}: {table.names[i]!r} is not a date.")
    headings = np.array([table.names[i] for i in dated], dtype=object)
    header = Column(headings, lambda k: f"header, column {dated[k] + 1}")
    times = parse_times(header, unit, "", options)
    labels = _label_columns(table, but=dated)
    measure = _measure_column(table, labels, options)
    keys = np.zeros(len(table), dtype=int) if measure is None else table.column(measure).codes
    labels = [i for i in labels if i != measure]
    rows, parts, left_out = _region_rows(table, labels, keys, options, [])
    sheet, chosen = table.sheet, table.rows[rows]
    if options.repeated is None and len(set(keys[rows])) < len(rows):
        others = {table.names[i]: table.column(i).take(rows) for i in range(dated[0])}
        raise InputError(
            f"{table.named_rows(chosen)} each hold a series."
            f"{by_code(options.region, keys[rows], others)} If they hold different people, add"
            " them with --repeated sum."
        )
    cells = np.column_stack([np.asarray(sheet.columns[i][chosen], dtype=object) for i in dated])
    row, column = np.divmod(np.arange(cells.size), len(dated))
    whole = RawSeries(
        name,
        times.take(column),
        Column(
            cells.ravel(),
            lambda k: f"{sheet.place(chosen[row[k]])}, column {headings[column[k]]!r}",
        ),
        parts and parts.take(row),
        remarks=left_out,
        about=_about(table.take(rows), dated[0], labels),
        how=_other_columns(table.take(rows), labels, options),
    )
    return [whole] if measure is None else _by_measure(whole, table.column(measure).take(rows[row]))


def _dates_down(table: Table, name: str, options: ReadOptions) -> list[RawSeries]:
    """A row for each date, and a column for each measure or for each region."""
    position = time_column(table, options)
    if options.counts == "rows" or (
        options.counts is None and is_line_list(table, position, options)
    ):
        return [_line_list(table, position, name, options)]
    table, earlier = unmerged(table, _label_columns(table, [position]), position, options.region)
    try:  # all the rows tell the order of day and month better than one region's
        timed = timed_rows(table, position, skip_empty=False)
        times = read_times(timed, position, options)
    except InputError:
        if not options.region or (chosen := _one_region(table, position, options)) is None:
            raise
        table, earlier = chosen[0], earlier + chosen[1]
        timed = timed_rows(table, position, skip_empty=False)
        times = read_times(timed, position, options)
    remarks = _no_observations(table, np.setdiff1d(table.rows, timed.rows, assume_unique=True))
    table, remarks = timed, earlier + remarks
    labels = _label_columns(table, but=list(times.used))
    measure = _measure_column(table, labels, options)
    values = [i for i, head in enumerate(table.names) if head and i not in (*times.used, *labels)]
    numeric = [table.names[i] for i in values]

    heads_a_column = options.region and fold(options.region) in map(fold, numeric)
    if options.region and heads_a_column and (times.index.is_unique or not labels):
        i = find_name("column", options.region, table.names)
        warnings = ask_about_swapped_days(times, options)
        remarks += unused_times(table, times)
        about = (table.names[i], *_about(table, i, labels))
        how = _other_columns(table, labels, options)
        one = RawSeries(name, times, table.column(i), None, warnings, remarks, about, how)
        return [replace(one, uneven=uneven_periods(table, times, options))]

    keys = pd.factorize(times.index)[0]
    if measure is not None:
        keys = keys * len(table.column(measure).distinct) + table.column(measure).codes
    regions = [i for i in labels if i != measure]
    rows, parts, left_out = _region_rows(table, regions, keys, options, numeric)
    table, times = table.take(rows), times.take(rows)
    warnings = ask_about_swapped_days(times, options)
    remarks += left_out + unused_times(table, times)
    how, uneven = _other_columns(table, regions, options), uneven_periods(table, times, options)
    series = [
        RawSeries(
            table.names[i],
            times,
            table.column(i),
            parts,
            warnings,
            remarks,
            _about(table, i, labels),
            how,
            uneven,
        )
        for i in sorted(values + labels)  # a label too, so that asking for it shows why it is none
        if table.names[i] and fold(table.names[i]) != fold(options.region_column or "")
    ]
    counts = [one for one in series if one.looks_like_counts]
    if measure is not None and len(counts) == 1:
        return _by_measure(counts[0], table.column(measure))
    return series


def _about(table: Table, position: int, labels: list[int]) -> tuple[str, ...]:
    shared = (set(table.column(i).sample) for i in labels)
    return (*(text(*cells) for cells in shared if len(cells) == 1), *table.captions(position))


def _other_columns(table: Table, labels: list[int], options: ReadOptions) -> tuple[str, ...]:
    """The other dates that the chosen rows have, and the labels in which they differ."""
    dates, groups = [], []
    for i in labels:
        name, cells = table.names[i], table.column(i)
        if any(map(is_date, cells.sample)):
            dates.append(repr(name))
        elif len(set(cells.sample)) > 1 or (options.repeated and len(cells.distinct) > 1):
            groups.append(f"{name!r} ({listing((text(x) or 'empty' for x in cells.distinct), 4)})")
    over = "summed over" if options.repeated == "sum" else "whatever the rows have in"
    return (f"not dated by {listing(dates, 4)}",) * bool(dates) + (
        f"{over} {listing(groups, 4)}",
    ) * bool(groups)


def _one_region(
    table: Table, position: int, options: ReadOptions
) -> tuple[Table, tuple[str, ...]] | None:
    """Its rows, found by the times as they are typed. None if no label names it."""
    when = calendar_columns(table, position)
    labels = _label_columns(table, but=when)
    if (measure := _measure_column(table, labels, options)) is not None:
        when.append(measure)
    keys = joined([table.column(i) for i in when], lambda *cells: repr(cells)).codes
    regions, column = _regions(table, [i for i in labels if i != measure], keys, options)
    try:
        return table.take(regions.find(options.region or "", column, [])), (*regions.left_out,)
    except InputError:
        return None


def _line_list(table: Table, position: int, file_says: str, options: ReadOptions) -> RawSeries:
    warnings = []
    if options.region:
        regions, column = _regions(table, _label_columns(table, but=[position]), None, options)
        table = table.take(regions.find(options.region, column, []))
        warnings += regions.left_out
    dated = timed_rows(table, position, skip_empty=True)
    if len(undated := np.setdiff1d(table.rows, dated.rows, assume_unique=True)):
        warnings.append(
            f"{len(undated)} row(s) have no {table.names[position]!r}, and are left out:"
            f" {table.named_rows(undated)}."
        )
    head = table.names[position]
    told = names.meaning(f"{head} {options.region or ''} {file_says}")
    name = {"deaths": "deaths", "recoveries": "recovered"}.get(told or "", "cases")
    if (
        name != "cases"
        and names.meaning(head) != told
        and (options.region or not is_plain_time(head))
    ):
        warnings.append(
            f"The rows seem to be {told}, and are tallied by {head!r}. They can be fitted as such"
            " only if that is when they happened. If it is when the cases were found, give"
            " --column cases=cases, or choose another column with --date-column."
        )
    times = read_times(dated, position, options)
    remarks = mixed_labels(dated, position, options) + repeated_people(dated, position)
    warnings += unused_times(dated, times)
    others = [repr(head) for i, head in enumerate(table.names) if head and i not in times.used]
    how = (f"one for each row, whatever it has in {listing(others, 8)}",) * bool(others)
    return RawSeries(name, times, None, None, tuple(warnings), tuple(remarks), how=how)


def _label_columns(table: Table, but: list[int]) -> list[int]:
    samples = {i: table.column(i).sample for i in sorted(set(range(len(table.names))) - set(but))}
    return [
        i
        for i, cells in samples.items()
        if not (mostly_numbers(cells) or all(map(is_missing, cells)))
    ]


def _measure_column(table: Table, labels: list[int], options: ReadOptions) -> int | None:
    """The column that says "confirmed" on some rows and "deaths" on others, if there is one."""
    for i in sorted(set(labels) - _named_in_region(table, options)):
        if any(has_word(text(cell), names.MEASURE_WORDS) for cell in set(table.column(i).sample)):
            kinds = list(map(text, table.column(i).distinct))
            if not options.region_labels.isdisjoint(map(fold, kinds)):
                continue
            measures = [kind for kind in kinds if has_word(kind, names.MEASURE_WORDS)]
            if "" not in kinds and len(measures) > 1 and 2 * len(measures) >= len(kinds):
                return i
    return None


def _by_measure(whole: RawSeries, measures: Column) -> list[RawSeries]:
    codes = measures.respelled(lambda cell: fold(text(cell))).codes
    groups = [np.flatnonzero(codes == code) for code in range(codes.max() + 1)]
    return [replace(whole.take(rows), name=text(measures[rows[0]])) for rows in groups]


def _named_in_region(table: Table, options: ReadOptions) -> set[int]:
    """The columns in "state=Georgia/age=0", which hold labels whatever they look like."""
    region = "/" + (options.region or "").replace(" + ", "/")
    return {i for i, name in enumerate(table.names) if name and f"/{name}=" in region}


def _regions(
    table: Table, labels: list[int], keys: np.ndarray | None, options: ReadOptions
) -> tuple[Regions, int | None]:
    if keys is not None and np.bincount(keys).max() > 1:  # regions may be given as codes
        labels = sorted({*labels, *(i for i, name in enumerate(table.names) if _is_place(name))})
    if any(map(is_number, re.split(r"/|=| \+ ", options.region or ""))):  # a code, or an age
        groups = (i for i, name in enumerate(table.names) if _is_place(name) or _is_group(name))
        labels = sorted({*labels, *groups})
    if options.region and is_missing(options.region):  # Namibia's NA, where it stands alone
        holding = {i for i in range(len(table.names)) if options.region in table.column(i).distinct}
        told = names.PLACE_WORDS | names.CODE_WORDS | {"geo", "geoid", "continent"}
        if holding.isdisjoint(labels):
            labels = [*labels, *(i for i in holding if has_word(table.names[i], told))]
    labels = sorted({*labels, *_named_in_region(table, options)})
    if options.region_column is None:
        return Regions(table, labels, keys), None
    column = find_name("column", options.region_column, table.names)
    return Regions(table, sorted({*labels, column}), keys), column


def _region_rows(
    table: Table, labels: list[int], keys: np.ndarray, options: ReadOptions, other_names: list[str]
) -> tuple[np.ndarray, Column | None, tuple[str, ...]]:
    """The rows that the options choose, the region of each if they are summed, and remarks."""
    regions, column = _regions(table, labels, keys, options)
    rows = np.arange(len(table))
    if options.region:
        rows = regions.find(options.region, column, other_names)
    regions.refuse_several(rows, options)
    parts = regions.parts(rows, bool(options.region)) if options.repeated == "sum" else None
    doubts = regions.doubts_of_sum(rows, options.region) if options.repeated == "sum" else []
    return rows, parts, (*regions.left_out, *doubts)
