"""What every derivative must say of itself."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from fracbench.core.errors import InputError
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.core.solution import Solution


class NoStart(ArithmeticError):
    """The integral form has no unique solution at the very start."""


class CaputoForm(Protocol):
    """One problem as a Caputo problem, for one solve."""

    problem: Problem

    def recovered(self, solution: Solution) -> Solution:
        """The solution of the original problem, from that of this one."""


@dataclass(frozen=True)
class Operator(ABC):
    """The fields of a subclass are the operator's parameters."""

    name: ClassVar[str]  # as users give it
    title: ClassVar[str]
    integral_form: ClassVar[str]  # for messages and reports; empty if it needs no saying
    highest_order: ClassVar[float] = 1.0
    example: ClassVar[Mapping[str, Any]] = {}  # of its parameters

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

    def caputo_orders(self, order: Array) -> Array:
        return order

    def caputo_jacobian(self, order: Array, J: Array) -> Array:
        """Of the Caputo form, from that of f."""
        return J

    def starting_jump(self, problem: Problem) -> Array | None:
        """y(t0+) − y0, or None if no problem has one. Raises NoStart."""
        return None

    def classical_limit(self) -> dict[str, float]:
        """The inputs, named as in `core.inputs`, at which the equation is y′ = f(t, y)."""
        return {"order": 1.0}

    def note(self, problem: Problem) -> str:
        """What a solution's message adds."""
        return f"the {self.title} form is {self.integral_form}" if self.integral_form else ""
