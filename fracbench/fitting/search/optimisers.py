"""Local optimisers on the unit cube. Each takes starts, and returns points that are no worse.

All have the same cap on iterations. None says whether it converged: `diagnostics` tests that.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
import scipy  # which imports its slow `optimize` at the first use

from fracbench.core.model import Array
from fracbench.fitting.objective.function import Objective
from fracbench.fitting.search.levenberg_marquardt import ITERATIONS, STALLED, Minima, minimise

_DISPERSION_ROUNDS = 3
# scipy's caps on evaluations also count rejected steps and line searches, so they must not bind.
_EVALUATIONS = 30 * ITERATIONS


class _Squares:
    """The residuals at a fixed dispersion, for scipy, which asks for one point at a time."""

    def __init__(self, objective: Objective, dispersion: Array) -> None:
        self._objective, self._dispersion, self.floor = objective, dispersion, objective.floor
        self._latest: dict[bytes, tuple[Array, Array]] = {}

    def _at(self, point: Array) -> tuple[Array, Array]:
        if point.tobytes() not in self._latest:
            self._latest = {point.tobytes(): self._objective.least_squares(point, self._dispersion)}
        return self._latest[point.tobytes()]

    def residuals(self, point: Array) -> Array:
        return self._at(point)[0]

    def jacobian(self, point: Array) -> Array:
        return self._at(point)[1]

    def cost(self, point: Array) -> float:
        return float(self.residuals(point) @ self.residuals(point))


def _trust_region(squares: _Squares, point: Array) -> Array:
    """scipy's trust-region reflective method, the default of MATLAB's lsqnonlin."""
    inside = np.clip(point, 1e-8, 1 - 1e-8)
    if not squares.jacobian(inside).any():
        return point
    accepted = []

    def jacobian(x: Array) -> Array:
        """Asked for at the start and after each iteration. scipy has no cap on those."""
        accepted.append(x.copy())
        if len(accepted) > ITERATIONS:
            raise StopIteration
        return squares.jacobian(x)

    with np.errstate(all="ignore"), suppress(StopIteration):
        scipy.optimize.least_squares(
            squares.residuals,
            inside,
            jacobian,
            bounds=(0, 1),
            ftol=STALLED / 100,
            xtol=1e-12,
            gtol=None,
            max_nfev=_EVALUATIONS,
        )
    return min(point, accepted[-1], key=squares.cost)


def _bfgs(squares: _Squares, point: Array) -> Array:
    """scipy's bounded quasi-Newton method, L-BFGS-B, on the logarithm of the cost."""
    ceiling = math.log(squares.cost(point) + squares.floor) + 1

    def value_and_gradient(x: Array) -> tuple[float, Array]:
        cost = squares.cost(x) + squares.floor
        if not math.isfinite(cost):  # its line search backs away from a finite value only
            return ceiling, np.zeros(len(x))
        return math.log(cost), 2 * squares.residuals(x) @ squares.jacobian(x) / cost

    found = scipy.optimize.minimize(
        value_and_gradient,
        point,
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, 1)] * len(point),
        options={
            "maxiter": ITERATIONS,
            "maxfun": _EVALUATIONS,
            "maxcor": 30,
            "ftol": 1e-12,
            "gtol": 1e-10,
        },
    )
    return min(point, found.x, key=squares.cost)


def _in_turn(
    method: Callable[[_Squares, Array], Array],
    objective: Objective,
    starts: Array,
    warm: bool = False,
) -> Minima:
    """One start after another, warm or not. The method alternates with fitting any dispersion."""
    points = starts.copy()
    means = objective.means(points)
    for _ in range(_DISPERSION_ROUNDS if objective.likelihood.dispersed else 1):
        dispersions = objective.dispersion(means, objective.counts.values)
        for k in np.flatnonzero(~np.isnan(means[:, 0]) & (points.shape[1] > 0)):
            points[k] = method(_Squares(objective, dispersions[k]), points[k].copy())
        means = objective.means(points)
    return Minima(points, objective.costs(means))


OPTIMISERS: dict[str, Callable[..., Minima]] = {
    "levenberg-marquardt": minimise,
    "trust-region": partial(_in_turn, _trust_region),
    "bfgs": partial(_in_turn, _bfgs),
}
