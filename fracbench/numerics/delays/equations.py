"""A problem with delays as one without, whose f reads the record of the solve in progress."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from fracbench.core.errors import InputError
from fracbench.core.jump import Jump
from fracbench.core.model import Array
from fracbench.core.problem import CONTINUOUS, Problem
from fracbench.core.solve_log import solve_log
from fracbench.equations.compiled.addresses import WrappedSystem, address_of
from fracbench.equations.compiled.system import System, system_for
from fracbench.equations.compiled.tier import COMPILED, unless_forced
from fracbench.equations.reformulated import Reformulated
from fracbench.numerics.delays.look_up import delayed_rhs
from fracbench.numerics.delays.record import LIFT, MARGIN, RAMP, Record
from fracbench.numerics.delays.rough_points import echo_rounding, nearest, rough_points

_SMOOTH_ENOUGH = 6.0  # a power of t from which the mesh needs no help


class DelayedEquations(Reformulated):
    """The rhs of `problem`, which has the rough points for breakpoints. It serves one solve."""

    def __init__(
        self, original: Problem, steps: int | None, lift: Array | None = None, jumps: bool = False
    ) -> None:
        """`steps` is the number of equal steps, or None for an adaptive mesh. For `lift`, see
        `Record`; `jumps` says that the local term makes y jump."""
        self.original, self.record = original, Record(original)
        self.record.has_jumps |= jumps
        self.record.vector(LIFT)[:] = 0.0 if lift is None else lift
        self.shortest = min(filter(None, original.delays), default=math.inf)
        self.rounding = echo_rounding(self.record.sources[0], original.t_span[1])
        self.misses_jumps = False  # the grid does, so that only first order is left
        points, self.echoes = self._rough_points(steps, is_lifted=lift is not None)
        with unless_forced(COMPILED):  # the kernel holds the address of f
            self._inner = system_for(original, steps and 2 * steps)
        breakpoints = tuple(sorted([*original.breakpoints, *self.echoes.tolist()]))
        self._p = self._coefficients(breakpoints, points)
        self.problem = self.posed(
            original,
            breakpoints=breakpoints,
            memory=CONTINUOUS,
            past=None,
            jump=original.jump and Jump(self._jump, original.jump_times),
        )

    def _jump(self, t: float, y: Array, params: Any, order: Array) -> Array:
        return self.original.jump_at(t, y)

    def _rough_points(self, steps: int | None, is_lifted: bool) -> tuple[Array, Array]:
        """All of them, and the echoes: those that are to be further breakpoints."""
        original, record = self.original, self.record
        start, end = original.t_span
        # A local term hands each jump on undiminished in order. Otherwise f can jump only once.
        levels: float = 1 if steps else math.ceil(_SMOOTH_ENOUGH / original.order.min())
        levels = math.inf if is_lifted else levels
        points = np.array(rough_points(record.sources, original.delays, end, levels))
        echoes = np.setdiff1d(points[points > start + self.rounding], original.breakpoints)
        if steps:
            h = (end - start) / steps
            places = (np.append(echoes, original.breakpoints) - start) / h
            record.index[[MARGIN, RAMP]] = 1e-6 * h + self.rounding, 0.0
            if np.abs(places - places.round()).max(initial=0.0) * h > self.rounding:
                self.misses_jumps = record.has_jumps or record.starts_with_a_jump()
                record.index[RAMP], echoes = h / 2 * self.misses_jumps, echoes[:0]
        return points, echoes

    def _coefficients(self, breakpoints: tuple[float, ...], points: Array) -> list[Array]:
        original, index = self.original, self.record.index
        edges = np.array([original.t_span[0], *breakpoints, original.t_span[1]])
        lags = np.array(original.delays)
        then = edges[:, None] - lags
        snapped = nearest(points, then)
        then = np.where(np.abs(snapped - then) <= self.rounding, snapped, then)
        then[:, lags == 0] = np.nan
        own = [self._inner.coefficients(original, segment) for segment in original.segments]
        header = address_of(self._inner), index.ctypes.data, len(index), len(lags)
        segments = np.searchsorted(original.breakpoints, edges[:-1], side="right")
        windows = (np.transpose(pair).ravel() for pair in pairwise(then))
        return [
            np.concatenate([header, [start], window, own[segment]])
            for start, window, segment in zip(edges[:-1], windows, segments, strict=True)
        ]

    def __call__(self, t: Any, y: Any, p: Any, dy: Any) -> None:
        slopes = np.zeros(len(dy))
        delayed_rhs(float(t), np.array(y, dtype=float), self.kernel_p(p), slopes)
        dy[:] = slopes

    def kernel_p(self, p: Any) -> Array:
        return self._p[int(p[0])]

    def system(self) -> System:
        return WrappedSystem(delayed_rhs, self._inner, callable(self.record.first.past))

    def precise_form(self) -> Any:
        raise InputError("a problem with delays has no form in arbitrary precision")


def without_delays(problem: Problem, steps: int | None) -> tuple[Problem, DelayedEquations | None]:
    """What a solver is to solve, and the equations whose record it must keep, if any."""
    if problem.delays:
        problem = DelayedEquations(problem, steps).problem
    rhs = problem.model.rhs
    delays = rhs if isinstance(rhs, DelayedEquations) else getattr(rhs, "delayed", None)
    solve_log().record = delays and delays.record
    return problem, delays


def along(problem: Problem, t: Array, y: Array, times: Array) -> Problem:
    """With the delayed states of this run, so that f depends on the present alone at `times`."""
    if not problem.delays:
        return problem
    equations = DelayedEquations(problem, steps=1)
    equations.record.index[[MARGIN, RAMP]] = 0.0
    # Only the steps that are looked up, with their neighbours for a time that rounding moves
    steps = t.searchsorted(times[:, None] - np.array(problem.delays)).reshape(-1, 1)
    kept = np.union1d(np.clip(steps + np.arange(-2, 2), 0, len(t) - 1), [0, len(t) - 1])
    equations.record.fill(t[kept], y[:, kept])
    return equations.problem
