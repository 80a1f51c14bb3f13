"""The best fit at each of several orders, common to all states."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fracbench.fitting.objective.function import Objective
from fracbench.fitting.objective.single_fit import Estimate, Fit
from fracbench.fitting.search.levenberg_marquardt import minimise
from fracbench.fitting.search.multistart import best, estimates_at


def order_profile(
    fit: Fit, orders: Sequence[float], known: list[Estimate]
) -> dict[float, Estimate]:
    """All orders start together from the nearest known fit.

    Where one ends worse than a neighbour further out, it starts again from its neighbours.
    """
    common = fit.at_order(1.0)  # so that no state's own order is free
    ends = (orders[0], orders[-1]) if len(orders) > 1 else (orders[0] / 2, orders[0])
    objective = Objective(replace(common, free={**common.free, "order": ends}))

    def fitted(starts: Sequence[tuple[int, Estimate]]) -> list[Estimate]:
        points = np.array(
            [objective.box.point({**x.values, "order": orders[k]}) for k, x in starts]
        )
        held = np.broadcast_to(np.array(objective.box.names) == "order", points.shape)
        return estimates_at(objective, minimise(objective, points, held=held, warm=True))

    usable = [estimate for estimate in known if math.isfinite(estimate.cost)] or known
    nearest = [min(usable, key=lambda x: abs(x.values["order"] - order)) for order in orders]
    found = fitted(list(enumerate(nearest)))
    costs = [estimate.cost for estimate in found]
    retries = [
        (k, found[j])
        for k, cost in enumerate(costs)
        if math.isinf(cost) or cost > max(min(costs[: k + 1]), min(costs[k:]))
        for j in (k - 1, k + 1)
        if 0 <= j < len(found)
    ]
    for (k, _), estimate in zip(retries, fitted(retries) if retries else [], strict=True):
        found[k] = best([found[k], estimate])
    return dict(zip(orders, found, strict=True))
