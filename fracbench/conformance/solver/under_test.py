"""Runs a solver for the checks, whether it takes a step or a tolerance."""

import time
from collections.abc import Callable, Hashable
from functools import cached_property

import numpy as np

from fracbench.conformance.findings import Failed, Skipped
from fracbench.conformance.solver.problems import relaxation
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.core.solution import Solution
from fracbench.core.solver import Solver
from fracbench.equations.compiled.tier import COMPILED, in_tier
from fracbench.numerics.capabilities import refusal
from fracbench.numerics.driver import solve_problem
from fracbench.numerics.solver_call import BrokenSolution

RTOL = 1e-6
RTOL_MARGIN = 10  # an error may be so many times the tolerance
BUDGET = 30.0


class GaveUp(Failed):
    """The solver said that it had failed."""


class SolverUnderTest:
    def __init__(self, solver: Solver, budget: float = BUDGET) -> None:
        self.solver = solver
        self.budget = budget  # seconds for a check that refines for as long as it can
        self.stepped = solver.control == "dt"
        self.seconds = 0.0  # that the latest run took
        self.late_errors: dict[Hashable, float] = {}  # several checks need the same runs

    @cached_property
    def order(self) -> float:
        """An order that the solver takes; a fractional one if possible."""
        lowest, highest = self.solver.min_order, min(self.solver.max_order, 2)
        for order in (0.7, 1.0, (lowest + highest) / 2, highest):
            if order > 0 and not refusal(self.solver, relaxation(order)):
                return order
        reason = refusal(self.solver, relaxation(0.7))
        raise Failed(f"nothing can be checked, since it refuses even D^ν y = −y: it {reason}")

    @property
    def fractional_order(self) -> float:
        """An order below 1, which has memory. The solver may refuse it."""
        return self.order if self.order < 1 else 0.7

    def least_order(self, problem: Problem) -> float:
        """What counts as converging: half the lowest order that a sound rule may have."""
        listed, formula = problem.order.tolist(), self.solver.expected_order
        declared = map(formula, listed) if formula else ()
        return float(min(0.5, *listed, *declared)) / 2

    def solve(self, problem: Problem, steps: float = 16, rtol: float = RTOL) -> Solution:
        """Solve in so many steps, or to that tolerance."""
        start, end = problem.t_span
        return self.solve_at(problem, (end - start) / steps if self.stepped else rtol)

    def solve_at(self, problem: Problem, setting: float) -> Solution:
        if reason := refusal(self.solver, problem):
            raise Skipped(reason)
        started = time.perf_counter()
        with in_tier(COMPILED):  # the checks go by time
            solution = solve_problem(problem, self.solver, setting)
        self.seconds = time.perf_counter() - started
        if not solution.success:
            control = f"{self.solver.control} = {setting:.3g}"
            raise GaveUp(f"gives up on {label(problem)}, {control}: {solution.message}")
        return solution

    def require_caputo(self) -> None:
        if not self.solver.caputo:
            raise Skipped("is not a Caputo solver")

    def require_steps(self) -> None:
        if not self.stepped:
            raise Skipped("chooses its own steps")


def gives_up(test: Callable[[], object]) -> bool:
    """Run a test on which a solver may fail, provided that it says so."""
    try:
        test()
    except BrokenSolution:
        raise
    except (GaveUp, ArithmeticError, RuntimeError, np.linalg.LinAlgError):
        return True
    return False


def label(problem: Problem) -> str:
    return f"the {problem.model.name} problem at ν = {orders(problem)}"


def orders(problem: Problem) -> str:
    listed = [f"{order:g}" for order in dict.fromkeys(problem.order.tolist())]
    return listed[0] if len(listed) == 1 else f"({', '.join(listed)})"


def exact(problem: Problem, t: Array) -> Array:
    assert problem.model.exact is not None
    return np.asarray(problem.model.exact(problem, t))


def errors(problem: Problem, solution: Solution) -> Array:
    """At each time, the error of the state that is worst relative to its peak."""
    peak = np.abs(exact(problem, np.linspace(*problem.t_span, 101))).max(axis=1, keepdims=True)
    return (np.abs(solution.y - exact(problem, solution.t)) / peak).max(axis=0)
