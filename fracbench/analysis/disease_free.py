"""The disease-free state that the next-generation method starts from, and its alternatives."""

from contextlib import suppress
from functools import lru_cache

import numpy as np

from fracbench.analysis import equilibria, roles, stability
from fracbench.analysis.delayed_stability import characteristic
from fracbench.analysis.invariants import totals
from fracbench.analysis.network import Mask, Network, reachable
from fracbench.analysis.root_search import settle
from fracbench.core.model import Array
from fracbench.equations.typed.system import POPULATION, Unavailable


def disease_free(network: Network, y0: Array | None) -> Array:
    """Where the population of y0 comes to rest if nobody is, or has ever been, infected.

    It is stable without infection, if any such state is. Without births it is the wholly
    susceptible one, even if a flow such as vaccination would in the end leave nobody susceptible.
    """
    y0 = typical_start(network, y0)
    rest, start = at_rest(network, y0), _before_infection(network, y0)
    emptied = susceptible(network) & (start > 0) & (rest <= 1e-9 * start)
    for group in totals(network) if emptied.any() else ():
        if (emptied & (members := group > 0)).any() and not roles.has_births(network, members):
            rest = np.where(members, wholly_susceptible(network, start), rest)
    return rest


def at_rest(network: Network, y0: Array) -> Array:
    return _at_rest(network, tuple(y0)).copy()


@lru_cache(maxsize=8)
def _at_rest(network: Network, y0: tuple[float, ...]) -> Array:
    if not network.infected.any():
        raise Unavailable("the model does not say which states are infected")
    equilibria.require_autonomous(network)
    network.require_own_rest(network.unrolled.active[: network.size] & ~network.infected, True)
    start = _before_infection(network, np.array(y0))
    y = settle(network, start, network.active & ~network.infected)
    unstable = y is None or is_unstable_without_infection(network, y)
    # A population that starts too small to last may have a state with hosts as well.
    extinct = y is not None and not y[network.active].any() and roles.has_births(network)
    if unstable or extinct:
        found = filter(equilibria.is_feasible, equilibria.without_infection(network, start).points)
        known = [np.where(network.active, other, start) for other in found]
        known = [other for other in known if other[network.active].any()]
        stable = [other for other in known if not is_unstable_without_infection(network, other)]
        y = next(iter(stable + known * unstable), y)
    if y is None:
        raise Unavailable("without infection the other states do not come to rest")
    there = network.at(y)
    if (seeded := network.infected & ~network.balanced(there)).any():
        state = network.system.states[seeded.argmax()]
        raise Unavailable(f"there is no disease-free state: {state} grows even without infection")
    resting = network.balanced(there) & network.balanced(network.at(start))
    return np.where(network.active | resting, y, np.nan)


def is_unstable_without_infection(network: Network, y: Array) -> bool:
    """Then van den Driessche and Watmough's condition A5 fails."""
    with suppress(Unavailable):
        if network.is_delayed:
            return not characteristic(network, y, without_infection=True).is_stable()
        jacobian, orders = stability.linearised(network, y, network.active & ~network.infected)
        growing = (stability.eigenvalues(jacobian).real > 0).any()
        return bool(growing) and not stability.is_stable(jacobian, orders)
    return False


def wholly_susceptible(network: Network, y: Array) -> Array:
    """Those who have been protected, as by a vaccine, go back to where they came from."""
    y, sources = np.nan_to_num(y), susceptible(network)
    flows, healthy = network.classical.matrix, network.classical.without_infected
    passes = (flows[:, healthy] < 0) @ (flows[:, healthy] > 0).T & roles.transfers(network)
    # Where two states pass members to each other, the susceptible one is the more often infected.
    exposure = np.abs(np.minimum(flows[:, ~healthy], 0)).sum(axis=1)
    done = network.infected.copy()
    for state in sorted(np.flatnonzero(sources), key=lambda state: -exposure[state]):
        if not done[state]:
            protected = reachable(passes, np.arange(network.size) == state, avoiding=done)
            y[state], y[protected & (np.arange(network.size) != state)] = y[protected].sum(), 0
            done |= protected
    return y


def susceptible(network: Network) -> Mask:
    """The other states that lose by a flow by which an infected one gains."""
    # At rest, a delayed loss may hide the gain.
    own = dict.fromkeys([network.classical, network.classical.unrolled])
    flows = np.hstack([x.matrix[: network.size] for x in own])
    infecting = (flows[network.infected] > 0).any(axis=0)
    return (flows[:, infecting] < 0).any(axis=1) & ~network.infected


def typical_start(network: Network, y0: Array | None) -> Array:
    """A default whose total is the parameter N follows N. With no default, the total is N or 1."""
    if y0 is not None:
        return np.array(y0, float)
    system, size = network.system, network.params.get(POPULATION, 1.0)
    if system.y0 is None:
        return size * (np.arange(network.size) == (~network.infected).argmax())
    default = np.array(system.y0)
    total = default[roles.population(network)].sum()
    follows = total > 0 and np.isclose(total, system.params.get(POPULATION, 0), 1e-3, 0)
    return default * size / system.params[POPULATION] if follows else default


def without_pools(network: Network, y0: Array, pools: Mask) -> Array:
    """Initial values with the people that there are if these states are none. A state that seemed
    to count their inflow then holds people, who are put where they came from."""
    classical, y = network.classical, np.where(pools, 0.0, y0)
    people = roles.population_without(classical, roles.pools(network) | pools)
    for state in np.flatnonzero(people & ~roles.population(network)):
        sources = (classical.matrix[:, classical.matrix[state] > 0] < 0).any(axis=1) & people
        y[sources.argmax()] += y0[state] * sources.any()
    return y


def _before_infection(network: Network, y0: Array) -> Array:
    """The infected, and those who have been, go back to the states that they came from."""
    y = y0
    sources, index = susceptible(network), np.arange(network.size)
    touched = reachable(roles.transfers(network), network.infected, avoiding=sources)
    for _ in index:  # and so are the states that only they can feed
        untouched = [not touched[list(own)].any() for own in network.expansion.factors]
        fed = network.matrix > 0
        further = fed.any(axis=1) & ~fed[:, untouched].any(axis=1) & ~sources & ~touched
        if not further.any():
            break
        touched |= further
    returned = np.zeros(network.size)
    for state in np.flatnonzero(touched & (y != 0)):
        ancestors = reachable(roles.transfers(network).T, index == state, avoiding=~touched)
        origins = roles.transfers(network)[:, ancestors].any(axis=1) & sources
        shares = origins * np.abs(y) if y[origins].any() else origins.astype(float)
        returned += y[state] * shares / (shares.sum() or 1)
    return np.where(touched | ~roles.population(network), 0.0, y + returned)
