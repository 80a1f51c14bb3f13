"""Groups of columns of a sparse Jacobian that one call of f can difference together."""

from typing import Any

import numpy as np

from fracbench.equations.compiled.jit import COLUMN_GROUPS, kernel


def column_groups(pattern: Any) -> Any:
    """A group for each column of a CSC pattern, such that no two in a group share a row.

    The greedy method of Curtis, Powell and Reid (1974). scipy's own is private.
    """
    by_rows = pattern.tocsr()
    indices = pattern.indptr, pattern.indices, by_rows.indptr, by_rows.indices
    return _first_free_groups(*(index.astype(np.int64) for index in indices))


@kernel(COLUMN_GROUPS)
def _first_free_groups(column_starts: Any, rows: Any, row_starts: Any, columns: Any) -> Any:
    states = len(column_starts) - 1
    groups, barred_for = np.zeros(states, dtype=np.int64), np.zeros(states, dtype=np.int64)
    for j in range(1, states):
        for i in rows[column_starts[j] : column_starts[j + 1]]:
            for other in columns[row_starts[i] : row_starts[i + 1]]:
                if other < j:
                    barred_for[groups[other]] = j
        while barred_for[groups[j]] == j:
            groups[j] += 1
    return groups
