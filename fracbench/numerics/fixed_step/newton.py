"""Newton's method for one implicit step, y = base + weight·f(t, y), inside the time loop.

It keeps a root only if that plainly continues the solution. Any other step, and every step of a
large system, goes back to Python, to `continuation.py`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from fracbench.core.model import Array
from fracbench.equations.compiled.jit import lean
from fracbench.numerics.fixed_step.continuation import WAYPOINTS
from fracbench.numerics.linalg.banded_lu import (
    band_storage,
    factorise,
    row_start,
    solve_factorised,
)
from fracbench.numerics.linalg.jacobian import evaluate_jacobian

_MOST_ITERATIONS = 40
_ITERATIONS_ON_OLD_JACOBIAN = 3
_TOLERANCE = 1e-14
_MOST_OPERATIONS = 60**3  # states × band², past which LAPACK wins back the way to Python
# SOLVED is set by Python when it has filled y and f for the step that the kernel gave back.
_BAND, CALLS, JACOBIANS, SOLVED, _TOO_LARGE, _REGULAR, _ANY_ROOT = range(7)

_any_root = ContextVar("any_root", default=False)


class Workspace(NamedTuple):
    analytic: bool
    J: Array
    lu: Array
    pivots: Any
    work: Array
    counts: Any  # indexed by the names above


@contextmanager
def any_root() -> Iterator[None]:
    """For charting a rule's region of stability, part of which lies beyond its pole."""
    token = _any_root.set(True)
    try:
        yield
    finally:
        _any_root.reset(token)


def workspace(states: int, analytic: bool, too_large: bool) -> Workspace:
    size = 0 if too_large else states
    return Workspace(
        analytic,
        np.empty((size, size)),
        np.empty(3 * size * size),
        np.empty(size, dtype=np.int64),
        np.zeros((5, size)),
        np.array([-1, 0, 0, 0, too_large, 0, _any_root.get()]),
    )


@lean
def _fill(weight: Array, space: Workspace) -> None:
    states, band = len(weight), space.counts[_BAND]
    for k in range(band_storage(states, band)):
        space.lu[k] = 0.0
    for i in range(states):
        for j in range(max(0, i - band), min(states, i + band + 1)):
            space.lu[row_start(i, band) + j] = (i == j) - weight[i] * space.J[i, j]


@lean
def _refactorise(
    rhs: Any, jacobian: Any, t: float, y: Array, p: Array, weight: Array, space: Workspace
) -> None:
    analytic, J, lu, pivots, work, counts = space
    states = len(y)
    band = counts[_BAND] = evaluate_jacobian(rhs, jacobian, analytic, t, y, p, J, work)
    counts[JACOBIANS] += 1
    counts[CALLS] += 0 if analytic else states + 1
    if states * band * band > _MOST_OPERATIONS:
        counts[_TOO_LARGE] = True
        return
    _fill(weight, space)
    factorise(lu, pivots, states, band, np.int64(1))
    regular = True
    for k in range(states):  # the leading minors are positive
        regular &= lu[row_start(k, band) + k] > 0
    counts[_REGULAR] = regular


@lean
def solve_step(
    rhs: Any,
    jacobian: Any,
    t: float,
    y: Array,
    p: Array,
    f: Array,
    base: Array,
    weight: Array,
    space: Workspace,
) -> bool:
    """Fill y and f. If it cannot vouch for a root, it leaves y as it was and returns False."""
    counts = space.counts
    if counts[SOLVED] or counts[_TOO_LARGE]:
        solved, counts[SOLVED] = counts[SOLVED], False
        return solved != 0
    start, point = space.work[3], space.work[4]
    for i in range(len(y)):
        start[i] = y[i]
    converged, steady = _iterate(rhs, jacobian, t, y, p, f, base, weight, space)
    if converged and (counts[_ANY_ROOT] or (steady and counts[_REGULAR])):
        return True
    if converged:  # but it may have leapt over another branch
        for share in WAYPOINTS:
            if counts[_REGULAR]:
                for i in range(len(y)):
                    point[i] = start[i] + share * (y[i] - start[i])
                _refactorise(rhs, jacobian, t, point, p, weight, space)
    counts[_BAND] = -1
    if converged and counts[_REGULAR] and not counts[_TOO_LARGE]:
        return True
    for i in range(len(y)):
        y[i] = start[i]
    return False


@lean
def _iterate(
    rhs: Any,
    jacobian: Any,
    t: float,
    y: Array,
    p: Array,
    f: Array,
    base: Array,
    weight: Array,
    space: Workspace,
) -> tuple[bool, bool]:
    """Whether it converged, and steadily. Factors are kept from step to step while they serve."""
    _, _, lu, pivots, work, counts = space
    change = work[2]
    previous = previous_change = np.inf
    stale, steady = counts[_BAND] < 0, True
    for iteration in range(_MOST_ITERATIONS):
        fresh = stale or iteration >= _ITERATIONS_ON_OLD_JACOBIAN
        if fresh:
            _refactorise(rhs, jacobian, t, y, p, weight, space)
            if counts[_TOO_LARGE]:
                break
            steady &= counts[_REGULAR] != 0
        rhs(t, y, p, f)
        counts[CALLS] += 1
        for i in range(len(y)):
            change[i] = base[i] + weight[i] * f[i] - y[i]
        solve_factorised(lu, pivots, len(y), counts[_BAND], change)
        size = largest_change = largest = 0.0
        for i in range(len(y)):
            if not np.isfinite(change[i]):
                return False, False
            scale = abs(y[i] + change[i]) + abs(base[i]) + 1e-300
            size = max(size, abs(change[i]) / scale)
            largest_change, largest = max(largest_change, abs(change[i])), max(largest, scale)
        # A state that is zero but for rounding never settles relative to itself.
        stale = size > 0.5 * previous
        converged = size <= _TOLERANCE or (stale and largest_change <= 1e3 * _TOLERANCE * largest)
        steady &= converged or size < 1e-6 or largest_change <= 0.25 * previous_change
        if stale and not fresh and not converged:
            continue  # a poor step on old factors may leap to another root, so it is not taken
        for i in range(len(y)):
            y[i] += change[i]
        if converged:
            return True, steady
        previous, previous_change = size, largest_change
    return False, False
