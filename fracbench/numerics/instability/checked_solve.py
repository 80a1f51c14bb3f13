"""The solve that users get: the driver's, and then the tests of whether to trust it."""

import time
import warnings
from typing import Any

import numpy as np

from fracbench.core.problem import Problem
from fracbench.core.solution import Solution
from fracbench.core.solver import Solver
from fracbench.numerics.collocation.driver import collocate
from fracbench.numerics.driver import solve_logged
from fracbench.numerics.instability.false_oscillation import failed_if_oscillating
from fracbench.numerics.instability.lost_states import failed_if_lost
from fracbench.numerics.instability.reference import Run
from fracbench.numerics.instability.starting_layer import failed_if_layer_missed
from fracbench.numerics.instability.step_too_long import UNSTABLE, failed_if_unstable


def solve_checked(problem: Problem, solver: Solver, setting: float, **options: Any) -> Solution:
    """As `solve_problem`, but a run that is unstable or has lost a state is a failure."""
    began = time.perf_counter()
    solution, log = solve_logged(problem, solver, setting, options, is_checked=True)
    if solver.solve is collocate:  # it judges itself
        return solution
    if log.failed_jump and not solution.success:
        return solution
    run, seconds = Run(solver, setting, options), time.perf_counter() - began
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the run itself has given any that are due
        if not solver.caputo:
            return failed_if_oscillating(run, solution, log)
        judged = failed_if_unstable(problem, run, solution, log, seconds)
        if UNSTABLE in judged.message or len(judged.t) < len(solution.t) - 1:
            return judged
        return failed_if_layer_missed(problem, run, failed_if_lost(problem, run, judged, log))
