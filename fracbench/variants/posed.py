"""A variant of a case, joined to its model: all that a measurement needs to pose the problem."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fracbench.core.case import Regularity, Variant
from fracbench.core.errors import InputError, unknown_name
from fracbench.core.inputs import with_inputs
from fracbench.core.limits import MAX_STORED_VALUES
from fracbench.core.model import Array, Model
from fracbench.core.problem import CAPUTO, Problem, make_problem, plain_derivative
from fracbench.core.solution import Solution
from fracbench.core.solver import DEFAULT_RTOL, Solver
from fracbench.core.switches import order_starts, with_order_at
from fracbench.equations.jumps import with_jump
from fracbench.equations.typed.past import typed_past
from fracbench.equations.typed.system import POPULATION
from fracbench.numerics.capabilities import heeded_by
from fracbench.numerics.driver import solve_problem
from fracbench.numerics.grid import uniform_grid
from fracbench.numerics.operators.catalogue import FIRST_DERIVATIVES, operator_named, operator_of


@dataclass(frozen=True)
class PosedVariant:
    problem: Problem
    reference: Solver  # used where the model has no closed form
    dt: float
    regularity: Regularity = "typical"
    floor: float | None = None
    population: float | None = None

    def solve(self, solver: Solver, setting: float, times: Array | None = None) -> Solution:
        return solve_problem(replace(self.problem, t_eval=times), solver, setting)

    def setting(self, solver: Solver) -> float:
        return self.dt if solver.control == "dt" else DEFAULT_RTOL

    def varied(self, values: Mapping[str, float]) -> "PosedVariant":
        problem = with_inputs(self.problem, self.completed(values))
        if self.population is None:
            return replace(self, problem=problem)
        return replace(self, problem=problem, population=values.get(POPULATION, self.population))

    def with_population(self) -> "PosedVariant":
        """Where none was given, a parameter N that the states add up to is the population."""
        own, total = self.problem.params.get(POPULATION), float(self.problem.y0.sum())
        implied = self.population is None and isinstance(own, float) and np.isclose(own, total)
        return replace(self, population=total) if implied else self

    def completed(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """With a population, the first state makes up the rest, unless it is given too.

        N is the population, whether or not the model has such a parameter. Values may be arrays.
        """
        values = dict(values)
        if self.population is None:
            return values
        population = values.get(POPULATION, self.population)
        if POPULATION not in self.problem.params:
            values.pop(POPULATION, None)
        first, *others = (f"{state}(0)" for state in self.problem.model.states)
        rest = sum(
            values.get(name, y)
            for name, y in zip(others, self.problem.y0[1:].tolist(), strict=True)
        )
        return {first: population - rest, **values}


def pose_variant(variant: Variant, model: Model, reference: Solver) -> PosedVariant:
    """Raises InputError, naming the field, where the variant does not fit the model."""
    y0 = model.y0 if variant.y0 is None else variant.y0
    if y0 is None:
        raise InputError(f"y0: missing, and model {model.name!r} has no default")
    if variant.derivative != CAPUTO:
        since = 2 if variant.derivative in FIRST_DERIVATIVES else 3
        if variant.format < since:
            operator_named(plain_derivative(variant.derivative))  # a slip is the likelier cause
            raise InputError(f"derivative: needs `format = {since}`")
        if model.exact and "derivative" not in heeded_by(model.exact):  # it is for Caputo's
            model = replace(model, exact=None)
    params = _plain_rates(variant)
    if variant.population is not None and POPULATION in model.params:
        params.setdefault(POPULATION, variant.population)
    model, jump = with_jump(model, variant.jump, params)
    problem = make_problem(
        model,
        variant.t_span,
        y0,
        variant.order,
        dy0=variant.dy0,
        params=params,
        breakpoints=variant.breakpoints,
        derivative=variant.derivative,
        memory=variant.memory,
        past=typed_past(variant.past, model),
        jump=jump,
    )
    operator_of(problem)  # which checks the derivative
    if uniform_grid(problem, variant.dt).steps * len(problem.y0) > MAX_STORED_VALUES:
        raise InputError(f"dt: gives more than the limit of {MAX_STORED_VALUES:,} values to store")
    if variant.memory == "restart" and problem.order.max() > 1:
        raise InputError("memory: restart needs orders of at most 1")
    posed = PosedVariant(
        problem,
        reference,
        variant.dt,
        variant.regularity,
        variant.floor,
        variant.population,
    )
    return posed if variant.population is None else posed.varied({})


def named_series(problem: Problem, t: Array, y: Array) -> dict[str, Array]:
    """The states, and the model's outputs."""
    outputs = problem.model.outputs(problem, t, y) if problem.model.outputs else {}
    for time in order_starts(problem)[1:] if outputs else ():  # an output may use the order
        later = named_series(with_order_at(problem, time), t, y)
        outputs = {name: np.where(t >= time, later[name], x) for name, x in outputs.items()}
    return {**dict(zip(problem.model.states, y, strict=True)), **outputs}


def series_names(problem: Problem) -> list[str]:
    return list(named_series(problem, np.array(problem.t_span), np.tile(problem.y0[:, None], 2)))


def _plain_rates(variant: Variant) -> dict[str, Any]:
    params: dict[str, Any] = dict(variant.params)
    for name in variant.raised:
        if name not in params:
            raise InputError(f"raised: {unknown_name('parameter', name, params)}")
        orders = variant.listed_orders
        if len(set(orders)) != 1 or orders[0] <= 0 or min(params[name], default=0) < 0:
            raise InputError("raised: needs one positive order, and rates that are not negative")
        params[name] = np.power(params[name], 1 / orders[0])
    return params
