"""Polynomials on one panel, scaled to [0, 1]: Radau nodes, Legendre series, their integrals."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import roots_jacobi

from fracbench.core.model import Array
from fracbench.equations.compiled.jit import COLLOCATION, kernel


class Basis(NamedTuple):
    nodes: Array  # the last is 1, which makes the method stiffly accurate
    to_series: Array  # values at the nodes -> Legendre coefficients
    to_start: Array  # values at the nodes -> the polynomial's value at 0
    barycentric: Array


@cache
def radau_basis(count: int) -> Basis:
    x = np.append(roots_jacobi(count - 1, 1, 0)[0], 1.0)
    to_series = np.linalg.inv(legendre.legvander(x, count - 1))
    barycentric = 1 / (x[:, None] - x + np.eye(count)).prod(axis=1)
    return Basis((x + 1) / 2, to_series, (-1.0) ** np.arange(count) @ to_series, barycentric)


@kernel(COLLOCATION)
def integration_matrix(basis: Basis, order: float) -> Array:
    """Takes a polynomial's values at the nodes to those of its integral of that order.

    I^ν P_k(2x − 1) = x^ν · k!/Γ(k + 1 + ν) · P_k^(−ν, ν)(2x − 1), with Jacobi's polynomials.
    """
    count = len(basis.nodes)
    matrix = np.zeros((count, count))
    for i in range(count):
        x = 2 * basis.nodes[i] - 1
        factor = basis.nodes[i] ** order / math.gamma(1 + order)
        jacobi, following = 1.0, x - order
        for k in range(count):
            for j in range(count):
                matrix[i, j] += factor * jacobi * basis.to_series[k, j]
            n = k + 1
            factor *= n / (n + order)
            after = ((2 * n + 1) * x * following - (n * n - order * order) / n * jacobi) / (n + 1)
            jacobi, following = following, after
    return matrix
