"""95% profile-likelihood intervals, for the free values and for indicators such as R0.

An interval holds every value at which the others can bring −2 log L back to within a threshold
of its least. All ends are sought together, by secant steps on the root of the rise, which is
nearly linear.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fracbench.core.inputs import is_order, stem
from fracbench.core.model import Array
from fracbench.fitting.inference.bootstrap import coarsened
from fracbench.fitting.inference.thresholds import simulated_thresholds, threshold
from fracbench.fitting.objective.function import Objective
from fracbench.fitting.objective.single_fit import Estimate, Fit
from fracbench.fitting.search.levenberg_marquardt import minimise

_ROUNDS, _ITERATIONS, _STALLED = 14, 20, 1e-4
_MOST_PEAKS = 3
_APART = 0.02  # of the cube: closer fits are on one peak
_CLOSE = 0.03  # to the root of the threshold, as a share of it
_FIRST_REACH = 0.1  # of the cube: no first step expects more than this of any coordinate
_GROWTH = 3  # of one step over the last
_PULL = 20  # the penalty on an indicator that stays a whole step short of its target
_DIFFERENCE = 1e-6
_AT_BOUND = 0.01  # of the cube
_MATTERS = 0.05  # the change in an indicator's logarithm, at its slope, across a value's range


Ends = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Intervals:
    ends: Ends
    points: Array  # of the cube: those that were met inside the confidence region
    set_by_bounds: Mapping[
        str, Sequence[str]
    ]  # indicator -> the values whose bounds end its interval


def intervals(
    fit: Fit, estimate: Estimate, others: Sequence[Estimate] = (), seed: int | None = None
) -> Intervals:
    """`others` are further fits, of which the first is the classical one. Any that is nearly as
    likely may be on a second peak, so the search goes out from that first one as well, and from
    those that lie outside the intervals so far.

    With a `seed`, simulations at each end may raise its threshold.
    """
    objective, quantities = Objective(fit), _Quantities(fit, estimate)
    limit = threshold(objective)
    known = np.array([fit.box.point(x.values) for x in (estimate, *others)])
    rises = objective.costs(objective.means(known)) - estimate.cost
    rises[0] = 0
    likely = np.flatnonzero(rises <= limit)
    marches, reached = list[_March](), list[Array]()
    for k in likely:
        here = quantities.at(known[k])
        beyond = not reached or (here < np.min(reached, 0)) | (here > np.max(reached, 0))
        rival = k == 1 and np.abs(known[1] - known[0]).max() > _APART
        if len(marches) < _MOST_PEAKS and (rival or np.any(beyond)):
            marches.append(_March(objective, quantities, known[k], estimate.cost, rises[k], limit))
            reached += marches[-1].run()
        reached.append(here)
    if seed is not None:
        coarse = Objective(coarsened(fit, [estimate]))
        limits = _limits(coarse, quantities, known[0], marches, np.random.default_rng([seed, 2]))
        for march, own in zip(marches, limits, strict=True):
            march.allow(own)
            reached += march.run()
    low, high = (quantities.named(side(reached, axis=0)) for side in (np.nanmin, np.nanmax))
    points = np.array([*known[likely], *(x for march in marches for x in march.met)])
    ends = {name: (low[name], high[name]) for name in low}
    return Intervals(ends, points, quantities.set_by_bounds(_furthest(marches)[1]))


def _furthest(marches: Sequence["_March"]) -> tuple[Any, Array]:
    """For each end, the march that went furthest, and its last point inside."""
    which = np.argmax([march.positions() for march in marches], axis=0)
    return which, np.array([marches[k].points[end] for end, k in enumerate(which)])


def _limits(
    objective: Objective,
    quantities: "_Quantities",
    centre: Array,
    marches: Sequence["_March"],
    rng: np.random.Generator,
) -> Array:
    """For each march and end, NaN unless it went furthest and was stopped by the threshold."""
    furthest, points = _furthest(marches)
    ends = [end for end, k in enumerate(furthest) if marches[k].at_threshold()[end]]
    limits, count = np.full((len(marches), len(points)), np.nan), len(points) // 2
    if ends:
        gradients = np.array([quantities.with_gradients(points[x])[1][x % count] for x in ends])
        opposite = np.roll(points, count, axis=0)
        limits[furthest[ends], ends] = simulated_thresholds(
            objective, centre, points[ends], gradients, opposite[ends], rng
        )
    return limits


def rises_if_known(fit: Fit, null: Estimate, far: Estimate) -> dict[str, float]:
    """How much less likely the orders of `far` would be, if each other value were known.

    A value is taken to be known at its estimate under `null`, the classical fit.
    """
    names = [name for name in fit.free if not is_order(name)]
    if not names:
        return {}
    orders = {name: far.values[name] for name in filter(is_order, fit.free)}
    starts = [
        {**start.values, **orders, name: null.values[name]}
        for start in (null, far)
        for name in names
    ]
    held = np.array([[x in (*orders, name) for x in fit.free] for name in names * 2])
    found = minimise(Objective(fit), np.array(list(map(fit.box.point, starts))), held=held)
    return dict(zip(names, found.costs.reshape(2, -1).min(axis=0) - null.cost, strict=True))


class _Quantities:
    """The coordinates of the cube, and then the indicators, on a scale that is nearly theirs."""

    def __init__(self, fit: Fit, estimate: Estimate) -> None:
        self._fit, self.coordinates = fit, len(fit.free)
        indicators = fit.indicators({name: estimate.values[name] for name in fit.free})
        self._indicators = [name for name, x in indicators.items() if math.isfinite(x)]
        # arcsinh(x / unit) is the logarithm far from 0, and takes both signs
        self._units = np.array([1e-6 * abs(indicators[name]) or 1.0 for name in self._indicators])

    def at(self, point: Array) -> Array:
        try:
            found = self._fit.indicators(self._fit.box.values(point)) if self._indicators else {}
        except (ValueError, ArithmeticError):
            found = {}
        # Pieces that happen to be equal come under their common name.
        values = [found.get(x, found.get(stem(x), np.nan)) for x in self._indicators]
        return np.append(point, np.arcsinh(values / self._units))

    def with_gradients(self, point: Array) -> tuple[Array, Array]:
        steps = np.where(point + _DIFFERENCE <= 1, _DIFFERENCE, -_DIFFERENCE)
        here, there = self.at(point), np.array([self.at(x) for x in point + np.diag(steps)])
        return here, np.nan_to_num((there - here).T / steps, posinf=0, neginf=0)

    def set_by_bounds(self, ends: Array) -> dict[str, list[str]]:
        """From the points at all lower ends, and then at all upper ones.

        A bound counts if the indicator depends on that value. Order 1 is no arbitrary bound.
        """
        found: dict[str, list[str]] = {}
        box, pairs = self._fit.box, ends.reshape(2, len(ends) // 2, self.coordinates)
        for k, indicator in enumerate(self._indicators, self.coordinates):
            for point in pairs[:, k]:
                matters = np.abs(self.with_gradients(point)[1][k]) > _MATTERS
                nearest = box.values(point.round())
                for j in np.flatnonzero(matters & (np.abs(point - point.round()) < _AT_BOUND)):
                    name = box.names[j]
                    if not (is_order(name) and nearest[name] == 1):
                        found[indicator] = [*dict.fromkeys([*found.get(indicator, ()), name])]
        return found

    def named(self, values: Array) -> dict[str, float]:
        point, indicators = np.split(values, [self.coordinates])
        plain = (np.sinh(indicators) * self._units).tolist()
        return self._fit.box.values(point) | dict(zip(self._indicators, plain, strict=True))


class _March:
    """A member for each end: first all the lower ones. Its position grows away from the centre."""

    def __init__(
        self,
        objective: Objective,
        quantities: _Quantities,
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
