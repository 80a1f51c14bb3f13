"""Local stability of D^ν y = J·y, where each state may have its own order below 2.

It is asymptotically stable if det(diag(s^ν) − J) has no root with Re s ≥ 0 (Deng, Li and Lü, 2007).
With one order that is Matignon's (1996) criterion: every eigenvalue has |arg λ| > νπ/2.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import matrix_balance

from fracbench.analysis.characteristic_roots import log_determinant, traced
from fracbench.analysis.network import Mask, Network
from fracbench.core.model import Array
from fracbench.equations.typed.system import Unavailable

ZERO = 1e-10  # of the largest eigenvalue
_ON_THE_EDGE = 1e-7  # in the order
NOT_ISOLATED = (
    "an eigenvalue is 0, as where equilibria are not isolated, so the linearisation does not "
    "decide; no other eigenvalue makes it unstable"
)


class Linearised(NamedTuple):
    jacobian: Array
    orders: Array


@np.errstate(all="ignore")
def linearised(network: Network, y: Array, states: Mask) -> Linearised:
    """Among these states, less one for each total that they conserve."""
    if network.is_delayed:
        raise Unavailable(
            "with a delay, the Jacobian's eigenvalues do not decide stability; for those without "
            "it, use a variant in which the delay is 0"
        )
    free, link = network.reduced(states, by_order=True)
    jacobian = network.at(np.nan_to_num(y)).jacobian[free][:, states] @ link[states]
    if not np.isfinite(jacobian).all():
        raise Unavailable("the equations have no derivative there")
    return Linearised(jacobian, np.array(network.orders)[free])


def eigenvalues(jacobian: Array) -> Any:
    """By falling real part."""
    values = np.linalg.eigvals(jacobian).astype(complex)
    values[np.abs(values) <= ZERO * np.abs(values).max(initial=0)] = 0
    return np.array(sorted(values, key=lambda value: (-value.real, -value.imag)), complex)


def largest_eigenvalue(matrix: Array) -> float:
    """Its modulus."""
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0))


def critical_order(jacobian: Array, orders: Array) -> float:
    """2/π·min |arg λ|: with these eigenvalues, it is stable at lower orders only."""
    if len(set(orders)) > 1:
        raise Unavailable("a critical order needs one order for all the states that interact")
    values = eigenvalues(jacobian)
    order = 2 / math.pi * np.abs(np.angle(values[values != 0])).min(initial=math.pi)
    if not values.all() and order >= orders[0]:
        raise Unavailable(NOT_ISOLATED)
    return float(order)


def is_stable(jacobian: Array, orders: Array) -> bool:
    if len(set(orders)) > 1:
        return _is_stable_with_unequal_orders(jacobian, orders)
    margin = critical_order(jacobian, orders) - orders.max(initial=0)
    if abs(margin) < _ON_THE_EDGE:
        raise Unavailable("an eigenvalue has |arg λ| = νπ/2, where the criterion does not decide")
    return bool(margin > 0)


def _is_stable_with_unequal_orders(jacobian: Array, orders: Array) -> bool:
    # At a root, some |s^ν| is at most J's largest singular value, and some at least its smallest.
    balanced = matrix_balance(jacobian, permute=False)[0]
    sizes = np.linalg.svd(balanced, compute_uv=False)
    singular = not eigenvalues(jacobian).all()
    if not sizes[0]:
        raise Unavailable(NOT_ISOLATED)
    least = ZERO * sizes[0] if singular else max(sizes[-1], 1e-30 * sizes[0]) / 2
    low, high = (math.log(least) / orders).min(), (math.log(2 * sizes[0]) / orders).max()
    if singular:  # closer to 0, rounding would swamp the powers of the higher orders
        low = (math.log(least) / orders).max()

    def characteristic(log_s: Any) -> Any:
        powers = np.exp(log_s[:, None] * orders)
        return log_determinant(powers[:, :, None] * np.eye(len(orders)) - balanced)

    if traced(characteristic, low, high).roots:
        return False
    if singular:
        raise Unavailable(NOT_ISOLATED)
    return True
