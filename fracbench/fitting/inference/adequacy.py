"""Whether a fit describes the data at all: its residuals, beside those of simulated data."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fracbench.core.model import Array
from fracbench.core.records import Record, Result, Status
from fracbench.fitting.objective.compared_values import WEEK, days_in
from fracbench.fitting.objective.function import Objective
from fracbench.fitting.objective.likelihoods import LEAST_SQUARES
from fracbench.fitting.objective.single_fit import Estimate, Fit

SIZE, PEAK, RUNS, DISTANCE, WEEKDAYS = "size", "peak", "runs", "distance", "weekdays"
UNEXPLAINED = "unexplained"
LEVEL = 0.01  # of each test, shared out among the series
_DRAWS = 999
_LAGS = (1, 2, 3)
_OUTLIER = 3  # standard deviations; one wild value must not look like a pattern
_WILD = 10  # and it must not set the scale
_FLAT = 1e-6  # keeps a series that never changes from dividing by 0
_MOST_UNEXPLAINED = 0.5


@dataclass(frozen=True)
class Check:
    test: str
    series: str
    value: float  # the share of simulations that are as extreme, or else of the variance
    limit: float
    failed: bool


def is_poor(results: Iterable[Result]) -> bool:
    """A weekday pattern only widens the noise, and so makes the test of the order cautious."""
    return any(
        isinstance(r, Record)
        and (r.metric.startswith("adequacy_") and r.metric != f"adequacy_{WEEKDAYS}")
        and r.status is Status.NOT_REACHED
        for r in results
    )


def adequacy(fit: Fit, estimate: Estimate, seed: int) -> list[Check]:
    """The simulated sets are not refitted. That leaves their residuals a little larger and more
    correlated than a fit's own, so a right model fails less often than the level says.
    """
    if fit.likelihood == LEAST_SQUARES:
        return [_unexplained(fit, estimate)]
    objective, counts = Objective(fit), fit.counts
    means, dispersion = objective.noise(estimate)
    spread = objective.of_values(dispersion)
    rng, names = np.random.default_rng([seed, _DRAWS]), list(fit.observed.series)
    drawn = objective.likelihood.draw(np.tile(means, (_DRAWS * len(names), 1)), spread, rng)
    data = np.vstack([counts.values, drawn])
    residuals = objective.likelihood.pearson(means, data, spread)
    daily = (
        not fit.weekly
        and fit.observed.period == 1
        and days_in(fit.posed.problem.model.time_unit) == 1
    )
    checks = []
    for k in np.unique(counts.series):
        own, limit = counts.series == k, LEVEL / len(names)
        found = _statistics(residuals[:, own], means[own], counts.t[own] if daily else None)
        found[DISTANCE] = _distance(data[:, own], means[own])
        for test, values in found.items():
            share = float(np.mean(values >= values[0]))
            checks.append(Check(test, names[k], share, limit, share <= limit))
    return checks


def _statistics(residuals: Array, means: Array, days: Array | None) -> dict[str, Array]:
    """Large residuals are scaled down before a pattern is sought, but tiny ones stay tiny."""
    size = np.sqrt(np.mean(residuals.clip(-_WILD, _WILD) ** 2, axis=1, keepdims=True))
    tame = (residuals / np.maximum(size, 1)).clip(-_OUTLIER, _OUTLIER)
    highest = means >= np.quantile(means, 2 / 3)
    found = {
        SIZE: (residuals**2).sum(axis=1),
        PEAK: (residuals[:, highest] ** 2).sum(axis=1),
        RUNS: np.sum([np.vecdot(tame[:, lag:], tame[:, :-lag]) for lag in _LAGS], axis=0),
    }
    if days is not None and len(days) >= 3 * WEEK:
        by_weekday = tame @ np.eye(WEEK)[np.round(days - days[0]).astype(int) % WEEK]
        found[WEEKDAYS] = by_weekday.var(axis=1)
    return found


def _distance(data: Array, means: Array) -> Array:
    """From the curve, over that from one value to the next.

    A wide dispersion cannot absorb this, so it shows a gross misfit even in a short series.
    """
    steps = (np.diff(data) ** 2).sum(axis=1) + (np.diff(means) ** 2).sum() + _FLAT * (means @ means)
    return ((data - means) ** 2).sum(axis=1) / np.maximum(steps, 1e-300)


def _unexplained(fit: Fit, estimate: Estimate) -> Check:
    """Least squares has no noise to simulate, so only a gross misfit can be told."""
    counts = fit.counts
    groups = [counts.values[counts.series == k] for k in np.unique(counts.series)]
    variation = sum(len(values) * values.var() for values in groups)
    share = estimate.cost / (variation + 1e6 * Objective(fit).floor)
    return Check(UNEXPLAINED, "", share, _MOST_UNEXPLAINED, share > _MOST_UNEXPLAINED)
