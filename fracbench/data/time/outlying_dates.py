"""Dates far from all the others, which are usually mistyped years or dates of birth."""

from typing import Any

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data.cells.periods import WEEKS_YEAR
from fracbench.data.names import listing
from fracbench.data.time.time_scale import Times

_FEW = 3  # more dates than these may be another outbreak, if they lie together


def find_outlying_dates(
    times: Times, start: Any, end: Any, asks: bool
) -> tuple[list[Any], list[str]]:
    """The mistaken times that `start` and `end` leave out, and warnings.

    Raises if one looks like a mistake, and neither is given to settle it. Without `asks`, that is
    only a few dates right beyond the rest.
    """
    seen, time_scale = times.index.unique(), times.time_scale
    rows = times.index.value_counts().sort_index()
    ordered = rows.index
    if len(seen) < 5:
        return [], []
    at = time_scale.elapsed(ordered, ordered[0], None)
    gaps, fifth = np.diff(at), len(times.index) // 5
    low, high = np.searchsorted(rows.cumsum(), [fifth + 1, len(times.index) - fifth])
    core = gaps[low:high] if high > low else gaps.min(keepdims=True)
    far = max(20 * np.median(core), 5 * core.max())
    wide = np.flatnonzero(gaps > far)
    before, after = wide[wide < low][::-1], wide[wide >= high]  # the nearest first
    first, last = before.max(initial=-1) + 1, after.min(initial=len(gaps))
    rest, span = ordered[first : last + 1], at[last] - at[first]
    remote = max(span, 300) if time_scale.dated else 20 * span

    def is_mistake(k: int) -> bool:
        among, nearest = (gaps[:k], ordered[k]) if k < first else (gaps[k + 1 :], ordered[k + 1])
        scattered = len(among) < _FEW or (asks and np.median(among) > far)
        return (scattered and gaps[k] > remote) or _interrupts(seen, nearest, rest)

    mistaken: list[Any] = []
    warnings = []
    for option, bound, side in (("--start", start, before), ("--end", end, after)):
        if not len(side):
            continue
        k, early = side[0], option == "--start"
        strays = ordered[k::-1] if early else ordered[k + 1 :]
        found = _named_rows(times, strays, gaps[k], rest)
        mistakes = [k for k in (side if asks else side[:1]) if is_mistake(int(k))]
        if mistakes and bound is None:
            inner, outer = (rest[0], strays[-1]) if early else (rest[-1], strays[-1])
            spelt = time_scale.typed
            it = "it" if len(strays) == 1 else "them"
            weeks = time_scale.dated and time_scale.unit == "week"
            found += f" Each row needs {WEEKS_YEAR}." * weeks
            raise InputError(
                f"{found} Correct {it}, leave {it} out with {option} {spelt(inner)}, or keep {it}"
                f" with {option} {spelt(outer)}."
            )
        if mistakes:
            mistaken += list(strays[strays < start] if early else strays[strays > end])
        warnings.append(found[0].upper() + found[1:])
    return mistaken, warnings


def _named_rows(times: Times, strays: pd.Index, distance: float, rest: pd.Index) -> str:
    show, rows = times.time_scale.show, np.flatnonzero(times.index.isin(strays))
    rows = rows[np.argsort(strays.get_indexer(times.index[rows]), kind="stable")]
    nearest, *others = (f"{times.cells.place(i)}: {show(times.index[i])}" for i in rows.tolist())
    unit = "day" if times.time_scale.dated else times.time_scale.unit or "unit"
    return (
        f"{nearest} lies {distance:,.0f} {unit}s from the other rows, which run from"
        f" {show(rest[0])} to {show(rest[-1])}."
    ) + f" As far or further are {listing(others)}." * bool(others)


def _interrupts(seen: pd.Index, stray: Any, rest: pd.Index) -> bool:
    """Whether the file is in order but for the stray."""

    def in_order(times: pd.Index) -> bool:
        return times.is_monotonic_increasing or times.is_monotonic_decreasing

    others = seen.isin(rest)
    return in_order(seen[others]) and not in_order(seen[others | (seen == stray)])
