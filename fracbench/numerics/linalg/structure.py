"""What the pattern and the signs of a Jacobian show, dense or sparse."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpotrf
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from fracbench.core.model import Array

FEW_STATES, _MOST_FOR_EIGENVALUES = 30, 1000


def undriven(J: Any, candidates: Any) -> Any:
    """Those of the candidates that no other state drives, even by way of a third.

    If they are 0 and so are their slopes, they stay 0. LAPACK's exchanges of rows would let the
    rounding errors of other states into them.
    """
    if candidates.all() or not candidates.any():
        return candidates
    if sparse.issparse(J):
        links, others = sparse.csr_matrix(J.T != 0), np.flatnonzero(~candidates)
        return np.isinf(dijkstra(links, indices=others, unweighted=True, min_only=True))
    while (driven := candidates & (J[:, ~candidates] != 0).any(axis=1)).any():
        candidates = candidates & ~driven
    return candidates


def scaled_rows(weight: Array, J: Any) -> Any:
    return sparse.diags_array(weight) @ J if sparse.issparse(J) else weight[:, None] * J


def is_regular(weight: Array, J: Any) -> bool:
    """Whether every real eigenvalue of weight·J is below 1. The cheap tests come first."""
    matrix = scaled_rows(weight, J)
    diagonal, sizes = matrix.diagonal(), abs(matrix)
    discs = diagonal - np.abs(diagonal)
    if (discs + sizes.sum(axis=1)).max() < 1 or (discs + sizes.sum(axis=0)).max() < 1:
        return True
    if not np.isfinite(sizes.sum()):
        return False
    if len(weight) > FEW_STATES and _has_positive_minors(matrix):
        return True
    if len(weight) > _MOST_FOR_EIGENVALUES:
        return False
    values = np.linalg.eigvals(matrix.toarray() if sparse.issparse(matrix) else matrix)
    # Differencing may split a double eigenvalue into a complex pair.
    return not ((values.real >= 1) & (np.abs(values.imag) < 1e-3 * values.real)).any()


def _has_positive_minors(matrix: Any) -> bool:
    """Of I − matrix. This decides for symmetric and for compartmental systems."""
    # A definite symmetric part is enough, and Cholesky's method tests that far sooner.
    if not sparse.issparse(matrix) and not dpotrf(2 * np.eye(len(matrix)) - matrix - matrix.T)[1]:
        return True
    system = sparse.csc_array(sparse.eye_array(matrix.shape[0]) - sparse.csc_array(matrix))
    try:
        factors = splu(system, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return np.array_equal(factors.perm_r, factors.perm_c) and factors.U.diagonal().min() > 0
