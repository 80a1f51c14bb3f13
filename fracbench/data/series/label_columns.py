"""The columns that name a region, a group or a measure, and the rows that they choose."""

import re

import numpy as np

from fracbench.core.errors import InputError
from fracbench.data import names
from fracbench.data.cells.cell import is_missing, text
from fracbench.data.cells.column import Column, joined
from fracbench.data.cells.numerals import is_number, mostly_numbers
from fracbench.data.files.table import Table
from fracbench.data.names import find_name, fold, has_word
from fracbench.data.read_options import ReadOptions
from fracbench.data.series.groups import (
    doubts_of_sum,
    parts_of_sum,
    refuse_several,
    times_as_groups,
)
from fracbench.data.series.regions import Regions
from fracbench.data.time.other_times import disagreements
from fracbench.data.time.time_columns import calendar_columns
from fracbench.data.time.time_scale import Times


def _is_place(name: str) -> bool:
    """Such as "region" and "county code", but not "New York State"."""
    words, places = set(names.words(name)), names.PLACE_WORDS | {"fips"}
    return bool(words & places) and words <= places | names.CODE_WORDS


def _is_group(name: str) -> bool:
    words = set(names.words(name))
    return bool(words) and words <= names.PERSON_WORDS | {"group", "band", "class"}


def one_region(
    table: Table, position: int, options: ReadOptions
) -> tuple[Table, tuple[str, ...]] | None:
    """Its rows, found by the times as they are typed. None if no label names it."""
    when = calendar_columns(table, position)
    labels = label_columns(table, but=when)
    if (measure := measure_column(table, labels, options)) is not None:
        when.append(measure)
    keys = joined([table.column(i) for i in when], lambda *cells: repr(cells)).codes
    regions, column = regions_of(table, [i for i in labels if i != measure], keys, options)
    try:
        return table.take(regions.find(options.region or "", column, [])), (*regions.left_out,)
    except InputError:
        return None


def label_columns(table: Table, but: list[int]) -> list[int]:
    samples = {i: table.column(i).sample for i in sorted(set(range(len(table.names))) - set(but))}
    return [
        i
        for i, cells in samples.items()
        if not (mostly_numbers(cells) or all(map(is_missing, cells)))
    ]


def measure_column(table: Table, labels: list[int], options: ReadOptions) -> int | None:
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


def _named_in_region(table: Table, options: ReadOptions) -> set[int]:
    """The columns in "state=Georgia/age=0", which hold labels whatever they look like."""
    region = "/" + (options.region or "").replace(" + ", "/")
    return {i for i, name in enumerate(table.names) if name and f"/{name}=" in region}


def regions_of(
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


def region_rows(
    table: Table,
    labels: list[int],
    keys: np.ndarray,
    options: ReadOptions,
    other_names: list[str],
    times: Times | None = None,
) -> tuple[np.ndarray, Column | None, tuple[str, ...]]:
    """The rows that the options choose, the region of each if they are summed, and remarks."""
    regions, column = regions_of(table, labels, keys, options)
    rows = np.arange(len(table))
    if options.region:
        rows = regions.find(options.region, column, other_names)
    if times is not None:
        regions.left_out += disagreements(table.take(rows), times.take(rows), options)
        regions.left_out += times_as_groups(regions, rows, times, options)
    refuse_several(regions, rows, options)
    parts = parts_of_sum(regions, rows, bool(options.region)) if options.repeated == "sum" else None
    doubts = doubts_of_sum(regions, rows, options.region) if options.repeated == "sum" else []
    return rows, parts, (*regions.left_out, *doubts)
