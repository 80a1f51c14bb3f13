"""Stability under any derivative, as that of the Caputo problem that stands for it."""

from dataclasses import replace

import numpy as np

from fracbench.analysis import stability
from fracbench.analysis.delayed_stability import Characteristic
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.equations.typed.system import Unavailable
from fracbench.numerics.operators.catalogue import operator_of
from fracbench.numerics.operators.nonsingular.kernel_operator import NonsingularOperator
from fracbench.numerics.operators.operator import NotAutonomous, Operator

_AUTONOMOUS = ("caputo", "atangana-baleanu", "caputo-fabrizio")


def is_stable_under(problem: Problem, jacobian: Array, orders: Array) -> bool:
    _require_solvable_near(problem, jacobian, orders)
    return stability.is_stable(*_as_caputo(problem, jacobian, orders))


def has_caputos_criterion(problem: Problem) -> bool:
    """Whether the derivative leaves a Jacobian and its orders as they are."""
    probe = np.array([[-1.0]]), np.array([0.5])
    return all(map(np.array_equal, _as_caputo(problem, *probe), probe))


def characteristic_under(problem: Problem, caputo: Characteristic) -> Characteristic:
    operator = operator_of(problem)
    if operator.name not in _AUTONOMOUS:
        raise Unavailable(f"with a delay, the {operator.title} form has no such criterion")
    if not isinstance(operator, NonsingularOperator):
        return caputo
    _require_solvable_near(problem, caputo.jacobians[0], caputo.orders)
    local, gain = operator.factors(caputo.orders)
    return replace(caputo, orders=operator.caputo_orders(caputo.orders), local=local, gain=gain)


def _require_solvable_near(problem: Problem, jacobian: Array, orders: Array) -> None:
    """Past 1/a, λ/(1 − aλ) changes sign, and growth would pass for decay."""
    if isinstance(operator := _autonomous(problem), NonsingularOperator):
        values = stability.eigenvalues(operator.factors(orders)[0][:, None] * jacobian)
        # Rounding splits a double eigenvalue into a complex pair.
        real = values.real[np.abs(values.imag) <= 1e-6 * np.abs(values)]
        if real.max(initial=0) >= 1:
            raise Unavailable(
                f"a·∂f/∂y has the real eigenvalue {real.max():.4g} there, which is not below "
                f"1, so the {operator.title} form has no unique solution that starts nearby"
            )


def _autonomous(problem: Problem) -> Operator:
    try:
        return operator_of(problem).autonomous(problem.order)
    except NotAutonomous as cause:
        raise Unavailable(str(cause)) from None


def _as_caputo(problem: Problem, jacobian: Array, orders: Array) -> stability.Linearised:
    operator = _autonomous(problem)
    jacobian = operator.caputo_jacobian(orders, jacobian)
    if not np.isfinite(jacobian).all():
        raise Unavailable("the derivative's local equation is singular there")
    return stability.Linearised(jacobian, operator.caputo_orders(orders))
