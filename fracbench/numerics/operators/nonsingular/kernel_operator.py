"""Operators whose integral form has a local term: y = z + a·f(t, y), with a = (1 − ν)/B."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import gamma

from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.numerics.operators.nonsingular.changed_variable import ChangedVariable
from fracbench.numerics.operators.operator import NoStart, Operator


@dataclass(frozen=True)
class NonsingularOperator(Operator):
    """z has the Caputo derivative (ν/B)·f."""

    keeps_signs = False
    starts_at_y0: ClassVar[bool]  # whether y does; if not, z does

    @abstractmethod
    def normalisation(self, order: Any, gamma: Callable[[Any], Any]) -> Any:
        """B, in the precision of the orders and of Γ."""

    def factors(self, order: Any, gamma: Callable[[Any], Any] = gamma) -> tuple[Any, Any]:
        """a and ν/B, for an array of orders."""
        B = self.normalisation(order, gamma)
        return (1 - order) / B, order / B

    def caputo_form(self, problem: Problem, steps: int | None) -> ChangedVariable | None:
        return None if problem.order.min() == 1 else ChangedVariable(problem, self, steps)

    def caputo_jacobian(self, order: Array, J: Array) -> Array:
        a, gain = self.factors(order)
        try:
            return gain[:, None] * J @ np.linalg.inv(np.eye(len(a)) - a[:, None] * J)
        except np.linalg.LinAlgError:
            return np.full_like(J, np.inf)

    def starting_jump(self, problem: Problem) -> Array:
        form = self.caputo_form(problem, 0)
        if form is None or self.starts_at_y0:
            return np.zeros(len(problem.y0))
        return form.first_root - problem.y0

    def note(self, problem: Problem) -> str:
        try:
            jump = self.starting_jump(problem)
        except NoStart:
            jump = np.full(len(problem.y0), np.nan)
        return self.notes(problem, jump[None])[0]

    def notes(self, problem: Problem, jumps: Array) -> list[str]:
        """For each row of starting jumps."""
        form, texts = super().note(problem), []
        for jump, i in zip(jumps.tolist(), np.abs(jumps).argmax(axis=1).tolist(), strict=True):
            size, state = jump[i], problem.model.states[i]
            if math.isnan(size):
                texts.append(form)
            elif self.starts_at_y0 or size == 0:
                texts.append(f"{form}; there is no jump at the start")
            else:
                texts.append(f"{form}; the largest jump at the start is {size:+.3g}, in {state}")
        return texts
