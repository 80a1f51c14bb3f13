"""The interval that each count covers, and the times that have no count."""

from typing import Any

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data.names import listing
from fracbench.data.time.time_scale import TimeScale, from_ticks, is_monthly, ticks

_GAP = 1.5  # times the usual spacing; months, and reports a day late, stay below it
_MOST_ROWS = 1_000_000


def usual_spacing(times: pd.Index) -> float | None:
    """In ticks; None if the times are irregular."""
    if len(times) < 2:
        return None
    spacings = np.diff(ticks(times))
    usual = float(np.quantile(spacings, 0.25, method="lower"))
    alike = (spacings > usual / _GAP) & (spacings <= usual * _GAP)
    return float(np.quantile(spacings[alike], 0.5, method="lower")) if alike.mean() >= 0.6 else None


def spacing_in_words(times: pd.Index, time_scale: TimeScale) -> str:
    """Such as "day" or "2 weeks"; empty if the times are irregular."""
    spacing = usual_spacing(times)
    if spacing is None:
        return ""
    unit = (
        "month"
        if is_monthly(times)
        else "day"
        if time_scale.dated
        else time_scale.unit or "time unit"
    )
    for short, long, factor in (("day", "week", 7), ("month", "year", 12)):
        if unit == short and spacing % factor == 0:
            unit, spacing = long, spacing / factor
    return unit if np.isclose(spacing, 1) else f"{spacing:.4g} {unit}s"


def absent(times: pd.Index) -> int:
    """How many rows regular times lack."""
    usual = usual_spacing(times)
    if usual is None:
        return 0
    spacings = np.diff(ticks(times)) / usual
    return int((spacings[spacings > _GAP].round() - 1).sum())


def with_zeros(counts: pd.Series) -> pd.Series:
    """With 0 wherever there is no count."""
    if len(counts) < 2:
        return counts.fillna(0)
    at = ticks(counts.index)
    whole = not (at % 1).any()
    step = np.gcd.reduce(np.diff(at).astype(int)) if whole else np.diff(at).min()
    if (at[-1] - at[0]) / step > _MOST_ROWS:
        raise InputError(f"{counts.name!r} has too many times without a count to fill them with 0.")
    grid = at[0] + step * np.arange(round((at[-1] - at[0]) / step) + 1)
    unseen = np.delete(grid, np.round((at - at[0]) / step).astype(int))
    return counts.reindex(counts.index.union(from_ticks(unseen, counts.index))).fillna(0)


def interval_starts(
    counts: pd.Series, time_scale: TimeScale, gaps: str | None, end: Any
) -> tuple[pd.Series, list[str]]:
    """When each count's interval starts, and warnings of the gaps up to `end`."""
    known = counts.dropna()
    at = ticks(known.index)
    spacings = np.diff(at)
    usual = usual_spacing(known.index)
    step = usual or spacings.min(initial=np.inf if len(spacings) else 1.0)
    after_gap = np.append(False, spacings > _GAP * step)
    reading = gaps or _evident_reading(known.to_numpy(), np.append(step, spacings), after_gap)
    begins = np.append(at[0] - step, at[:-1])
    if reading == "missing" or (reading is None and usual):
        begins[after_gap] = at[after_gap] - step
    starts = pd.Series(from_ticks(begins, known.index), index=known.index)
    if reading is None and not usual:  # an empty cell still marks a report
        before = counts.index.to_series().shift().reindex(known.index)
        starts = before.fillna(starts)
    if end is not None:
        after_gap &= known.index <= end
    if gaps or not after_gap.any():
        return starts, []
    where = listing(
        (f"after {time_scale.show(time)}" for time in known.index[:-1][after_gap[1:]]), 4
    )
    if reading == "missing" or (reading is None and usual):
        return starts, [
            f"{counts.name!r} has gaps, {where}. Those times are left out. Give --gaps zero if"
            " nothing was counted in them, or --gaps carried if the next row includes them."
        ]
    return starts, [
        f"{counts.name!r} is unevenly spaced, and each count is taken to cover the time since the"
        " row before. If the times between are missing instead, give --gaps missing."
    ]


def _evident_reading(counts: np.ndarray, lengths: np.ndarray, after_gap: np.ndarray) -> str | None:
    """Whether the counts after gaps are as large as the gaps are long, if that shows clearly."""
    if after_gap.sum() < 3:
        return None
    as_typed = np.log(np.abs(counts) + 1)
    spread = np.log(np.abs(counts) * lengths[0] / lengths + 1)
    missing, carried = (np.abs(np.diff(values)).sum() for values in (as_typed, spread))
    return "carried" if carried < 0.8 * missing else "missing" if missing < 0.8 * carried else None
