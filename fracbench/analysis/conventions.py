"""The ways in which papers define R0 for one model. All valid ones agree on whether it exceeds 1.

They differ in which flows count as new infections, and in whose infections make a generation.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from fracbench.analysis import disease_free as free
from fracbench.analysis import equilibria, next_generation, roles
from fracbench.analysis.invariants import totals
from fracbench.analysis.network import Mask, Network, reachable
from fracbench.core.model import Array
from fracbench.equations.typed.system import POPULATION, Unavailable

_STEP = 1e-6  # relative
_MOST_TYPES = 6
_WHOLLY_SUSCEPTIBLE, _AT_REST, _INITIAL = -1, -2, -3


class Convention(NamedTuple):
    """The default is the next-generation matrix, with the model's own split."""

    also_infected: tuple[str, ...] = ()
    also_new: tuple[str, ...] = ()  # keys of `_further_flows`
    unnamed: bool = False  # the default split, though the model names its own
    counted: tuple[str, ...] = ()  # a generation runs from these states to them; by default any
    strain: tuple[str, ...] = ()  # the infected states of one strain, taken alone
    state: int | None = None  # another disease-free state: an index of its roots, or as above


def value(network: Network, y0: Array, convention: Convention) -> float:
    network = _widened(network, convention)
    local = network.at(np.nan_to_num(state_of(network, y0, convention)))
    if network.system.new_infections and not convention.unnamed:
        new = next_generation.named_gradients(network, local)
    else:
        flows = next_generation.new_infections(network)
        for kind in convention.also_new:
            flows = flows | _further_flows(network)[kind]
        new = next_generation.gradients(network, local, flows)
    if convention.counted:
        new[~np.isin(network.system.states, convention.counted)] = 0
    among = np.isin(network.system.states, convention.strain) if convention.strain else None
    return next_generation.spectral_radius(network, local, new, among)


def state_of(network: Network, y0: Array, convention: Convention) -> Array:
    if convention.state is None:
        return free.disease_free(network, y0)
    if convention.state == _INITIAL:
        return np.where(network.infected, 0.0, y0)
    if convention.state == _AT_REST:
        return free.at_rest(network, y0)
    if convention.state == _WHOLLY_SUSCEPTIBLE:
        return free.wholly_susceptible(network, free.disease_free(network, y0))
    points = equilibria.without_infection(network, y0).points
    if convention.state >= len(points):
        raise Unavailable("that disease-free state does not exist at these parameters")
    return points[convention.state]


def alternatives(network: Network, y0: Array) -> Iterator[tuple[Convention, float]]:
    """Each other convention that gives a number, the plainest first."""
    for base in _bases(network, y0):
        with suppress(Unavailable):
            for convention in _splits(_widened(network, base), base):
                with suppress(Unavailable):
                    if convention != Convention():
                        yield convention, value(network, y0, convention)


def objection(network: Network, y0: Array, convention: Convention) -> str:
    """Why the number is no threshold of this model. Empty if it is one."""
    if convention.state is None:
        return ""
    if convention.state == _INITIAL:
        return "that is the effective number at the start, and not R0"
    if convention.state == _WHOLLY_SUSCEPTIBLE and roles.has_births(network):
        return "that state is no equilibrium of these equations"
    unstable = free.is_unstable_without_infection(network, state_of(network, y0, convention))
    return "that state is unstable even without infection" * unstable


def describe(network: Network, y0: Array, convention: Convention) -> str:
    """To follow "It comes out"."""
    parts = []
    if convention.counted:
        names = " and ".join(convention.counted)
        parts.append(
            f"as the number over a whole cycle, from new infections in {names} to the next"
        )
        with suppress(Unavailable):
            plain = value(network, y0, convention._replace(counted=()))
            if np.isclose(value(network, y0, convention), plain**2, 1e-9, 0):
                parts[0] += " (from host to host: the square of the spectral radius)"
    if convention.strain:
        parts.append(f"for the strain of {' and '.join(convention.strain)} alone")
    if convention.also_infected:
        parts.append(f"with {' and '.join(convention.also_infected)} counted as infected")
    if convention.also_new:
        parts.append(f"with {' and '.join(convention.also_new)} counted as new infection")
    elif convention.unnamed:
        parts.append("with only the terms of contact as new infections")
    if convention.state is not None:
        y = state_of(network, y0, convention)
        shown = [f"{s} = {x:.5g}" for s, x in zip(network.system.states, y, strict=True) if x > 0]
        parts.append(f"at the state with {', '.join(shown[:8]) or 'nobody'}")
    return ", ".join(parts)


def unlisted_infected(network: Network, y0: Array) -> tuple[str, ...]:
    """The states that the infected enter and return from without a new contact, as by relapse."""
    y = np.nan_to_num(free.disease_free(network, y0))
    feeds = (network.at(y).jacobian > 0).T & (y == 0)
    loop = reachable(feeds, network.infected) & reachable(feeds.T, network.infected) & (y == 0)
    return tuple(np.array(network.system.states)[loop & ~network.infected].tolist())


def sensitivity(network: Network, y0: Array, name: str, convention: Convention) -> float:
    """The normalised index (p/R0)·∂R0/∂p."""
    centre = value(network, y0, convention)
    if centre == 0:
        raise Unavailable("R0 is 0")

    def slope(step: float) -> float:
        changed = moved(network, y0, {name: network.params[name] * (1 + step)})
        return (value(*changed, convention) / centre - 1) / step

    try:
        index = (slope(_STEP) + slope(-_STEP)) / 2
    except Unavailable:  # a share of 1 can only fall
        index = 2 * slope(-_STEP) - slope(-2 * _STEP)
    return round(index, 7) + 0.0


def power(network: Network, name: str) -> float:
    """The order to which the equations raise a parameter; 1 if to none, or to unequal ones."""
    nodes, index = network.system.linked.graph.nodes, list(network.system.params).index(name)
    pairs = ([nodes[k] for k in node.arguments] for node in nodes if node.operation == "^")
    orders = {
        network.orders[exponent.value]
        for base, exponent in pairs
        if (base.operation, base.value, exponent.operation) == ("param", index, "order")
    }
    return orders.pop() if len(orders) == 1 else 1.0


def moved(network: Network, y0: Array, changes: dict[str, float]) -> tuple[Network, Array]:
    """At other parameters. A population equal to the parameter N moves with it."""
    size = network.params.get(POPULATION)
    if size and POPULATION in changes:
        groups = [roles.population(network), *(group > 0 for group in totals(network))]
        if any(np.isclose(y0[members].sum(), size, 1e-3, 0) for members in groups):
            y0 = y0 * changes[POPULATION] / size
    return Network(network.system, {**network.params, **changes}, network.orders), y0


def _widened(network: Network, convention: Convention) -> Network:
    if convention.also_infected == tuple(network.also_infected):
        return network
    return Network(network.system, network.params, network.orders, convention.also_infected)


def _bases(network: Network, y0: Array) -> Iterator[Convention]:
    yield Convention()
    with suppress(Unavailable):
        if unlisted := unlisted_infected(network, y0):
            yield Convention(also_infected=unlisted)
        seen = [free.disease_free(network, y0)]
        yield from (Convention(strain=strain) for strain in _strains(network, seen[0]))
        roots = equilibria.without_infection(network, y0)
        others = range(len(roots.points) * roots.exhaustive)
        for state in _AT_REST, _WHOLLY_SUSCEPTIBLE, *others, _INITIAL:
            y = state_of(network, y0, Convention(state=state))
            if equilibria.is_feasible(y) and equilibria.is_new(network, y, seen):
                seen.append(y)
                yield Convention(state=state)


def _strains(network: Network, y: Array) -> list[tuple[str, ...]]:
    """The groups of infected states that do not feed each other, if there are several."""
    feeds = network.at(np.nan_to_num(y)).jacobian[np.ix_(network.infected, network.infected)] > 0
    count, labels = connected_components(feeds, connection="strong")
    names = np.array(network.system.states)[network.infected]
    return [
        tuple(names[labels == k].tolist()) for k in range(count) if 1 < count <= 4 * _MOST_TYPES
    ]


def _splits(network: Network, base: Convention) -> Iterator[Convention]:
    if named := list(network.system.linked.new_infections):
        yield from _types(network, base, np.isin(np.arange(network.size), named))
    states = np.array([flow.state for flow in network.expansion.flows])
    entered = np.isin(np.arange(network.size), states[next_generation.new_infections(network)])
    yield from _types(network, base._replace(unnamed=bool(named)), entered)
    kinds = [kind for kind, flows in _further_flows(network).items() if flows.any()]
    for count in range(1, len(kinds) + 1):
        for chosen in combinations(kinds, count):
            yield base._replace(unnamed=bool(named), also_new=chosen)


def _types(network: Network, base: Convention, entered: Mask) -> Iterator[Convention]:
    """The split itself, then Roberts and Heesterbeek's (2003) type number of each population."""
    yield base
    groups = [group > 0 for group in totals(network)] + [roles.pools(network)]
    # Hosts and vectors that are both written as shares look like pools, but are two populations.
    if (shares := roles.pools(network) & entered).sum() > 1:
        groups += list(np.eye(network.size, dtype=bool)[shares])
    for members in groups[:_MOST_TYPES]:
        if (members & entered).any() and (entered & ~members).any():
            names = np.array(network.system.states)[members & entered]
            yield base._replace(counted=tuple(names.tolist()))


def _further_flows(network: Network) -> dict[str, Mask]:
    """The gains of infected states that some papers count as new, and others as transitions."""
    states, shapes, _ = np.transpose(network.expansion.flows)
    new = next_generation.new_infections(network)
    gains = network.infected[states] & (network.coefficients > 0) & ~new
    gains &= network.depends[shapes][:, network.infected].any(axis=1)
    own, produced = network.depends[shapes, states], roles.produced(network)[states, shapes]
    # Relapse leads back to a state that the infection reaches in fewer steps.
    steps = np.where(np.isin(np.arange(network.size), states[new]), 0, np.inf)
    passes = roles.transfers(network) & network.infected[:, None]
    for _ in range(int(network.infected.sum())):
        onward = np.where(passes, steps[:, None] + 1, np.inf)
        steps = np.minimum(steps, onward.min(axis=0))
    source = np.where(network.depends & network.infected, steps, -1).max(axis=1)
    return {
        "shedding": gains & produced & ~own,
        "growth or birth within an infected state": gains & own,
        "relapse": gains & ~produced & ~own & (source[shapes] > steps[states]),
    }
