"""Inverts I − a·J for the search, unless a·J is so steep that y is not unique."""

import numpy as np
from numba import objmode

from fracbench.core.model import Array
from fracbench.equations.compiled.jit import CHANGE_OF_VARIABLE, kernel, lean
from fracbench.numerics.linalg.jacobian import fill_by_differences
from fracbench.numerics.linalg.structure import undriven
from fracbench.numerics.operators.nonsingular.search import (
    EIGENVALUE,
    FOUND,
    HAS_INVERSE,
    NORM,
    NOT_FINITE,
    TOO_STEEP,
    Search,
    evaluate,
)

_MOST_STATES_BY_HAND = 32


@lean
def renew_inverse(t: float, p: Array, search: Search) -> int:
    """At `search.y`, with J by forward differences."""
    y, matrix, sums = search.y, search.inverse, search.stiffness
    search.notes[HAS_INVERSE] = norm = 0.0
    fill_by_differences(evaluate, t, y, p, matrix, search.f, search.work, 1.0)  # a is below 1
    for i in range(len(y)):
        sums[i], search.y_linearised[i] = 0.0, y[i]
        for j in range(len(y)):
            entry = search.a[i] * matrix[i, j]
            matrix[i, j] = (i == j) - entry
            sums[i] += abs(entry)
        if not np.isfinite(sums[i]):
            return NOT_FINITE
        norm = max(norm, sums[i])
    if len(y) <= _MOST_STATES_BY_HAND and (norm < 0.99 or _is_dominant(matrix, search.work)):
        _invert_in_order(matrix)
    elif not _invert_in_python(matrix, search.notes, y, search.f):
        return TOO_STEEP
    search.notes[NORM], search.notes[HAS_INVERSE] = norm, 1
    return FOUND


@lean
def _is_dominant(matrix: Array, units: Array) -> bool:
    """Whether the diagonal is, in some units of the states. A few rounds seek such units."""
    for i in range(len(units)):
        units[i] = 1.0
    for _ in range(len(units) + 8):
        holds = True
        for i in range(len(units)):
            others = 0.0
            for j in range(len(units)):
                others += abs(matrix[i, j]) * units[j] * (i != j)
            if not (matrix[i, i] > 0.01 and others < 1e290):
                return False
            if others > 0.99 * matrix[i, i] * units[i]:
                units[i], holds = others / (0.8 * matrix[i, i]), False
        if holds:
            return True
    return False


@kernel(CHANGE_OF_VARIABLE)
def _invert_in_order(matrix: Array) -> float:
    """Gauss–Jordan in place, with no exchange of rows. Returns the smallest pivot.

    A call of LAPACK would cost a hundred roots, and let large states' rounding into small ones.
    """
    smallest = np.inf
    for k in range(len(matrix)):
        pivot, matrix[k, k] = matrix[k, k], 1.0
        smallest = min(smallest, abs(pivot))
        for j in range(len(matrix)):
            matrix[k, j] /= pivot
        for i in range(len(matrix)):
            if i != k and matrix[i, k] != 0:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(len(matrix)):
                    matrix[i, j] -= factor * matrix[k, j]
    return smallest


def _steep_eigenvalue(matrix: Array) -> float:
    """A real one of a·J from 1 up, which lies beyond a singular I − a·J; or 0."""
    if (2 * matrix.diagonal() - np.abs(matrix).sum(axis=1)).min() >= 0.01:  # Gershgorin's discs
        return 0.0
    values = 1 - np.linalg.eigvals(matrix)
    # Differences split a double eigenvalue into a complex pair.
    steep = (values.real > 1 - 1e-6) & (np.abs(values.imag) < 1e-3 * values.real)
    return float(values.real[steep].max(initial=0.0))


def _invert(matrix: Array, notes: Array, y: Array, f: Array) -> bool:
    """Unless a·J has a steep eigenvalue. That of an absent state does not count."""
    absent = undriven(matrix, (y == 0) & (f == 0))
    matrix[:, absent] = np.eye(len(y))[:, absent]
    if steep := _steep_eigenvalue(matrix):
        notes[EIGENVALUE] = steep
        return False
    is_cheap = len(y) <= _MOST_STATES_BY_HAND
    if is_cheap or not np.abs(y).min() > 1e-6 * np.abs(y).max():
        inverse = matrix.copy()
        if _invert_in_order(inverse) > 1e-3:
            matrix[...] = inverse
            return True
    try:
        matrix[...] = np.linalg.inv(matrix)
    except np.linalg.LinAlgError:  # so large an a·J that I is lost in rounding
        matrix[...] = np.nan
    return True


@kernel(CHANGE_OF_VARIABLE)
def _invert_in_python(matrix: Array, notes: Array, y: Array, f: Array) -> bool:
    with objmode(inverted="boolean"):
        inverted = _invert(matrix, notes, y, f)
    return inverted
