"""Solves with I − w·J for any number w in n² operations, after one reduction of J.

With J = Q·H·Q⁻¹ and H of Hessenberg form, elimination by columns needs only one column at a
time, so no factors are kept and H stays real (Henry, 1994).
"""

from typing import Any

import numpy as np
from scipy.linalg import hessenberg

from fracbench.core.model import Array
from fracbench.equations.compiled.interpreter import meaning_of
from fracbench.equations.compiled.jit import COLLOCATION, kernel, lean, summing


class HessenbergForm:
    """Of the matrix that is `balanced` when the states are counted in these `units`."""

    def __init__(self, balanced: Array, units: Array) -> None:
        H, Q = hessenberg(balanced, calc_q=True, check_finite=False)
        self._columns = np.ascontiguousarray(H.T)
        self._to_form = np.divide(Q.T, units, order="C")
        self._from_form = np.multiply(Q, units[:, None], order="C")

    def solve(self, weights: Any, b: Any) -> Any:
        """Row k of the complex b belongs to weights[k]."""
        form = self._to_form, self._columns, self._from_form
        return _solve(*form, weights.view(float), b.view(float)).view(complex)


@kernel(COLLOCATION)
def _solve(to_form: Array, columns: Array, from_form: Array, weights: Array, b: Array) -> Array:
    """Real and imaginary parts lie in rows of their own here, which lets the loops vectorise."""
    count, states = len(b), len(columns)
    outside, inside = np.empty((count, 2, states)), np.empty((count, 2, states))
    work, exchanged = np.empty((2, states)), np.empty(states, dtype=np.bool_)
    x = np.empty((count, 2 * states))
    for k in range(count):
        for i in range(states):
            outside[k, 0, i], outside[k, 1, i] = b[k, 2 * i], b[k, 2 * i + 1]
    _multiply(to_form, outside, inside)
    for k in range(count):
        s_re, s_im = _quotient(1.0, 0.0, weights[2 * k], weights[2 * k + 1])
        _solve_shifted(columns, s_re, s_im, inside[k], work, exchanged)
    _multiply(from_form, inside, outside)
    for k in range(count):
        for i in range(states):
            x[k, 2 * i], x[k, 2 * i + 1] = outside[k, 0, i], outside[k, 1, i]
    return x


@summing
def _multiply(matrix: Array, vectors: Array, products: Array) -> None:
    """For so few vectors, BLAS spends most of its time on copying the matrix."""
    for i in range(0, len(matrix), 2):
        below = min(i + 1, len(matrix) - 1)
        row, next_row = matrix[i], matrix[below]
        for k in range(len(vectors)):
            x_re, x_im = vectors[k, 0], vectors[k, 1]
            re = im = next_re = next_im = 0.0
            for j in range(len(row)):
                re += row[j] * x_re[j]
                im += row[j] * x_im[j]
                next_re += next_row[j] * x_re[j]
                next_im += next_row[j] * x_im[j]
            products[k, 0, i], products[k, 1, i] = re, im
            products[k, 0, below], products[k, 1, below] = next_re, next_im


@meaning_of(_multiply)
def _multiply_at_once(matrix: Array, vectors: Array, products: Array) -> None:
    products[:] = vectors @ matrix.T


@lean
def _solve_shifted(
    columns: Array, s_re: float, s_im: float, z: Array, work: Array, exchanged: Any
) -> None:
    """Turn z into the x of (H − s·I)·x = −s·z.

    v is the column that is carried leftwards. Below its end, it keeps the multipliers.
    """
    v_re, v_im, z_re, z_im = work[0], work[1], z[0], z[1]
    for i in range(len(columns)):
        v_re[i], v_im[i] = columns[-1, i], 0.0
        z_re[i], z_im[i] = _product(-s_re, -s_im, z_re[i], z_im[i])
    v_re[-1] -= s_re
    v_im[-1] -= s_im
    for k in range(len(columns) - 1, 0, -1):
        column = columns[k - 1]
        exchanged[k] = abs(column[k]) > abs(v_re[k]) + abs(v_im[k])
        if exchanged[k]:
            v_re[k], v_im[k] = v_re[k] / column[k], v_im[k] / column[k]
            z_re[k], z_im[k] = z_re[k] / column[k], z_im[k] / column[k]
            _eliminate_by_column(column, work, z, k)
            shift_re, shift_im = _product(s_re, s_im, z_re[k], z_im[k])
            z_re[k - 1] += shift_re
            z_im[k - 1] += shift_im
            shift_re, shift_im = _product(s_re, s_im, v_re[k], v_im[k])
        else:
            over_re, over_im = _quotient(1.0, 0.0, v_re[k], v_im[k])
            v_re[k], v_im[k] = column[k] * over_re, column[k] * over_im
            z_re[k], z_im[k] = _product(z_re[k], z_im[k], over_re, over_im)
            _eliminate_by_carried(column, work, z, k)
            shift_re, shift_im = -s_re, -s_im
        v_re[k - 1] += shift_re
        v_im[k - 1] += shift_im
    last_re, last_im = _quotient(z_re[0], z_im[0], v_re[0], v_im[0])
    for k in range(1, len(columns)):  # undoes the operations on the columns
        less_re, less_im = _product(v_re[k], v_im[k], last_re, last_im)
        next_re, next_im = z_re[k] - less_re, z_im[k] - less_im
        if exchanged[k]:
            z_re[k - 1], z_im[k - 1] = next_re, next_im
        else:
            z_re[k - 1], z_im[k - 1] = last_re, last_im
            last_re, last_im = next_re, next_im
    z_re[-1], z_im[-1] = last_re, last_im


@summing
def _product(a_re: float, a_im: float, b_re: float, b_im: float) -> tuple[float, float]:
    return a_re * b_re - a_im * b_im, a_re * b_im + a_im * b_re


@lean
def _quotient(a_re: float, a_im: float, b_re: float, b_im: float) -> tuple[float, float]:
    """Unlike numba's own, it raises no error for 0."""
    size = abs(b_re) + abs(b_im)
    b_re, b_im = b_re / size, b_im / size
    over = 1 / (size * (b_re * b_re + b_im * b_im))
    return (a_re * b_re + a_im * b_im) * over, (a_im * b_re - a_re * b_im) * over


@summing
def _eliminate_by_carried(column: Array, v: Array, z: Array, k: int) -> None:
    v_re, v_im, z_re, z_im = v[0], v[1], z[0], z[1]
    x_re, x_im, m_re, m_im = z_re[k], z_im[k], v_re[k], v_im[k]
    for i in range(k):
        re, im, entry, b_re, b_im = v_re[i], v_im[i], column[i], z_re[i], z_im[i]
        z_re[i], z_im[i] = b_re - x_re * re + x_im * im, b_im - x_re * im - x_im * re
        v_re[i], v_im[i] = entry - m_re * re + m_im * im, -m_re * im - m_im * re


@meaning_of(_eliminate_by_carried)
def _eliminate_by_carried_at_once(column: Array, v: Array, z: Array, k: int) -> None:
    turned = np.array([-v[1, :k], v[0, :k]])  # i·v
    z[:, :k] -= z[0, k] * v[:, :k] + z[1, k] * turned
    v[:, :k] = -v[0, k] * v[:, :k] - v[1, k] * turned
    v[0, :k] += column[:k]


@summing
def _eliminate_by_column(column: Array, v: Array, z: Array, k: int) -> None:
    v_re, v_im, z_re, z_im = v[0], v[1], z[0], z[1]
    x_re, x_im, m_re, m_im = z_re[k], z_im[k], v_re[k], v_im[k]
    for i in range(k):
        entry = column[i]
        z_re[i] -= x_re * entry
        z_im[i] -= x_im * entry
        v_re[i] -= m_re * entry
        v_im[i] -= m_im * entry


@meaning_of(_eliminate_by_column)
def _eliminate_by_column_at_once(column: Array, v: Array, z: Array, k: int) -> None:
    z[:, :k] -= z[:, k, None] * column[:k]
    v[:, :k] -= v[:, k, None] * column[:k]
