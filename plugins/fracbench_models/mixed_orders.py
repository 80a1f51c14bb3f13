"""Systems of unequal orders whose solutions are known exactly.

Each forcing follows the orders, so that the closed form holds for others than the usual ones.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fracbench import Model, Problem


def _starts_at(problem: Problem, y0: Sequence[float]) -> bool:
    same = problem.t_span[0] == 0 and np.array_equal(problem.y0, y0)
    return same and bool(problem.order.max() <= 1) and not problem.breakpoints


def xue_bai_coefficients(params: Mapping[str, Any], order: Sequence[Any]) -> list[Any]:
    """At orders 0.5, 0.2 and 0.6 the first three are 1/√π, 1/6 and 1/2."""
    a, b, c = order
    second, third = math.gamma(2 + b), math.gamma(2 + b + c)
    return [0.5 / math.gamma(2 - a), (1 - a) / (2 + 2 * b + c), 1 - a, second, third / second]


def xue_bai_rhs(t: Any, y: Any, p: Any, dy: Any) -> None:
    product = abs((y[1] - 0.5) * (y[2] - 0.3))  # a predictor can make it negative
    dy[0] = p[0] * (product ** p[1] + t ** p[2])
    dy[1] = p[3] * (y[0] - 1)
    dy[2] = p[4] * (y[1] - 0.5)


def xue_bai_exact(problem: Problem, t: np.ndarray) -> np.ndarray | None:
    if not _starts_at(problem, (1, 0.5, 0.3)):
        return None
    _, b, c = problem.order
    return np.array([t + 1, t ** (1 + b) + 0.5, t ** (1 + b + c) + 0.3])


XUE_BAI = Model(
    name="xue-bai",
    summary="three orders, and an f that is not Lipschitz at the start",
    states=("y1", "y2", "y3"),
    y0=(1.0, 0.5, 0.3),
    rhs=xue_bai_rhs,
    coefficients=xue_bai_coefficients,
    exact=xue_bai_exact,
)


def bagley_torvik_coefficients(params: Mapping[str, Any], order: Sequence[Any]) -> list[Any]:
    """The damping and the stiffness, then three terms of the forcing as a factor and a power."""
    a, damping, stiffness = order[0], params["damping"], params["stiffness"]
    drag = abs(3 - a - order[1])  # no power is negative, whatever the orders
    inertia = abs(drag - order[2])
    terms = [6 / math.gamma(1 + inertia), inertia, 6 * damping / math.gamma(1 + drag), drag]
    return [damping, stiffness, *terms, stiffness / math.gamma(1 + a), a]


def bagley_torvik_rhs(t: Any, y: Any, p: Any, dy: Any) -> None:
    """With orders 1, 0.5 and 0.5, the states are y, y′ and D^1.5 y."""
    forcing = p[2] * t ** p[3] + p[4] * t ** p[5] + p[6] * t ** p[7] + p[1] * (1 + t**3)
    dy[0] = y[1]
    dy[1] = y[2]
    dy[2] = forcing - p[0] * y[2] - p[1] * y[0]


def bagley_torvik_exact(problem: Problem, t: np.ndarray) -> np.ndarray | None:
    if not _starts_at(problem, (1, 1, 0)):
        return None

    def term(power: float) -> np.ndarray:
        return t**power / math.gamma(1 + power)

    a, b, _ = problem.order
    return np.array([1 + term(a) + t**3, 1 + 6 * term(3 - a), 6 * term(3 - a - b)])


BAGLEY_TORVIK = Model(
    name="bagley-torvik",
    summary="y″ + damping·D^1.5 y + stiffness·y = g(t), forced so that y = 1 + t + t³",
    states=("y", "velocity", "drag"),
    params={"damping": 0.5, "stiffness": 0.5},
    y0=(1.0, 1.0, 0.0),
    rhs=bagley_torvik_rhs,
    coefficients=bagley_torvik_coefficients,
    exact=bagley_torvik_exact,
)
