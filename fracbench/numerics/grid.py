"""Uniform grids, and reading a solution between their points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from fracbench.core.errors import InputError
from fracbench.core.limits import MAX_STEPS
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.core.switches import cuts_of

OVERVIEW = 64  # intervals, into which a checked run is cut to see whether it has lost a state
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Grid:
    """`steps` equal steps of length `h`, from `start` exactly to `end`."""

    start: float
    end: float
    steps: int
    aligned: bool  # every breakpoint is a grid point

    @property
    def h(self) -> float:
        return (self.end - self.start) / self.steps

    @property
    def t(self) -> Array:
        return np.linspace(self.start, self.end, self.steps + 1)


def uniform_grid(problem: Problem, dt: float) -> Grid:
    """The grid with the longest step, at most dt, that fits the span and meets the breakpoints.

    Breakpoints are missed only if meeting them takes over 1,000 steps and twice as many as dt.
    On the same terms, each delay is a whole number of steps.
    """
    start, end = problem.t_span
    if (end - start) / dt > MAX_STEPS:
        raise InputError(f"dt = {dt:g} needs more than the limit of {MAX_STEPS:,} steps")
    steps = max(1, math.ceil((end - start) / dt * (1 - _ROUNDING)))
    echoes = [start + delay for delay in problem.delays if 0 < delay < end - start]
    if echoes and (grid := _meeting([*problem.breakpoints, *echoes], start, end, steps)).aligned:
        return grid
    return _meeting(cuts_of(problem), start, end, steps)


def _meeting(breakpoints: Sequence[float], start: float, end: float, steps: int) -> Grid:
    most = max(2 * steps, 1000)
    unit, rounding = 1, 1e-14 + 2 * math.ulp(max(abs(start), abs(end))) / (end - start)
    for breakpoint in breakpoints:
        position = (breakpoint - start) / (end - start)
        nearest = Fraction(position).limit_denominator(most)
        unit = math.lcm(unit, nearest.denominator)
        if abs(nearest - position) > rounding or unit > most or not 0 < nearest < 1:
            return Grid(start, end, steps, aligned=False)
    return Grid(start, end, -(-steps // unit) * unit, aligned=True)


def with_overview(times: Array, grids: list[Grid]) -> Array:
    """These times and, where they leave wide gaps, grid points that show the whole run."""
    start, end = grids[0].start, grids[-1].end
    if np.diff(times, prepend=start, append=end).max() <= 1.5 * (end - start) / OVERVIEW:
        return times
    added = [times]
    for grid in grids:
        count = math.ceil(OVERVIEW * (grid.end - grid.start) / (end - start))
        stride = 2 * max(1, grid.steps // (2 * count))  # even, to suit a run at twice the step
        added += [grid.start + grid.h * np.arange(0, grid.steps, stride), np.array([grid.end])]
    return np.unique(np.concatenate(added))


def evenly_spread(t: Array, count: int) -> Any:
    """The places of distinct times that are spread evenly over t."""
    return np.unique(t.searchsorted(np.linspace(t[0], t[-1], count + 1)))


def sample(t: Array, y: Array, times: Array, breakpoints: tuple[float, ...] = ()) -> Array:
    """y at `times`: as it stands at grid points, else by a cubic that crosses no breakpoint."""
    slack = 8 * np.spacing(max(abs(t[0]), abs(t[-1])))
    above = np.minimum(np.searchsorted(t, times - slack), len(t) - 1)
    values = y[:, above]
    between = np.flatnonzero(np.abs(t[above] - times) > slack)
    if len(between) == 0:
        return values
    x = times[between]
    edges = np.array([-np.inf, *breakpoints, np.inf])
    segment = np.searchsorted(edges, x)
    lowest = np.minimum(np.searchsorted(t, edges[segment - 1] - slack), above[between] - 1)
    highest = np.maximum(np.searchsorted(t, edges[segment] + slack) - 1, above[between])
    first = np.maximum(np.minimum(above[between] - 2, highest - 3), np.maximum(lowest, 0))
    stencil = first + np.arange(4)[:, None]
    usable = stencil <= highest
    stencil = np.minimum(stencil, highest)
    values[:, between] = 0.0
    for i in range(4):
        basis = usable[i].astype(float)
        for j in set(range(4)) - {i}:
            pair = usable[i] & usable[j]
            basis[pair] *= (x - t[stencil[j]])[pair] / (t[stencil[i]] - t[stencil[j]])[pair]
        values[:, between] += basis * y[:, stencil[i]]
    return values
