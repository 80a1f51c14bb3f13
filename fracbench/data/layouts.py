"""From a table in any layout to the series of one region, with their cells still as typed."""

from dataclasses import dataclass

import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data import names
from fracbench.data.cells import Cell, is_missing, text
from fracbench.data.dates import is_date, parse_times
from fracbench.data.names import find_name, fold, has_word, listing
from fracbench.data.numerals import is_number, mostly_numbers
from fracbench.data.options import ReadOptions
from fracbench.data.regions import Regions
from fracbench.data.table import Table

_SAMPLED_CELLS = 500


@dataclass(frozen=True)
class TypedSeries:
    name: str
    times: pd.Index
    cells: list[Cell]
    places: list[str]


def find_series(table: Table, file_name: str, options: ReadOptions) -> list[TypedSeries]:
    dated = [i for i, name in enumerate(table.names) if is_date(name)]
    if len(dated) > 1 and options.date_column is None:
        return _dates_across(table, dated, _series_name(file_name), options)
    return _dates_down(table, _series_name(file_name), options)


def _series_name(file_name: str) -> str:
    told = {"confirmed", "deaths", "recovered"} & set(names.words(file_name))
    return told.pop() if len(told) == 1 else "value"


def _dates_across(
    table: Table, dated: list[int], name: str, options: ReadOptions
) -> list[TypedSeries]:
    """A row for each region or measure, as Johns Hopkins University publishes."""
    for i in range(dated[0], dated[-1]):
        if table.names[i] and not is_date(table.names[i]):
            raise InputError(f"header, column {i + 1}: {table.names[i]!r} is not a date.")
    headings: list[Cell] = [table.names[i] for i in dated]
    times = parse_times(headings, [f"header, column {i + 1}" for i in dated], options)
    labels = _label_columns(table, but=dated)
    measure = _measure_column(table, labels)
    measures = table.column(measure) if measure is not None else [name] * len(table.rows)
    rows = _region_rows(table, [i for i in labels if i != measure], measures, options, [])
    if options.repeated is None and len({measures[row] for row in rows}) < len(rows):
        raise InputError(
            f"{table.row_word}s {listing(str(table.rows[row][0]) for row in rows)} each hold a"
            " series. Choose one with --region-column and --region, or give --repeated sum."
        )
    cells = list(zip(*(table.take(rows).column(i) for i in dated), strict=True))
    whole = TypedSeries(
        name,
        times.take(list(range(len(dated))) * len(rows)),
        [cell for row in cells for cell in row],
        [
            f"{table.row_word} {table.rows[row][0]}, column {heading!r}"
            for row in rows
            for heading in headings
        ],
    )
    return _split_by_measure(whole, [measures[row] for row in rows for _ in dated])


def _dates_down(table: Table, name: str, options: ReadOptions) -> list[TypedSeries]:
    """A row for each date, and a column for each measure or for each region."""
    time_column = _time_column(table, options)
    table = _dated_rows(table, time_column)
    times = parse_times(table.column(time_column), table.places(time_column), options)
    labels = _label_columns(table, but=[time_column])
    measure = _measure_column(table, labels)
    values = [
        i for i, heading in enumerate(table.names) if heading and i not in (time_column, *labels)
    ]
    numeric = [table.names[i] for i in values]

    heads_a_column = options.region and fold(options.region) in map(fold, numeric)
    if options.region and heads_a_column and (times.is_unique or not labels):
        i = find_name("column", options.region, table.names)
        return [TypedSeries(name, times, table.column(i), table.places(i))]

    measures = table.column(measure) if measure is not None else [""] * len(times)
    keys = list(zip(times.to_numpy().tolist(), measures, strict=True))
    rows = _region_rows(table, [i for i in labels if i != measure], keys, options, numeric)
    table, times = table.take(rows), times.take(rows)
    series = [
        TypedSeries(table.names[i], times, table.column(i), table.places(i))
        for i in sorted(values + labels)  # a label too, so that asking for it shows why it is none
        if table.names[i] and fold(table.names[i]) != fold(options.region_column or "")
    ]
    counts = [one for one in series if looks_like_counts(one)]
    if measure is not None and len(counts) == 1:
        return _split_by_measure(counts[0], table.column(measure))
    return series


def looks_like_counts(series: TypedSeries) -> bool:
    numbers_days = not names.DAY_WORDS.isdisjoint(names.words(series.name)[:1])
    named_otherwise = numbers_days or has_word(series.name, names.NOT_COUNT_WORDS)
    return not named_otherwise and mostly_numbers(series.cells)


def _sample(table: Table, column: int) -> list[Cell]:
    cells = [cell for cell in table.column(column) if cell != ""]
    return cells[:: len(cells) // _SAMPLED_CELLS + 1]


def _label_columns(table: Table, but: list[int]) -> list[int]:
    samples = {i: _sample(table, i) for i in sorted(set(range(len(table.names))) - set(but))}
    return [
        i
        for i, cells in samples.items()
        if not (mostly_numbers(cells) or all(map(is_missing, cells)))
    ]


def _measure_column(table: Table, labels: list[int]) -> int | None:
    """The column that says "confirmed" on some rows and "deaths" on others, if there is one."""
    for i in labels:
        kinds = set(map(text, table.column(i)))
        measures = [kind for kind in kinds if has_word(kind, names.MEASURE_WORDS)]
        if "" not in kinds and len(measures) > 1 and 2 * len(measures) >= len(kinds):
            return i
    return None


def _split_by_measure(whole: TypedSeries, measures: list[Cell]) -> list[TypedSeries]:
    groups: dict[str, list[int]] = {}
    for i, measure in enumerate(measures):
        groups.setdefault(fold(text(measure)), []).append(i)
    return [
        TypedSeries(
            text(measures[group[0]]),
            whole.times.take(group),
            [whole.cells[i] for i in group],
            [whole.places[i] for i in group],
        )
        for group in groups.values()
    ]


def _region_rows(
    table: Table, labels: list[int], keys: list, options: ReadOptions, other_names: list[str]
) -> list[int]:
    column = None
    if options.region_column is not None:
        column = find_name("column", options.region_column, table.names)
        labels = sorted({*labels, column})
    regions = Regions(table, labels, keys)
    rows = list(range(len(table.rows)))
    if options.region and not (rows := regions.find(options.region, column)):
        raise regions.unknown(options.region, column, other_names)
    regions.refuse_several(rows, options)
    return rows


def _time_column(table: Table, options: ReadOptions) -> int:
    if options.date_column is not None:
        return find_name("column", options.date_column, table.names)
    columns = range(len(table.names))
    samples = [_sample(table, i) for i in columns]
    found = [i for i in columns if 2 * sum(map(is_date, samples[i])) > len(samples[i])]
    found = found or _numbered_time_columns(table.names, samples)
    found = [i for i in found if fold(table.names[i]) in names.DATE_WORDS] or found
    if not found:
        raise InputError(
            "found no column of dates (with day, month and year) or of day numbers among"
            f" {listing(map(repr, table.names))}. Name it with --date-column."
        )
    if any(table.column(i) != table.column(found[0]) for i in found[1:]):
        raise InputError(
            f"several columns hold dates: {listing(repr(table.names[i]) for i in found)}."
            " Choose one with --date-column."
        )
    return found[0]


def _numbered_time_columns(headings: list[str], samples: list[list[Cell]]) -> list[int]:
    """Serial numbers and day numbers, which only their column's name gives away."""
    numeric = {i: name for i, name in enumerate(headings) if mostly_numbers(samples[i])}
    dates = [
        i
        for i, name in numeric.items()
        if has_word(name, names.DATE_WORDS) and not has_word(name, names.MEASURE_WORDS)
    ]
    if any(fold(name) in names.MONTH_WORDS for name in headings):
        return dates  # "day" is then the day of the month
    days = [i for i, name in numeric.items() if set(names.words(name) or [""]) <= names.DAY_WORDS]
    # "data" is a date in Italian and Portuguese, but beside "day" it is the data.
    return [i for i in dates if fold(headings[i]) != "data"] or days or dates


def _dated_rows(table: Table, time_column: int) -> Table:
    """Without totals and footnotes. Any other row of counts must have its date."""
    kept = []
    cells = table.column(time_column)
    for i, (cell, place) in enumerate(zip(cells, table.places(time_column), strict=True)):
        row = table.rows[i][1]
        if is_date(cell) or is_number(cell):
            kept.append(i)
        elif any(map(is_number, row)) and not has_word(text(cell or row[0]), names.TOTAL_WORDS):
            cause = "the date is missing" if cell == "" else f"{text(cell)[:60]!r} is not a date"
            raise InputError(f"{place}: {cause}. Correct the cell or delete the row.")
    if not kept:
        raise InputError(f"column {table.names[time_column]!r} holds no dates. See --date-column.")
    return table.take(kept)
