"""The root of an implicit step that continues the solution, found in Python and LAPACK.

It serves systems too large for the kernel's own elimination, and the steps at which the kernel
doubts its root. As a step grows from nothing, its root moves along a path on which no real
eigenvalue of weight·J reaches 1. A root at which one does lies on another branch.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.equations.jacobian import given_jacobian, sparsity_pattern
from fracbench.numerics.linalg.jacobian import plain_jacobian
from fracbench.numerics.linalg.kept_jacobian import KeptJacobian
from fracbench.numerics.linalg.structure import FEW_STATES, is_regular, scaled_rows, undriven

LinearSolve = Callable[[Array], Array]

_MOST_ITERATIONS = 40
_TOLERANCE = 1e-14
_MOST_STAGES = 300
_SHORTEST_STAGE = 1e-9
# Points between two states at which to look for another branch; no period fits their spacing.
WAYPOINTS = (0.13, 0.24, 0.38, 0.47, 0.62, 0.76, 0.91)


class RootFinder:
    """Solves y = base + weight·f(t, y). The Jacobian and its factors are kept while they serve."""

    def __init__(self, problem: Problem, f: Callable[[float, Array], Array]) -> None:
        self._large: Any = None
        if len(problem.y0) > FEW_STATES:
            given = partial(given_jacobian, problem) if problem.model.jacobian else None
            self._large = KeptJacobian(f, given, sparsity_pattern(problem.model))
        self._problem, self._f = problem, f
        self._own_calls = self.jacobians = 0
        self._solve: LinearSolve | None = None
        self._absent: Any = None

    @property
    def calls(self) -> int:
        return self._own_calls + (self._large.calls if self._large else 0)

    def root(self, t: float, start: Array, base: Array, weight: Array) -> Array | None:
        """From `start`, the state before the step. None if the path ends, or passes a pole."""
        if self._solve and (y := self._newton(t, start, base, weight)) is not None:
            return y
        y, done, stage = start, 0.0, 1.0
        for _ in range(_MOST_STAGES):
            share = min(done + stage, 1.0)
            self._solve = None
            found = self._newton(t, y, start + share * (base - start), share * weight)
            if found is None:
                stage = (share - done) / 4
                if stage < _SHORTEST_STAGE:
                    break
            elif share == 1:
                return found
            else:
                y, done, stage = found, share, 2 * stage
        return self._across_a_jump(t, y, base, weight)

    def matrix_at(self, t: float, y: Array) -> Any:
        self.jacobians += 1
        if self._large is None:
            self._own_calls += 0 if self._problem.model.jacobian else len(y) + 1
            return plain_jacobian(self._problem, t, y)
        self._large.update(t, y)
        return self._large.matrix

    def _across_a_jump(self, t: float, y: Array, base: Array, weight: Array) -> Array | None:
        """A path also ends where f jumps, and goes on beyond with no other branch between."""
        self._solve = None
        found = self._newton(t, y, base, weight, cautious=False)
        self._solve = None
        if found is None:
            return None
        points = (y + share * (found - y) for share in (*WAYPOINTS, 1.0))
        return found if all(is_regular(weight, self.matrix_at(t, x)) for x in points) else None

    def _newton(
        self, t: float, y: Array, base: Array, weight: Array, cautious: bool = True
    ) -> Array | None:
        """If `cautious`, it gives up on any sign that it might leap to another root."""
        previous, scale = np.inf, None
        for _ in range(_MOST_ITERATIONS):
            f = self._f(t, y)
            self._own_calls += 1
            residual = base - y + weight * f
            if self._solve is None:
                if not np.isfinite(residual).all():
                    return None
                if not residual.any():
                    return y
                J = self.matrix_at(t, y)
                idle = (y == 0) & (residual == 0)  # such as an absent epidemic
                self._absent = undriven(J, idle)
                if cautious and not is_regular(np.where(idle, 0.0, weight), J):
                    return None
                self._solve = factorised(scaled_rows(weight, J))
            change = self._solve(residual)
            if not residual[self._absent].any():
                change[self._absent] = 0.0
            y = y + change
            if scale is None or not cautious:
                scale = np.abs(y) + np.abs(change)
                scale += 1e-6 * scale.max() + 1e-300
            size = float(np.abs(change / scale).max())
            rate = size / previous
            if size <= _TOLERANCE or (0 < rate < 0.5 and size * rate <= _TOLERANCE):
                return y
            if rate >= 0.5 and size < 1e-6 and np.abs(change).max() <= 1e-10 * scale.max():
                return y  # rounding allows no better
            if not np.isfinite(size) or (cautious and rate > 0.5):
                return None
            if rate > 0.1:
                self._solve = None
            previous = size
        return None


def factorised(matrix: Any) -> LinearSolve:
    """Solves with I − matrix. It gives values that are not finite if that is singular."""
    size = matrix.shape[0]
    if not sparse.issparse(matrix):
        lu, pivots, _ = lapack.dgetrf(np.eye(size) - matrix, overwrite_a=True)
        return lambda x: lapack.dgetrs(lu, pivots, x)[0]
    try:
        return splu(sparse.csc_array(sparse.eye_array(size) - matrix), "MMD_AT_PLUS_A").solve
    except RuntimeError:
        return lambda x: x * np.nan
