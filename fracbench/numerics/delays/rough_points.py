"""The times at which a solution with delays is rough.

Whatever starts like (t − s)^ν at a time s comes back after m delays like (t − s)^((m + 1)ν).
"""

import math
from collections.abc import Sequence

import numpy as np

from fracbench.core.problem import time_rounding

_MOST_POINTS = 2_000  # beyond the first echo of each source; the mesh must find any others


def echo_rounding(start: float, end: float) -> float:
    """Sums of delays that are closer than this are one time. Each term adds a rounding."""
    return 8 * max(time_rounding(start, end), time_rounding(0.0, end - start))


def rough_points(
    sources: Sequence[float], delays: Sequence[float], end: float, levels: float
) -> list[float]:
    """The ascending sources, and what up to `levels` delays make of them before the end."""
    lags = np.unique([lag for lag in delays if lag > 0])
    rounding = echo_rounding(sources[0], end)
    found = np.array(sources, dtype=float)
    # Each point is kept as its source and its count of each delay, so that no rounding adds up.
    origins, counts = found, np.zeros((len(found), len(lags)))
    level = 0
    while len(origins) and len(lags) and level < levels:
        origins = origins.repeat(len(lags))
        counts = (counts[:, None] + np.eye(len(lags))).reshape(-1, len(lags))
        times = origins + counts @ lags
        new = times.argsort()
        new = new[np.diff(times[new], prepend=-math.inf) > rounding]
        new = new[times[new] < end - rounding]
        new = new[np.abs(times[new] - nearest(found, times[new])) > rounding]
        if level and len(found) + len(new) > _MOST_POINTS:
            break
        found = np.sort(np.append(found, times[new]))
        origins, counts, level = origins[new], counts[new], level + 1
    return found.tolist()


def nearest(points: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Of the ascending points, the one that is nearest to each time."""
    after = np.minimum(points.searchsorted(times), len(points) - 1)
    before = np.maximum(after - 1, 0)
    is_nearer = np.abs(points[before] - times) <= np.abs(points[after] - times)
    return points[np.where(is_nearer, before, after)]
