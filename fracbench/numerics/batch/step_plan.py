"""The steps of a solve and its output times, worked out once for the many calls of a fit."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.numerics.batch.layout import TimeSteps
from fracbench.numerics.fixed_step.integration import steps_to_keep
from fracbench.numerics.grid import Grid, sample, uniform_grid
from fracbench.numerics.restarts import pieces_of

_MOST_REMEMBERED, _MOST_TIMES_REMEMBERED = 256, 20_000


@dataclass(frozen=True)
class PiecePlan:
    """The steps over one piece of the span, as `restarts.py` cuts it."""

    segments: slice
    grid: Grid
    time_steps: TimeSteps
    t: Array  # of the kept steps
    times: Array  # of the output
    columns: Any  # of the output among the kept steps; None if it must be interpolated
    breakpoints: tuple[float, ...]

    def output(self, y: Array) -> Array:
        """From y at the kept steps, of shape (members, states, steps)."""
        if self.columns is not None:
            return y[:, :, self.columns]
        with np.errstate(all="ignore"):
            values = sample(self.t, y.reshape(-1, len(self.t)), self.times, self.breakpoints)
        return values.reshape(*y.shape[:2], -1)


_PLANS: dict[Any, list[PiecePlan]] = {}


def plan_steps(
    problem: Problem, breakpoints: tuple[float, ...], times: Array, dt: float
) -> list[PiecePlan]:
    """For the problem's span and memory, with these breakpoints and output times."""
    key = problem.t_span, breakpoints, times.tobytes(), dt, problem.memory
    if (plans := _PLANS.get(key)) is None:
        bare = replace(problem, model=replace(problem.model, coefficients=None), params={})
        pieces = pieces_of(replace(bare, breakpoints=breakpoints, t_eval=times.copy()))
        plans = [_plan(piece.problem, piece.segments, dt) for piece in pieces]
        if len(_PLANS) >= _MOST_REMEMBERED:
            _PLANS.clear()
        if len(times) <= _MOST_TIMES_REMEMBERED:
            _PLANS[key] = plans
    return plans


def _plan(problem: Problem, segments: slice, dt: float) -> PiecePlan:
    grid, times = uniform_grid(problem, dt), problem.t_eval
    assert times is not None
    keep = steps_to_keep(times, grid)
    time_steps = TimeSteps(
        grid.start,
        grid.h,
        np.array([(segment.first, segment.last) for segment in problem.segments]),
        np.array([_last_step(segment.end, grid) for segment in problem.segments]),
        len(problem.segments) if grid.aligned else 1,
        keep,
    )
    t = keep[:-1] * grid.h + grid.start
    t[-1] = grid.end
    slack = 8 * math.ulp(max(abs(grid.start), abs(grid.end)))
    columns: Any = np.minimum(np.searchsorted(t, times - slack), len(t) - 1)
    if (np.abs(t[columns] - times) > slack).any():
        columns = None
    elif np.array_equal(columns, np.arange(len(t))):
        columns = slice(None)  # spares a copy
    return PiecePlan(segments, grid, time_steps, t, times, columns, problem.breakpoints)


def _last_step(end: float, grid: Grid) -> int:
    position = (end - grid.start) / grid.h
    return round(position) if grid.aligned or end == grid.end else math.ceil(position) - 1
