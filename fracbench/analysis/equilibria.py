"""All the equilibria of one kind. A state that keeps accumulating there is NaN."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fracbench.analysis import roles
from fracbench.analysis.network import Mask, Network
from fracbench.analysis.root_search import search, search_any_sign, settle
from fracbench.core.model import Array
from fracbench.equations.typed.signs import never_negative
from fracbench.equations.typed.system import Unavailable

_ABSENT = 1e-13  # of the largest state


class NoEquilibrium(Unavailable):
    """It is proved that there is none."""


class Roots(NamedTuple):
    points: list[Array]  # the feasible ones first
    exhaustive: bool


def with_infection(network: Network, y0: Array) -> Roots:
    """With the conserved totals of y0; the most infected first."""
    require_autonomous(network)
    network.require_own_rest(network.active)
    exact = _exact(network, y0, network.active, network.infected)
    found: Iterable[Array | None] = exact or []
    if exact is None and (network.infected & (lasting := can_last(network))).any():
        seeded = y0 if y0[network.infected].any() else y0 + 1e-10 * y0.max() * network.infected
        found = [settle(network, seeded, network.active), *search(network, y0, lasting)]
        found = [y for y in _at_rest(network, found) if is_infected(network, y)]
    points = distinct(network, found)
    points.sort(key=lambda y: (not is_feasible(y), -y[network.infected].sum()))
    return Roots(points, exact is not None)


def without_infection(network: Network, y0: Array) -> Roots:
    """With the conserved totals of y0; those with the most states present first."""
    require_autonomous(network)
    states = network.active & ~network.infected
    network.require_own_rest(states, without_infection=True)
    exact = _exact(network, y0, states, np.zeros(network.size, bool))
    if exact is None and network.infected.any() and not roles.has_births(network):
        return Roots([], True)  # a continuum, of which `disease_free` gives the one that is meant
    if exact is None:
        signed: Iterable[Array | None]
        signed = () if network.infected.any() else search_any_sign(network, y0)
        found = _at_rest(network, [*search(network, y0, states), *signed])
    else:  # where infection is imported, the infected states are not at rest
        found = [y for y in exact if network.balanced(network.at(y))[network.infected].all()]
    points = distinct(network, found)
    points.sort(key=lambda y: (not is_feasible(y), -(y > 0).sum(), -np.nansum(y)))
    return Roots(points, exact is not None)


def is_feasible(y: Array) -> bool:
    return not (y < 0).any()


def is_infected(network: Network, y: Array) -> bool:
    return bool(np.abs(y[network.infected]).max(initial=0) > _ABSENT * np.nanmax(np.abs(y)))


def is_same(network: Network, a: Array, b: Array) -> bool:
    noise = _ABSENT * np.abs(a[network.active]).max(initial=0)
    return np.allclose(a[network.active], b[network.active], 1e-6, noise)


def is_new(network: Network, y: Array, known: Iterable[Array]) -> bool:
    return not any(is_same(network, y, other) for other in known)


def distinct(network: Network, found: Iterable[Array | None]) -> list[Array]:
    points: list[Array] = []
    for y in found:
        if y is not None and is_new(network, y, points):
            points.append(np.where(network.active, y, np.nan))
    return points


def require_autonomous(network: Network) -> None:
    timed = [network.expansion.graph.timed[shape] for shape in network.expansion.shapes]
    if network.matrix[network.active][:, timed].any():
        raise Unavailable("the rates depend on time, so the model has no equilibrium to start from")


def _exact(network: Network, y0: Array, states: Mask, present: Mask) -> list[Array] | None:
    from fracbench.analysis.exact_roots import all_roots  # sympy is slow to import

    return all_roots(network, y0, states, present)


def _at_rest(network: Network, found: Iterable[Array | None]) -> list[Array]:
    return [
        y for y in found if y is not None and network.balanced(network.at(y))[network.active].all()
    ]


def can_last(network: Network) -> Mask:
    """The states that may be above 0 at rest: not those which only lose."""
    lasting, expansion = network.active.copy(), network.expansion
    values = network.system.values(network.params)
    signed = np.array(never_negative(expansion.graph, expansion.shapes, values, network.orders))
    while True:
        running = np.array([lasting[list(own)].all() for own in expansion.factors])
        flows = network.matrix[:, running]
        feeding = (flows > 0) | ((flows < 0) & ~signed[running])
        emptied = lasting & ~feeding.any(axis=1) & (flows < 0).any(axis=1)
        if not emptied.any():
            return lasting
        lasting &= ~emptied
