"""Operators that are Caputo's derivative, or the ordinary one, in another time τ."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.numerics.operators.operator import Operator
from fracbench.numerics.operators.rescaled.clock import Clock
from fracbench.numerics.operators.rescaled.rescaled_problem import RescaledProblem, Rescaling


@dataclass(frozen=True)
class TimeOperator(Operator):
    takes_delays = False  # a constant delay in t is not constant in τ
    changes_time = True

    @abstractmethod
    def exponent(self, order: Array) -> float:
        """ρ in τ = t^ρ/ρ, where 0 stands for ln t."""

    def rescale(self, order: Any, number: Callable[[float], Any]) -> Rescaling:
        return Rescaling(order, 0 * order)

    def clocks(self, problem: Problem) -> list[Clock]:
        """For each segment. Without memory each can keep its own ends, and so stay on the grid."""
        rho = self.exponent(problem.order)
        if self.has_memory:
            return [Clock(*problem.t_span, rho)] * len(problem.segments)
        return [Clock(segment.start, segment.end, rho) for segment in problem.segments]

    def caputo_form(self, problem: Problem, steps: int | None) -> RescaledProblem | None:
        if self.exponent(problem.order) == 1:
            return None
        return RescaledProblem(problem, self.clocks(problem), self.rescale, steps)

    def check(self, problem: Problem) -> None:
        super().check(problem)
        self.require_start(problem, may_be_0=self.exponent(problem.order) > 0)

    def step_for(self, problem: Problem, longest: float) -> float:
        rho = self.exponent(problem.order)
        restarted = [Clock(segment.start, segment.end, rho) for segment in problem.segments]
        return min(clock.shortest_in_s(longest) for clock in (*self.clocks(problem), *restarted))

    def largest_factor(self, problem: Problem, h: float) -> Array:
        orders, powers, _ = self.rescale(problem.order, float)
        return np.max([c.pace**orders * c.end**powers for c in self.clocks(problem)], axis=0)

    def elapsed(self, problem: Problem, t: Array) -> Array:
        clock = Clock(*problem.t_span, self.exponent(problem.order))
        return (clock.s(t) - clock.start) * clock.pace

    def note(self, problem: Problem) -> str:
        slopes = "; dy0 is dy/dτ" * bool(problem.order.max() > 1)
        return f"{super().note(problem)}{slopes}"
