"""The disease-free and endemic equilibria. A state that keeps accumulating there is NaN."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fracbench.analysis.network import Local, Mask, Network, reachable
from fracbench.core.model import Array
from fracbench.equations.typed.signs import never_negative
from fracbench.equations.typed.system import POPULATION, Unavailable

_STARTS = 24
_MOST_WORK = 3_000_000  # nodes evaluated in the search for endemic equilibria
_ITERATIONS = 60
_ABSENT = 1e-10  # of the largest state


class NoEquilibrium(Unavailable):
    """The search for one could be made, and came back empty."""


def disease_free(network: Network, y0: Array | None) -> Array:
    """Where the population of y0 comes to rest if nobody is, or has ever been, infected.

    Without births these states are not isolated, and this picks the wholly susceptible one.
    """
    _require_epidemic(network)
    start = _before_infection(network, y0)
    y = _settle(network, start, network.active & ~network.infected)
    if y is None:
        raise Unavailable("without infection the other states do not come to rest")
    there = network.at(y)
    if (seeded := network.infected & ~network.balanced(there)).any():
        state = network.system.states[seeded.argmax()]
        raise Unavailable(f"there is no disease-free state: {state} grows even without infection")
    resting = network.balanced(there) & network.balanced(network.at(start))
    return np.where(network.active | resting, y, np.nan)


def endemic(network: Network, y0: Array | None) -> list[Array]:
    """Those that a seeded search finds, with the conserved totals of y0; the most infected first.

    It is a search and no proof, unless the reason that it raises says otherwise.
    """
    _require_epidemic(network)
    lasting = _can_last(network)
    if not (lasting & network.infected).any():
        raise NoEquilibrium("there is none, since nothing replenishes those who can be infected")
    y0 = _typical_start(network, y0)
    found: list[Array] = []
    for y in _candidates(network, y0, lasting):
        if (
            y is not None
            and network.balanced(network.at(y))[network.active].all()
            and y[network.infected].max() > _ABSENT * y[network.active].max()
            and not any(np.allclose(y[network.active], x[network.active], 1e-5, 0) for x in found)
        ):
            found.append(np.where(network.active, y, np.nan))
    if not found:
        raise NoEquilibrium("a numerical search found none")
    return sorted(found, key=lambda y: -y[network.infected].sum())


def susceptible(network: Network) -> Mask:
    """The other states that lose by a flow by which an infected one gains."""
    infecting = (network.classical.matrix[network.infected] > 0).any(axis=0)
    return (network.classical.matrix[:, infecting] < 0).any(axis=1) & ~network.infected


def _require_epidemic(network: Network) -> None:
    if not network.infected.any():
        raise Unavailable("the model does not say which states are infected")
    timed = [network.expansion.graph.timed[shape] for shape in network.expansion.shapes]
    if network.matrix[network.active][:, timed].any():
        raise Unavailable("the rates depend on time, so the model has no equilibrium to start from")


def _typical_start(network: Network, y0: Array | None) -> Array:
    """A default whose total is the parameter N follows N. With no default, the total is N or 1."""
    if y0 is not None:
        return np.array(y0, float)
    system, size = network.system, network.params.get(POPULATION, 1.0)
    if system.y0 is None:
        return size * (np.arange(network.size) == (~network.infected).argmax())
    default = np.array(system.y0)
    total = default[network.population].sum()
    follows = total > 0 and np.isclose(total, system.params.get(POPULATION, 0), 1e-3, 0)
    return default * size / system.params[POPULATION] if follows else default


def _before_infection(network: Network, y0: Array | None) -> Array:
    """The infected, and those who have been, go back to the states that they came from."""
    y = _typical_start(network, y0)
    sources, index = susceptible(network), np.arange(network.size)
    touched = reachable(network.transfers, network.infected, avoiding=sources)
    for _ in index:  # and so are the states that only they can feed
        untouched = [not touched[list(own)].any() for own in network.expansion.factors]
        fed = network.matrix > 0
        further = fed.any(axis=1) & ~fed[:, untouched].any(axis=1) & ~sources & ~touched
        if not further.any():
            break
        touched |= further
    returned = np.zeros(network.size)
    for state in np.flatnonzero(touched & (y != 0)):
        ancestors = reachable(network.transfers.T, index == state, avoiding=~touched)
        origins = network.transfers[:, ancestors].any(axis=1) & sources
        shares = origins * np.abs(y) if y[origins].any() else origins.astype(float)
        returned += y[state] * shares / (shares.sum() or 1)
    return np.where(touched | ~network.population, 0.0, y + returned)


@np.errstate(all="ignore")
def _settle(network: Network, y: Array, states: Mask) -> Array | None:
    """Backward Euler with ever longer steps: it follows the dynamics, and ends as Newton does."""
    free, link = network.reduced(states)
    step, scale = None, 0.0
    for _ in range(2 * _ITERATIONS):
        scale = max(scale, np.abs(y[states]).max(initial=0))
        for point in y, np.where(states & (np.abs(y) < 1e-15 * scale), 0.0, y):
            local = network.at(point)
            if network.balanced(local)[states].all():
                return _polished(network, point, local, free, link)
        jacobian = local.jacobian[free][:, states] @ link[states]
        if not np.isfinite(jacobian).all() or not np.isfinite(local.slopes[free]).all():
            return None
        step = (
            1.5 * step
            if step
            else 0.1 / (np.abs(np.linalg.eigvals(jacobian)).max(initial=0) or 1.0)
        )
        change = link @ _solve(np.eye(len(free)) / step - jacobian, local.slopes[free])
        if ((y >= 0) & (y + change < -1e-12 * scale)).any():
            step /= 6
        else:
            y = y + change
    return None


def _polished(network: Network, y: Array, local: Local, free: list[int], link: Array) -> Array:
    if not local.slopes[free].any() or not np.isfinite(local.jacobian).all():
        return y
    better = y - link @ _solve(local.jacobian[free] @ link, local.slopes[free])
    return np.where(y != 0, better, y) if np.allclose(better[y != 0], y[y != 0], 1e-6, 0) else y


def _solve(matrix: Array, right: Array) -> Any:
    try:
        return np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        return np.linalg.lstsq(matrix, right)[0]


def _can_last(network: Network) -> Mask:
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


def _candidates(network: Network, y0: Array, lasting: Mask) -> Iterator[Array | None]:
    scale = np.abs(y0[network.active]).max() or 1.0
    seeded = y0 if y0[network.infected].any() else y0 + _ABSENT * scale * network.infected
    yield _settle(network, seeded, network.active)
    random = np.random.default_rng(0)
    for start in range(min(_STARTS, 1 + _MOST_WORK // (_ITERATIONS * len(network.steps)))):
        spread = random.uniform(0, 6 * start / _STARTS) * random.uniform(0.7, 1, network.size)
        guess = 0.3 * scale * 10 ** -np.where(y0 > 0.1 * scale, 0, spread)
        yield _balance(network, np.where(lasting, guess, 0.0), y0, lasting)


@np.errstate(all="ignore")
def _balance(network: Network, y: Array, y0: Array, lasting: Mask) -> Array | None:
    """Newton's method on log(inflow / outflow), in log y. This cannot fall to the disease-free
    state, and it also finds unstable equilibria, such as that of a backward bifurcation."""
    weights, leaders = network.conserved_among(network.active)
    rows = [state for state in np.flatnonzero(lasting) if state not in leaders]
    for _ in range(_ITERATIONS):
        local = network.at(y)
        flows = _log_ratio(network.matrix[rows], local.shapes, local.shape_gradients)
        totals = _log_ratio(
            np.column_stack([weights, -weights @ y0]), np.append(y, 1), np.eye(len(y) + 1, len(y))
        )
        gap, slope = (np.concatenate(pair) for pair in zip(flows, totals, strict=True))
        slope = (slope * y)[:, lasting]
        if not (np.isfinite(gap).all() and np.isfinite(slope).all()):
            return None
        change = np.linalg.lstsq(slope, -gap)[0]
        y = y.copy()
        y[lasting] *= np.exp(change / max(1, np.abs(change).max() / 2))
        if np.abs(gap).max(initial=0) < 1e-12:
            return y
    return None


def _log_ratio(matrix: Array, values: Array, gradients: Array) -> tuple[Any, Any]:
    """Of each row's positive terms to its negative ones, and its gradient."""
    terms = matrix * values
    used = terms.any(axis=1)
    matrix, terms = matrix[used], terms[used]
    gain, loss = np.maximum(terms, 0).sum(axis=1), np.maximum(-terms, 0).sum(axis=1)
    shares = matrix / np.where(terms > 0, gain[:, None], loss[:, None])
    return np.log(gain / loss), shares @ gradients
