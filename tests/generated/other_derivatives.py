"""Seeded problems under the changes of time and the fractal-fractional operators.

python -m tests.generated.other_derivatives FIRST_SEED COUNT

Each plants a solution: the derivative of each state is a power of its own time, whose integral is
known, and f is that power plus a pull towards the planted solution. The oracle uses no fracbench.
"""

import math

import numpy as np

from tests.generated.families import Drawn
from tests.generated.search import fault
from tests.generated.tally import tally

AFTER, START, BREAK, RESTARTS, DIMENSION, ROWS = range(1, 7)  # in p
RHO, ORDER, Y0, SLOPE, SIZE, POWER, STEP, LOCAL, GAIN, PULL, UNIT, WIDTH = range(12)


def _tau(t, rho):
    return math.log(t) if rho == 0 else t**rho / rho


def _planted(t, p, at, after):
    """y, and the forcing G of which it is the integral."""
    rho, nu, power, a, gain = p[at + RHO], p[at + ORDER], p[at + POWER], p[at + LOCAL], p[at + GAIN]
    restarted = after and p[RESTARTS] > 0
    tau = max(_tau(p[BREAK] if restarted else t, rho) - _tau(p[START], rho), 0.0)
    G = p[at + SIZE] * tau**power if tau > 0 or power >= 0 else 0.0
    rise = p[at + SIZE] * math.gamma(power + 1) / math.gamma(power + 1 + nu) * tau ** (power + nu)
    y = p[at + Y0] + p[at + SLOPE] * tau + a * G + gain * rise
    if after:
        since = max(_tau(t, rho) - _tau(p[BREAK], rho), 0.0)
        y += p[at + STEP] * (a + gain * since**nu / math.gamma(1 + nu))
        G = p[at + STEP] + (0.0 if restarted else G)
    return y, G


def pulled(t, y, p, dy):
    d, last = p[DIMENSION], 0.0
    for i in range(len(y)):
        at = ROWS + i * WIDTH
        planted, G = _planted(t, p, at, p[AFTER] > 0)
        gap = (y[i] - planted) / p[at + UNIT]
        pull = p[at + PULL] * p[at + UNIT] * (0.3 * last - gap - 0.2 * gap * gap * gap)
        singular = t == 0 and p[at + POWER] < 0  # then G is a multiple of the weight
        dy[i] = pull + (p[at + SIZE] if singular else G * t ** (1 - d)) / d
        last = gap


def other_derivative(rng):
    name = str(rng.choice(["conformable", "katugampola", "hadamard", *["fractal-fractional"] * 3]))
    states, length = int(rng.integers(1, 4)), 10 ** rng.uniform(-1, 2)
    start = float(rng.choice([0, 0, 0, 1, length / 50, 20 * length])) or float(name == "hadamard")
    span, takes_slopes = (start, start + length), name in ("katugampola", "hadamard")
    order = rng.uniform(0.5, 1.7 if takes_slopes and rng.random() < 0.3 else 1, states)
    order = (
        np.full(states, rng.choice([order[0], 1.0], p=[0.85, 0.15]))
        if rng.random() < 0.6
        else order
    )
    derivative, d, a, gain, nu, rho = name, 1.0, 0 * order, order**0, order, order**0
    power = rng.choice([0, 1, rng.uniform(0.5, 2)], states)
    if name == "conformable":
        rho, nu = order, order**0
    elif name == "hadamard":
        rho = 0 * order
    elif name == "katugampola":
        rho = rho * rng.choice([1, 2, rng.uniform(0.3, 1.6)])
        derivative = {"name": name, "rho": rho[0]}
    else:
        d = float(rng.choice([1, 0.99, rng.uniform(0.6, 1), rng.uniform(0.6, 1)]))
        kernel = str(rng.choice(["power", "mittag-leffler", "exponential"]))
        derivative = {"name": name, "dimension": d, "kernel": kernel}
        if kernel != "power":
            B = 1 - order + order / np.vectorize(math.gamma)(order)
            B, nu = (B, order) if kernel == "mittag-leffler" else (1, order**0)
            a, gain = (1 - order) / B, order / B
        elif start == 0 and rng.random() < 0.6:
            power = 0 * order + d - 1
    breakpoints = [start + length * rng.choice([0.25, 0.6])] * (rng.random() < 0.5)
    restarts = order.max() <= 1 and rng.random() < 0.4
    whole = np.array([_tau(span[1], r) - _tau(start, r) for r in rho])
    unit, weight = 10.0 ** rng.choice([0, 0, 6, -6], states), d * span[1] ** (d - 1)
    y0, slope, size, step = rng.uniform(0.3, 1, (4, states)) * unit
    pace = 1 / (a + whole**nu)
    slope, size, step = slope / whole * (order > 1), size * pace / whole**power, step * pace
    pull = rng.uniform(0.3, 2, states) * pace / weight
    rows = np.transpose([rho, nu, y0, slope, size, power, step, a, gain, pull, unit])
    fixed = np.array([start, *(breakpoints or span[1:]), restarts, d, *rows.ravel()])
    p = np.append([0.0, 0.0], fixed)

    def truth(times):
        def at(t, i):
            if t == 0 and d < 1:
                return y0[i]
            return _planted(t, p, ROWS + i * WIDTH, bool(breakpoints) and t > breakpoints[0])[0]

        return np.array([[at(t, i) for t in times] for i in range(states)])

    return Drawn(
        pulled,
        fixed,
        span,
        y0,
        order,
        truth,
        rate=8 / length,
        dy0=slope if order.max() > 1 else None,
        breakpoints=breakpoints,
        push=[0.0] + [1.0] * len(breakpoints),
        derivative=derivative,
        memory="restart" if restarts else "continuous",
        # Just after a start or a jump, f holds a power of a difference, which rounding has spoilt.
        accuracy=1e-11
        + (100 * np.spacing(span[1]) / length) ** nu.min() * bool(start or breakpoints),
    )


if __name__ == "__main__":
    tally(lambda seed: fault(seed, other_derivative))
