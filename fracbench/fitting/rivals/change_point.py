"""The referee's next question: does a classical model with one change in a rate do as well?"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fracbench.core.delays import moves_a_delay
from fracbench.core.model import Array
from fracbench.equations.typed.system import POPULATION
from fracbench.fitting.objective.function import Objective
from fracbench.fitting.objective.single_fit import Fit
from fracbench.fitting.rivals.classical import ModelComparison
from fracbench.fitting.rivals.rival import Description, Rival, RivalFit
from fracbench.fitting.rivals.varying_rate import VaryingFit
from fracbench.fitting.search.levenberg_marquardt import minimise
from fracbench.fitting.search.multistart import estimates_at
from fracbench.fitting.setup.fit_setup import FitSetup
from fracbench.numerics.batch.driver import solve_members

_FIRST_TIMES, _FINER = 10, 4
_VALLEYS = 2  # that of a sharp change can look shallow from the coarse grid
_FACTORS = (1.0, 0.4, 0.4)  # of the rate after the change, at the starts
_STALLED, _ITERATIONS = 1e-4, 40
_MOST_RATES = 3
_LARGER = 1000  # times the population: the susceptible then never run out
_AFTER, _WHICH = "<after>", "<which>"  # names that no model's parameter can have


@dataclass(frozen=True)
class _Changing(VaryingFit):
    """Each member says at which of the times its rate changes."""

    times: tuple[float, ...] = ()

    @cached_property
    def edges(self) -> Array:
        start, end = self.posed.problem.t_span
        return np.array([start, *self.times, end])

    def _solved(self, inputs: Mapping[str, Any], times: Array) -> tuple[Any, Mapping[str, Any]]:
        which, before, after = np.rint(inputs[_WHICH]), inputs[self.rate], inputs[_AFTER]
        inputs = self.constants(inputs) | {
            f"{self.rate}[{k + 1}]": np.where(k <= which, before, after)
            for k in range(len(self.times) + 1)
        }
        problem = replace(self.stepped, t_eval=times)
        return solve_members(problem, self.solver, self.setting, inputs, False), inputs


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
    found: dict[int, RivalFit] = {}

    def visit(starts: Sequence[tuple[int, Mapping[str, float]]]) -> None:
        tried = _descents(classical, rate, [(times[k], x) for k, x in starts])
        for (k, _), own in zip(starts, tried, strict=True):
            if k not in found or own.estimate.cost < cost(k):
                found[k] = own

    def cost(k: int) -> float:
        return found[k].estimate.cost if k in found else math.inf

    gap = -(-len(times) // _FIRST_TIMES)
    coarse = range(gap // 2, len(times), gap)
    first = [{**x, _AFTER: factor * x[rate]} for x, factor in zip(others, _FACTORS, strict=True)]
    visit([(k, x) for k in coarse for x in first])
    valleys = [k for k in coarse if cost(k) <= min(cost(k - gap), cost(k + gap))]
    centres = sorted(valleys, key=cost)[:_VALLEYS]
    while True:
        gap = -(-gap // _FINER)
        steps = sorted(range((1 - _FINER) * gap, _FINER * gap, gap), key=abs)  # a tie stays put
        near = [[k + step for step in steps if 0 <= k + step < len(times)] for k in centres]
        if new := sorted({k for own in near for k in own} - found.keys()):
            visit([(k, found[centre].estimate.values) for k in new for centre in centres])
        elif gap == 1:
            return found[min(found, key=cost)]
        centres = list({min(own, key=cost) for own in near})


def _descents(
    classical: Fit, rate: str, starts: Sequence[tuple[float, Mapping[str, float]]]
) -> list[RivalFit]:
    """From each start, with the change held at its time. They all advance together."""
    times = sorted({float(time) for time, _ in starts})
    bounds = {_AFTER: classical.free[rate], _WHICH: (-1, len(times))}
    fit = _Changing.of(classical, rate, bounds, times=tuple(times))
    objective = Objective(fit)
    points = np.array([fit.box.point({**x, _WHICH: times.index(time)}) for time, x in starts])
    held = np.broadcast_to(np.array(fit.box.names) == _WHICH, points.shape)
    minima = minimise(objective, points, held=held, stalled=_STALLED, iterations=_ITERATIONS)
    return [
        RivalFit(fit, x, {"time": time, "before": x.values[rate], "after": x.values[_AFTER]})
        for (time, _), x in zip(starts, estimates_at(objective, minima), strict=True)
    ]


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
