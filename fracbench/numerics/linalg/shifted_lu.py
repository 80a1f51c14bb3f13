"""LU factors of I − diag(w)·J for one large J and many weights w, real or complex."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.linalg.lapack import dgebal
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from fracbench.numerics.linalg.hessenberg import HessenbergForm

Solve = Callable[[Any], Any]
Factoriser = Callable[..., Solve]
_WIDEST_BAND = 40  # beyond it, a sparse LU beats a banded one on a square grid
_ALIKE = 1e-12  # of the largest state: rotations would drown a smaller one in rounding errors
_FACTORISATIONS_IN_A_REDUCTION = 0.01  # for each state: in a larger matrix, LU gains more by blocks


def shifted_factoriser(J: Any) -> Factoriser:
    """A function from weights to a function that solves with them.

    The weights and the right-hand sides are complex, with a row for each system and a column for
    each state. J is an array or a sparse array. A singular matrix gives solutions that are not
    finite. A second argument gives the states' sizes, unless J is already in units of them.
    """
    if not sparse.issparse(J):
        return _dense(J)
    J = sparse.coo_array(J)
    place = np.arange(J.shape[0])
    if _band(J, place) > 1:
        links = sparse.csr_array(abs(J) + abs(J.T))
        renumbered = np.argsort(reverse_cuthill_mckee(links, symmetric_mode=True))
        place = min(place, renumbered, key=lambda numbering: _band(J, numbering))
    factorise = _banded(J, place) if _band(J, place) <= _WIDEST_BAND else _sparse(J)
    return lambda weights, sizes=None: _row_by_row(factorise, weights)


def _row_by_row(factorise: Factoriser, weights: Any) -> Solve:
    """Real weights get real factors, and the imaginary part of their row is ignored."""
    is_complex = weights.imag.any(axis=1).tolist()
    solvers = [factorise(w if c else w.real) for w, c in zip(weights, is_complex, strict=True)]

    def solve(b: Any) -> Any:
        x = np.empty_like(b)
        for k, solver in enumerate(solvers):
            x[k] = solver(b[k] if is_complex[k] else b[k].real)
        return x

    return solve


def _band(J: Any, place: Any) -> int:
    return int(np.abs(place[J.row] - place[J.col]).max(initial=0))


def _dense(J: Any) -> Factoriser:
    uses = 0

    @cache
    def balanced() -> tuple[Any, Any]:
        """Without the states' units, which would otherwise choose the pivots."""
        matrix, _, _, units, _ = dgebal(J, scale=1, permute=0)
        return matrix, units

    @cache
    def reduced() -> HessenbergForm:
        return HessenbergForm(*balanced())

    def factorise(weights: Any, sizes: Any = None) -> Solve:
        nonlocal uses
        if sizes is None:
            return _row_by_row(partial(_dense_lu, J, 1.0), weights)
        uses += len(weights)
        sizes, pays = sizes / balanced()[1], uses > _FACTORISATIONS_IN_A_REDUCTION * len(J)
        if pays and sizes.min() > _ALIKE * sizes.max() and (weights == weights[:, :1]).all():
            return partial(reduced().solve, weights[:, 0].copy())
        return _row_by_row(partial(_dense_lu, *balanced()), weights)

    return factorise


def _dense_lu(J: Any, units: Any, weights: Any) -> Solve:
    matrix = np.multiply(J, -weights[:, None], order="F")
    matrix[np.diag_indices(len(J))] += 1
    getrf, getrs = get_lapack_funcs(("getrf", "getrs"), (matrix,))
    lu, pivots, _ = getrf(matrix, overwrite_a=True)
    return lambda b: getrs(lu, pivots, b / units)[0] * units


def _banded(J: Any, place: Any) -> Factoriser:
    """State i becomes unknown number place[i]."""
    states, band, state_at = len(place), _band(J, place), np.argsort(place)
    rows, columns = place[J.row], place[J.col]
    at = columns * (3 * band + 1) + 2 * band + rows - columns

    def factorise(weights: Any) -> Solve:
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

    def factorise(weights: Any) -> Solve:
        entries = diagonal - weights[row_state] * ordered.data
        matrix = sparse.csc_array((entries, ordered.indices, ordered.indptr), J.shape)
        try:
            lu = splu(matrix, "NATURAL", 0.1, panel_size=4, options={"SymmetricMode": True})
        except RuntimeError:  # exactly singular
            return lambda b: np.full_like(b, np.nan)
        return lambda b: lu.solve(b[state_at])[place]

    return factorise
