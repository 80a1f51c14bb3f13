"""What the reader did to a column where nothing seems amiss, in clauses for the reading line."""

from contextlib import suppress

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data.cells.dates import hides_order
from fracbench.data.cells.numerals import decimal_mark, to_number
from fracbench.data.names import fold, listing, meaning, per_heads
from fracbench.data.read_options import ReadOptions
from fracbench.data.series.raw_series import RawSeries, neighbours
from fracbench.data.time.conventions import is_plain_time


def account(
    raw: RawSeries, series: list[RawSeries], values: pd.Series, options: ReadOptions
) -> tuple[str, ...]:
    """`values` are those of `raw` from the start to the end, one for each time."""
    times, said = raw.times, []
    dates = times.time_scale.dated and times.time_scale.unit == "day"
    if dates and times.name and not is_plain_time(times.name):
        said.append(f"dated by {times.name!r}")
    if dates and (cell := next(filter(hides_order, times.cells.sample), None)):
        day = times.index[int(times.cells.test(lambda other: other == cell).argmax())]
        said.append(f"the row of {cell!r} is dated {day:%Y-%m-%d}")
    if times.time_scale.dated and (not dates or times.are_ranges):
        said.append(f"each {'range' if dates else times.time_scale.unit} is dated by its last day")
    said += raw.how
    if added := np.count_nonzero(~values.index.isin(times.index)):
        said.append(f"0 at {added:,} time(s) without a row")
    if raw.cells is None:
        return tuple(said)
    if not options.scale and (heads := per_heads(raw.name) or 0) > 1:
        said.append(f"a rate per {heads:,}, taken unscaled as a count among that many")
    if not times.index.is_unique:
        said.append(
            f"the {options.repeated} of up to {times.index.value_counts().max():,} rows a time"
        )
    for cell in raw.cells.sample:
        if len({to_number(cell, mark) for mark in ".,"} - {None}) > 1:
            with suppress(InputError):  # the cell may lie in rows that are not read
                mark = options.decimal or decimal_mark(raw.cells, neighbours(series))
                said.append(f"{cell!r} is {to_number(cell, mark):.12g}")
            break
    wanted = {fold(name) for name in (raw.name, *options.columns)}
    alike = [
        x for x in series if meaning(x.name) == meaning(raw.name) and fold(x.name) not in wanted
    ]
    if unread := [repr(x.name) for x in alike if x.looks_like_counts]:
        said.append(f"without {listing(unread, 4)}")
    return tuple(said)
