"""Jacobians and banded LU factors for Newton's method.

Written out because a call into LAPACK costs more than a whole solve with a few states,
and numba offers no banded routines. Entry (i, j) of a matrix with `band` diagonals on each
side stands at [row_start(i, band) + j]; pivoting fills in `band` more above.
"""

from typing import Any

import numpy as np

from fracbench.core.evaluation import fill_jacobian
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.equations.compiled.jit import lean


def plain_jacobian(problem: Problem, t: float, y: Array) -> Array:
    """The model's Jacobian, or forward differences, for callers that are not compiled."""
    if problem.model.jacobian is not None:
        J = np.zeros((len(y), len(y)))
        fill_jacobian(problem.model, t, y.copy(), problem.segment_at(t).p, J)
        return J
    shifts = 1.5e-8 * np.maximum(np.abs(y), 1e-6 * np.abs(y).max() or 1.0)
    f = problem.f(t, y.copy())
    return np.transpose([problem.f(t, y + shift) - f for shift in np.diag(shifts)]) / shifts


@lean
def evaluate_jacobian(
    rhs: Any, jacobian: Any, analytic: bool, t: float, y: Array, p: Array, J: Array, work: Array
) -> int:
    """Fill J, by forward differences unless `analytic`, and return its bandwidth."""
    states = len(y)
    if analytic:
        for i in range(states):
            for j in range(states):
                J[i, j] = 0.0
        jacobian(t, y, p, J)
    else:
        f, shifted = work[0], work[1]
        rhs(t, y, p, f)
        largest = 0.0
        for j in range(states):
            largest = max(largest, abs(y[j]))
        for j in range(states):
            value = y[j]
            y[j] += 1.5e-8 * max(abs(value), 1e-6 * largest if largest > 1e-200 else 1.0)
            rhs(t, y, p, shifted)
            for i in range(states):
                J[i, j] = (shifted[i] - f[i]) / (y[j] - value)
            y[j] = value
    band = 0
    for i in range(states):
        for j in range(states):
            if J[i, j] != 0.0:
                band = max(band, abs(i - j))
    return band


@lean
def row_start(i: int, band: int) -> int:
    return i * 3 * band + band


@lean
def band_storage(size: int, band: int) -> int:
    return size * (3 * band + 1)


@lean
def factorise(lu: Array, pivots: Any, size: int, band: int) -> None:
    """Gaussian elimination with partial pivoting. The diagonal ends up inverted."""
    for k in range(size):
        rows, columns = min(size, k + band + 1), min(size, k + 2 * band + 1)
        best = k
        for i in range(k + 1, rows):
            if abs(lu[row_start(i, band) + k]) > abs(lu[row_start(best, band) + k]):
                best = i
        pivots[k] = best
        top = lu[row_start(k, band) + k : row_start(k, band) + columns]
        if best != k:
            other = lu[row_start(best, band) + k :]
            for j in range(len(top)):
                top[j], other[j] = other[j], top[j]
        top[0] = np.float64(1.0) / top[0]
        rest = top[1:]
        for i in range(k + 1, rows):
            at = row_start(i, band) + k
            lu[at] *= top[0]
            factor, row = lu[at], lu[at + 1 :]
            if factor != 0.0:
                for j in range(len(rest)):
                    row[j] -= factor * rest[j]


@lean
def has_positive_minors(lu: Array, size: int, band: int) -> bool:
    """Whether elimination without pivoting meets only positive pivots. It spoils `lu`."""
    for k in range(size):
        top, end = row_start(k, band), min(size, k + band + 1)
        if not lu[top + k] > 0:
            return False
        for i in range(k + 1, end):
            row = row_start(i, band)
            factor = lu[row + k] / lu[top + k]
            for j in range(k + 1, end):
                lu[row + j] -= factor * lu[top + j]
    return True


@lean
def solve_factorised(lu: Array, pivots: Any, size: int, band: int, x: Array) -> None:
    for k in range(size):
        x[k], x[pivots[k]] = x[pivots[k]], x[k]
        for i in range(k + 1, min(size, k + band + 1)):
            x[i] -= lu[row_start(i, band) + k] * x[k]
    for k in range(size - 1, -1, -1):
        row, total = row_start(k, band), x[k]
        for j in range(k + 1, min(size, k + 2 * band + 1)):
            total -= lu[row + j] * x[j]
        x[k] = total * lu[row + k]
