"""Faults in the totals of a model that leave it solvable, such as those from unequal orders."""

from collections.abc import Iterator

import numpy as np

from fracbench.analysis import roles
from fracbench.analysis.invariants import formula, has_one_order, invariants, totals
from fracbench.analysis.network import ROUNDING, Network
from fracbench.core.model import Array
from fracbench.equations.typed.system import POPULATION


def broken_totals(network: Network, y0: Array) -> Iterator[str]:
    """A warning for each total that is conserved at order 1, but not at these orders."""
    classical = network.classical
    conserved = [np.array(w) for w in invariants(classical).values() if min(w) >= 0]
    whole = [w for w in totals(classical) if classical.conserves(w) or is_held(classical, w, y0)]
    for weights in whole or conserved:
        if not has_one_order(network, weights):
            held = "" if classical.conserves(weights) else f" ({held_because(weights, y0)})"
            yield (
                f"{formula(weights, network.system.states)} is conserved at order 1{held}, but not "
                "with unequal orders: what leaves one state is not what reaches the next."
            )


def counted_as_people(network: Network, y0: Array) -> str | None:
    """A warning if the states add up to N only with a running count or a pathogen among them."""
    people = roles.population(network)
    others, size = ~people & (y0 != 0), network.params.get(POPULATION)
    if not others.any() or not size or not np.isclose(y0.sum(), size, 1e-12, 0):
        return None
    names = ", ".join(np.array(network.system.states)[others])
    return (
        f"The initial values add up to {POPULATION} = {size:g} only with {names}, which is no part "
        f"of the population. The people number {y0[people].sum():g}. If that is not "
        f"meant, give the initial value of {network.system.states[0]} too."
    )


def is_held(network: Network, weights: Array, y0: Array) -> bool:
    """Whether w·f = μ(N − w·y) and w·y starts at N, so that births make up for the deaths."""
    network, weights, y0 = network.unrolled, network.padded(weights), network.padded(y0)
    net, gross = weights @ network.matrix, np.abs(weights) @ np.abs(network.matrix)
    births, deaths = 0.0, np.zeros(network.size)
    for k in np.flatnonzero(np.abs(net) > ROUNDING * gross):
        shape = network.expansion.graph.nodes[network.expansion.shapes[k]]
        if shape.operation == "number":
            births = net[k]
        elif shape.operation == "state":
            deaths[shape.value] = -net[k]
        else:
            return False
    return bool(births) and np.allclose(deaths * (weights @ y0), births * weights, 1e-9, 0)


def held_because(weights: Array, y0: Array) -> str:
    return f"only because it starts at {weights @ y0:.8g}, where births and deaths balance"
