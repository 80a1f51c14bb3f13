"""Holds steps that are equal in a changed time to the user's dt, or says where they exceed it."""

import math

import numpy as np

from fracbench.core.limits import MAX_STEPS, MAX_STORED_VALUES
from fracbench.core.problem import Problem
from fracbench.core.solver import Solver
from fracbench.numerics.grid import uniform_grid
from fracbench.numerics.operators.catalogue import operator_of
from fracbench.numerics.operators.rescaled.time_operator import TimeOperator
from fracbench.numerics.restarts import pieces_of

LONG_STEP = "is interpolated within a step"
_MOST_REFINEMENT = 10
_MUCH_LONGER = 2


def mean_step(problem: Problem, solver: Solver, dt: float) -> float:
    """With which no step is longer than dt in t. It is dt itself where that costs too much."""
    operator = operator_of(problem)
    if solver.control != "dt" or not operator.changes_time:
        return dt
    stored = MAX_STORED_VALUES / len(problem.y0) if problem.t_eval is None else math.inf
    shortest = (problem.t_span[1] - problem.t_span[0]) / min(MAX_STEPS, stored)
    step = min(operator.step_for(problem, dt), dt)
    if step == dt or step < max(dt / _MOST_REFINEMENT, 2 * shortest):
        return dt
    return uniform_grid(problem, step).h  # a plugin may count on a step that divides the span


def long_step_note(problem: Problem, solver: Solver, dt: float, mean: float) -> str:
    """What a message adds if an output falls inside a step that is much longer than dt."""
    operator = operator_of(problem)
    if solver.control != "dt" or problem.t_eval is None or not isinstance(operator, TimeOperator):
        return ""
    times = problem.t_eval
    for part, _, _ in pieces_of(problem):
        grid = uniform_grid(part, mean)
        for clock in dict.fromkeys(operator.clocks(part)):
            own = times[(times > clock.start) & (times < clock.end)]
            places = np.round((clock.s(own) - grid.start) / grid.h, 9)
            first, last = (clock.t(grid.start + grid.h * x(places)) for x in (np.floor, np.ceil))
            # Just after the start, an output's place may be lost in that rounding.
            last = np.where(places == 0, clock.t(grid.start + grid.h), last)
            if (long := last - first > _MUCH_LONGER * dt).any():
                k = long.argmax()
                return (
                    f"; the output at t = {own[k]:.6g} {LONG_STEP} from {first[k]:.3g} to "
                    f"{last[k]:.3g}, far longer than dt, since the steps are equal in the changed "
                    "time: give max_step, or use method='collocation'"
                )
    return ""
