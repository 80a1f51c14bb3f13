"""The problems that solvers are checked on, most with a closed form.

Their right-hand sides hold nothing but arithmetic, so they serve mpmath as they stand.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fracbench.core.model import Array, Model, Params
from fracbench.core.problem import Problem, make_problem
from fracbench.numerics import mittag_leffler


def relaxation(order: float, end: float = 1.0) -> Problem:
    """D^ν y = −y, whose solution starts like t^ν."""
    return make_problem(_FORCED, (0, end), 1.0, order, dy0=0.5)


def switched(order: float) -> Problem:
    """Relaxation, with a force from t = 1/3: a time that no halving of the span meets."""
    return make_problem(
        _FORCED, (0, 1), 1.0, order, dy0=0.5, params={"force": (0, 2)}, breakpoints=1 / 3
    )


def constant_force(order: float, force: float, y0: float = 1.0) -> Problem:
    """D^ν y = force."""
    return make_problem(_FORCED, (0, 1), y0, order, dy0=0.0, params={"rate": 0, "force": force})


def pulse(order: float) -> Problem:
    """D^ν y = 1 on [50, 51), and 0 elsewhere up to 100."""
    params = {"rate": 0, "force": (0, 1, 0)}
    return make_problem(_FORCED, (0, 100), 0.0, order, dy0=0.0, params=params, breakpoints=(50, 51))


def transfer(order: Sequence[float]) -> Problem:
    """One state drains into two others. With unequal orders their total is not conserved."""
    return make_problem(_TRANSFER, (0, 1), (1.0, 0.0, 0.0), order, dy0=0.0)


def linear(matrix: ArrayLike, y0: ArrayLike, order: ArrayLike) -> Problem:
    """D^ν y = matrix·y, of any size. It has no closed form here: runs are held to each other."""
    entries = np.ravel(matrix).tolist()
    model = Model(
        name="linear",
        states=[f"y{i}" for i in range(np.size(y0))],
        rhs=_linear_rhs,
        coefficients=lambda params, order: entries,
    )
    return make_problem(model, (0, 1), y0, order, dy0=0.0)


def powers(order: float) -> Problem:
    """Three separate states, whose errors are clean series in powers of the step."""
    return make_problem(_POWERS, (0, 1), (0.0, 0.0, 1.0), order, dy0=(0.0, 0.0, 0.5))


def coupled(order: float | Sequence[float]) -> Problem:
    """A nonlinear pair that depends on time, changes sign, and has a smooth f(t, y(t))."""
    return make_problem(_COUPLED, (0, 1), _Y0, order, dy0=_DY0)


def _forced_rhs(t: Any, y: Any, p: Any, dy: Any) -> None:
    dy[0] = p[0] * y[0] + p[1]


def _forced_exact(problem: Problem, t: Array) -> Array:
    nu, rate = problem.order[0], problem.segments[0].params["rate"]
    z = rate * t**nu
    y = problem.y0[0] * mittag_leffler(z, nu) + problem.dy0[0] * t * mittag_leffler(z, nu, 2)
    force = 0.0
    for segment in problem.segments:
        power = np.maximum(t - segment.start, 0) ** nu
        y += (segment.params["force"] - force) * power * mittag_leffler(rate * power, nu, nu + 1)
        force = segment.params["force"]
    return y[None]


_FORCED = Model(
    name="linear",
    states=("y",),
    params={"rate": -1.0, "force": 0.0},
    rhs=_forced_rhs,
    exact=_forced_exact,
)


def _transfer_rhs(t: Any, y: Any, p: Any, dy: Any) -> None:
    dy[0] = -y[0]
    dy[1] = y[0] / 4
    dy[2] = 3 * y[0] / 4


def _transfer_exact(problem: Problem, t: Array) -> Array:
    a, b, c = problem.order
    first, second = (t**nu * mittag_leffler(-(t**a), a, nu + 1) for nu in (b, c))
    return np.array([mittag_leffler(-(t**a), a), first / 4, 3 * second / 4])


_TRANSFER = Model(
    name="transfer",
    states=("source", "first sink", "second sink"),
    rhs=_transfer_rhs,
    exact=_transfer_exact,
    invariants=lambda params, order: {"total": (1, 1, 1)},
)


def _linear_rhs(t: Any, y: Any, p: Any, dy: Any) -> None:
    states = len(y)
    for i in range(states):
        dy[i] = 0.0
        for j in range(states):
            dy[i] += p[i * states + j] * y[j]


def _powers_rhs(t: Any, y: Any, p: Any, dy: Any) -> None:
    dy[0] = 1.0
    dy[1] = t
    dy[2] = -y[2]


def _powers_exact(problem: Problem, t: Array) -> Array:
    nu = problem.order[0]
    integrals = [t**power / math.gamma(1 + power) for power in (nu, nu + 1)]
    return np.vstack([*integrals, _forced_exact(relaxation(nu), t)])


_POWERS = Model(
    name="three-state", states=("f = 1", "f = t", "f = −y"), rhs=_powers_rhs, exact=_powers_exact
)

_Y0, _DY0 = (1.0, 0.5), (0.5, -0.25)


def _coupled_coefficients(params: Params, order: Sequence[Any]) -> list[Any]:
    p = []
    for nu, y0, dy0 in zip(order, _Y0, _DY0, strict=True):
        p += [nu, y0, dy0 if nu > 1 else 0.0, 1 / math.gamma(1 + nu), 2 / math.gamma(3 + nu)]
    return p


def _coupled_rhs(t: Any, y: Any, p: Any, dy: Any) -> None:
    """(u, v) is the solution: the fractional integrals of 1 + s² and of −1 − s²."""
    s = abs(t)
    u = p[1] + p[2] * s + s ** p[0] * (p[3] + p[4] * s * s)
    v = p[6] + p[7] * s - s ** p[5] * (p[8] + p[9] * s * s)
    dy[0] = 1 + s * s + (u * u - y[0] * y[0]) / 4 + (y[1] - v) / 2
    dy[1] = -1 - s * s + (u * v - y[0] * y[1]) / 4


def _coupled_exact(problem: Problem, s: Array) -> Array:
    states = problem.segments[0].p.reshape(2, 5)
    return np.array(
        [
            y0 + dy0 * s + sign * s**nu * (a + b * s * s)
            for sign, (nu, y0, dy0, a, b) in zip((1, -1), states, strict=True)
        ]
    )


_COUPLED = Model(
    name="nonlinear",
    states=("u", "v"),
    rhs=_coupled_rhs,
    coefficients=_coupled_coefficients,
    exact=_coupled_exact,
)
