"""Matignon's (1996) criterion: an equilibrium of a Caputo system of one order ν below 2 is
asymptotically stable if every eigenvalue of the Jacobian has |arg λ| > νπ/2, and unstable if one
has |arg λ| < νπ/2."""

import math
from typing import Any

import numpy as np

from fracbench.analysis.network import Network
from fracbench.core.model import Array
from fracbench.equations.typed.system import Unavailable

_ZERO = 1e-10  # of the largest eigenvalue
_ON_THE_EDGE = 1e-7  # in the order


@np.errstate(all="ignore")
def eigenvalues(network: Network, y: Array) -> Any:
    """By falling real part, without the zeros that totals and accumulating states would add."""
    free, link = network.reduced(network.active)
    active = network.active
    jacobian = network.at(np.nan_to_num(y)).jacobian[free][:, active] @ link[active]
    if not np.isfinite(jacobian).all():
        raise Unavailable("the equations have no derivative there")
    values = np.linalg.eigvals(jacobian).astype(complex)
    values[np.abs(values) <= _ZERO * np.abs(values).max(initial=0)] = 0
    return np.array(sorted(values, key=lambda value: (-value.real, -value.imag)))


def critical_order(network: Network, y: Array, derivative: str) -> float:
    """2/π·min |arg λ|: with these eigenvalues, it is stable at lower orders only."""
    if derivative != "caputo":
        raise Unavailable(f"Matignon's criterion is for Caputo derivatives, and not {derivative}")
    if np.ptp(np.array(network.orders)[network.active]):
        raise Unavailable("Matignon's criterion needs one order for all the states that interact")
    values = eigenvalues(network, y)
    order = 2 / math.pi * np.abs(np.angle(values[values != 0])).min(initial=math.pi)
    if not values.all() and order >= _order(network):
        raise Unavailable(
            "an eigenvalue is 0, as where equilibria are not isolated, so Matignon's criterion "
            "does not decide; no other eigenvalue makes it unstable"
        )
    return float(order)


def is_stable(network: Network, y: Array, derivative: str) -> bool:
    margin = critical_order(network, y, derivative) - _order(network)
    if abs(margin) < _ON_THE_EDGE:
        raise Unavailable("an eigenvalue has |arg λ| = νπ/2, where the criterion does not decide")
    return margin > 0


def _order(network: Network) -> float:
    return network.orders[network.active.argmax()]
