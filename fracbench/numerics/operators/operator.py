"""What every derivative must say of itself."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar, Protocol

import numpy as np

from fracbench.core.errors import InputError
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.core.solution import Solution
from fracbench.core.solver import Solver


class NoStart(ArithmeticError):
    """The integral form has no unique solution at the very start."""


class NotAutonomous(ValueError):
    """The operator makes the rates depend on time, so eigenvalues do not settle stability."""


def require_number(key: str, value: Any, highest: float = math.inf) -> None:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and 0 < value <= highest and math.isfinite(value)):
        most = f" and at most {highest:g}" * (highest < math.inf)
        raise InputError(f"derivative: {key} must be a number above 0{most}, not {value!r:.200}")


class CaputoForm(Protocol):
    """One problem as a Caputo problem, for one solve."""

    @property
    def problem(self) -> Problem: ...

    def recovered(self, solution: Solution) -> Solution:
        """The solution of the original problem, from that of this one."""


@dataclass(frozen=True)
class Operator(ABC):
    """The fields of a subclass are the operator's parameters."""

    name: ClassVar[str]  # as users give it
    title: ClassVar[str]
    highest_order: ClassVar[float] = 1.0
    takes_delays: ClassVar[bool] = True
    changes_time: ClassVar[bool] = False  # so a solver's steps are not equal in t
    usual_start: ClassVar[float] = 0.0  # of the span, where a fit must choose one
    # By parameter: a value to show in messages, and the bounds within which a fit frees it
    example: ClassVar[tuple[tuple[str, Any], ...]] = ()
    usual_bounds: ClassVar[tuple[tuple[str, tuple[float, float]], ...]] = ()

    @property
    @abstractmethod
    def integral_form(self) -> str:
        """For messages and reports; empty if it needs no saying."""

    @property
    def description(self) -> str:
        """It completes "The derivative is ..."."""
        return f"that of {self.title.replace('–', ' and ')}"

    @property
    def has_memory(self) -> bool:
        """Whether its kernel weighs the past."""
        return True

    @property
    def keeps_signs(self) -> bool:
        """Whether, up to order 1, a state stays above 0 if its slope is not negative at 0."""
        return True

    @abstractmethod
    def caputo_form(self, problem: Problem, steps: int | None) -> CaputoForm | None:
        """None if only the name differs. `steps` is the length of the run, where that is known.

        Raises NoStart.
        """

    def check(self, problem: Problem) -> None:
        if (highest := max(problem.order.tolist())) > self.highest_order:
            raise InputError(
                f"derivative {self.name!r} needs orders of at most {self.highest_order:g}, "
                f"not {highest:g}"
            )
        if problem.delays and not self.takes_delays:
            raise InputError(
                f"derivative {self.name!r} takes no delays: fracbench defines them under Caputo's "
                "derivative and the two with a nonsingular kernel only"
            )

    def require_start(self, problem: Problem, may_be_0: bool) -> None:
        if (start := problem.t_span[0]) < 0 or (start == 0 and not may_be_0):
            where = "at t = 0 or later" if may_be_0 else "after t = 0, such as at 1"
            raise InputError(
                f"derivative {self.name!r} needs a t_span that starts {where}, not at {start:g}: "
                f"its form is {self.integral_form}"
            )

    def refusal(self, solver: Solver, problem: Problem) -> str | None:
        """Why a solver that takes the Caputo form's orders still cannot take it."""
        return None

    def step_for(self, problem: Problem, longest: float) -> float:
        """The longest step in the Caputo form's time that is nowhere above `longest` in t."""
        return longest

    def largest_factor(self, problem: Problem, h: float) -> Array:
        """By which the Caputo form multiplies each state's f, on a grid of this step."""
        return np.ones(len(problem.y0))

    def may_hide_a_layer(self, problem: Problem, h: float) -> bool:
        """Whether something can happen within a first step of this length that no rule sees."""
        return False

    def elapsed(self, problem: Problem, t: Array) -> Array:
        """Since the start, in the time that the slopes dy0 refer to."""
        return t - problem.t_span[0]

    def autonomous(self, order: Array) -> "Operator":
        """The operator whose Caputo form has the same stability. Raises NotAutonomous."""
        return self

    def caputo_orders(self, order: Array) -> Array:
        return order

    def caputo_jacobian(self, order: Array, J: Array) -> Array:
        """Of the Caputo form, from that of f."""
        return J

    def starting_jump(self, problem: Problem) -> Array | None:
        """y(t0+) − y0, or None if no problem has one. Raises NoStart."""
        return None

    def classical_limit(self) -> dict[str, float] | None:
        """The order and the parameters at which the equation is y′ = f(t, y), if there are any."""
        return {"order": 1.0}

    def is_classical(self, order: Array) -> bool:
        limit = self.classical_limit()
        values = vars(self) | {"order": 1.0 if (order == 1).all() else math.nan}
        return limit is not None and all(values[key] == x for key, x in limit.items())

    def note(self, problem: Problem) -> str:
        """What a solution's message adds."""
        return f"the {self.title} form is {self.integral_form}" if self.integral_form else ""
