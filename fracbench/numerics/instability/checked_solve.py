"""The solve that users get: the driver's, and then the tests of whether to trust it."""

import time
from typing import Any

from fracbench.core.problem import Problem
from fracbench.core.solution import Solution
from fracbench.core.solver import Solver
from fracbench.numerics.instability.step_too_long import Run, failed_if_unstable
from fracbench.numerics.solving import solve_logged


def solve_checked(problem: Problem, solver: Solver, setting: float, **options: Any) -> Solution:
    """As `solve_problem`, but an unstable run is a failure."""
    began = time.perf_counter()
    solution, log = solve_logged(problem, solver, setting, options)
    run = Run(solver, setting, options)
    return failed_if_unstable(problem, run, solution, log, time.perf_counter() - began)
