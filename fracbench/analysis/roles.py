"""Which states are people, which are pools or counters, and how people pass between states."""

from functools import lru_cache

import numpy as np

from fracbench.analysis.network import ROUNDING, Mask, Network

_remembered = lru_cache(maxsize=32)  # the arrays are shared, so no caller may change one


@_remembered
def population(network: Network) -> Mask:
    """All but the pools, and the counters such as cumulative cases: they gain what no state
    loses."""
    if network.classical is not network:
        return population(network.classical)
    return population_without(network, pools(network))


def population_without(network: Network, others: Mask) -> Mask:
    people = ~others
    noise = ROUNDING * np.abs(network.matrix).sum(axis=0)
    for exactly in (True, False):
        for state in np.flatnonzero(~network.active & people)[::-1]:
            gain, excess = network.matrix[state], network.matrix[people].sum(axis=0)
            copied = np.abs(excess - gain) <= noise if exactly else excess > noise
            people[state] = not (copied & (gain > noise)).any()
    return people


@_remembered
def produced(network: Network) -> Mask:
    """[state, shape]: the gains that are no transfer from another state, such as shedding."""
    matrix, graph = network.matrix, network.expansion.graph
    rates: dict[tuple[int, int], set[int]] = {}
    for state, shape, coefficient in network.expansion.flows:
        leaves = (graph.nodes[k] for k in graph.needed([coefficient]))
        rates.setdefault((state, shape), set()).update(
            leaf.value for leaf in leaves if leaf.operation == "param"
        )
    found = np.zeros(matrix.shape, bool)
    for state, shape in np.argwhere(matrix > 0).tolist():
        column, gain = matrix[:, shape], matrix[state, shape]
        noise, own = ROUNDING * np.abs(column).sum(), rates[state, shape]
        losing = set().union(*(rates[k, shape] for k in np.flatnonzero(column < 0).tolist()))
        found[state, shape] = column.sum() > noise and (
            gain > noise - column[column < 0].sum()
            or (abs(column.sum() - gain) <= noise and (column == gain).sum() == 1)
        )
        found[state, shape] |= bool(own) and not own & losing and abs(column.sum()) > noise
    return found


@_remembered
def pools(network: Network) -> Mask:
    """The states that the infected produce and that nobody passes through, such as a pathogen
    in water."""
    if network.classical is not network:
        return pools(network.classical)
    return _pools(network, produced(network))


def possible_pools(network: Network) -> Mask:
    """Those counted as people that could as well be pools: shedding at just the rate of
    recovery looks like passing to a last stage of infection."""
    return _pools(network.classical, network.classical.matrix > 0) & population(network)


def _pools(network: Network, unmatched: Mask) -> Mask:
    gains, losses = network.matrix > 0, network.matrix < 0
    by_infected = network.depends.any(axis=1) & ~network.depends[:, ~network.infected].any(axis=1)
    shed = gains.any(axis=1) & (gains == (unmatched & by_infected)).all(axis=1)
    passing = (losses & (gains & ~produced(network)).any(axis=0)).any(axis=1)
    # A state that only receives, as R does, infects nobody.
    feeding = np.flatnonzero(gains[network.infected].any(axis=0))
    infecting = network.infected.copy()
    infecting[[state for k in feeding for state in network.expansion.factors[k]]] = True
    return shed & ~passing & infecting


@_remembered
def transfers(network: Network) -> Mask:
    """[i, j]: whether members pass from state i to state j."""
    own = dict.fromkeys([network.classical, network.classical.unrolled])
    flows = np.hstack([x.matrix[: network.size] for x in own]) * population(network)[:, None]
    moving = flows[:, flows.sum(axis=0) <= ROUNDING * np.abs(flows).sum(axis=0)]
    return (moving < 0) @ (moving > 0).T


def has_births(network: Network, members: Mask = None) -> bool:
    """Among the members; by default the whole population."""
    flows = network.classical.matrix[population(network) if members is None else members]
    gained = flows.sum(axis=0) > ROUNDING * np.abs(flows).sum(axis=0)
    return bool(gained[network.classical.without_infected].any())
