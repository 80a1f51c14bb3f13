"""Seeded problems with known solutions. Nothing here uses fracbench.

Each family draws equations in the form rhs(t, y, p, dy). The first two entries of p may change at
breakpoints: a factor on the contact rates, and one on the forcing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numba
import numpy as np
from pymittagleffler import mittag_leffler
from scipy.integrate import odeint
from scipy.special import gamma

CONTACT, PUSH, SWING, FREQUENCY, START, TERMS = range(6)
ONE = -1  # in a term, in place of a state
CONSTANT = 2  # in place of CONTACT or PUSH


@dataclass
class Drawn:
    rhs: Callable
    fixed: np.ndarray  # p, from SWING on
    t_span: tuple
    y0: np.ndarray
    order: np.ndarray
    truth: Callable  # times -> y
    rate: float  # the fastest |λ|^(1/ν), which a fixed step must resolve
    dy0: np.ndarray | None = None
    breakpoints: list = field(default_factory=list)
    contact: list = field(default_factory=lambda: [1.0])
    push: list = field(default_factory=lambda: [1.0])
    derivative: str = "caputo"
    memory: str = "continuous"
    accuracy: float = 1e-11  # of the truth, relative to the peaks
    absent: list = field(default_factory=list)  # states that are 0 for ever
    stiff: bool = False
    least_peak: np.ndarray | float = 1e-300  # below which the truth is its own rounding error
    # The deepest trough from which a state grows again, relative to its earlier size, as a log
    depth: Callable = lambda: 0.0
    beyond_doubles: Callable = lambda: False


def network(t, y, p, dy):
    """A sum of terms (i, j, k, rate, factor), each of which adds rate·y_j·y_k to dy_i."""
    season = 1 + p[SWING] * math.sin(p[FREQUENCY] * (t - p[START]))
    for i in range(len(y)):
        dy[i] = 0.0
    for at in range(TERMS, len(p), 5):
        j, k, value = int(p[at + 1]), int(p[at + 2]), p[at + 3]
        if j != ONE:
            value *= y[j]
        if k != ONE:
            value *= y[k]
        if p[at + 4] == CONTACT:
            value *= p[CONTACT] * season
        elif p[at + 4] == PUSH:
            value *= p[PUSH]
        dy[int(p[at])] += value


def network_jacobian(t, y, p, J):
    season = 1 + p[SWING] * math.sin(p[FREQUENCY] * (t - p[START]))
    for at in range(TERMS, len(p), 5):
        i, j, k, value = int(p[at]), int(p[at + 1]), int(p[at + 2]), p[at + 3]
        if p[at + 4] == CONTACT:
            value *= p[CONTACT] * season
        if j != ONE:
            J[i, j] += value * (1.0 if k == ONE else y[k])
        if k != ONE:
            J[i, k] += value * y[j]


def _span(rng, length):
    start = float(rng.choice([0, 0, 0, 1, -length / 2, 2020, 37.3 * length]))
    return start, start + length


def _breakpoints(rng, span, most=3):
    count = rng.integers(0, most + 1)
    shares = rng.choice(np.arange(1, 20), count, replace=False) / 20
    return [span[0] + (span[1] - span[0]) * share for share in sorted(shares)]


def _order(rng, highest=1.0):
    edges = [1.0, 1.0, 0.5, 0.999, 1 - 1e-9, *([2.0, 1.001, 1.5] if highest > 1 else [])]
    return float(rng.choice(edges) if rng.random() < 0.4 else rng.uniform(0.25, highest))


def _units(rng, states):
    return 10.0 ** (rng.choice([0, 0, 6]) * rng.choice([-1, 0, 1], states) + rng.choice([0, -9, 9]))


def _compartments(rng):
    """Terms, y0, the counters and the absent states of SIR or SEIR groups, in any order."""
    groups = int(rng.choice([1, 2, 5, 13], p=[0.8, 0.15, 0.04, 0.01]))
    names = ["S", "I", "R", *["E"] * (rng.random() < 0.4), *["J"] * (rng.random() < 0.3)]
    place = rng.permutation(groups * len(names)).reshape(groups, -1)
    N, recovery = 10 ** rng.uniform(0, 9), rng.uniform(0.1, 0.5)
    beta, births = recovery * rng.uniform(1.5, 5), rng.choice([0, 0, 10 ** rng.uniform(-4, -2)])
    terms, y0, counters, absent = [], np.zeros(place.size), [], []
    for own in place:
        at = dict(zip(names, own, strict=True))
        S, I, first = at["S"], at["I"], at.get("E", at["I"])
        y0[S], y0[[I, first]] = N, N * 10 ** rng.choice([rng.uniform(-7, -2), -20], p=[0.95, 0.05])
        for source in place[:, 1]:
            rate = beta / N * (1 if source == I else 0.1 / groups)
            terms += [(S, S, source, -rate, CONTACT), (first, S, source, rate, CONTACT)]
        linear = [(S, ONE, births * N), (S, S, -births), (I, I, -recovery), (at["R"], I, recovery)]
        if "E" in at:
            linear += [(first, first, -0.3), (I, first, 0.3)]
        if "J" in at:
            J = at["J"]
            terms += [(S, S, J, -2 / N, CONTACT), (J, S, J, 2 / N, CONTACT)]
            linear += [(J, J, -0.1), (at["R"], J, 0.1)]
            absent.append(J)
        terms += [(i, j, ONE, rate, CONSTANT) for i, j, rate in linear if rate]
        counters.append(at["R"])
    return np.array(terms), y0, counters, absent, 1.1 * beta + recovery + 0.3


@numba.njit(cache=True)
def _relative_slopes(u, terms, contact, is_log, J):
    """f_i/y_i for a state kept as a logarithm, else f_i. J gets the Jacobian in those units."""
    slopes = np.zeros(len(u))
    J[:] = 0
    for i, j, k, rate, factor in terms:
        exponent = (u[int(j)] if j >= 0 else 0.0) + (u[int(k)] if k >= 0 else 0.0)
        value = rate * math.exp(min(exponent - (u[int(i)] if is_log[int(i)] else 0.0), 300))
        value *= contact if factor == CONTACT else 1.0
        slopes[int(i)] += value
        for source in (j, k):
            if source >= 0:
                J[int(i), int(source)] += value
    return slopes


def epidemic(rng):
    """At order 1 or under Caputo–Fabrizio, with lockdowns and seasons: scipy, in logarithms."""
    terms, y0, counters, absent, rate = _compartments(rng)
    span = _span(rng, float(rng.choice([100, 300, 1000, 4000], p=[0.3, 0.35, 0.25, 0.1])))
    breakpoints, states = _breakpoints(rng, span), len(y0)
    contact = [rng.choice([1, 0.6] if k % 2 == 0 else [0, 0.1, 0.3]) for k in range(4)]
    is_fabrizio, memory = rng.random() < 0.15 and states < 30, _memory(rng)
    order = np.full(states, rng.uniform(1 - 0.15 / rate, 1) if is_fabrizio else 1.0)
    swing, frequency = (0, 0) if is_fabrizio or rng.random() < 0.7 else (0.9, 0.0172)
    is_log = ~np.isin(range(states), [*counters, *absent])
    present = terms[~np.isin(terms[:, :3], absent).any(axis=1)]
    a, J, logs = 1 - order[0], np.zeros((states, states)), []

    def slopes(u, t, factor):
        season = 1 + swing * math.sin(frequency * t)
        f = _relative_slopes(u, present, factor * season, is_log, J)
        return np.linalg.solve(np.eye(states) - a * J, order * f) if a else f

    def after_a_jump(u, before, after):
        """y − a·f is continuous."""
        z = np.where(is_log, 1, u) - a * _relative_slopes(u, present, before, is_log, J)
        v = u.copy()
        for _ in range(60):
            f, ratio = _relative_slopes(v, present, after, is_log, J), np.exp(is_log * (u - v))
            residual = z * ratio - (np.where(is_log, 1, v) - a * f)
            step = np.linalg.solve(np.eye(states) - a * J, residual)
            v += np.where(is_log, np.clip(step, -0.5, 0.5), step)
        return v

    def truth(t):
        u, y = np.where(is_log, np.log(y0 + ~is_log), 0.0), np.empty((states, len(t)))
        logs.clear()
        atol = np.where(is_log, 1e-13, 1e-14 * y0[is_log].min())
        for k, (start, end) in enumerate(pairwise([span[0], *breakpoints, span[1]])):
            if k and a and memory == "continuous":
                u = after_a_jump(u, contact[k - 1], contact[k])
            own = (t >= start) & (t <= end)
            times = np.concatenate([[start], t[own], [end]]) - span[0]
            times[times < times[0] + 1e-10] = times[0]  # odeint refuses so short a first step
            path = odeint(
                slopes, u, times, (contact[k],), rtol=3e-14, atol=atol, mxstep=10**6, hmax=5
            )
            y[:, own], u = np.where(is_log, np.exp(path[1:-1] * is_log), path[1:-1]).T, path[-1]
            logs.extend(path[:, is_log])
        return y

    def depth():
        path = np.array(logs)
        regrows = np.maximum.accumulate(path[::-1])[::-1] > path + 0.5
        return float(((path - np.maximum.accumulate(path)) * regrows).min())

    return Drawn(
        network,
        np.array([swing, frequency, span[0], *terms.ravel()]),
        span,
        y0,
        order,
        truth,
        rate * (1 + swing) * (2 if a else 1),
        breakpoints=breakpoints,
        contact=contact[: len(breakpoints) + 1],
        derivative="caputo-fabrizio" if is_fabrizio else "caputo",
        memory=memory,
        accuracy=2e-8,
        absent=absent,
        depth=depth,
        beyond_doubles=lambda: depth() < -600,
    )


def _memory(rng):
    return str(rng.choice(["continuous", "restart"], p=[0.65, 0.35]))


def fractional_epidemic(rng):
    """With any orders up to 1: the predictor–corrector as Diethelm, Ford and Freed print it."""
    terms, y0, _, absent, rate = _compartments(rng)
    span, states = _span(rng, 20 / rate), len(y0)
    order = np.maximum([_order(rng) for _ in range(states if rng.random() < 0.5 else 1)], 0.6)
    order = np.broadcast_to(order, states).copy()
    i, j, k = terms[:, :3].T.astype(int)

    def f(y):
        y = np.append(y, 1.0)
        return np.bincount(i, terms[:, 3] * y[j] * y[k], states)

    def pece(steps):
        nu, n, h = order[:, None], np.arange(steps + 1.0), (span[1] - span[0]) / steps
        b = np.diff(n**nu) * h**nu / gamma(nu + 1)
        a, scale = np.diff(n ** (nu + 1), 2), h**order / gamma(order + 2)
        y, slopes = np.tile(y0[:, None], steps + 1), np.tile(f(y0)[:, None], steps + 1)
        for m in range(steps):
            guess = y0 + np.vecdot(b[:, m::-1], slopes[:, : m + 1])
            first = (m ** (order + 1) - (m - order) * (m + 1) ** order) * slopes[:, 0]
            past = np.vecdot(a[:, :m][:, ::-1], slopes[:, 1 : m + 1])
            y[:, m + 1] = y0 + scale * (f(guess) + first + past)
            slopes[:, m + 1] = f(y[:, m + 1])
        return y

    fine, coarse = pece(400), pece(200)
    gap = np.abs(fine[:, ::2] - coarse).max(axis=1) / (np.abs(fine).max(axis=1) + 1e-300)
    grid = np.linspace(*span, 401)
    # Near the start, a line between two steps misses t^ν by up to a fifth of the first step.
    chord = 0.3 * np.abs(fine[:, 1] - y0) / (np.abs(fine).max(axis=1) + 1e-300)
    return Drawn(
        network,
        np.array([0, 0, span[0], *terms.ravel()]),
        span,
        y0,
        order,
        lambda t: np.array([np.interp(t, grid, row) for row in fine]),
        max(rate, rate ** (1 / order.min())),
        accuracy=2 * gap.max() + chord.max() + 1e-3,
        absent=absent,
    )


def _mittag_leffler(z, alpha, beta):
    """The library gives NaN near 0, where the series is quick."""
    near, values = np.abs(z) < 0.7, np.empty_like(z)
    values[near] = np.polyval(1 / gamma(alpha * np.arange(90, -1, -1) + beta), z[near])
    values[~near] = mittag_leffler(z[~near], alpha, beta) if not near.all() else 0
    return values


def linear(rng):
    """With equal orders, any derivative and a forcing that jumps: Mittag-Leffler functions."""
    states, length = (
        int(rng.choice([1, 2, 3, 4, 12, 52], p=[0.2, 0.3, 0.3, 0.17, 0.02, 0.01])),
        10 ** rng.uniform(-3, 4),
    )
    derivative = str(
        rng.choice(["caputo", "atangana-baleanu", "caputo-fabrizio"], p=[0.6, 0.2, 0.2])
    )
    nu, memory = _order(rng, 2 if derivative == "caputo" else 1), _memory(rng)
    length = length if derivative == "caputo" else rng.uniform(1, 20)
    memory, span = memory if nu <= 1 else "continuous", _span(rng, length)
    B = 1 - nu + nu / gamma(nu) if derivative == "atangana-baleanu" else 1.0
    a, gain = (0.0, 1.0) if derivative == "caputo" else ((1 - nu) / B, nu / B)
    mu = 1.0 if derivative == "caputo-fabrizio" else nu
    stiff = nu <= 1 and not a and rng.random() < 0.25
    decay = 10 ** rng.uniform(-1, 5 if stiff else 0.7, states) * rng.choice([1, 1, 1, 0], states)
    block = np.diag(-decay).astype(float)
    block[0, 0] = rng.choice([block[0, 0], 0.4])
    if states > 1 and rng.random() < 0.4:
        block[:2, :2] = [[-0.5, (turn := rng.uniform(0.2, 1.5))], [-turn, -0.5]]
    block /= max(length, 1.0) ** mu if a else length**mu
    mixing = np.eye(states) + rng.uniform(-0.6, 0.6, (states, states)) / states
    units, breakpoints = _units(rng, states), _breakpoints(rng, span)
    values, vectors = np.linalg.eig(block)
    vectors = units[:, None] * mixing @ vectors
    M = units[:, None] * (mixing @ block @ np.linalg.inv(mixing)) / units
    y0, dy0, forcing = (
        units * rng.normal(size=states) * (rng.random(states) < 0.7) for _ in range(3)
    )
    dy0, forcing = dy0 / length * (nu > 1), forcing / length**mu
    y0[0] = y0[0] or units[0]
    push = list(rng.choice([0, 1, -2.5], len(breakpoints) + 1))
    to_modes = np.linalg.inv(vectors / units[:, None]) / units
    lam, r, damping = values[:, None], (to_modes @ forcing)[:, None], 1 - a * values[:, None]

    def kernel(tau, beta):
        """τ^(β − 1)·E(λτ^μ), for each mode."""
        z = gain * lam / damping * tau**mu + 0j
        return tau ** (beta - 1) * _mittag_leffler(z, mu, beta)

    def modes(t, w0, starts, pushes):
        z0 = w0 - a * (lam * w0 + r * pushes[0]) * (derivative == "caputo-fabrizio")
        z = z0 * kernel(t - starts[0], 1) + (to_modes @ dy0)[:, None] * kernel(t - starts[0], 2)
        for start, step in zip(starts, np.diff([0, *pushes]), strict=True):
            z += step * gain * r / damping * kernel(np.maximum(t - start, 0), mu + 1)
        now = np.array(pushes)[np.searchsorted(starts, t, "right") - 1]
        return (z + a * r * now) / damping

    def truth(t):
        w0, starts = (to_modes @ y0)[:, None], [span[0], *breakpoints]
        if memory == "continuous":
            return (vectors @ modes(t, w0, starts, push)).real
        y = np.empty((states, len(t)))
        for (start, end), own_push in zip(pairwise([*starts, span[1]]), push, strict=True):
            own = (t >= start) & (t <= end)
            w = modes(np.append(t[own], end), w0, [start], [own_push])
            y[:, own], w0 = (vectors @ w[:, :-1]).real, w[:, -1:]
        return y

    terms = [(i, j, ONE, M[i, j], CONSTANT) for i in range(states) for j in range(states)]
    terms += [(i, ONE, ONE, forcing[i], PUSH) for i in range(states)]
    return Drawn(
        network,
        np.array([0, 0, span[0], *np.ravel(terms)]),
        span,
        y0,
        np.full(states, nu),
        truth,
        (np.abs(values).max() / np.abs(damping).min()) ** (1 / mu),
        dy0=dy0 if nu > 1 else None,
        breakpoints=breakpoints,
        push=push,
        derivative=derivative,
        memory=memory,
        # A restart begins one rounding error after its breakpoint.
        accuracy=(1e-9 if stiff else 3e-11)
        + (memory == "restart") * (np.spacing(abs(span[1])) / length) ** 0.65,
        stiff=stiff,
        least_peak=1e-3 * units * np.abs(y0 / units).max(),
    )


def planted(t, y, p, dy):
    """Rows (ν, unit, c, d, a, s, e, Γ(ν + s + 1)/Γ(s + 1), Γ(ν + 1)), and then a matrix A."""
    n, tau = len(y), (t - p[START]) / p[FREQUENCY]
    for i in range(n):
        at = TERMS + 9 * i
        dy[i] = p[at + 4] * p[at + 7] * tau ** p[at + 5] + p[at + 6] * p[PUSH]
    for j in range(n):
        at = TERMS + 9 * j
        meant = p[at + 2] + p[at + 3] * tau + p[at + 4] * tau ** (p[at] + p[at + 5])
        meant += p[at + 6] * max(tau - p[SWING], 0.0) ** p[at] / p[at + 8]
        u = y[j] / p[at + 1]
        for i in range(n):
            dy[i] += p[TERMS + 9 * n + i * n + j] * (
                u - meant + 0.3 * (math.sin(u) - math.sin(meant))
            )
    for i in range(n):
        dy[i] *= p[TERMS + 9 * i + 1] / p[FREQUENCY] ** p[TERMS + 9 * i]


def manufactured(rng):
    """Nonlinear, with any orders: y = c + d·τ + a·τ^(ν + s) + e·(τ − τ₁)^ν/Γ(ν + 1)."""
    states, length, highest = int(rng.integers(1, 5)), 10 ** rng.uniform(-3, 4), rng.choice([1, 2])
    span, order = _span(rng, length), np.array([_order(rng, highest) for _ in range(states)])
    order[rng.random(states) < 0.3] = order[0]
    breakpoints, units = _breakpoints(rng, span), _units(rng, states)
    length = span[1] - span[0]
    c, d, e = (rng.normal(size=states) * (rng.random(states) < 0.6) for _ in range(3))
    a, s = rng.uniform(0.5, 2, states), rng.choice([0, 1, 2, 0.5, 1.7], states)
    d, e = d * (order > 1), e * bool(breakpoints)
    jump = (breakpoints[0] - span[0]) / length if breakpoints else 1.0
    stiff = order.max() <= 1 and rng.random() < 0.25
    decay = 10 ** rng.uniform(-1, 4 if stiff else 0.3, states)
    A = decay[:, None] * (rng.uniform(-0.4, 0.4, (states, states)) / states - np.eye(states))
    rows = np.array(
        [order, units, c, d, a, s, e, gamma(order + s + 1) / gamma(s + 1), gamma(order + 1)]
    )

    def truth(t):
        nu, unit, c, d, a, s, e, _, factorial = rows[:, :, None]
        tau = (t - span[0]) / length
        after = np.maximum(t - breakpoints[0], 0) / length if breakpoints else 0 * t
        return unit * (c + d * tau + a * tau ** (nu + s) + e * after**nu / factorial)

    # Just after a jump, f holds a power of a difference of times, which rounding has spoilt.
    spoilt = (np.spacing(max(map(abs, span))) / length) ** order.min() * (decay.max() + 1)
    return Drawn(
        planted,
        np.array([jump, length, span[0], *rows.T.ravel(), *A.ravel()]),
        span,
        units * c,
        order,
        truth,
        ((1.8 * decay) ** (1 / order)).max() / length,
        dy0=units * d / length if order.max() > 1 else None,
        breakpoints=breakpoints,
        push=[0.0] + [1.0] * len(breakpoints),
        accuracy=1e-12 + spoilt * bool(span[0] or e.any()),
        stiff=stiff,
    )


def dip(t, y, p, dy):
    """The first state's distance from a level decays and then grows. Any second one swings."""
    tau, level = (t - p[START]) / p[FREQUENCY], p[TERMS]
    shape = (
        8 * (tau - 0.5)
        if p[TERMS + 1] == 0
        else -p[TERMS + 1] * math.pi * math.sin(2 * math.pi * p[TERMS + 1] * tau)
    )
    dy[0] = p[SWING] * shape / p[FREQUENCY] * (y[0] - level)
    if len(y) > 1:
        dy[1] = 40 * math.cos(40 * tau) / p[FREQUENCY]


def trough(rng):
    """One dip or several, towards 0 or another level, to any depth: an exponential."""
    length, states, dips = 10 ** rng.uniform(-2, 3), int(rng.integers(1, 3)), rng.choice([0, 1, 3])
    span, depth = _span(rng, length), 10 ** rng.uniform(0.3, 3)
    length, size = span[1] - span[0], 10 ** rng.uniform(-9, 9) * rng.choice([1, -1])
    level = size * rng.choice([0, 0, 0.5, -3])

    def truth(t):
        tau = (t - span[0]) / length
        fall = np.sin(math.pi * dips * tau) ** 2 if dips else 4 * tau * (1 - tau)
        return np.array([level + (size - level) * np.exp(-depth * fall), np.sin(40 * tau)])[:states]

    breakpoints = _breakpoints(rng, span, 1)
    return Drawn(
        dip,
        np.array([depth, length, span[0], level, dips]),
        span,
        np.array([size, 0.0])[:states],
        np.ones(states),
        truth,
        max(depth * max(4, math.pi * dips), 40) / length,
        breakpoints=breakpoints,
        memory=_memory(rng),
        accuracy=1e-13 + 10 * depth * np.spacing(max(map(abs, span))) / length,
        depth=lambda: -depth,
        beyond_doubles=lambda: depth > 600 or level != 0,
    )


FAMILIES = {epidemic: 0.25, fractional_epidemic: 0.1, linear: 0.3, manufactured: 0.25, trough: 0.1}
