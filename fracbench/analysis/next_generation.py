"""R0 as the spectral radius of F·V⁻¹ (van den Driessche and Watmough, 2002).

F is the Jacobian of the new infections at the disease-free equilibrium, and V that of all else
that enters or leaves the infected states, with its sign changed.
"""

from itertools import compress

import numpy as np

from fracbench.analysis import roles
from fracbench.analysis.disease_free import disease_free
from fracbench.analysis.network import ROUNDING, Local, Mask, Network
from fracbench.analysis.stability import largest_eigenvalue
from fracbench.core.model import Array
from fracbench.equations.typed.system import Unavailable

_ADVICE = "name them in new_infections"
_MOST_LISTED = 6


def reproduction_number(network: Network, y0: Array | None) -> float:
    local = network.at(np.nan_to_num(disease_free(network, y0)))
    if network.system.new_infections:
        return spectral_radius(network, local, named_gradients(network, local))
    return spectral_radius(network, local, gradients(network, local, new_infections(network)))


def named_gradients(network: Network, local: Local) -> Array:
    new = np.zeros((network.size, network.size))
    new[list(network.system.linked.new_infections)] = local.named_gradients
    return new


@np.errstate(all="ignore")
def gradients(network: Network, local: Local, flows: Mask) -> Array:
    """The Jacobian of these flows alone."""
    chosen = network.summed(network.coefficients * flows)
    used = chosen.any(axis=0)
    return chosen[:, used] @ local.shape_gradients[used]


@np.errstate(all="ignore")
def spectral_radius(network: Network, local: Local, new: Array, among: Mask = None) -> float:
    """`new` is the Jacobian of the new infections. Raises Unavailable for an invalid split."""
    among = generating(network, network.infected if among is None else among)
    block = np.ix_(among, among)
    F, V = new[block], (new - local.jacobian)[block]
    if not np.isfinite(V).all():
        raise Unavailable("the equations have no derivative at the disease-free equilibrium")
    noise = ROUNDING * (np.abs(F) + np.abs(V))
    if (F + noise).min() < 0 or (V - np.diag(np.diag(V)) > noise).any():
        raise Unavailable(f"the split into new infections leaves a negative flow; {_ADVICE}")
    if np.linalg.eigvals(V).real.min() <= noise.max() * 1e-3:
        raise Unavailable(
            "the infected states would not empty even without new infections: is a state listed "
            f"that nobody leaves? If some new infections were missed, {_ADVICE}"
        )
    return largest_eigenvalue(np.linalg.solve(V.T, F.T))


def generating(network: Network, infected: Mask) -> Mask:
    """Without a state that only holds people for a fixed time, and in which they infect nobody.

    Raises Unavailable if R0 hangs on such a time in a way that the equations at rest do not show.
    """
    if not network.is_delayed:
        return infected
    whole, leaving = network.unrolled, infected & network.matrix.any(axis=1)
    own = leaving[whole.sources]
    alone = np.array([not own[list(factors)].any() for factors in whole.expansion.factors])
    feeding = whole.matrix[network.padded(leaving)].any(axis=0) & alone
    used = whole.sources[whole.depends[feeding].any(axis=0)]
    kept = leaving | (infected & (np.isin(np.arange(network.size), used) | ~leaving.any()))
    network.require_own_rest(kept)
    return kept


def new_infections(network: Network) -> Mask:
    """Which flows they are by default."""
    generating(network, network.infected)
    flows = _entering(network)
    return flows | _ending_a_stay(network, flows) if network.is_delayed else flows


def _ending_a_stay(network: Network, new: Mask) -> Mask:
    """The delayed copies of new infections by which those leave who came a fixed time ago.

    They do not grow with the number who are there now, so they are no rate of leaving.
    """
    whole, factors = network.unrolled, network.expansion.factors
    delayed = [
        (state, set(whole.sources[own].tolist()), c)
        for (state, shape, _), c in zip(whole.expansion.flows, whole.coefficients, strict=True)
        if c < 0 and (own := list(whole.expansion.factors[shape])) and max(own) >= network.size
    ]
    gains = compress(network.expansion.flows, new & (network.coefficients > 0))
    entering = {(state, shape) for state, shape, _ in gains}
    return np.array(
        [
            (state, shape) in entering
            and any(
                (i, own) == (state, set(factors[shape])) and np.isclose(c, size, 1e-12, 0)
                for i, own, size in delayed
            )
            for (state, shape, _), c in zip(
                network.expansion.flows, network.coefficients, strict=True
            )
        ]
    )


def _entering(network: Network) -> Mask:
    states, shapes, _ = np.transpose(network.expansion.flows)
    gains = network.coefficients >= 0
    flows, saturating = _by_contact(network), _by_saturation(network)
    if (flows & gains).any():
        # Hosts may be written out while the vectors are a share y, infected at a rate x·(1 − y).
        from_others = roles.produced(network)[states, shapes] & ~network.depends[shapes, states]
        shares = set(states[saturating & gains & from_others]) - set(states[flows & gains])
        return flows | (saturating & np.isin(states, list(shares)))
    if (saturating & gains).any():
        return saturating
    raise Unavailable(
        "no term brings an infected and an uninfected state together, so the new infections "
        f"cannot be told apart; {_ADVICE}"
    )


def _by_contact(network: Network) -> Mask:
    """The flows of infected states that take both an infected state and another, such as βSI.

    A loss that only passes members on, or ends their stay, is a transition, with what it feeds.
    """
    infected, factors = network.infected, network.expansion.factors
    mixed: Mask = network.depends[:, infected].any(axis=1)
    mixed &= network.depends[:, ~infected].any(axis=1)
    flows = list(zip(network.expansion.flows, network.coefficients, strict=True))
    # A loss that is mirrored in the susceptibles corrects the infections, as in βSI − uβSI.
    mirrored = {(flow.shape, -c) for flow, c in flows if not infected[flow.state]}
    losses = {
        flow
        for flow, c in flows
        if c < 0 and infected[flow.state] and flow.state in factors[flow.shape]
        if (flow.shape, c) not in mirrored
    }
    passed_on = {
        shape
        for state, shape, _ in losses
        if network.matrix[state, shape] < 0 and (network.matrix[~infected, shape] >= 0).all()
    }
    return np.array(
        [
            infected[flow.state]
            and mixed[flow.shape]
            and not (flow in losses or flow.shape in passed_on)
            for flow, _ in flows
        ]
    )


def _by_saturation(network: Network) -> Mask:
    """Where S is written as 1 − I − R: the gains that a state's own growth holds back, with all
    that holds them back."""
    expansion = network.expansion

    def without(shape: int, state: int | None) -> frozenset[tuple[int, int]]:
        leaf = None if state is None else expansion.graph.add("state", value=state)
        powers = ((node, n - (node == leaf)) for node, n in expansion.powers[shape].items())
        return frozenset((node, n) for node, n in powers if n)

    flows = list(zip(expansion.flows, network.coefficients, strict=True))
    gains = {(i, without(k, None)) for (i, k, _), c in flows if c > 0 and network.infected[i]}
    gains &= {(i, without(k, i)) for (i, k, _), c in flows if c < 0 and i in expansion.factors[k]}
    return np.array(
        [
            any((i, without(k, j)) in gains for j in ([None] if c > 0 else expansion.factors[k]))
            for (i, k, _), c in flows
        ]
    )


def describe_split(network: Network) -> str:
    """Which terms were taken as new infections, for a reader to check."""
    system = network.system
    delayed = " For R0, a delayed state counts as the present one." * network.is_delayed
    if system.new_infections:
        parts = [f"{text} in {state}" for state, text in system.new_infections.items()]
        return f"New infections are as named: {'; '.join(parts)}.{delayed}"
    entering: dict[int, set[str]] = {}
    gains = new_infections(network) & (network.coefficients >= 0)
    for state, shape, _ in compress(network.expansion.flows, gains):
        members = set(network.expansion.factors[shape])
        if not network.infected[list(members)].any():  # the infected stand inside a function
            members |= set(np.flatnonzero(network.depends[shape] & network.infected))
        entering.setdefault(state, set()).add("·".join(system.states[k] for k in sorted(members)))
    parts = [
        f"in {', '.join(sorted(products)[:_MOST_LISTED])}{', …' * (len(products) > _MOST_LISTED)} "
        f"of the equation for {system.states[state]}"
        for state, products in list(entering.items())[:_MOST_LISTED]
    ]
    rest = ", and their like in others" * (len(entering) > _MOST_LISTED)
    return f"New infections are taken to be the terms {', and '.join(parts)}{rest}.{delayed}"
