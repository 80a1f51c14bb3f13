"""Levenberg–Marquardt within bounds, for many problems at once.

The members may differ in their start, their data and their bounds. Each iteration solves the
trial points of all that are still under way, and their Jacobians, in one batch.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fracbench.core.model import Array
from fracbench.fitting.objective.function import Objective

ITERATIONS = 120
STALLED = 1e-5  # a step that gains less of the sum of squares
_COLD, _WARM = 1e-2, 1e-7  # the first damping, over the largest curvature
# What the damping is multiplied by, between these shares of the promised gain
_SHARES, _DAMPING_FACTORS = np.array([0, 0.25, 0.75]), np.array([4, 2, 0.5, 0.1])

# (members, their points) -> one more residual for each, and its gradient
Penalty = Callable[[Any, Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Minima:
    points: Array
    costs: Array  # without any penalty; infinite where the start could not be solved


def minimise(
    objective: Objective,
    points: Array,
    *,
    data: Array | None = None,
    held: Any = None,
    penalty: Penalty | None = None,
    warm: bool = False,
    stalled: float = STALLED,
    iterations: int = ITERATIONS,
) -> Minima:
    """`data` has a row for each member, and `held` marks the coordinates that must not move.

    `warm` says that the starts are close to their minima.
    """
    descent = _Descent(objective, points, data, held, penalty, stalled)
    descent.damping *= _WARM if warm else _COLD
    for _ in range(iterations):
        if not descent.advance():
            break
    return Minima(descent.points, objective.costs(descent.means, descent.data, descent.dispersion))


class _Descent:
    """Each array has a row for each member."""

    def __init__(
        self,
        objective: Objective,
        points: Array,
        data: Array | None,
        held: Any,
        penalty: Penalty | None,
        stalled: float,
    ) -> None:
        self._objective, self._penalty, self._stalled = objective, penalty, stalled
        self.points, count = np.array(points, dtype=float), len(points)
        values = objective.counts.values
        self.data = np.broadcast_to(values if data is None else data, (count, len(values)))
        self._moving = np.ones(self.points.shape, bool) if held is None else ~held
        self.means, slopes = objective.linearised(self.points, self._moving)
        self.dispersion = objective.dispersion(self.means, self.data)
        self._active = np.isfinite(self.means[:, 0]) & self._moving.any(axis=1)
        self._residuals, self._jacobian = self._scaled(
            np.arange(count), self.points, self.means, slopes
        )
        self.damping = (self._jacobian**2).sum(axis=2).max(axis=1, initial=0)
        self._active &= self.damping > 0
        self._stalls = np.zeros(count, int)
        self._last_step, self._bend = np.zeros_like(self.points), np.zeros_like(self._residuals)

    def advance(self) -> bool:
        """False once every member has come to rest."""
        rows = np.flatnonzero(self._active)
        if len(rows) == 0:
            return False
        squares = (self._residuals[rows] ** 2).sum(axis=1)
        negligible = self._stalled * (squares + self._objective.floor)
        trials, promised, resting = self._propose(rows, negligible)
        self._active[rows[resting]] = False
        if not resting.all():
            self._try(*(x[~resting] for x in (rows, trials, promised, squares, negligible)))
        return True

    def _propose(self, rows: Any, negligible: Array) -> tuple[Array, Array, Any]:
        """The next points, the gains that the linear model promises, and who has none left.

        A step allows for the curvature that the last one met, as far as it runs the same way.
        That follows the bent valleys of epidemic fits in a fraction of the solves.
        """
        here, jacobian, damping = self.points[rows], self._jacobian[rows], self.damping[rows]
        curvature = jacobian @ jacobian.mT
        gradient = _times(jacobian, self._residuals[rows])
        lower, upper = -here * self._moving[rows], (1 - here) * self._moving[rows]

        def gain(step: Array, which: Any = slice(None)) -> Array:
            return -np.vecdot(step, 2 * gradient[which] + _times(curvature[which], step))

        step = bounded_step(curvature, gradient, damping, lower, upper)
        promised = gain(step)
        resting = promised < negligible
        if resting.any():  # the damping alone may be what holds them back
            own = (x[resting] for x in (curvature, gradient, 1e-6 * damping, lower, upper))
            spent = gain(bounded_step(*own), resting) < negligible[resting]
            resting[resting] = spent | (promised < 1e-7 * negligible)[resting]
        last = self._last_step[rows]
        along = np.vecdot(step, last) / np.maximum(np.vecdot(last, last), 1e-300)
        if along.any():
            bend = np.minimum(along**2, 16)[:, None] * _times(jacobian, self._bend[rows])
            step = bounded_step(curvature, gradient + bend, damping, lower, upper)
        # Exactly on a bound, since an order of 1 and one just below it are different problems.
        trials = np.where((step >= upper) & (upper > 0), 1.0, np.clip(here + step, 0, 1))
        return trials, promised, resting

    def _try(
        self, rows: Any, trials: Array, promised: Array, squares: Array, negligible: Array
    ) -> None:
        means, slopes = self._objective.linearised(trials, self._moving[rows])
        residuals, jacobian = self._scaled(rows, trials, means, slopes)
        gained = np.fmax(squares - np.vecdot(residuals, residuals), -np.inf)
        step, better = trials - self.points[rows], gained > 0
        bend = residuals - self._residuals[rows] - _times(self._jacobian[rows].mT, step)
        # Far beyond the reach of a quadratic, what was met says nothing about a shorter step.
        telling = (gained > -1e3 * (squares + promised))[:, None]
        self._last_step[rows], self._bend[rows] = step, np.where(telling, bend, 0.0)
        share = gained / promised
        self.damping[rows] *= _DAMPING_FACTORS[np.searchsorted(_SHARES, share)]
        small = gained < negligible
        self._stalls[rows] = np.where(better & ~small, 0, self._stalls[rows] + better)
        self._active[rows] = self._stalls[rows] < 2 + (share > 0.75)
        rows, trials, means, slopes = rows[better], trials[better], means[better], slopes[better]
        self.points[rows], self.means[rows] = trials, means
        if self._objective.likelihood.dispersed:
            own = self.data[rows], self.dispersion[rows]
            self.dispersion[rows] = self._objective.dispersion(means, *own, tolerance=0.1)
            self._residuals[rows], self._jacobian[rows] = self._scaled(rows, trials, means, slopes)
        else:
            self._residuals[rows], self._jacobian[rows] = residuals[better], jacobian[better]

    def _scaled(self, rows: Any, points: Array, means: Array, slopes: Array) -> tuple[Array, Array]:
        """The residuals, and their Jacobian of shape (members, coordinates, residuals)."""
        residuals, steepness = self._objective.residuals(
            means, self.data[rows], self.dispersion[rows]
        )
        jacobian = slopes * steepness[:, None]
        if self._penalty is None:
            return residuals, jacobian
        extra, gradient = self._penalty(rows, points)
        return np.column_stack([residuals, extra]), np.dstack([jacobian, gradient])


def bounded_step(
    curvature: Array, gradient: Array, damping: Array, lower: Array, upper: Array
) -> Array:
    """Minimises 2g·s + s·(H + damping)s with lower ≤ s ≤ upper, for each member.

    An active-set method from s = 0, as in scipy's `lsq_linear`, which takes one problem at a time.
    """
    size = gradient.shape[1]
    identity = np.eye(size)
    least = 1e-15 * np.trace(curvature, axis1=1, axis2=2) + 1e-300
    matrix = curvature + np.maximum(damping, least)[:, None, None] * identity
    step, slope, pinned = np.zeros_like(gradient), gradient, lower == upper
    fixed = pinned | ((lower == 0) & (slope > 0)) | ((upper == 0) & (slope < 0))
    for _ in range(3 * size):
        reduced = np.where(fixed[:, :, None] | fixed[:, None, :], identity, matrix)
        move = np.linalg.solve(reduced, np.where(fixed, 0.0, -slope)[..., None])[..., 0]
        if not fixed.any() and ((lower < step + move) & (step + move < upper)).all():
            return step + move
        wall = np.where(move > 0, upper, lower)
        room = np.divide(wall - step, move, out=np.full(move.shape, np.inf), where=move != 0)
        share = np.minimum(room.min(axis=1, keepdims=True), 1)
        hit = room <= share
        step = np.where(hit, wall, step + share * move)
        slope = gradient + _times(matrix, step)
        inwards = np.where(step <= lower, -slope, slope) * (fixed & ~pinned & (share == 1))
        released = (inwards > 0) & (inwards == inwards.max(axis=1, keepdims=True))
        if not (hit.any() or released.any()):
            break
        fixed = (fixed | hit) & ~released
    return step


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]
