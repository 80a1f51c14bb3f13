"""From a table in any layout to the series of one region, with their cells still as typed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data import names
from fracbench.data.cells.cell import text
from fracbench.data.cells.column import Column
from fracbench.data.cells.dates import is_date
from fracbench.data.cells.periods import is_period, years_across
from fracbench.data.files.table import Table
from fracbench.data.names import find_name, fold, listing
from fracbench.data.read_options import ReadOptions
from fracbench.data.series.groups import by_code
from fracbench.data.series.label_columns import (
    label_columns,
    measure_column,
    one_region,
    region_rows,
)
from fracbench.data.series.line_list import is_line_list, tallied
from fracbench.data.series.raw_series import RawSeries, by_ends
from fracbench.data.series.region_sums import narrowed
from fracbench.data.series.sheet_habits import refuse_cross_table, refuse_numbers_across, unmerged
from fracbench.data.time.other_times import disagreements, doubt_of_week_53
from fracbench.data.time.read_times import parse_times, read_times
from fracbench.data.time.row_order import ask_about_swapped_days
from fracbench.data.time.stated_periods import stated_periods
from fracbench.data.time.time_columns import (
    marked_dates_across,
    time_column,
    timed_rows,
    unused_times,
)
from fracbench.data.time.titles import doubts_of_titles
from fracbench.data.time.units import unit_named


def find_series(table: Table, file_name: str, options: ReadOptions) -> list[RawSeries]:
    dated = [i for i, name in enumerate(table.names) if is_date(name)]
    dated = dated or [i for i, name in enumerate(table.names) if is_period(name)]
    marked = ""
    if not dated and options.date_column is None:
        table, dated, marked = marked_dates_across(table)
    years = [] if dated else years_across(list(table.names))
    refuse_cross_table(table, bool(years), options)
    if len(dated or years) > 1 and options.date_column is None:
        unit = "year" if years else unit_named(options.time_unit or "")
        series = _dates_across(table, dated or years, unit, _series_name(file_name), options)
        series = [replace(one, times=replace(one.times, name=marked)) for one in series]
    else:
        series = _dates_down(table, _series_name(file_name), options)
    notes = _no_observations(table, np.array(table.notes, dtype=int))
    notes += tuple(doubts_of_titles(table, series[0].times, options)) if series else ()
    return [by_ends(replace(one, remarks=notes + one.remarks), options) for one in series]


def _no_observations(table: Table, rows: np.ndarray) -> tuple[str, ...]:
    if not len(rows):
        return ()
    lines = (", ".join(filter(None, map(text, table.sheet.cells(row)))) for row in rows[:8])
    quoted = "; ".join(repr(line[:120] + "..." * (len(line) > 120)) for line in lines)
    where = table.named_rows(rows)
    return (f"Left out as notes or totals, or for want of a time: {where}. The text is {quoted}.",)


def _series_name(file_name: str) -> str:
    told = {"confirmed", "deaths", "recovered"} & set(names.words(file_name))
    return told.pop() if len(told) == 1 else "value"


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
    labels = label_columns(table, but=dated)
    measure = measure_column(table, labels, options)
    keys = np.zeros(len(table), dtype=int) if measure is None else table.column(measure).codes
    labels = [i for i in labels if i != measure]
    rows, parts, left_out = region_rows(table, labels, keys, options, [])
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
        how=_other_columns(table.take(rows), labels, dated, options),
        measures=_measures(table.take(rows), name, labels),
    )
    return [whole] if measure is None else _by_measure(whole, table.column(measure).take(rows[row]))


def _dates_down(table: Table, name: str, options: ReadOptions) -> list[RawSeries]:
    """A row for each date, and a column for each measure or for each region."""
    refuse_numbers_across(table, options)
    position = time_column(table, options)
    if options.counts == "rows" or (
        options.counts is None and is_line_list(table, position, options)
    ):
        return [tallied(table, position, name, options)]
    table, earlier = unmerged(table, label_columns(table, [position]), position, options.region)
    try:  # all the rows tell the order of day and month better than one region's
        timed = timed_rows(table, position, skip_empty=False)
        times = read_times(timed, position, options)
    except InputError:
        if not options.region or (chosen := one_region(table, position, options)) is None:
            raise
        table, earlier = chosen[0], earlier + chosen[1]
        timed = timed_rows(table, position, skip_empty=False)
        times = read_times(timed, position, options)
    remarks = _no_observations(table, np.setdiff1d(table.rows, timed.rows, assume_unique=True))
    table, remarks = timed, earlier + remarks
    labels = label_columns(table, but=list(times.used))
    measure = measure_column(table, labels, options)
    values = [i for i, head in enumerate(table.names) if head and i not in (*times.used, *labels)]
    numeric = [table.names[i] for i in values]

    heads_a_column = options.region and fold(options.region) in map(fold, numeric)
    if options.region and heads_a_column and (times.index.is_unique or not labels):
        i = find_name("column", options.region, table.names)
        warnings = ask_about_swapped_days(times, options)
        remarks += (*unused_times(table, times), *disagreements(table, times, options))
        remarks += tuple(doubt_of_week_53(table, times, options))
        about = (table.names[i], *_about(table, i, labels))
        how = _other_columns(table, labels, (*times.used, i), options)
        one = RawSeries(name, times, table.column(i), None, warnings, remarks, about, how)
        measures = (table.names[i],) * bool(names.meaning(table.names[i]))
        days, ends = stated_periods(table, times, options)
        return [replace(one, days=days, ends=ends, measures=measures)]

    keys = pd.factorize(times.index)[0]
    if measure is not None:
        keys = keys * len(table.column(measure).distinct) + table.column(measure).codes
    regions = [i for i in labels if i != measure]
    rows, parts, left_out = region_rows(table, regions, keys, options, numeric, times)
    table, times = table.take(rows), times.take(rows)
    warnings = ask_about_swapped_days(times, options)
    remarks += (*left_out, *unused_times(table, times), *doubt_of_week_53(table, times, options))
    how = _other_columns(table, regions, (*times.used, *values[: len(values) == 1]), options)
    days, ends = stated_periods(table, times, options)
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
            days,
            ends,
            _measures(table, table.names[i], regions),
        )
        for i in sorted(values + labels)  # a label too, so that asking for it shows why it is none
        if table.names[i] and fold(table.names[i]) != fold(options.region_column or "")
    ]
    counts = [one for one in series if one.looks_like_counts]
    if measure is not None and len(counts) == 1:
        return _by_measure(counts[0], table.column(measure))
    if measure is not None and options.repeated and not times.index.is_unique:
        mixed = _doubt_of_measures(table.names[measure], table.column(measure), options)
        return [replace(one, remarks=(*one.remarks, mixed)) for one in series]
    return series


def _doubt_of_measures(name: str, cells: Column, options: ReadOptions) -> str:
    """Beside several columns of counts, the measures are not made into series."""
    labels = list(map(text, cells.distinct))
    return (
        f"The {options.repeated} of each time's rows is taken, although they differ in {name!r}"
        f" ({listing(labels)}). To keep one measure, give"
        f" {' or '.join(narrowed(options.region, f'{name}={x}') for x in labels[:4])}."
    )


def _about(table: Table, position: int, labels: list[int]) -> tuple[str, ...]:
    shared = (set(table.column(i).sample) for i in labels)
    return (*(text(*cells) for cells in shared if len(cells) == 1), *table.captions(position))


def _measures(table: Table, name: str, labels: list[int]) -> tuple[str, ...]:
    """Under a name such as "value", the shared labels that are not of places or of people."""
    groups = names.PLACE_WORDS | names.PERSON_WORDS | names.CODE_WORDS
    others = [i for i in labels if not names.has_word(table.names[i], groups)]
    shared = (set(table.column(i).sample) for i in ([] if names.meaning(name) else others))
    return tuple(text(*cells) for cells in shared if len(cells) == 1 and not is_date(*cells))


def _other_columns(
    table: Table, labels: list[int], read: Sequence[int], options: ReadOptions
) -> tuple[str, ...]:
    """The other dates that the chosen rows have, and the labels or flags in which they differ."""
    dates, groups, chosen = [], [], []
    flags = [
        i
        for i, name in enumerate(table.names)
        if not names.meaning(name) and set(map(text, table.column(i).sample)) == {"0", "1"}
    ]
    for i in sorted({*labels, *flags} - {*read}):
        name, cells = table.names[i], table.column(i)
        if any(map(is_date, cells.sample)):
            dates.append(repr(name))
        elif len(cells.distinct) > 1:
            groups.append(f"{name!r} ({listing((text(x) or 'empty' for x in cells.distinct), 4)})")
        elif names.meaning(label := text(cells.distinct[0])):
            chosen.append(f"the rows with {name}={label}")
    over = "summed over" if options.repeated == "sum" else "whatever the rows have in"
    return (
        *chosen,
        *[f"not dated by {listing(dates, 4)}"] * bool(dates),
        *[f"{over} {listing(groups, 4)}"] * bool(groups),
    )


def _by_measure(whole: RawSeries, measures: Column) -> list[RawSeries]:
    codes = measures.respelled(lambda cell: fold(text(cell))).codes
    groups = [np.flatnonzero(codes == code) for code in range(codes.max() + 1)]
    whole = replace(whole, measures=(whole.name,))
    return [replace(whole.take(rows), name=text(measures[rows[0]])) for rows in groups]
