"""The search for the best fit: seeded starts, and restarts from what a related fit found."""

from collections.abc import Iterable, Sequence

import numpy as np

from fracbench.core.model import Array
from fracbench.core.records import INTERIM, Curve, Result, Row
from fracbench.fitting.objective.function import Objective
from fracbench.fitting.objective.single_fit import Estimate, Fit
from fracbench.fitting.search.levenberg_marquardt import Minima
from fracbench.fitting.search.optimisers import OPTIMISERS

_DRAWS = 24  # for each seeded start, which is the best of them


def packed(row: Row, label: str, estimates: Iterable[Estimate]) -> list[Curve]:
    """For the tasks that follow, which get them back from `unpacked`."""
    return [row.curve(INTERIM, label, [x.cost], x.values.values()) for x in estimates]


def unpacked(fit: Fit, label: str, results: Sequence[Result]) -> list[Estimate]:
    return [
        Estimate(dict(zip(fit.values, curve.y, strict=True)), curve.x[0])
        for curve in results
        if isinstance(curve, Curve) and (curve.kind, curve.subject) == (INTERIM, label)
    ]


def first_points(objective: Objective, seed: int, numbers: Sequence[int]) -> Array:
    """Start 0 is the given one, unless the solver blows up there."""
    names, given = objective.box.names, objective.box.point(objective.fit.values)
    usable = 0 in numbers and not np.isnan(objective.means(given[None])[0, 0])
    seeded = [number for number in numbers if number or not usable]
    # Drawn by name, so that rivals get the same draws of the values that they share.
    draws = [
        [np.random.default_rng([seed, number, *name.encode()]).random(_DRAWS) for name in names]
        for number in seeded
    ]
    points = np.reshape(draws, (len(seeded), len(names), _DRAWS)).mT
    chosen = {}
    if seeded:
        means = objective.means(points.reshape(len(seeded) * _DRAWS, len(names)))
        lowest = objective.costs(means).reshape(-1, _DRAWS).argmin(axis=1)
        chosen = dict(zip(seeded, points[np.arange(len(seeded)), lowest], strict=True))
    return np.array([chosen.get(number, given) for number in numbers])


def estimates_at(objective: Objective, minima: Minima) -> list[Estimate]:
    return list(map(objective.estimate, minima.points, minima.costs))


def descend(
    objective: Objective, points: Array, optimiser: str, warm: bool = False
) -> list[Estimate]:
    return estimates_at(objective, OPTIMISERS[optimiser](objective, points, warm=warm))


def refit(fit: Fit, start: Estimate, optimiser: str) -> Estimate:
    return descend(Objective(fit), fit.box.point(start.values)[None], optimiser, warm=True)[0]


def best(estimates: Iterable[Estimate]) -> Estimate:
    return min(estimates, key=lambda estimate: estimate.cost)


def from_starts(fit: Fit, seed: int, numbers: Sequence[int], optimiser: str) -> list[Estimate]:
    objective = Objective(fit)
    return descend(objective, first_points(objective, seed, numbers), optimiser)
