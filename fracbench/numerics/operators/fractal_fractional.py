"""Atangana's fractal-fractional derivatives of dimension d, as papers compute them.

Each is the integral form of its kernel, with G = d·t^(d−1)·f in place of f. G is infinite at t = 0.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import zeta

from fracbench.core.errors import InputError, unknown_name
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.core.solution import Solution
from fracbench.core.solve_log import solve_log
from fracbench.core.solver import Solver
from fracbench.numerics.operators.atangana_baleanu import AtanganaBaleanu
from fracbench.numerics.operators.caputo import Caputo
from fracbench.numerics.operators.caputo_fabrizio import CaputoFabrizio
from fracbench.numerics.operators.nonsingular.changed_variable import ChangedVariable
from fracbench.numerics.operators.nonsingular.kernel_operator import NonsingularOperator
from fracbench.numerics.operators.nonsingular.weighted_variable import WeightedVariable
from fracbench.numerics.operators.operator import (
    CaputoForm,
    NoStart,
    NotAutonomous,
    Operator,
    require_number,
)
from fracbench.numerics.operators.rescaled.clock import Clock
from fracbench.numerics.operators.rescaled.rescaled_problem import RescaledProblem, Rescaling
from fracbench.numerics.solver_call import ORDER_LOST

_MOST_STATES_NAMED = 8


@dataclass(frozen=True)
class _Exponential(CaputoFabrizio):
    """Papers on these operators do not subtract the local term's value at the start."""

    starts_at_y0 = False


# The operator that each is at d = 1, and its form
_KERNELS: dict[str, tuple[Operator, str]] = {
    "power": (Caputo(), "y = y0 + I^ν G"),
    "mittag-leffler": (
        AtanganaBaleanu(),
        "y = y0 + a·G + (ν/B)·I^ν G, with a = (1 − ν)/B and B = 1 − ν + ν/Γ(ν)",
    ),
    "exponential": (_Exponential(), "y = y0 + a·G + ν·∫G, with a = 1 − ν"),
}


@dataclass(frozen=True)
class FractalFractional(Operator):
    dimension: float
    kernel: str

    name = "fractal-fractional"
    title = "fractal-fractional"
    takes_delays = False
    example = (("dimension", 0.9), ("kernel", "power"))
    usual_bounds = (("dimension", (0.5, 1.0)),)

    def __post_init__(self) -> None:
        require_number("dimension", self.dimension, highest=1)
        if not isinstance(self.kernel, str) or self.kernel not in _KERNELS:
            raise InputError(f"derivative: {unknown_name('kernel', self.kernel, _KERNELS)}")

    @property
    def integral_form(self) -> str:
        return f"{_KERNELS[self.kernel][1]}, where G = d·t^(d−1)·f"

    @property
    def description(self) -> str:
        return f"fractal-fractional, with the {self.kernel} kernel"

    @property
    def keeps_signs(self) -> bool:
        return self._unweighted.keeps_signs

    @property
    def _unweighted(self) -> Operator:
        return _KERNELS[self.kernel][0]

    def _with_local_term(self, order: Array) -> NonsingularOperator | None:
        kernel = self._unweighted
        return kernel if isinstance(kernel, NonsingularOperator) and order.min() < 1 else None

    def _is_singular(self, problem: Problem) -> bool:
        return problem.t_span[0] == 0 and self.dimension < 1

    def check(self, problem: Problem) -> None:
        super().check(problem)
        self.require_start(problem, may_be_0=True)

    def refusal(self, solver: Solver, problem: Problem) -> str | None:
        is_weighted = self.dimension < 1 and self._with_local_term(problem.order)
        if solver.arbitrary_precision and is_weighted:
            return f"cannot follow the root of the {self.kernel} kernel beyond double precision"
        return None

    def caputo_orders(self, order: Any) -> Any:
        return self._unweighted.caputo_orders(order)

    def caputo_jacobian(self, order: Array, J: Array) -> Array:
        return self._unweighted.caputo_jacobian(order, J)

    def caputo_form(self, problem: Problem, steps: int | None) -> CaputoForm | None:
        d = self.dimension
        if d == 1:
            return self._unweighted.caputo_form(problem, steps)
        opening = self._opening_time(problem, steps)
        form: ChangedVariable | RescaledProblem
        if local := self._with_local_term(problem.order):
            form = WeightedVariable(problem, local, steps, d, opening)
        elif steps is None and problem.order.min() == 1:
            # In τ = t^d/d it is dy/dτ = d·f, which is not singular. Fixed steps stay in t, so
            # that their error does not leap as a fit moves the order away from 1.
            clocks = [Clock(*problem.t_span, d)] * len(problem.segments)
            return RescaledProblem(problem, clocks, self._in_fractal_time, steps)
        else:
            self._require_bounded_start(problem)
            clocks = [Clock(*problem.t_span, 1.0)] * len(problem.segments)
            form = RescaledProblem(problem, clocks, self._weighted, steps, opening)
        return _OfLowerOrder(form.problem, form) if opening else form

    def _weighted(self, order: Any, number: Callable[[float], Any]) -> Rescaling:
        return Rescaling(order, 0 * order + (number(self.dimension) - 1), number(self.dimension))

    def _in_fractal_time(self, order: Any, number: Callable[[float], Any]) -> Rescaling:
        return Rescaling(order, 0 * order, number(self.dimension))

    def _opening_time(self, problem: Problem, steps: int | None) -> float:
        """The time whose weight a fixed-step rule gets at t = 0; 0 if it needs none.

        With it the trapezoidal rule makes no error of order h^d in the integral of t^(d−1). That
        error is ζ(1 − d)·h^d, by the Euler–Maclaurin formula for a singular end.
        """
        if not (steps and self._is_singular(problem)):
            return 0.0
        excess = max(1 - self.dimension, 1e-8)  # the power has a limit, which rounding would hide
        return float(problem.t_span[1] / steps * (-2 * zeta(excess)) ** (-1 / excess))

    def _require_bounded_start(self, problem: Problem) -> None:
        """y − y0 starts like f(0, y0)·t^(ν+d−1)."""
        too_low = problem.order + self.dimension <= 1
        if (
            self._is_singular(problem)
            and too_low.any()
            and problem.f(0.0, problem.y0)[too_low].any()
        ):
            raise NoStart(
                f"no solution starts from y0 at t = 0: y − y0 goes like t^(ν+d−1), and "
                f"ν + d = {problem.order.min() + self.dimension:.6g} is not above 1"
            )

    def starting_jump(self, problem: Problem) -> Array:
        if not (local := self._with_local_term(problem.order)):
            self._require_bounded_start(problem)
            return np.zeros(len(problem.y0))
        if self.dimension == 1:
            return local.starting_jump(problem)
        return WeightedVariable(problem, local, 0, self.dimension, 0.0).first_root - problem.y0

    def classical_limit(self) -> dict[str, float]:
        return {"order": 1.0, "dimension": 1.0}

    def autonomous(self, order: Array) -> Operator:
        if self.dimension == 1 or order.min() == 1:  # a change of time removes the weight
            return self._unweighted
        raise NotAutonomous(
            "the weight d·t^(d−1) of a fractal-fractional derivative changes with time, so "
            "Matignon's condition on the eigenvalues does not settle stability"
        )

    def may_hide_a_layer(self, problem: Problem, h: float) -> bool:
        if not (self._is_singular(problem) and (local := self._with_local_term(problem.order))):
            return False
        return WeightedVariable(problem, local, 0, self.dimension, h).has_layer_within(h)

    def step_for(self, problem: Problem, longest: float) -> float:
        rho = self.dimension if problem.order.min() == 1 else 1.0
        return Clock(*problem.t_span, rho).shortest_in_s(longest)

    def largest_factor(self, problem: Problem, h: float) -> Array:
        d = self.dimension
        return np.full(len(problem.y0), d * (problem.t_span[0] + h) ** (d - 1))

    def note(self, problem: Problem) -> str:
        form = f"the fractal-fractional form with the {self.kernel} kernel is {self.integral_form}"
        if not (self._with_local_term(problem.order) and solve_log().is_checked):
            return form
        try:
            first = problem.y0 + self.starting_jump(problem)
        except NoStart:
            return form
        shown = [f"{x:.4g}" for x in first[:_MOST_STATES_NAMED].tolist()]
        shown += ["…"] * (len(first) > _MOST_STATES_NAMED)
        held = ", though the output at t = 0 is y0" * self._is_singular(problem)
        return (
            f"{form}; y({problem.t_span[0]:.6g}+) = ({', '.join(shown)}){held}; the root that is "
            "followed is the one that leaves y0 as the local term a·G grows from 0"
        )


@dataclass(frozen=True)
class _OfLowerOrder:
    problem: Problem
    form: CaputoForm

    def recovered(self, solution: Solution) -> Solution:
        solution = self.form.recovered(solution)
        remark = f"; G is infinite at t = 0, so {ORDER_LOST}" * solution.success
        return replace(solution, message=solution.message + remark)


OPERATOR = FractalFractional
