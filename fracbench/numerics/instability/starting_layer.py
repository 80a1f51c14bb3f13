"""Fails a run whose first step has passed over something that changes the whole solution.

Under a fractal-fractional derivative with a local term, a small epidemic seed can grow a
thousandfold before the first grid point. The operator raises the doubt, and `collocation` decides.
"""

import numpy as np

from fracbench.core.problem import Problem
from fracbench.core.solution import Solution
from fracbench.numerics.grid import OVERVIEW, evenly_spread
from fracbench.numerics.instability.reference import Run, failed_after, reference
from fracbench.numerics.operators.catalogue import operator_of

_HARM = 0.1  # of a state's peak


def failed_if_layer_missed(problem: Problem, run: Run, solution: Solution) -> Solution:
    if not (solution.success and run.solver.control == "dt"):
        return solution
    if not operator_of(problem).may_hide_a_layer(problem, min(run.dt, problem.segments[0].end)):
        return solution
    picks = evenly_spread(solution.t, OVERVIEW)
    times = np.union1d(solution.t[picks], np.linspace(*problem.t_span, OVERVIEW + 1))
    truth, outcome = reference(problem, times), "and `collocation` cannot check the result"
    if truth.success:
        peak = np.abs(truth.y).max(axis=1, keepdims=True)
        gaps = np.abs(solution.y[:, picks] - truth.y[:, times.searchsorted(solution.t[picks])])
        if (error := (gaps / np.where(peak > 0, peak, np.inf)).max()) <= _HARM:
            return solution
        outcome = f"which leaves a state off by {error:.2g} times its peak"
    message = (
        "the first step passes over a layer at t = 0, in which the local term a·G moves y far "
        f"from y0, {outcome}; try a much smaller dt, or method='collocation'"
    )
    return failed_after(solution, problem.t_span[0], message)
