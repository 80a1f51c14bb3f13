"""The linear combinations of the states that the equations conserve."""

from collections.abc import Sequence

import numpy as np

from fracbench.analysis import roles
from fracbench.analysis.network import Network, reachable
from fracbench.core.model import Array

_MOST_NAMED = 10


def invariants(network: Network) -> dict[str, list[float]]:
    """A basis, by formula, with the populations' totals first.

    w·f = 0 conserves w·y only where all the states in it have the same order.
    """
    orders = np.array(network.orders)
    candidates = [w for w in totals(network) if network.conserves(w) and has_one_order(network, w)]
    for order in dict.fromkeys(network.orders):
        basis, _ = network.unrolled.conserved_among(network.padded(orders == order))
        candidates += filter(network.conserves, basis[:, : network.size])
    chosen: dict[str, list[float]] = {}
    for weights in candidates:
        if np.linalg.matrix_rank([*chosen.values(), weights.tolist()], tol=1e-9) > len(chosen):
            chosen[formula(weights, network.system.states)] = weights.tolist()
    return chosen


def has_one_order(network: Network, weights: Array) -> bool:
    return len(set(np.array(network.orders)[weights != 0])) <= 1


def totals(network: Network) -> list[Array]:
    """The weights that add up each population, such as the hosts and the vectors."""
    transfers, left = roles.transfers(network), roles.population(network).copy()
    groups = []
    while left.any():
        groups.append(reachable(transfers | transfers.T, np.arange(network.size) == left.argmax()))
        left &= ~groups[-1]
    return [group.astype(float) for group in groups]


def formula(weights: Array, states: Sequence[str]) -> str:
    terms = []
    for weight, state in zip(weights[weights != 0], np.array(states)[weights != 0], strict=True):
        size = abs(weight)
        digits = 12 if abs(size - 1) < 1e-3 else 4  # a weight of nearly 1 must not read as 1
        factor = "" if size == 1 else f"{size:.{digits}g}·"
        terms.append(f"{'−' if weight < 0 else '+'} {factor}{state}")
    if len(terms) > _MOST_NAMED:
        terms = [*terms[:3], "+ …", f"{terms[-1]} ({len(terms)} states)"]
    return " ".join(terms).removeprefix("+ ")
