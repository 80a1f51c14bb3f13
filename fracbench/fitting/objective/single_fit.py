"""One fit: a model with some values free, the observations, and how the two are compared."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from fracbench.core.delays import moves_a_delay
from fracbench.core.inputs import inputs, is_order
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.core.solver import Solver
from fracbench.core.switches import cuts_of, with_order_at
from fracbench.equations.typed.model import indicators_of
from fracbench.equations.typed.system import POPULATION
from fracbench.fitting.objective.bounds import Box
from fracbench.fitting.objective.compared_values import Counts, counts_of
from fracbench.fitting.objective.likelihoods import LEAST_SQUARES
from fracbench.fitting.objective.observation_map import ObservationMap
from fracbench.numerics.batch.driver import solve_members
from fracbench.variants.observed import TOTAL, Observed
from fracbench.variants.posed import PosedVariant

REPORTING = "reporting"  # the share that is reported of every series; "reporting[C]" is of one
# A grid is shortened to meet a round delay, which would put a small step into the objective there.
_OFF_THE_GRID = 1 + 3.1415e-9


def reporting_names(problem: Problem, series: Iterable[str]) -> list[str]:
    """A model's own parameter of that name comes first."""
    shared = [] if REPORTING in problem.params else [REPORTING]
    return [*shared, *(f"{REPORTING}[{name}]" for name in series)]


def fit_inputs(posed: PosedVariant, series: Iterable[str]) -> dict[str, float]:
    """All that a fit can set or free: the problem's values, the population, and the reporting."""
    population = {} if posed.population is None else {POPULATION: posed.population}
    return (
        population
        | inputs(posed.problem)
        | dict.fromkeys(reporting_names(posed.problem, series), 1.0)
    )


@dataclass(frozen=True)
class Estimate:
    values: Mapping[str, float]  # of everything, so that it can start a fit that frees others
    cost: float  # −2 log L, or the sum of squares; infinite where the solver blows up


@dataclass(frozen=True)
class Fit:
    posed: PosedVariant  # holds the start, and the values that are not free
    observed: Observed
    free: Mapping[str, tuple[float, float]]
    solver: Solver
    setting: float
    likelihood: str = LEAST_SQUARES
    weekly: bool = False
    reporting: Mapping[str, float] = field(default_factory=dict)  # those that are not 1

    @cached_property
    def box(self) -> Box:
        return Box(self.free)

    @cached_property
    def counts(self) -> Counts:
        return counts_of(self.observed, self.likelihood, self.weekly)

    @cached_property
    def values(self) -> dict[str, float]:
        return fit_inputs(self.posed, self.observed.series) | dict(self.reporting)

    def varied(self, values: Mapping[str, float]) -> Self:
        own, shares = self._split(values)
        return replace(self, posed=self.posed.varied(own), reporting={**self.reporting, **shares})

    def fitted(self, estimate: Estimate) -> Self:
        return self.varied({name: estimate.values[name] for name in self.free})

    def at_order(self, order: float) -> Self:
        """The derivative stays, and its parameters stay free: order 1 need not be `null_model`."""
        free = {name: bounds for name, bounds in self.free.items() if not is_order(name)}
        return replace(self.varied({"order": order}), free=free)

    def on(self, observed: Observed) -> Self:
        """The same fit to these observations, solving no further than they reach."""
        return replace(self.until(float(observed.t[-1])), observed=observed)

    def until(self, end: float) -> Self:
        problem = self.posed.problem
        if end > max((problem.t_span[0], *cuts_of(problem))):
            problem = replace(problem, t_span=(problem.t_span[0], end))
        return replace(self, posed=replace(self.posed, problem=problem))

    def series(self, points: Array, times: Array | None = None) -> tuple[Array, str]:
        """The reported series at points of the box, of shape (members, series, times).

        A member that cannot be solved is NaN, and the text says why the last of them failed.
        """
        times = self.observed.t if times is None else times
        own, shares = self._split(self.box.columns(points))
        problem = self.posed.problem
        # With nothing of the model's free, a value that stays as it is gives the members' number.
        own = own or {f"{problem.model.states[0]}(0)": np.full(len(points), problem.y0[0])}
        own |= {name: own[name] * _OFF_THE_GRID for name in self._free_delays}
        solved, inputs = self._solved(self.posed.completed(own), times)
        failed = np.flatnonzero(~solved.success)
        series = self._observation_map(times, solved.y, inputs)
        if shares or self.reporting:
            series = self._reported(series, {**self.reporting, **shares})
        return series, solved.messages[failed[-1]] if len(failed) else ""

    def series_at(self, estimate: Estimate, times: Array | None = None) -> Array:
        return self.series(self.box.point(estimate.values)[None], times)[0][0]

    def errors(self, estimate: Estimate) -> Array:
        """The model less the observations as they were read; infinite if it blows up."""
        errors = self.observed.counterpart(self.series_at(estimate)) - self.observed.values
        return errors if np.isfinite(errors).all() else np.full(len(errors), np.inf)

    def mse(self, estimate: Estimate) -> float:
        if self.likelihood == LEAST_SQUARES and not self.weekly:
            return estimate.cost / int(self.observed.known.any(axis=0).sum())
        return self.observed.mse(self.errors(estimate))

    def indicators(self, values: Mapping[str, float]) -> dict[str, float]:
        """Such as R0; "R0[2]" is that after the first breakpoint or switch, if it differs."""
        problem = self.posed.varied(self._split(values)[0]).problem
        if problem.model.indicators is None:
            return {}
        stretches = ((with_order_at(problem, t), t) for t in (problem.t_span[0], *cuts_of(problem)))
        pieces = [indicators_of(now, now.segment_at(t)) for now, t in stretches]
        named: dict[str, float] = {}
        for name, first in pieces[0].items():
            each = {f"{name}[{k}]": piece.get(name, np.nan) for k, piece in enumerate(pieces, 1)}
            named |= each if len(set(each.values())) > 1 else {name: first}
        return named

    def _solved(self, inputs: Mapping[str, Any], times: Array) -> tuple[Any, Mapping[str, Any]]:
        """The members' solutions, and their inputs as the observation map takes them."""
        problem = replace(self.posed.problem, t_eval=times)
        return solve_members(problem, self.solver, self.setting, inputs, False), inputs

    @cached_property
    def _free_delays(self) -> list[str]:
        problem = self.posed.problem
        return [name for name in self.free if moves_a_delay(problem.model, problem.params, name)]

    @cached_property
    def _observation_map(self) -> ObservationMap:
        others = np.random.default_rng(0).random((2, len(self.free)))
        problems = [self.varied(self.box.values(point)).posed.problem for point in others]
        return ObservationMap(self.posed.problem, list(self.observed.series), problems)

    def _split(self, values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Those of the model, and the reporting fractions."""
        own, names = dict(values), reporting_names(self.posed.problem, self.observed.series)
        return own, {name: own.pop(name) for name in names if name in own}

    def _reported(self, series: Array, shares: Mapping[str, Any]) -> Array:
        """A running total keeps its first value, which the data gave."""
        reported = np.empty_like(series)
        for k, (name, kind) in enumerate(self.observed.kinds.items()):
            share = shares.get(REPORTING, 1.0) * shares.get(f"{REPORTING}[{name}]", 1.0)
            first = series[:, k, :1] if kind == TOTAL else 0.0
            reported[:, k] = first + np.reshape(share, (-1, 1)) * (series[:, k] - first)
        return reported
