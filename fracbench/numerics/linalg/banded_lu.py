"""Banded LU factors for Newton's method.

Written out because a call into LAPACK costs more than a whole solve with a few states,
and numba offers no banded routines. Entry (i, j) of a matrix with `band` diagonals on each
side stands at [row_start(i, band) + j]; pivoting fills in `band` more above.
"""

from typing import Any

import numpy as np

from fracbench.core.model import Array
from fracbench.equations.compiled.interpreter import meaning_of
from fracbench.equations.compiled.jit import inlined, lean


@lean
def row_start(i: int, band: int) -> int:
    return i * 3 * band + band


@lean
def band_storage(size: int, band: int) -> int:
    return size * (3 * band + 1)


@lean
def factorise(lu: Array, pivots: Any, size: int, band: int, block: int) -> None:
    """Gaussian elimination. The diagonal ends up inverted.

    Rows are exchanged only within a `block`, which belongs to one state. So the units of the
    states do not matter, and a large state's rounding errors stay out of a small or absent one.
    """
    for k in range(size):
        rows, columns = min(size, k + band + 1), min(size, k + 2 * band + 1)
        best = k
        for i in range(k + 1, min(rows, (k // block + 1) * block)):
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
                _subtract_multiple(row, factor, rest)


@inlined
def _subtract_multiple(row: Array, factor: float, other: Array) -> None:
    for j in range(len(other)):
        row[j] -= factor * other[j]


@meaning_of(_subtract_multiple)
def _subtract_multiple_at_once(row: Array, factor: float, other: Array) -> None:
    row[: len(other)] -= factor * other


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
