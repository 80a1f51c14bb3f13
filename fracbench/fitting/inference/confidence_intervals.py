"""95% profile-likelihood intervals, for the free values and for indicators such as R0.

An interval holds every value at which the others can bring −2 log L back to within a threshold
of its least.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fracbench.core.inputs import is_order
from fracbench.core.model import Array
from fracbench.fitting.inference.bootstrap import coarsened
from fracbench.fitting.inference.march import March
from fracbench.fitting.inference.quantities import Quantities
from fracbench.fitting.inference.thresholds import simulated_thresholds, threshold
from fracbench.fitting.objective.function import Objective
from fracbench.fitting.objective.single_fit import Estimate, Fit
from fracbench.fitting.search.levenberg_marquardt import minimise

_MOST_PEAKS = 3
_APART = 0.02  # of the cube: closer fits are on one peak


Ends = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Intervals:
    ends: Ends
    points: Array  # of the cube: those that were met inside the confidence region
    set_by_bounds: Mapping[str, Sequence[str]]  # by indicator: values whose bounds end its interval


def intervals(
    fit: Fit, estimate: Estimate, others: Sequence[Estimate] = (), seed: int | None = None
) -> Intervals:
    """`others` are further fits, of which the first is the classical one. Any that is nearly as
    likely may be on a second peak, so the search goes out from that first one as well, and from
    those that lie outside the intervals so far.

    With a `seed`, simulations at each end may raise its threshold.
    """
    objective, quantities = Objective(fit), Quantities(fit, estimate)
    limit = threshold(objective)
    known = np.array([fit.box.point(x.values) for x in (estimate, *others)])
    rises = objective.costs(objective.means(known)) - estimate.cost
    rises[0] = 0
    likely = np.flatnonzero(rises <= limit)
    marches, reached = list[March](), list[Array]()
    for k in likely:
        here = quantities.at(known[k])
        beyond = not reached or (here < np.min(reached, 0)) | (here > np.max(reached, 0))
        rival = k == 1 and np.abs(known[1] - known[0]).max() > _APART
        if len(marches) < _MOST_PEAKS and (rival or np.any(beyond)):
            marches.append(March(objective, quantities, known[k], estimate.cost, rises[k], limit))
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


def _furthest(marches: Sequence[March]) -> tuple[Any, Array]:
    """For each end, the march that went furthest, and its last point inside."""
    which = np.argmax([march.positions() for march in marches], axis=0)
    return which, np.array([marches[k].points[end] for end, k in enumerate(which)])


def _limits(
    objective: Objective,
    quantities: Quantities,
    centre: Array,
    marches: Sequence[March],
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
