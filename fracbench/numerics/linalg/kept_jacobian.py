"""The Jacobian of a large system: sparse where it can be, and kept for as long as it serves.

No pattern is trusted, whether given or found. Each Jacobian that is differenced by groups is
tested against f along a random direction, and if it fails, the pattern is sought again.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from fracbench.core.model import Array
from fracbench.numerics.linalg.jacobian import shifts_of
from fracbench.numerics.linalg.sparsity import column_groups

_SHIFT = 2e-7  # above √ε, since the rounding of a stiff f harms Newton's method more than its bend
_DENSE = 0.2  # the share of non-zeros beyond which a dense matrix is quicker
_SAMPLED_COLUMNS = 7
_BLOCK = 2**16  # entries of J that are differenced together
_MISMATCH = 0.05  # of a row of the Newton matrix
_ROUNDING = 1e-8  # of a row of J: the most that differencing leaves in each of its entries
_MISSING_ENTRY = 1e-3  # of a row of J


class KeptJacobian:
    """∂f/∂y in `matrix`, an array or a CSC array, and the entries' sizes in `magnitude`."""

    def __init__(
        self,
        f: Callable[[float, Array], Array],
        given: Callable[[float, Array], Any] | None = None,
        pattern: Any = None,
    ) -> None:
        self.matrix: Any = None
        self.magnitude: Any = None
        self.calls = self.updates = 0
        self._f, self._given = f, given
        self._random = np.random.default_rng(0)
        self._pattern: Any = None
        self._dense = False
        if pattern is not None:
            self._extend_pattern(pattern)

    def serves(self, t: float, y: Array, weight: Array) -> bool:
        """Whether I − diag(weight)·matrix is still near the Newton matrix at (t, y)."""
        if self.matrix is None:
            return False
        gap, shifts = self._mismatch(t, y, self._slopes(t, y))
        excess = weight * gap / _MISMATCH - shifts
        return not ((excess > 0).any() and (excess > weight * (self.magnitude @ shifts)).any())

    def is_current(self, t: float, y: Array) -> bool:
        """Whether differences at (t, y) would find the same matrix again."""
        if self.matrix is None:
            return False
        gap, shifts = self._mismatch(t, y, self._slopes(t, y))
        entries_in_a_row = self.matrix.size / len(y)
        return bool((gap <= _ROUNDING * entries_in_a_row**0.5 * (self.magnitude @ shifts)).all())

    def update(self, t: float, y: Array) -> None:
        self.updates += 1
        if self._given is not None:
            self._keep(self._given(t, y))
            return
        f = self._slopes(t, y)
        if self._pattern is None and not self._dense:
            self._find_pattern(t, y)
        if not self._dense:
            self._keep(self._by_groups(t, y, f))
            gap, shifts = self._mismatch(t, y, f)
            size = self.magnitude @ shifts
            if not (gap > _MISSING_ENTRY * size).any() or self._bends(t, y, f, gap, size):
                return
        self._keep(self._by_columns(t, y, f))
        if not self._dense:
            self._extend_pattern(self.matrix)

    def _slopes(self, t: float, y: Array) -> Array:
        self.calls += 1
        return self._f(t, y)

    def _keep(self, matrix: Any) -> None:
        if sparse.issparse(matrix) or np.count_nonzero(matrix) < _DENSE * matrix.size:
            matrix = sparse.csc_array(matrix, dtype=float, copy=True)
            matrix.data[~np.isfinite(matrix.data)] = 0.0  # f may be singular at this very point
        else:
            matrix = np.where(np.isfinite(matrix), matrix, 0.0)
        self.matrix, self.magnitude = matrix, abs(matrix)

    def _extend_pattern(self, entries: Any) -> None:
        pattern = sparse.csc_array(entries != 0)
        self._pattern = pattern if self._pattern is None else self._pattern + pattern
        self._dense = self._pattern.nnz > _DENSE * pattern.shape[0] ** 2
        if not self._dense:
            self._groups = column_groups(self._pattern)

    def _find_pattern(self, t: float, y: Array) -> None:
        """At a point nearby, where entries that vanish at y by chance do not."""
        nearby = y + 1e3 * shifts_of(y, _SHIFT) * self._random.uniform(0.5, 1.0, len(y))
        f = self._slopes(t, nearby)
        sample = self._random.integers(len(y), size=_SAMPLED_COLUMNS)
        entries = np.nan_to_num(self._columns(t, nearby, f, sample), posinf=0, neginf=0)
        self._dense = np.count_nonzero(entries, axis=1).min() > _DENSE * len(y)
        if not self._dense:
            self._extend_pattern(self._by_columns(t, nearby, f))

    def _mismatch(self, t: float, y: Array, f: Array) -> tuple[Array, Array]:
        """By how much J misses the change of f along a random direction, beyond rounding.

        The second result is that direction.
        """
        direction = shifts_of(y, _SHIFT) * self._random.uniform(0.2, 1.0, len(y))
        direction = (y + direction) - y
        gap = np.abs(self._slopes(t, y + direction) - f - self.matrix @ direction)
        return gap - 1e-14 * np.abs(f), direction

    def _bends(self, t: float, y: Array, f: Array, gap: Array, size: Array) -> bool:
        """Whether a mismatch comes from the curvature of f, as with y² at 0, and not from
        an entry outside the pattern. The worst row must ignore all the states that it lacks."""
        rows = np.flatnonzero(gap > _MISSING_ENTRY * size)
        row = self._random.choice(rows)
        outside = ~self._pattern[[row], :].toarray()[0]
        return bool(self._slopes(t, y + outside * shifts_of(y, _SHIFT))[row] == f[row])

    def _by_groups(self, t: float, y: Array, f: Array) -> Any:
        shifted, pattern = y + shifts_of(y, _SHIFT), self._pattern
        columns = np.repeat(np.arange(len(y)), np.diff(pattern.indptr))
        group_of_entry = self._groups[columns]
        order = np.argsort(group_of_entry, kind="stable")
        ends = np.cumsum(np.bincount(group_of_entry))
        changes = np.empty(pattern.nnz)
        for group, entries in enumerate(np.split(order, ends[:-1])):
            change = self._slopes(t, np.where(self._groups == group, shifted, y)) - f
            changes[entries] = change[pattern.indices[entries]]
        values = changes / (shifted - y)[columns]
        return sparse.csc_array((values, pattern.indices, pattern.indptr), pattern.shape)

    def _by_columns(self, t: float, y: Array, f: Array) -> Any:
        """A call of f for each state. Zeros are not stored unless J is known to be dense."""
        every = np.arange(len(y))
        if self._dense:
            return self._columns(t, y, f, every).T
        places, values, width = [], [], max(_BLOCK // len(y), 1)
        for first in range(0, len(y), width):
            block = self._columns(t, y, f, every[first : first + width]).ravel()
            entries = np.flatnonzero(block != 0)
            entries = entries[np.isfinite(block[entries])]
            places.append(entries + first * len(y))
            values.append(block[entries])
        columns, rows = np.divmod(np.concatenate(places), len(y))
        starts = np.searchsorted(columns, np.arange(len(y) + 1))
        return sparse.csc_array((np.concatenate(values), rows, starts), 2 * y.shape)

    def _columns(self, t: float, y: Array, f: Array, which: Any) -> Array:
        """These columns of J, as rows."""
        shifted, point = y + shifts_of(y, _SHIFT), y.copy()
        block = np.empty((len(which), len(y)))
        for row, j in zip(block, which.tolist(), strict=True):
            point[j] = shifted[j]
            row[:] = self._slopes(t, point)
            point[j] = y[j]
        with np.errstate(all="ignore"):
            block -= f
            block /= (shifted - y)[which, None]
        return block
