"""Periods of which a file gives both the first day and the last."""

import numpy as np

from fracbench.core.errors import InputError
from fracbench.data.cells.column import Column
from fracbench.data.cells.dates import is_date, parse_dates, start_of_range
from fracbench.data.files.table import Table
from fracbench.data.names import listing
from fracbench.data.read_options import ReadOptions
from fracbench.data.time.conventions import mark_in_header
from fracbench.data.time.time_scale import Times


def uneven_periods(table: Table, times: Times, options: ReadOptions) -> tuple[str, ...]:
    """Warn of those that are longer or shorter than the others."""
    if not times.time_scale.dated or options.gaps == "carried":
        return ()
    bounds = {
        mark_in_header(name): table.column(i)
        for i, name in enumerate(table.names)
        if any(map(is_date, table.column(i).sample))
    }
    if times.are_ranges:
        bounds = {"start": times.cells.respelled(start_of_range), "end": times.cells}
    if not {"start", "end"} <= set(bounds):
        return ()
    rows = range(len(table))
    both = np.array([bounds[mark][i] for mark in ("start", "end") for i in rows], dtype=object)
    try:
        days = parse_dates(Column(both, str), options.date_order, options.latest_year)
    except InputError:
        return ()
    lengths = (days[len(rows) :] - days[: len(rows)]).days.to_numpy() + 1
    usual = np.quantile(lengths, 0.5, method="lower")
    odd = np.flatnonzero(np.abs(lengths - usual) > (3 if usual >= 28 else 0))  # months differ
    where = listing((f"{lengths[i]} ({times.cells.place(i)})" for i in odd.tolist()), 4)
    found = (
        f"The usual period has {usual} days, but the file also states {where}. Give --gaps carried"
        " so that each count covers the time since the row before."
    )
    return (found,) if len(odd) else ()
