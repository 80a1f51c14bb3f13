"""What a fit minimises, and its derivatives, at many points of the unit cube at once."""

import math
from typing import Any

import numpy as np

from fracbench.core.model import Array
from fracbench.fitting.objective.likelihoods import LEAST_SQUARES, LIKELIHOODS
from fracbench.fitting.objective.single_fit import Estimate, Fit

_BLOWN_UP = 1e12  # times the largest observation
_ROUNDING = 1e-6  # of the data: a closer fit is as good as an exact one
_DISPERSION_STEPS = 25


class Objective:
    """Arrays have a row for each member, which is NaN wherever the solver or the model fails."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self.box, self.counts, self.solves = fit, fit.box, fit.counts, 0
        self.failure = ""  # why the latest such member failed
        data, series = self.counts.values, self.counts.series
        self.likelihood = LIKELIHOODS[fit.likelihood](data, series)
        # A sum of squared residuals that is as good as 0
        self.floor = 1e-2
        if fit.likelihood == LEAST_SQUARES:
            self.floor = float(np.sum((_ROUNDING * data) ** 2)) or 1e-100
        self._limit = _BLOWN_UP * (np.abs(data).max() or 1.0)
        # Differences must stand clear of an adaptive solver's error.
        self._step = 1e-7 if fit.solver.control == "dt" else math.sqrt(fit.setting) / 10
        self._membership = np.eye(series.max() + 1)[series]
        self._summed = self.counts.reports**self.likelihood.summing

    def means(self, points: Array) -> Array:
        """The model's counterpart of the counts."""
        self.solves += len(points)
        series, failure = self.fit.series(points)
        with np.errstate(all="ignore"):
            means = self.counts.counterpart(series)
        sound = np.abs(means).max(axis=1) < self._limit
        if not sound.all():
            self.failure = failure or "the solution blows up; try a smaller dt"
            means[~sound] = np.nan
        return means

    def linearised(self, points: Array, moving: Any = True) -> tuple[Array, Array]:
        """The means, and their slopes of shape (members, coordinates, values).

        The differences stay inside the cube, and turn away from a blow-up.
        """
        members, axes = np.nonzero(np.full(points.shape, moving))
        steps = np.where(points[members, axes] + self._step <= 1, self._step, -self._step)
        solved = self.means(np.vstack([points, _moved(points[members], axes, steps)]))
        means, there = solved[: len(points)], solved[len(points) :]
        again = np.isnan(there[:, 0]) & ~np.isnan(means[members, 0])
        if again.any():
            steps[again] *= -1
            there[again] = self.means(_moved(points[members[again]], axes[again], steps[again]))
            there[again] = np.where(np.isnan(there[again]), means[members[again]], there[again])
        slopes = np.zeros((*points.shape, means.shape[1]))
        slopes[members, axes] = (there - means[members]) / steps[:, None]
        return means, slopes

    def of_values(self, dispersion: Array) -> Array:
        """Each value's dispersion, from that of its series."""
        return dispersion[..., self.counts.series] * self._summed

    def residuals(self, means: Array, data: Array, dispersion: Array) -> tuple[Array, Array]:
        """With their derivatives by the means."""
        return self.likelihood.residuals(means, data, self.of_values(dispersion))

    def dispersion(
        self, means: Array, data: Array, start: Array | None = None, tolerance: float = 1e-3
    ) -> Array:
        """The most likely for each series, by Fisher scoring, to a relative tolerance."""
        least = self.likelihood.least_dispersion
        found = np.tile(1e5 * least, (len(means), 1)) if start is None else start.copy()
        data = np.broadcast_to(data, means.shape)
        rows = np.flatnonzero(~np.isnan(means[:, 0]) & self.likelihood.dispersed)
        for _ in range(_DISPERSION_STEPS):
            if len(rows) == 0:
                break
            old = found[rows]
            score, information = self.likelihood.score(means[rows], data[rows], self.of_values(old))
            growth = (score @ self._membership) / (information @ self._membership + 1e-300)
            new = old * np.maximum(1 + growth, 0.05)
            found[rows] = np.clip(new, least, self.likelihood.most_dispersion)
            rows = rows[(np.abs(found[rows] / old - 1) > tolerance).any(axis=1)]
        return found

    def costs(self, means: Array, data: Array | None = None, start: Array | None = None) -> Array:
        """−2 log L at the most likely dispersion, or the sum of squares; infinite for NaN."""
        data = self.counts.values if data is None else data
        dispersion = self.of_values(self.dispersion(means, data, start))
        terms = self.likelihood.residuals(means, data, dispersion)[0] ** 2
        terms += self.likelihood.saturated(data, dispersion)
        return np.where(np.isnan(means[:, 0]), np.inf, terms.sum(axis=1))

    def estimate(self, point: Array, cost: float | None = None) -> Estimate:
        cost = self.costs(self.means(point[None]))[0] if cost is None else cost
        return Estimate(self.fit.varied(self.box.values(point)).values, float(cost))

    def noise(self, estimate: Estimate) -> tuple[Array, Array]:
        """The means at an estimate, and the dispersion of each series."""
        means = self.means(self.box.point(estimate.values)[None])
        return means[0], self.dispersion(means, self.counts.values)[0]

    def least_squares(self, point: Array, dispersion: Array | None = None) -> tuple[Array, Array]:
        """The residuals at one point, and their Jacobian; infinite and 0 if it blows up."""
        means, slopes = self.linearised(point[None])
        if np.isnan(means[0, 0]):
            return np.full(means.shape[1], np.inf), np.zeros(slopes[0].T.shape)
        data = self.counts.values
        dispersion = self.dispersion(means, data)[0] if dispersion is None else dispersion
        residuals, steepness = self.residuals(means[0], data, dispersion)
        return residuals, (slopes[0] * steepness).T


def _moved(points: Array, axes: Any, steps: Array) -> Array:
    points[np.arange(len(points)), axes] += steps
    return points.clip(0, 1)
