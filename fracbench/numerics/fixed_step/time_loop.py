"""The compiled time loop that all fixed-step solvers share."""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from fracbench.core.model import Array
from fracbench.equations.compiled.interpreter import interpreted, meaning_of
from fracbench.equations.compiled.jit import INLINED, TIME_LOOP, kernel, lean
from fracbench.numerics.delays.record import add_step
from fracbench.numerics.fixed_step import convolution, modes
from fracbench.numerics.fixed_step.instability_signs import looks_stable, observe
from fracbench.numerics.fixed_step.newton import Workspace, solve_step
from fracbench.numerics.interrupt import check_signals, let_threads_run

FINISHED, NOT_FINITE, NO_CONVERGENCE = range(3)


class Scheme(NamedTuple):
    start: float
    h: float
    y0: Array
    dy0: Array
    weight: Array  # of the newest sample
    corrections: int  # 0 if there is no predictor
    local_order: float  # the power of h in the error of one step


class Progress(NamedTuple):
    y: Array
    f: Array
    base: Array  # the part of y that does not depend on the newest sample
    keep: Any  # the steps to store, and then a sentinel; empty to store all
    stored: Array  # (times, states)
    count: Any  # how many are stored, and whether the run looks stable so far
    watch: Array  # for `instability_signs.py`
    record: Array  # the index of a delays' Record, or empty


def _recall(history: Any, n: int, channel: int, state: int) -> float:
    """What the samples before step n add to a channel's sum."""
    raise NotImplementedError("exists in compiled code only")


def _push(history: Any, n: int, f: Array) -> None:
    raise NotImplementedError("exists in compiled code only")


def _home(history: Any) -> Any:
    return modes if history.instance_class is modes.Modes else convolution


overload(_recall, INLINED, strict=False)(lambda history, n, channel, state: _home(history).recall)
overload(_push, INLINED, strict=False)(lambda history, n, f: _home(history).push)


@meaning_of(_recall)
def _recall_in_python(history: Any, n: int, channel: int, state: int) -> Any:
    home = modes if isinstance(history, modes.Modes) else convolution
    return interpreted(home.recall)(history, n, channel, state)


@meaning_of(_push)
def _push_in_python(history: Any, n: int, f: Array) -> None:
    home = modes if isinstance(history, modes.Modes) else convolution
    interpreted(home.push)(history, n, f)


@lean
def _loop(
    rhs: Any,
    jacobian: Any,
    p: Array,
    window: tuple[float, float],
    first: int,
    last: int,
    scheme: Scheme,
    history: Any,
    progress: Progress,
    newton: Workspace | None,
) -> tuple[int, int]:
    start, h, y0, dy0, weight, corrections, local_order = scheme
    y, f, base, keep, stored, count, watch, record = progress
    states = len(y)
    for n in range(first, last + 1):
        if n % 16 == 0 or states > 16:
            if n % (64 if states > 16 else 4096) == 0:
                let_threads_run()
            check_signals()
        t = min(max(start + n * h, window[0]), window[1])
        for i in range(states):
            base[i] = y0[i] + dy0[i] * (n * h) + _recall(history, n, i, i)
        if newton is not None:
            if not solve_step(rhs, jacobian, t, y, p, f, base, weight, newton):
                return NO_CONVERGENCE, n
        else:
            for i in range(states):
                if corrections:
                    y[i] = y0[i] + dy0[i] * (n * h) + _recall(history, n, states + i, i)
                else:
                    y[i] = base[i]
            for _ in range(corrections):
                rhs(t, y, p, f)
                for i in range(states):
                    y[i] = base[i] + weight[i] * f[i]
            rhs(t, y, p, f)
            observe(watch, n, y, f)
        finite = True
        for i in range(states):
            finite &= np.isfinite(y[i])
        if not finite:
            return NOT_FINITE, n
        if len(keep) == 0 or keep[count[0]] == n:
            place = stored[count[0]]
            for i in range(states):
                place[i] = y[i]
            count[0] += 1
        if len(record):
            add_step(record, t, y, f)
        _push(history, n, f)
    count[1] = looks_stable(watch, last, local_order)
    return FINISHED, last


@kernel(TIME_LOOP, main=True, restartable=False)
def march(
    packed_rhs: Any,
    packed_jacobian: Any,
    p: Array,
    window: tuple[float, float],
    first: int,
    last: int,
    scheme: Scheme,
    history: Any,
    progress: Progress,
    newton: Workspace | None,
) -> tuple[int, int]:
    """Take steps `first` to `last`, with t held inside `window`. Returns (outcome, step)."""
    rhs, jacobian = packed_rhs[0], packed_jacobian[0]
    return _loop(rhs, jacobian, p, window, first, last, scheme, history, progress, newton)
