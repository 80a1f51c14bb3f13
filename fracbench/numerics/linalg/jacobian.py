"""∂f/∂y as a dense matrix: the model's own, or by forward differences, in Python and in kernels."""

from typing import Any

import numpy as np

from fracbench.core.evaluation import fill_jacobian
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.equations.compiled.jit import inlined, lean

SHIFT = 1.5e-8  # of a state; √ε
FLOOR = 1e-6  # of the largest state: a smaller one is shifted as if it had this size


def shifts_of(y: Array, shift: float = SHIFT, floor: float = FLOOR) -> Array:
    largest = np.abs(y).max()
    return shift * np.maximum(np.abs(y), floor * largest if largest > 1e-200 else 1.0)


def differenced(problem: Problem, t: float, y: Array, shifts: Array) -> Array:
    f = problem.f(t, y.copy())
    J = np.transpose([problem.f(t, y + shift) - f for shift in np.diag(shifts)]) / shifts
    return np.where((y == 0) & ~np.isfinite(J), 0.0, J)  # f may end where an absent state begins


def plain_jacobian(problem: Problem, t: float, y: Array) -> Array:
    if problem.model.jacobian is None:
        return differenced(problem, t, y, shifts_of(y))
    J = np.zeros((len(y), len(y)))
    fill_jacobian(problem.model, t, y.copy(), problem.segment_at(t).p, J)
    return J


@inlined
def fill_by_differences(
    rhs: Any, t: float, y: Array, p: Array, J: Array, f: Array, shifted: Array, reach: float
) -> None:
    """Leaves f(t, y) in `f`. A state at 0 is sized by how far f takes it in the time `reach`."""
    rhs(t, y, p, f)
    largest = 0.0
    for j in range(len(y)):
        largest = max(largest, abs(y[j]))
    for j in range(len(y)):
        value = y[j]
        size = max(abs(value), FLOOR * largest if largest > 1e-200 else 1.0)
        y[j] += max(SHIFT * size, 1e-11 * reach * abs(f[j]))
        rhs(t, y, p, shifted)
        for i in range(len(y)):
            J[i, j] = (shifted[i] - f[i]) / (y[j] - value)
        y[j] = value


@lean
def evaluate_jacobian(
    rhs: Any, jacobian: Any, analytic: bool, t: float, y: Array, p: Array, J: Array, work: Array
) -> int:
    """Fill J, by forward differences unless `analytic`, and return its bandwidth."""
    states = len(y)
    if analytic:
        for i in range(states):
            for j in range(states):
                J[i, j] = 0.0
        jacobian(t, y, p, J)
    else:
        fill_by_differences(rhs, t, y, p, J, work[0], work[1], 0.0)
    band = 0
    for i in range(states):
        for j in range(states):
            if y[j] == 0 and not np.isfinite(J[i, j]):  # as in `differenced`
                J[i, j] = 0.0
            if J[i, j] != 0.0:
                band = max(band, abs(i - j))
    return band
