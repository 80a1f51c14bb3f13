"""Two linear states that decay at very different rates."""

from typing import Any

import numpy as np

from fracbench import Model, Problem
from fracbench.numerics import mittag_leffler


def rhs(t: Any, y: Any, p: Any, dy: Any) -> None:
    dy[0] = -p[0] * y[0]
    dy[1] = (1 - p[0]) * y[0] - y[1]


def jacobian(t: Any, y: Any, p: Any, J: Any) -> None:
    J[0, 0], J[1, 0], J[1, 1] = -p[0], 1 - p[0], -1.0


def exact(problem: Problem, t: np.ndarray) -> np.ndarray | None:
    nu = problem.order[0]
    if problem.breakpoints or problem.order[1] != nu or problem.dy0.any():
        return None
    z = -((t - problem.t_span[0]) ** nu)
    fast = problem.y0[0] * mittag_leffler(problem.segments[0].params["stiffness"] * z, nu)
    return np.array([fast, fast + (problem.y0[1] - problem.y0[0]) * mittag_leffler(z, nu)])


STIFF_PAIR = Model(
    name="stiff-pair",
    summary="a linear pair with eigenvalues −stiffness and −1",
    states=("y1", "y2"),
    params={"stiffness": 50.0},
    y0=(2.0, 3.0),
    rhs=rhs,
    jacobian=jacobian,
    exact=exact,
)
