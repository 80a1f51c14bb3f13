"""Periods of which a file gives both the first day and the last."""

import numpy as np

from fracbench.core.errors import InputError
from fracbench.data.cells.column import Column
from fracbench.data.cells.dates import is_date, parse_dates, start_of_range
from fracbench.data.files.table import Table
from fracbench.data.read_options import ReadOptions
from fracbench.data.time.conventions import mark_in_header
from fracbench.data.time.time_scale import Times


def stated_periods(table: Table, times: Times, options: ReadOptions) -> tuple[Column | None, str]:
    """The days of each row, and the name of the column of ends if it does not date the rows."""
    if not times.time_scale.dated:
        return None, ""
    named = {
        mark_in_header(name): i
        for i, name in enumerate(table.names)
        if any(map(is_date, table.column(i).sample))
    }
    bounds = {mark: table.column(i) for mark, i in named.items()}
    if times.are_ranges:
        bounds = {"start": times.cells.respelled(start_of_range), "end": times.cells}
    if not {"start", "end"} <= set(bounds):
        return None, ""
    rows = range(len(table))
    both = np.array([bounds[mark][i] for mark in ("start", "end") for i in rows], dtype=object)
    try:
        days = parse_dates(Column(both, str), options.date_order, options.latest_year)
    except InputError:
        return None, ""
    lengths = (days[len(rows) :] - days[: len(rows)]).days.to_numpy() + 1
    ends = times.name if times.are_ranges else table.names[named["end"]]
    return Column(lengths, bounds["end"].place), ends * (ends != times.name)
