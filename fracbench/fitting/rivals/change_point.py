"""The referee's next question: does a classical model with one change in a rate do as well?"""

from dataclasses import replace

import numpy as np

from fracbench.fitting.objective.function import Objective
from fracbench.fitting.objective.single_fit import Estimate, Fit
from fracbench.fitting.search.levenberg_marquardt import minimise
from fracbench.fitting.search.multistart import best

_FIRST_TIMES = 10
_FACTORS = (1.0, 0.4)  # of the rate after the change, at the starts
_STALLED, _ITERATIONS = 1e-4, 40


def best_change(classical: Fit, null: Estimate, rate: str) -> tuple[float, Fit, Estimate]:
    """The time of the change, which is one of those observed, and the fit with it.

    A coarse grid of times comes first, and then ever finer ones around the best.
    """
    times = classical.observed.t[1:-1]
    plain = [{**null.values, f"{rate}[1]": null.values[rate]} for _ in _FACTORS]
    starts = [x | {f"{rate}[2]": k * x[rate]} for x, k in zip(plain, _FACTORS, strict=True)]
    found: dict[int, Estimate] = {}

    def visit(k: int) -> None:
        objective = Objective(_changed(classical, rate, times[k]))
        known = [best(found.values()).values] if found else []
        points = np.array([objective.box.point(x) for x in (*starts, *known)])
        minima = minimise(objective, points, stalled=_STALLED, iterations=_ITERATIONS)
        found[k] = objective.estimate(minima.points[minima.costs.argmin()], minima.costs.min())

    spacing = -(-len(times) // _FIRST_TIMES)
    for k in range(spacing // 2, len(times), spacing):
        visit(k)
    while True:
        centre = min(found, key=lambda k: found[k].cost)
        spacing = -(-spacing // 2)
        new = [k for k in (centre - spacing, centre + spacing) if k not in found]
        new = [k for k in new if 0 <= k < len(times)]
        if spacing == 1 and not new:
            return times[centre], _changed(classical, rate, times[centre]), found[centre]
        for k in new:
            visit(k)


def _changed(fit: Fit, rate: str, time: float) -> Fit:
    problem, free = fit.posed.problem, dict(fit.free)
    value, bounds = fit.values[rate], free.pop(rate)
    problem = replace(
        problem, breakpoints=(float(time),), params={**problem.params, rate: (value, value)}
    )
    pieces = {f"{rate}[1]": bounds, f"{rate}[2]": bounds}
    return replace(fit, posed=replace(fit.posed, problem=problem), free=pieces | free)
