"""What two passes can lose alike: a state that sinks below its own error, and would grow again."""

import math
from typing import Any, NamedTuple

import numpy as np

from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.equations.compiled.system import System
from fracbench.numerics.collocation.adaptive_pass import FINISHED, VALUES, Pass
from fracbench.numerics.collocation.basis import Basis
from fracbench.numerics.collocation.dense_output import evaluate
from fracbench.numerics.collocation.probes import PROBES
from fracbench.numerics.delays.record import END, LENGTH, ORIGIN
from fracbench.numerics.linalg.growth_from_rest import WAKING, Samples, growth_from_rest
from fracbench.numerics.restarts import restarts

LOST = "grows from below its own error"
_FOLLOWED = 3.0  # e-folds in a panel, which the lowest degree still follows
_SUNK = 1e-3  # of a state's peak so far
_FEW_STATES = 8


def _shares(count: int) -> Array:
    """Of the span: uneven, so that no period of f fits them."""
    k = np.arange(count)
    return np.concatenate([[0.0], (k + 0.3 + 0.4 * np.sin(k * k) ** 2) / count, [1.0]])


_FIRST_LOOK, _CLOSER_LOOK, _CLOSEST_LOOK = map(_shares, (20, 128, PROBES))


class HiddenGrowth(NamedTuple):
    longest_panel: float  # that follows it
    state: str  # one that is at rest, if any is
    time: float

    def message(self) -> str:
        return (
            f"from about t = {self.time:.6g}, {self.state or 'the solution'} {LOST}: it is so near "
            "an unstable state that double precision cannot tell when it leaves. If that state is "
            "not 0, solve for the distance from it; if it is, solve for the logarithm"
        )


class GrowthScreen:
    """Looks along a pass for a growing mode on which it rests, or which its panels step over."""

    def __init__(
        self, problem: Problem, system: System, p: Array, reads_time: bool, kept: Any
    ) -> None:
        self._problem, self._system, self._p, self._kept = problem, system, p, kept
        # Only without memory does a state decay exponentially.
        self._can_sink = restarts(problem) or any(
            abs(nu - 1) < 0.01 for nu in problem.order.tolist()
        )
        self._reads_time = reads_time
        self.jacobians = 0

    def __call__(
        self, latest: Pass, basis: Basis, careful: bool, rtol: float
    ) -> HiddenGrowth | None:
        problem, panels = self._problem, latest.panels
        if len(panels) == 0 or (latest.is_plain and not self._can_sink):
            return None
        start, ends = problem.t_span[0], panels[:, ORIGIN] + panels[:, END]
        size = np.where(latest.peak < math.inf, latest.peak, 0.0)
        if careful:
            size[problem.order == 1] = 0.0
        t = start + (ends[-1] - start) * _FIRST_LOOK
        y = evaluate(panels, basis, problem.y0, t)
        # A short spell of growth is enough to wake a stuck state.
        if (self._reads_time or problem.breakpoints) and _may_be_stuck(y, size):
            is_closest = self._reads_time and len(y) <= _FEW_STATES
            t = start + (ends[-1] - start) * (_CLOSEST_LOOK if is_closest else _CLOSER_LOOK)
            y = evaluate(panels, basis, problem.y0, t)
        if latest.outcome != FINISHED:  # at a blow-up, everything grows
            t, y = t[:-1], y[:, :-1].copy()
            size = np.minimum(size, np.abs(y).max(axis=1))  # beside that peak, all seems at rest
        if not (t[1:] > t[:-1]).all():
            return None
        followed = panels[ends[:-1].searchsorted(t), LENGTH] / len(basis.nodes)
        order = problem.order[None].copy()
        samples = Samples(
            t, y[None], order, self._p[None].copy(), size[None], followed, quiet=min(rtol, 1e-3)
        )
        found, jacobians = growth_from_rest(problem, self._system, samples, self._kept)
        self.jacobians += jacobians
        if not found:
            return None
        first = max(found, key=lambda growth: growth.motion.max())
        state = problem.model.states[first.state] if first.motion.max() >= WAKING else ""
        shortest = min(growth.e_folding for growth in found)
        return HiddenGrowth(_FOLLOWED * shortest, state, float(t[first.sample]))


def _may_be_stuck(y: Array, size: Array) -> bool:
    changes = np.abs(y[:, 1:] - y[:, :-1]) - 1e-12 * np.abs(y[:, 1:])
    still = changes.min(axis=1) <= 1e-12 * size + 1e-285
    return bool(still.any() and (still & (y.any(axis=1) | (size > 0))).any())


def has_sunk(problem: Problem, latest: Pass) -> bool:
    """Whether a state without memory has spent a whole panel far below its earlier size."""
    if len(latest.panels) == 0 or not (problem.order == 1).any():
        return False
    values = latest.panels[:, VALUES:].reshape(len(latest.panels), len(problem.y0), -1)
    sizes = np.abs(values[:, problem.order == 1]).max(axis=2)
    return bool((sizes < _SUNK * np.maximum.accumulate(sizes)).any())
