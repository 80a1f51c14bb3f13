"""What a fit compares with the model: the counts in each interval, or the levels."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from fracbench.core.model import Array
from fracbench.data.time.units import DAYS_IN, model_unit
from fracbench.fitting.objective.likelihoods import LEAST_SQUARES, LIKELIHOODS
from fracbench.variants.observed import LEVEL, Observed

WEEK = 7  # reports
_SURELY_COUNTS = 10  # values that reach this are taken for counts, even if they are not whole


@dataclass(frozen=True)
class Counts:
    """The values of all series in one row. Each is the sum of a run of those of `source`."""

    source: Observed
    runs: Any  # the first position and the end of each run, of shape (values, 2)
    values: Array
    series: Any  # the number of each value's series
    t: Array  # the end of each value's interval
    reports: Array  # how many of the usual intervals each value spans
    pooled: int  # intervals that were joined to their neighbours because of a downward revision

    def counterpart(self, model: Array) -> Array:
        """From the model's series, of shape (..., series, times)."""
        each = self.source.counterpart(model)
        return each if len(self.values) == each.shape[-1] else _sums(each, self.runs)


def usual_likelihood(observed: Observed) -> str:
    """Negative binomial, unless the values are plainly not counts."""
    values = observed.values
    countable = (values == values.round()).all() or values.max(initial=0) >= _SURELY_COUNTS
    levels = [observed.series[name] for name, kind in observed.kinds.items() if kind == LEVEL]
    negative = any((level < 0).any() for level in levels)
    return "negative-binomial" if countable and not negative else "normal"


def counts_of(observed: Observed, likelihood: str, weekly: bool = False) -> Counts:
    """Least squares takes running totals as they are, and the likelihoods take their steps."""
    source = observed if likelihood == LEAST_SQUARES else observed.by_interval()
    series, columns = np.nonzero(source.known)
    ends, period = source.t[columns], observed.period
    begins = np.array([source.starts.get(n, source.t - period) for n in source.series])[
        source.known
    ]
    runs: list[tuple[int, int]] = []
    pooled = 0
    for number in range(len(source.series)):
        positions = np.flatnonzero(series == number).tolist()
        own = _weeks(positions, begins, ends, period) if weekly else [(k, k + 1) for k in positions]
        if own and not LIKELIHOODS[likelihood].signed:
            joined = _without_falls(own, source.values)
            pooled += len(set(own) - set(joined))
            own = joined
        runs += own
    table = np.array(runs, dtype=int).reshape(-1, 2)
    reports = _sums(ends - begins, table) / (period * (WEEK if weekly else 1))
    values, last = _sums(source.values, table), table[:, 1] - 1
    return Counts(source, table, values, series[last], ends[last], reports, pooled)


def _sums(values: Array, runs: Any) -> Array:
    padded = np.concatenate([values, values[..., :1]], axis=-1)  # a run may end at the very end
    return np.add.reduceat(padded, runs.ravel(), axis=-1)[..., ::2]


def _weeks(positions: list[int], begins: Array, ends: Array, day: float) -> list[tuple[int, int]]:
    """Whole weeks without a gap, counted back from the last day, so each has every weekday."""
    runs: list[tuple[int, int]] = []
    last = None
    for k in reversed(positions):
        if last is None or begins[k + 1] - ends[k] > day / 2:
            last = k
        if round((ends[last] - begins[k]) / day) % WEEK == 0:
            runs.append((k, last + 1))
            last = None
    return runs[::-1]


def _without_falls(runs: list[tuple[int, int]], values: Array) -> list[tuple[int, int]]:
    """Joins each negative count to its two neighbours, and leaves out a sum that is still negative.

    One wrong total, too high or too low, then does no harm, and a lasting revision costs little.
    """
    falls = _sums(values, np.array(runs)) < 0
    edges = [0, *(np.flatnonzero(~falls[1:] & ~falls[:-1]) + 1), len(runs)]
    joined = [(runs[a][0], runs[b - 1][1]) for a, b in pairwise(edges)]
    return [(first, end) for first, end in joined if values[first:end].sum() >= 0]


def days_in(time_unit: str) -> float:
    """A unit that is not one of the calendar's is taken for the day."""
    return DAYS_IN[model_unit(time_unit) or "day"]
