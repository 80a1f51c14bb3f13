"""Numerical searches for equilibria. What they do not find may still exist."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fracbench.analysis.network import Local, Mask, Network
from fracbench.analysis.stability import largest_eigenvalue
from fracbench.core.model import Array

_STARTS = 24
_MOST_WORK = 3_000_000  # nodes evaluated in one search
_ITERATIONS = 60
_DECADES = 10  # below the largest state, over which the starts are spread


def search(network: Network, y0: Array, states: Mask) -> Iterator[Array | None]:
    """From seeded starts, with the other states at 0. None stands for a start that failed."""
    scale = np.abs(y0[network.active]).max() or 1.0
    random = np.random.default_rng(0)
    # A state that is a factor of its whole slope, such as a predator, is at rest when it is absent.
    factors = network.expansion.factors
    optional = ~network.infected & [
        all(state in factors[k] for k in np.flatnonzero(row))
        for state, row in enumerate(network.matrix)
    ]
    for start in _starts(network):
        decades = random.uniform(0, _DECADES * start / _STARTS)
        spread = decades * random.uniform(0.7, 1, network.size)
        guess = 0.3 * scale * 10 ** -np.where(y0 > 0.1 * scale, 0, spread)
        yield _balance(network, np.where(states, guess, 0.0), y0, states)
        if (absent := optional & states & (random.random(network.size) < 0.5)).any():
            yield _balance(network, np.where(states & ~absent, guess, 0.0), y0, states & ~absent)


def search_any_sign(network: Network, y0: Array) -> Iterator[Array | None]:
    """For states that need not be amounts: the origin, and Newton's method from seeded starts."""
    states, random = network.active, np.random.default_rng(0)
    if not (network.conserved_among(states)[0] @ y0).any():
        yield np.zeros(network.size)
    scale = np.abs(y0[states]).max(initial=0) or 1.0
    for start in _starts(network):
        size = (scale if start % 2 else 1.0) * 10 ** random.uniform(-0.5, 1.5)
        y = newton(network, states * size * random.normal(size=network.size), y0, states)
        if y is not None and np.abs(y).max() > 1e-14 * scale:  # else it is the origin again
            yield y


def _starts(network: Network) -> range:
    return range(min(_STARTS, 1 + _MOST_WORK // (_ITERATIONS * len(network.steps))))


@np.errstate(all="ignore")
def newton(network: Network, y: Array, y0: Array, states: Mask, held: Any = False) -> Array | None:
    """The root near y, of any sign, with the totals of y0. The `held` states move last."""
    weights, leaders = network.conserved_among(states)
    rows = [state for state in np.flatnonzero(states) if state not in leaders]
    y = np.nan_to_num(y)
    for step in range(_ITERATIONS):
        local, moving = network.at(y), states & ~np.logical_and(held, step < 8)
        gap = np.append(local.slopes[rows], weights @ (y - y0))
        sizes = np.where(y != 0, np.abs(y), 1e-6 * np.abs(y).max() or 1.0)[moving]
        slope = np.vstack([local.jacobian[rows], weights])[:, moving] * sizes
        if not (np.isfinite(gap).all() and np.isfinite(slope).all()):
            return None
        norms = np.abs(slope).max(axis=1, initial=1e-300)
        change = np.linalg.lstsq(slope / norms[:, None], np.nan_to_num(-gap / norms))[0]
        y[moving] += sizes * change
        for point in np.where(np.abs(y) < 1e-14 * np.abs(y).max(), 0.0, y), y:
            kept = np.allclose(weights @ point, weights @ y0, 1e-10, 0)
            if kept and network.balanced(network.at(point))[states].all():
                return point
    return None


@np.errstate(all="ignore")
def settle(network: Network, y: Array, states: Mask) -> Array | None:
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
        step = 1.5 * step if step else 0.1 / (largest_eigenvalue(jacobian) or 1.0)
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
        y[lasting] *= np.exp(change / max(1, np.abs(change).max(initial=0) / 2))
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
