"""A date far from all the others, which is usually a mistyped year."""

from typing import Any

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data.time.time_columns import Times

_FEW = 3  # more rows than these may be another outbreak, if they are in order


def find_outlying_dates(times: Times, start: Any, end: Any) -> tuple[list[Any], list[str]]:
    """The mistaken times that `start` and `end` leave out, and warnings.

    Raises if one looks like a mistake, and neither is given to settle it.
    """
    seen = times.index.unique()
    ordered = seen.sort_values()
    if len(seen) < 5:
        return [], []
    at = times.time_scale.elapsed(ordered, ordered[0], None)
    gaps = np.diff(at)
    most = len(seen) // 5
    core = gaps[most : len(gaps) - most]
    wide = np.flatnonzero(gaps > max(20 * np.median(gaps), 5 * core.max()))
    first = max((k + 1 for k in wide if k < most), default=0)
    last = min((k for k in wide if k >= len(gaps) - most), default=len(gaps))
    rest, span = ordered[first : last + 1], at[last] - at[first]
    mistaken: list[Any] = []
    warnings = []
    for k, count in ((first - 1, first), (last + 1, len(gaps) - last)):
        if not count:
            continue
        option, bound = ("--start", start) if k < first else ("--end", end)
        distance = max(at[first] - at[k], at[k] - at[last])
        row = int(np.argmax(times.index == ordered[k]))
        show, unit = (
            times.time_scale.show,
            "day" if times.time_scale.dated else times.time_scale.unit or "unit",
        )
        found = (
            f"{times.cells.place(row)}: {show(ordered[k])} lies {distance:,.0f} {unit}s from the"
            f" other rows, which run from {show(rest[0])} to {show(rest[-1])}."
        )
        remote = count <= _FEW and distance > (
            max(span, 300) if times.time_scale.dated else 20 * span
        )
        mistake = remote or _interrupts(seen, ordered[k], rest)
        if mistake and bound is None:
            inner, outer = (rest[0], ordered[0]) if k < first else (rest[-1], ordered[-1])
            spelt = show if times.time_scale.dated else "{:g}".format
            raise InputError(
                f"{found} Correct the cell, leave it out with {option} {spelt(inner)}, or keep it"
                f" with {option} {spelt(outer)}."
            )
        if mistake and k < first:
            mistaken += [time for time in ordered[:first] if time < start]
        elif mistake:
            mistaken += [time for time in ordered[k:] if time > end]
        warnings.append(found[0].upper() + found[1:])
    return mistaken, warnings


def _interrupts(seen: pd.Index, stray: Any, rest: pd.Index) -> bool:
    """Whether the file is in order but for the stray."""

    def in_order(times: pd.Index) -> bool:
        return times.is_monotonic_increasing or times.is_monotonic_decreasing

    others = seen.isin(rest)
    return in_order(seen[others]) and not in_order(seen[others | (seen == stray)])
