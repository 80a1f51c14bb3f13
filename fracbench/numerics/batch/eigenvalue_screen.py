"""Clears the members that showed a sign of instability, but whose modes are all harmless.

The signs are also set off by a sound run with a kink or a second wave. `solve` then looks at the
eigenvalues along it, which costs as much as hundreds of members. This is that first test of
`step_too_long.py` for a whole batch, with a margin, so that few members need the rest of it.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from fracbench.core.model import Array
from fracbench.core.solver import Solver

WINDOWS = 16  # each gives the Jacobian of its stiffest step
MOST_STATES = 24
_ORDERS = np.linspace(1e-3, 1, 41)
_MOST_STIFFNESS, _MOST_OFF_THE_AXIS, _MOST_GROWTH, _MOST_DRIFT = 0.95, 0.24, 0.47, 0.1


def are_harmless(jacobians: Array, order: Array, swings: Any, steps: int, solver: Solver) -> Any:
    """`jacobians` holds h^ν·J, with shape (members, windows, states, states).

    `swings` says which members have a state that turns three times or more.
    """
    limits, accuracies = _declared(solver)
    limit, highest = np.interp(order, _ORDERS, limits), order.max(axis=1)[:, None, None]
    finite = np.isfinite(jacobians).all(axis=(1, 2, 3))
    jacobians[~finite] = 0.0
    values = np.linalg.eigvals(jacobians / limit[:, None, :, None]).astype(complex)
    z = values * np.interp(highest, _ORDERS, limits)
    power = 1 + np.interp(order.min(axis=1, keepdims=True), _ORDERS, accuracies)
    with np.errstate(all="ignore"):
        exponents = np.where(np.abs(np.angle(z)) < highest * math.pi, z ** (1 / highest), 0)
        drift = steps * (np.abs(exponents.imag).max(axis=2) ** power).mean(axis=1)
    return (
        finite
        & (np.abs(values).max(axis=(1, 2)) < _MOST_STIFFNESS)
        & (np.abs(values.imag).max(axis=(1, 2)) < _MOST_OFF_THE_AXIS)
        & (z.real.max(axis=(1, 2)) < _MOST_GROWTH)
        & (~swings | (drift < _MOST_DRIFT))
    )


@lru_cache(maxsize=32)
def _declared(solver: Solver) -> tuple[list[float], list[float]]:
    """Its stability limit and its order of convergence, on a grid: a limit may be slow to find."""
    assert solver.stability_limit is not None
    orders = np.clip(_ORDERS, solver.min_order, solver.max_order).tolist()
    accuracy = solver.expected_order or (lambda nu: 1.0)
    return [min(solver.stability_limit(nu), 1e100) for nu in orders], list(map(accuracy, orders))
