"""Scalar test problems whose solutions are known exactly."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fracbench import Model, Problem
from fracbench.numerics import mittag_leffler, supports
from fracbench_models.other_derivatives import under_other_derivative


def linear_rhs(t: Any, y: Any, p: Any, dy: Any) -> None:
    dy[0] = p[0] * y[0]


def linear_jacobian(t: Any, y: Any, p: Any, J: Any) -> None:
    J[0, 0] = p[0]


@supports("derivative")
def linear_exact(problem: Problem, t: np.ndarray) -> np.ndarray | None:
    if problem.breakpoints:
        return None
    nu, elapsed = problem.order[0], t - problem.t_span[0]
    if problem.derivative != "caputo":
        return under_other_derivative(problem, t)
    z = problem.segments[0].params["rate"] * elapsed**nu
    y = problem.y0[0] * mittag_leffler(z, nu)
    if problem.dy0[0]:
        y += problem.dy0[0] * elapsed * mittag_leffler(z, nu, 2)
    return y[None]


LINEAR = Model(
    name="linear",
    summary="D^ν y = rate·y: relaxation below order 1, an oscillator above",
    states=("y",),
    params={"rate": -1.0},
    y0=(1.0,),
    rhs=linear_rhs,
    jacobian=linear_jacobian,
    exact=linear_exact,
)


def _starts_at_rest(problem: Problem) -> bool:
    return problem.t_span[0] == 0 and not problem.y0.any() and not problem.dy0.any()


def dff_coefficients(params: Mapping[str, Any], order: Sequence[Any]) -> list[Any]:
    nu = order[0]
    ratio = math.gamma(5 + nu / 2) / math.gamma(5 - nu / 2)
    return [nu, 40320 / math.gamma(9 - nu), 3 * ratio, 2.25 * math.gamma(nu + 1)]


def dff_rhs(t: Any, y: Any, p: Any, dy: Any) -> None:
    root = t ** (p[0] / 2)
    lowered = t**4 / root if t > 0 else t
    forcing = p[1] * lowered**2 - p[2] * lowered + p[3] + (1.5 * root - t**4) ** 3
    dy[0] = forcing - y[0] * math.sqrt(abs(y[0]))  # a predictor can go negative


def dff_jacobian(t: Any, y: Any, p: Any, J: Any) -> None:
    J[0, 0] = -1.5 * math.sqrt(abs(y[0]))


def dff_exact(problem: Problem, t: np.ndarray) -> np.ndarray | None:
    if not _starts_at_rest(problem) or problem.t_span[1] > 1:
        return None
    return (1.5 * t[None] ** (problem.order[0] / 2) - t**4) ** 2


DFF = Model(
    name="diethelm-ford-freed",
    summary="nonlinear, with y = t^8 − 3t^(4+ν/2) + (9/4)t^ν on [0, 1]",
    states=("y",),
    y0=(0.0,),
    rhs=dff_rhs,
    coefficients=dff_coefficients,
    jacobian=dff_jacobian,
    exact=dff_exact,
)


def kink_coefficients(params: Mapping[str, Any], order: Sequence[Any]) -> list[Any]:
    return [1 - order[0], 1 / math.gamma(2 - order[0]), 2 / math.gamma(3 - order[0])]


def kink_rhs(t: Any, y: Any, p: Any, dy: Any) -> None:
    dy[0] = p[1] * t ** p[0]
    if t > 1:
        dy[0] -= p[2] * (t - 1) ** (p[0] + 1)


def kink_exact(problem: Problem, t: np.ndarray) -> np.ndarray | None:
    if not _starts_at_rest(problem) or problem.order[0] > 1:
        return None
    return t[None] - np.maximum(t - 1, 0) ** 2


KINK = Model(
    name="kink",
    summary="y = t, and t − (t − 1)² after t = 1: f is smooth at neither 0 nor 1",
    states=("y",),
    y0=(0.0,),
    rhs=kink_rhs,
    coefficients=kink_coefficients,
    exact=kink_exact,
)
