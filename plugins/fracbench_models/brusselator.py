"""The Brusselator, a chemical oscillator with a limit cycle."""

from typing import Any

from fracbench import Model


def rhs(t: Any, y: Any, p: Any, dy: Any) -> None:
    reaction = y[0] * y[0] * y[1]
    dy[0] = p[0] - (p[1] + 1) * y[0] + reaction
    dy[1] = p[1] * y[0] - reaction


def jacobian(t: Any, y: Any, p: Any, J: Any) -> None:
    J[0, 0], J[0, 1] = 2 * y[0] * y[1] - p[1] - 1, y[0] * y[0]
    J[1, 0], J[1, 1] = p[1] - 2 * y[0] * y[1], -y[0] * y[0]


BRUSSELATOR = Model(
    name="brusselator",
    summary="a nonlinear oscillator, usually with two different orders",
    states=("x", "y"),
    params={"a": 1.0, "b": 3.0},
    y0=(1.2, 2.8),
    rhs=rhs,
    jacobian=jacobian,
)
