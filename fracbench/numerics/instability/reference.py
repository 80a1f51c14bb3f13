"""The second opinion on a doubtful run."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.core.solution import Solution
from fracbench.core.solve_log import SolveLog
from fracbench.core.solver import Solver
from fracbench.equations.compiled.tier import RELUCTANT, unless_forced
from fracbench.numerics.collocation.driver import collocate
from fracbench.numerics.driver import solve_logged
from fracbench.numerics.instability.spectrum import is_random

_SOLVER = Solver(
    name="collocation", solve=collocate, control="rtol", max_order=2, mixed_orders=True
)
_RTOL = 1e-5


class Run(NamedTuple):
    """The run in doubt."""

    solver: Solver
    dt: float  # or rtol
    options: dict[str, Any]


def solved_for_reference(problem: Problem) -> tuple[Solution, SolveLog]:
    """The user asked for another solver, and should not wait for this one to be compiled."""
    with unless_forced(RELUCTANT):
        return solve_logged(problem, _SOLVER, _RTOL, {})


def reference(problem: Problem, times: Array | None = None) -> Solution:
    """At these times or at its own, as far as it gets."""
    start = Solution(np.array(problem.t_span[:1]), problem.y0[:, None], success=False)
    try:
        if is_random(problem):
            return start
        truth = solved_for_reference(replace(problem, t_eval=times))[0]
    except Exception:  # f may refuse a state that the run itself never met
        return start
    if len(truth.t) == 0:
        return start
    distinct = np.append(True, np.diff(truth.t) > 0)
    return replace(truth, t=truth.t[distinct], y=truth.y[:, distinct])


def failed_after(solution: Solution, time: float, message: str) -> Solution:
    before = solution.t <= time
    t, y = solution.t[before], solution.y[:, before]
    return replace(solution, t=t, y=y, success=False, message=message, y_precise=None)
