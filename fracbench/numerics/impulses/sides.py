"""Keeps the two sides of a jump apart. At its own time, a solution holds the value before it."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fracbench.core.model import Array
from fracbench.core.problem import Problem, time_rounding
from fracbench.core.solution import Solution
from fracbench.core.switches import cuts_of
from fracbench.numerics.grid import sample

GRID_ROUNDING = 2e-14  # of the span: an aligned grid may miss a breakpoint by so much


def snapped(problem: Problem, t: Array, share: float = 0.0) -> Array:
    """A time within rounding of a jump, as 3 × 0.1 is of 0.3, becomes that of the jump."""
    jumps, (start, end) = np.array(problem.jump_times), problem.t_span
    if len(jumps) == 0:
        return t
    slack = time_rounding(start, end) + share * (end - start)
    nearest = jumps[np.minimum(jumps.searchsorted(t - slack), len(jumps) - 1)]
    return np.where(np.abs(t - nearest) <= slack, nearest, t)


def before_each_jump(problem: Problem, solve: Callable[[Problem], Solution]) -> Solution:
    """Solve, so that no output time falls on the far side of a jump by a rounding error."""
    if (wanted := problem.t_eval) is not None:
        solution = solve(replace(problem, t_eval=snapped(problem, wanted)))
        return replace(solution, t=wanted[: len(solution.t)].copy())
    solution = solve(problem)
    t = snapped(problem, solution.t)
    kept = np.diff(t, prepend=-math.inf) > 0
    return replace(solution, t=t[kept], y=solution.y[:, kept])


def without_jumps(problem: Problem, t: Array, values: Array) -> Array:
    """A series less its changes across the jumps: a count that a jump resets has not fallen."""
    crosses = np.diff(np.searchsorted(problem.jump_times, snapped(problem, t))) > 0
    return values - np.append(0.0, np.cumsum(np.diff(values) * crosses))


def sample_run(problem: Problem, t: Array, y: Array, times: Array) -> Array:
    """As `sample`, for a solution of this problem: no cubic crosses a jump."""
    cuts, jumps = cuts_of(problem), np.array(problem.jump_times)
    if len(jumps) == 0:
        return sample(t, y, times, cuts)
    times = snapped(problem, times)
    above = np.minimum(t.searchsorted(times), len(t) - 1)
    values, stretch = y[:, above], jumps.searchsorted(times)
    between = t[above] != times
    ends = [0, *t.searchsorted(jumps, "right").tolist(), len(t)]
    for k in np.unique(stretch[between]).tolist():
        own_t, own_y = t[ends[k] : ends[k + 1]], y[:, ends[k] : ends[k + 1]]
        if k > 0:
            # A grid that misses the breakpoints may have several jumps in one step.
            after = y[:, ends[k] - 1]
            for time in jumps[jumps.searchsorted(t[ends[k] - 1]) : k].tolist():
                after = after + problem.jump_at(time, after)
            own_t, own_y = np.append(jumps[k - 1], own_t), np.column_stack([after, own_y])
        wanted = between & (stretch == k)
        values[:, wanted] = sample(own_t, own_y, np.minimum(times[wanted], own_t[-1]), cuts)
    return values
