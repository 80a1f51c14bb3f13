"""Finds y from z = y − a·w(t)·f(t, y), where the weight w = d·t^(d−1) is unbounded near t = 0.

A root is continued in w as well as in z. The search starts at a weight so small that y is z.
"""

import math

import numpy as np

from fracbench.core.model import Array
from fracbench.equations.compiled.addresses import array_at
from fracbench.equations.compiled.jit import WEIGHTED_VARIABLE, kernel, lean
from fracbench.numerics.operators.nonsingular import inversion
from fracbench.numerics.operators.nonsingular.inversion import distance_between
from fracbench.numerics.operators.nonsingular.search import (
    CAUSE,
    HAS_INVERSE,
    TIME,
    Search,
    end_of_buffer,
    search_at,
    start_from,
)

# These follow the search's buffer. WEIGHT is that of the latest root.
# Then come a, y0, and the z from which a continuation sets out.
DIMENSION, WEIGHT_AT_0, MOST_WEIGHT, WEIGHT = range(4)
_NUMBERS = 4
_NO_WEIGHT = 1e-30
_MOST_STEPS, _SHORTEST_STEP = 600, 1e-10


def new_weights(dimension: float, a: Array, y0: Array) -> Array:
    return np.concatenate([[dimension, math.inf, math.inf, _NO_WEIGHT], a, y0, y0])


def rewind(buffer: Array, weights: Array, y0: Array) -> None:
    start_from(buffer, y0)
    weights[WEIGHT] = _NO_WEIGHT


@lean
def _weight(t: float, weights: Array) -> float:
    d = weights[DIMENSION]
    return min(d * t ** (d - 1), weights[MOST_WEIGHT]) if t > 0 else weights[WEIGHT_AT_0]


@lean
def _find_at(w: float, t: float, z: Array, p: Array, search: Search, weights: Array) -> bool:
    for i in range(len(z)):
        a = w * weights[_NUMBERS + i]
        if abs(a - search.a[i]) > 0.1 * a:  # an old inverse might make any y look converged
            search.notes[HAS_INVERSE] = 0
        search.a[i] = a
    found = inversion.find(t, z, p, search)
    if found:
        weights[WEIGHT] = w
    return found


@lean
def _find(t: float, z: Array, p: Array, search: Search, weights: Array, between: Array) -> bool:
    """`between` is working storage."""
    y0, notes = weights[_NUMBERS + len(z) : _NUMBERS + 2 * len(z)], search.notes
    earlier = notes[CAUSE], notes[TIME]
    strayed = distance_between(z, y0) < 0.1 * distance_between(z, search.z_last)
    found = _continue(t, z, p, search, weights, between)
    if strayed and not found:  # a solver's trial point has led to where there is no way back
        for i in range(len(z)):
            search.y_last[i] = search.z_last[i] = y0[i]
        weights[WEIGHT] = _NO_WEIGHT
        found = _continue(t, z, p, search, weights, between)
    if found:
        notes[CAUSE], notes[TIME] = earlier
    return found


@lean
def _continue(t: float, z: Array, p: Array, search: Search, weights: Array, between: Array) -> bool:
    w, w_from = _weight(t, weights), weights[WEIGHT]
    is_near = 0.1 * w_from < w < 10 * w_from
    if is_near and _find_at(w, t, z, p, search, weights):
        return True
    if not w < np.inf or (is_near and w <= w_from):  # a smaller weight brings y nearer to z
        return False
    z_from = weights[_NUMBERS + 2 * len(z) :]
    for i in range(len(z)):
        if not np.isfinite(z[i]):
            return False
        z_from[i] = search.z_last[i]
    done, step = 0.0, 0.5
    for _ in range(_MOST_STEPS):
        aim = min(done + step, 1.0)
        for i in range(len(z)):
            between[i] = z[i] + (1 - aim) * (z_from[i] - z[i])
        if _find_at(w * (w_from / w) ** (1 - aim), t, between, p, search, weights):
            if aim == 1:
                return True
            done, step = aim, 2 * step
        elif step < _SHORTEST_STEP:
            break
        else:
            step /= 4
    return False


@kernel(WEIGHTED_VARIABLE)
def changed_rhs(t: float, z: Array, p: Array, dz: Array) -> None:
    """(ν/B)·w·f(t, y), or NaN where there is no y."""
    _slopes(t, z, p, dz)


@lean
def _slopes(t: float, z: Array, p: Array, dz: Array) -> None:
    search = search_at(int(p[1]), len(z))
    weights = array_at(end_of_buffer(int(p[1]), len(z)), _NUMBERS + 3 * len(z))
    inversion.fill_slopes(_find(t, z, p, search, weights, dz), z, search, dz)
    for i in range(len(z)):
        dz[i] *= weights[WEIGHT]


@kernel(WEIGHTED_VARIABLE)
def recover(t: Array, z: Array, p: Array, y: Array, z_errors: Array, y_errors: Array) -> int:
    """As `inversion.recover`."""
    states = z.shape[1]
    search = search_at(int(p[1]), states)
    weights = array_at(end_of_buffer(int(p[1]), states), _NUMBERS + 3 * states)
    for n in range(len(t)):
        if not _find(t[n], z[n], p, search, weights, y[n]):
            return n
        inversion.keep_root(search, y[n], z_errors, y_errors)
    return len(t)
