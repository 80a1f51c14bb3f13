"""The referee's next question: does a classical model with one change in a rate do as well?"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fracbench.core.delays import moves_a_delay
from fracbench.fitting.objective.function import Objective
from fracbench.fitting.objective.single_fit import Estimate, Fit
from fracbench.fitting.rivals.classical import ModelComparison
from fracbench.fitting.rivals.rival import Description, Rival, RivalFit
from fracbench.fitting.search.levenberg_marquardt import minimise
from fracbench.fitting.search.multistart import best
from fracbench.fitting.setup.fit_setup import FitSetup
from fracbench.variants.posed import POPULATION

_FIRST_TIMES = 10
_VALLEYS = 2  # that of a sharp change can look shallow from the coarse grid
_FACTORS = (1.0, 0.4, 0.4)  # of the rate after the change, at the starts
_STALLED, _ITERATIONS = 1e-4, 40
_MOST_RATES = 3
_LARGER = 1000  # times the population: the susceptible then never run out


def _rates(setup: FitSetup) -> Sequence[str]:
    if setup.spec.changes is not None:
        return setup.spec.changes
    problem = setup.posed.problem
    rates = [name for name in setup.spec.free if name in problem.params and name != POPULATION]
    rates = [name for name in rates if not moves_a_delay(problem.model, problem.params, name)]
    return () if problem.breakpoints else rates[:_MOST_RATES]


def _fit(comparison: ModelComparison, rate: str, enough: float) -> RivalFit:
    classical, known = comparison.pair.classical, comparison.starts_for_rivals
    found, posed = _best_change(classical, known, rate), classical.posed.with_population()
    # A population that was chosen small, to make the peak, leaves a change nothing to explain.
    if found.estimate.cost > enough and posed.population and POPULATION not in classical.free:
        crowded = replace(classical, posed=posed.varied({POPULATION: _LARGER * posed.population}))
        if (second := _best_change(crowded, known, rate)).estimate.cost <= enough:
            return replace(second, figures={"population": _LARGER, **second.figures})
    return found


def _best_change(classical: Fit, others: Sequence[Mapping[str, float]], rate: str) -> RivalFit:
    """The time of the change is one of those observed.

    A coarse grid of times comes first, and then ever finer ones around its best valleys.
    """
    times = classical.observed.t[1:-1]
    starts = [
        {**x, f"{rate}[1]": x[rate], f"{rate}[2]": factor * x[rate]}
        for x, factor in zip(others, _FACTORS, strict=True)
    ]
    found: dict[int, Estimate] = {}

    def visit(k: int) -> None:
        objective = Objective(_changed(classical, rate, times[k]))
        known = [best(found.values()).values] if found else []
        points = np.array([objective.box.point(x) for x in (*starts, *known)])
        minima = minimise(objective, points, stalled=_STALLED, iterations=_ITERATIONS)
        found[k] = objective.estimate(minima.points[minima.costs.argmin()], minima.costs.min())

    def cost(k: int) -> float:
        return found[k].cost if k in found else math.inf

    def refined(centre: int, spacing: int) -> int:
        while True:
            spacing = -(-spacing // 2)
            around = [k for k in (centre - spacing, centre + spacing) if 0 <= k < len(times)]
            for k in around:
                if k not in found:
                    visit(k)
            last, centre = centre, min([centre, *around], key=cost)
            if spacing == 1 and centre == last:
                return centre

    gap = -(-len(times) // _FIRST_TIMES)
    for k in range(gap // 2, len(times), gap):
        visit(k)
    valleys = sorted((k for k in found if cost(k) <= min(cost(k - gap), cost(k + gap))), key=cost)
    centre = min((refined(k, gap) for k in valleys[:_VALLEYS]), key=cost)
    time, estimate = times[centre], found[centre]
    before, after = (estimate.values[f"{rate}[{piece}]"] for piece in (1, 2))
    figures = {"time": time, "before": before, "after": after}
    return RivalFit(_changed(classical, rate, time), estimate, figures)


def _changed(fit: Fit, rate: str, time: float) -> Fit:
    problem, free = fit.posed.problem, dict(fit.free)
    value, bounds = fit.values[rate], free.pop(rate)
    problem = replace(
        problem, breakpoints=(float(time),), params={**problem.params, rate: (value, value)}
    )
    pieces = {f"{rate}[1]": bounds, f"{rate}[2]": bounds}
    return replace(fit, posed=replace(fit.posed, problem=problem), free=pieces | free)


def _describe(
    rate: str, figures: Mapping[str, float], number: Callable[[float], str]
) -> Description:
    when = f"at t = {figures['time']:g}"
    before, after = number(figures["before"]), number(figures["after"])
    label = f"{rate} changes {when}"
    clause = f"{rate} changes once, from {before} to {after} {when}"
    if "population" not in figures:
        return Description(label, clause)
    factor = number(figures["population"])
    caveat = f"though only in a population {factor} times as large"
    return Description(f"{label}, population × {factor}", clause, caveat)


RIVAL = Rival("change", ("time", "before", "after", "population"), _rates, _fit, _describe)
