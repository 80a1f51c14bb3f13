"""For other derivatives: y from z = y − a·f(t, y), by Newton's method in every lane at once.

It takes the easy roots only. A lane that comes near a singular I − a·J, or in which Newton's
method does not contract, turns to NaN, and its member is then solved on its own.
"""

from typing import Any, NamedTuple

import numpy as np

from fracbench.core.model import Array
from fracbench.equations.compiled.jit import lean
from fracbench.equations.compiled.lanes import LANES
from fracbench.numerics.batch.lane_jacobian import fill_by_differences
from fracbench.numerics.batch.vectors import (
    any_above,
    call_lanes,
    if_above,
    lane_rows,
    larger,
    load,
    spread,
    store,
)
from fracbench.numerics.linalg.jacobian import FLOOR, SHIFT

_TOLERANCE = 1e-13
_SMALLEST_PIVOT = 0.02
_MOST_ITERATIONS, _ITERATIONS_ON_ONE_INVERSE = 16, 5


class Roots(NamedTuple):
    starts_at_y0: bool  # as in NonsingularOperator
    factors: Array  # (2, members, states): a and ν/B
    # The last axis of the others runs over the lanes.
    a: Array
    gain: Array
    y: Array  # the latest root
    f: Array
    work: Array
    inverse: Array  # (states, states), of I − a·J


def new_roots(starts_at_y0: bool, factors: Array) -> Roots:
    states = factors.shape[2]
    rows = lane_rows(*[(states, LANES)] * 5, (states, states, LANES))
    return Roots(starts_at_y0, factors, *rows)


@lean
def begin(members: Any, rhs: int, t: float, p: Array, z0: Array, roots: Roots) -> None:
    """`z0` holds y0, and is left with the value that z starts from."""
    for i in range(len(z0)):
        store(roots.y, i, load(z0, i))
        for lane in range(LANES):
            roots.a[i, lane] = roots.factors[0, members[lane], i]
            roots.gain[i, lane] = roots.factors[1, members[lane], i]
    if roots.starts_at_y0:
        call_lanes(rhs, t, roots.y, p, roots.f)
        for i in range(len(z0)):
            store(z0, i, load(z0, i) - load(roots.a, i) * load(roots.f, i))


@lean
def find(rhs: int, t: float, z: Array, p: Array, dz: Array, roots: Roots, jumped: bool) -> None:
    """Move `roots.y` to the root for z, and fill dz with (ν/B)·f there."""
    y, f, residual = roots.y, roots.f, roots.work
    previous = size = spread(np.inf)
    for iteration in range(_MOST_ITERATIONS):
        call_lanes(rhs, t, y, p, f)
        if iteration % _ITERATIONS_ON_ONE_INVERSE == (0 if jumped else 2) and any_above(size, 1e-8):
            _renew_inverse(rhs, t, p, roots)
        for i in range(len(y)):
            store(residual, i, load(z, i) + load(roots.a, i) * load(f, i) - load(y, i))
        size = length = largest = spread(0.0)
        for i in range(len(y)):
            change = spread(0.0)
            for j in range(len(y)):
                change += load(roots.inverse, (i, j)) * load(residual, j)
            store(y, i, load(y, i) + change)
            scale = abs(load(y, i)) + abs(load(z, i)) + 1e-300
            size = larger(abs(change) / scale, size)
            length, largest = larger(abs(change), length), larger(scale, largest)
        allowed = 0.25 * previous + 1e-12 * largest
        store(y, 0, if_above(length, allowed, np.nan, load(y, 0)))
        previous = length
        if not any_above(size, _TOLERANCE):
            break
    for i in range(len(y)):
        slope = load(roots.gain, i) * load(f, i) + 0 * load(y, 0)  # which passes on a NaN
        store(dz, i, if_above(size, _TOLERANCE, np.nan, slope))


@lean
def _plain_slopes(t: float, y: Array, out: Array, given: Any) -> None:
    call_lanes(given[0], t, y, given[1], out)


@lean
def _renew_inverse(rhs: int, t: float, p: Array, roots: Roots) -> None:
    """By forward differences, and Gauss–Jordan elimination with no exchange of rows."""
    y, matrix, states = roots.y, roots.inverse, len(roots.y)
    fill_by_differences(_plain_slopes, (rhs, p), t, y, roots.f, roots.work, matrix, SHIFT, FLOOR)
    for i in range(states):
        for j in range(states):
            store(matrix, (i, j), (i == j) - load(roots.a, i) * load(matrix, (i, j)))
    for k in range(states):
        pivot = load(matrix, (k, k))
        per_pivot = if_above(pivot, _SMALLEST_PIVOT, 1 / pivot, np.nan)
        store(matrix, (k, k), 1.0)
        for j in range(states):
            store(matrix, (k, j), load(matrix, (k, j)) * per_pivot)
        for i in range(states):
            if i != k:
                factor = load(matrix, (i, k))
                store(matrix, (i, k), 0.0)
                for j in range(states):
                    store(matrix, (i, j), load(matrix, (i, j)) - factor * load(matrix, (k, j)))
