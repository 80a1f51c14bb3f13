"""LU factors of I − diag(w)·J for one large J and many weights w, real or complex."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs, hessenberg
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

Solve = Callable[[Any], Any]
Factoriser = Callable[..., Solve]
_WIDEST_BAND = 40  # beyond it, a sparse LU beats a banded one on a square grid
_USES_WORTH_REDUCING = 10  # a reduction to Hessenberg form costs about five factorisations


def shifted_factoriser(J: Any) -> Factoriser:
    """A function from weights, one for each row, to a function that solves with them.

    J is an array or a sparse array. A singular matrix gives solutions that are not finite.
    A second argument, `alike`, says that no state is so small that rounding errors of the
    others would drown it.
    """
    if not sparse.issparse(J):
        return _dense(J)
    J = sparse.coo_array(J)
    place = np.arange(J.shape[0])
    if _band(J, place) > 1:
        links = sparse.csr_array(abs(J) + abs(J.T))
        renumbered = np.argsort(reverse_cuthill_mckee(links, symmetric_mode=True))
        place = min(place, renumbered, key=lambda numbering: _band(J, numbering))
    return _banded(J, place) if _band(J, place) <= _WIDEST_BAND else _sparse(J)


def _band(J: Any, place: Any) -> int:
    return int(np.abs(place[J.row] - place[J.col]).max(initial=0))


def _dense(J: Any) -> Factoriser:
    J, uses, reduced = np.asfortranarray(J), 0, None

    def factorise(weights: Any, alike: bool = False) -> Solve:
        nonlocal uses, reduced
        uses += 1
        if alike and uses > _USES_WORTH_REDUCING and (weights == weights[0]).all():
            reduced = reduced or _hessenberg(J)
            return reduced(weights[0])
        matrix = J * -weights[:, None]
        matrix[np.diag_indices(len(J))] += 1
        getrf, getrs = get_lapack_funcs(("getrf", "getrs"), (matrix,))
        lu, pivots, _ = getrf(matrix, overwrite_a=True)
        return lambda b: getrs(lu, pivots, b)[0]

    return factorise


def _hessenberg(J: Any) -> Factoriser:
    """J = Q·H·Qᵀ with one diagonal below the main one, so that each weight costs only n²."""
    states = len(J)
    H, Q = hessenberg(J, calc_q=True)
    rows, columns = np.triu_indices(states, -1)
    band = np.zeros((states + 2, states), order="F")
    band[states + rows - columns, columns] = H[rows, columns]

    def times(matrix: Any, b: Any) -> Any:
        """Keeps a real matrix from being made complex."""
        parts = np.ascontiguousarray(b).view(float).reshape(states, -1)
        return (matrix @ parts).view(b.dtype).ravel()

    def factorise(weight: Any) -> Solve:
        matrix = band * -weight
        matrix[states] += 1
        gbtrf, gbtrs = get_lapack_funcs(("gbtrf", "gbtrs"), (matrix,))
        lu, pivots, _ = gbtrf(matrix, 1, states - 1, overwrite_ab=True)
        return lambda b: times(Q, gbtrs(lu, 1, states - 1, times(Q.T, b), pivots)[0])

    return factorise


def _banded(J: Any, place: Any) -> Factoriser:
    """State i becomes unknown number place[i]."""
    states, band, state_at = len(place), _band(J, place), np.argsort(place)
    rows, columns = place[J.row], place[J.col]
    at = columns * (3 * band + 1) + 2 * band + rows - columns

    def factorise(weights: Any, alike: bool = False) -> Solve:
        entries = np.zeros(states * (3 * band + 1), dtype=weights.dtype)
        entries[at] = -weights[J.row] * J.data
        matrix = entries.reshape(states, -1).T
        matrix[2 * band] += 1
        if band == 1 and states > 2:  # several times quicker than the general routines
            gttrf, gttrs = get_lapack_funcs(("gttrf", "gttrs"), (matrix,))
            factors = gttrf(matrix[3, :-1], matrix[2], matrix[1, 1:])[:-1]
            return lambda b: gttrs(*factors, b[state_at])[0][place]
        gbtrf, gbtrs = get_lapack_funcs(("gbtrf", "gbtrs"), (matrix,))
        lu, pivots, _ = gbtrf(matrix, band, band, overwrite_ab=True)
        return lambda b: gbtrs(lu, band, band, b[state_at], pivots)[0][place]

    return factorise


def _sparse(J: Any) -> Factoriser:
    states = J.shape[0]
    # The ordering that limits the fill depends on the pattern alone, so it is found once.
    links = sparse.csc_array((np.ones(J.nnz), (J.row, J.col)), J.shape)
    dominant = (links + 2 * states * sparse.eye_array(states)).tocsc()
    place = splu(dominant, "MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c
    state_at, every = np.argsort(place), np.arange(states)
    rows, columns = np.append(place[J.row], every), np.append(place[J.col], every)
    ordered = sparse.csc_array((np.append(J.data, np.zeros(states)), (rows, columns)), J.shape)
    diagonal = ordered.indices == np.repeat(every, np.diff(ordered.indptr))
    row_state = state_at[ordered.indices]

    def factorise(weights: Any, alike: bool = False) -> Solve:
        entries = diagonal - weights[row_state] * ordered.data
        matrix = sparse.csc_array((entries, ordered.indices, ordered.indptr), J.shape)
        try:
            lu = splu(matrix, "NATURAL", 0.1, panel_size=4, options={"SymmetricMode": True})
        except RuntimeError:  # exactly singular
            return lambda b: np.full_like(b, np.nan)
        return lambda b: lu.solve(b[state_at])[place]

    return factorise
