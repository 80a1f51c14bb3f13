"""The search for the ends of profile-likelihood intervals, outwards from one peak.

All ends are sought together, by secant steps on the root of the rise, which is nearly linear.
"""

import math
from typing import Any

import numpy as np

from fracbench.core.model import Array
from fracbench.fitting.inference.quantities import Quantities
from fracbench.fitting.objective.function import Objective
from fracbench.fitting.search.levenberg_marquardt import minimise

_ROUNDS, _ITERATIONS, _STALLED = 14, 20, 1e-4
_CLOSE = 0.03  # to the root of the threshold, as a share of it
_FIRST_REACH = 0.1  # of the cube: no first step expects more than this of any coordinate
_GROWTH = 3  # of one step over the last
_PULL = 20  # the penalty on an indicator that stays a whole step short of its target


class March:
    """A member for each end: first all the lower ones. Its position grows away from the centre."""

    def __init__(
        self,
        objective: Objective,
        quantities: Quantities,
        centre: Array,
        cost: float,
        rise: float,
        limit: float,
    ) -> None:
        """`cost` is the least, and `rise` that of the centre over it."""
        self._objective, self._quantities, root = objective, quantities, math.sqrt(limit)
        self._cost, self.met = cost, list[Array]()
        values, gradients = quantities.with_gradients(centre)
        jacobian = objective.least_squares(centre)[1]
        information = jacobian.T @ jacobian + np.eye(len(centre)) * (root / _FIRST_REACH) ** 2
        along = np.linalg.solve(information, gradients.T).T
        variance = np.tile(np.vecdot(along, gradients), 2)
        self._which = np.tile(np.arange(len(values)), 2)
        self._sign = np.repeat([-1.0, 1.0], len(values))
        self._is_coordinate = self._which < len(centre)
        self._wall = np.where(self._is_coordinate, self._sign > 0, np.inf)
        self.points = np.tile(centre, (len(variance), 1))
        self._direction = np.vstack([-along, along]) / np.maximum(variance, 1e-300)[:, None]
        # The position and the root of the rise: at the last point inside, and the nearest outside
        self._inside = np.array(
            [self._sign * values[self._which], np.full(len(variance), max(rise, 0) ** 0.5)]
        )
        self._outside = np.full((2, len(variance)), np.inf)
        self._root, self._start = np.full(len(variance), root), self._inside[0].copy()
        self._step = root * np.sqrt(variance)
        self._active = (self._step > 1e-9) & (self._inside[0] < self._wall)

    def run(self) -> list[Array]:
        """The quantities at the ends, and at the points that were met on the way."""
        known = len(self.met)
        for _ in range(_ROUNDS):
            if self._active.any():
                self._advance(np.flatnonzero(self._active))
        self._active[:] = False
        ends = (self._sign * self.positions()).reshape(2, -1)
        return [*ends, *map(self._quantities.at, self.met[known:])]

    def allow(self, limits: Array) -> None:
        """Lets each end go on whose threshold is now clearly higher."""
        rows = np.flatnonzero(limits > (self._root * (1 + _CLOSE)) ** 2)
        growth, position = np.sqrt(limits[rows]) / self._root[rows], self.positions()[rows]
        onward = (position - self._start[rows]) * (growth - 1)
        self._step[rows] = np.maximum(position + onward - self._inside[0, rows], 1e-4)
        self._root[rows] *= growth
        self._outside[:, rows], self._active[rows] = np.inf, True

    def positions(self) -> Array:
        bracket = np.nan_to_num(self._outside[0] - self._inside[0], posinf=0)
        return self._inside[0] + bracket * self._crossing()

    def at_threshold(self) -> Any:
        """Which ends the data set, and not a bound."""
        risen = np.isfinite(self._outside[1]) | (self._inside[1] >= self._root * (1 - _CLOSE))
        return risen & (self._inside[0] < self._wall)

    def _advance(self, rows: Any) -> None:
        (start, start_rise), root = self._inside[:, rows], self._root[rows]
        target = np.minimum(start + self._step[rows], self._wall[rows])
        points, position, rise = self._profiled(rows, target)
        inside = rise <= root * (1 + _CLOSE)
        self.met += list(points[rise <= root])
        moved = np.maximum(position - start, 1e-300)
        ahead, back = rows[inside], rows[~inside]
        self._direction[ahead] = (points - self.points[rows])[inside] / moved[inside, None]
        self.points[ahead] = points[inside]
        self._inside[:, ahead] = position[inside], rise[inside]
        self._outside[:, back] = position[~inside], rise[~inside]
        slope = np.maximum(rise - start_rise, 1e-9)
        with np.errstate(invalid="ignore"):  # an infinite rise has a bracket, which comes first
            onward = moved * np.minimum(np.abs(root - rise) / slope, _GROWTH)
        bracket = self._outside[0, rows] - self._inside[0, rows]
        within = bracket * self._crossing()[rows].clip(0.15, 0.9)
        self._step[rows] = np.where(np.isfinite(bracket), within, onward)
        # An indicator that hardly follows its target has met the bounds of its parameters.
        stuck = inside & ((position >= self._wall[rows]) | (moved < 0.02 * (target - start)))
        close = np.abs(rise / root - 1) <= _CLOSE
        self._active[rows] = ~(stuck | close | (bracket < 1e-4))

    def _crossing(self) -> Array:
        """Where the threshold lies, as a share of the way from the inside to the outside."""
        return np.maximum(self._root - self._inside[1], 0) / (self._outside[1] - self._inside[1])

    def _profiled(self, rows: Any, target: Array) -> tuple[Array, Array, Array]:
        """The best points at the targets: a coordinate is held there, and an indicator pulled."""
        sign, which, length = self._sign[rows], self._which[rows], target - self._inside[0, rows]
        guess = (self.points[rows] + length[:, None] * self._direction[rows]).clip(0, 1)
        held = which[:, None] == np.arange(guess.shape[1])
        guess = np.where(held, np.abs(target)[:, None], guess)

        def pull(members: Any, points: Array) -> tuple[Array, Array]:
            residuals, gradients = np.zeros(len(members)), np.zeros(points.shape)
            for j in np.flatnonzero(~self._is_coordinate[rows[members]]):
                k = members[j]
                values, slopes = self._quantities.with_gradients(points[j])
                weight = _PULL / length[k]
                residuals[j] = weight * (values[which[k]] - sign[k] * target[k])
                gradients[j] = weight * slopes[which[k]]
            return residuals, gradients

        found = minimise(
            self._objective,
            guess,
            held=held,
            penalty=None if self._is_coordinate[rows].all() else pull,
            warm=True,
            stalled=_STALLED,
            iterations=_ITERATIONS,
        )
        reached = [self._quantities.at(x)[k] for x, k in zip(found.points, which, strict=True)]
        solved = np.isfinite(found.costs) & np.isfinite(reached)
        rise = np.sqrt(np.maximum(found.costs - self._cost, 0))
        return (
            found.points,
            np.where(solved, sign * reached, target),
            np.where(solved, rise, np.inf),
        )
