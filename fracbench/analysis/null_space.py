"""The null space of a matrix that may be empty, which scipy refuses before 1.14."""

import numpy as np
import scipy.linalg

from fracbench.core.model import Array


def null_space(matrix: Array, tolerance: float) -> Array:
    """An orthonormal basis, in columns."""
    return scipy.linalg.null_space(matrix, tolerance) if matrix.size else np.eye(matrix.shape[1])
