"""Under another derivative a solver gets equations that the toolkit has made, or the derivative
itself if it declares that. Either way it must converge to the closed form."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fracbench.conformance.findings import Failed, Skipped
from fracbench.conformance.solver.under_test import RTOL, RTOL_MARGIN, SolverUnderTest
from fracbench.core.model import Array, Model
from fracbench.core.problem import Derivative, Problem, derivative_name, make_problem
from fracbench.core.solution import Solution
from fracbench.numerics import mittag_leffler
from fracbench.numerics.capabilities import declared_by, refusal

_STEPS = 16, 128
_RESOLVED = 0.05  # of the peak, at the finer step
_FALLS, _SMALL = 0.75, 0.015  # a sound rule of low order may not have begun to converge


def other_derivatives(tested: SolverUnderTest) -> str:
    if "derivative" not in declared_by(tested.solver):
        tested.require_caputo()
    seen = []
    for problem, exact in _problems(tested):
        if not refusal(tested.solver, problem):
            seen.append(name := derivative_name(problem.derivative))
            runs = [tested.solve(problem, steps) for steps in (_STEPS if tested.stepped else [0])]
            errors = [_late_error(run, exact) for run in runs]
            allowed = min(_RESOLVED, max(_FALLS * errors[0], _SMALL)) if tested.stepped else 0
            if not errors[-1] <= max(allowed, 10 * RTOL_MARGIN * RTOL):
                listed = " and then ".join(f"{error:.1e}" for error in errors)
                raise Failed(f"under the {name} derivative, D y = −y has a late error of {listed}")
    if not seen:
        raise Skipped("refuses them all")
    return f"meets the closed forms under {', '.join(seen)}"


def _late_error(run: Solution, exact: Callable[[Array], Array]) -> float:
    """Over many times, since at any one the error may be changing its sign."""
    late = slice(len(run.t) // 4, None)
    return float(np.abs(run.y[0, late] - exact(run.t[late])).max())


def _problems(tested: SolverUnderTest) -> Iterator[tuple[Problem, Callable[[Array], Array]]]:
    nu = min(tested.order, 1.0)

    def posed(derivative: Derivative, start: float = 0.0, order: float = nu) -> Problem:
        return make_problem(_DECAY, (start, start + 2), 1.0, order, derivative=derivative)

    yield posed("hadamard", 1), lambda t: mittag_leffler(-(np.log(t) ** nu), nu)
    yield posed("conformable", order=0.6), lambda t: np.exp(-(t**0.6) / 0.6)
    if tested.stepped or "derivative" in declared_by(tested.solver):
        table = {"name": "katugampola", "rho": 0.6}
        yield posed(table), lambda t: mittag_leffler(-((t**0.6 / 0.6) ** nu), nu)
        table = {"name": "fractal-fractional", "dimension": 0.85, "kernel": "power"}
        yield posed(table), lambda t: _kilbas_saigo(nu, 0.85, t)
    if "derivative" in declared_by(tested.solver):  # for others it is one more smooth f
        B = 1 - nu + nu / math.gamma(nu)
        shrink = B + 1 - nu
        yield (
            posed("atangana-baleanu"),
            lambda t: B / shrink * mittag_leffler(-nu * t**nu / shrink, nu),
        )


def _kilbas_saigo(nu: float, d: float, t: Array) -> Array:
    term, total = np.ones(len(t)), np.ones(len(t))
    for k in range(100):
        e = k * (nu + d - 1) + d
        term = -d * term * t ** (nu + d - 1) * math.exp(math.lgamma(e) - math.lgamma(e + nu))
        total += term
    return total


def _decay_rhs(t: Any, y: Any, p: Any, dy: Any) -> None:
    dy[0] = p[0] * y[0]


_DECAY = Model(name="decay", states=("y",), params={"rate": -1.0}, rhs=_decay_rhs)
