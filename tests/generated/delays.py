"""Draws problems with delays, and judges `solve` by two oracles of this file's own.

python -m tests.generated.delays FIRST_SEED COUNT
"""

import itertools
import math
import warnings
from dataclasses import dataclass

import numpy as np

import fracbench
from tests.generated.tally import tally

FIXED = ["abm", "abm", "gmmp", "trapezoid", "trapezoid", "rectangle", "implicit-rectangle", "l1"]


def slopes(t, y, z, A, B, c):
    """Linear in y and z, with a bounded coupling of the two. Columns may run over times."""
    dy = A @ y + c[0] * np.sin(y) * np.cos(z[0]) + c[1] * np.cos(c[2] * t)
    for k in range(len(z)):
        dy = dy + B[k] @ z[k]
    return dy


@dataclass
class System:
    """Its delays and breakpoints are whole cells, so one mesh in each needs no interpolation."""

    start: float
    cell: float
    cells: int
    lags: list
    order: np.ndarray
    y0: np.ndarray
    before: np.ndarray  # the past is before + sway·sin(t − start)
    sway: np.ndarray
    coefficients: tuple
    derivative: str = "caputo"
    cuts: tuple = ()  # the cells that start with a breakpoint
    memory: str = "continuous"
    kick: float = 0.0  # y grows by this share at each

    def past(self, t):
        return (self.before + np.multiply.outer(np.sin(t - self.start), self.sway)).T

    def truth(self):
        """y at the ends of the cells, from the left, and a bound on its error."""
        runs = [self._midpoint_rule(count) for count in (20, 40, 80, 160)]
        lowest = 1.0 if self.derivative == "caputo-fabrizio" else self.order.min()
        for power in (min(1 + lowest, 2), 2 if lowest < 1 else 4):
            runs = [b + (b - a) / (2**power - 1) for a, b in itertools.pairwise(runs)]
        return runs[1], 3 * np.abs(runs[1] - runs[0]).max()

    def _midpoint_rule(self, count):
        edges = np.linspace(0, 1, count + 1) ** 3
        nodes = np.append((edges[1:] + edges[:-1]) / 2, 1.0)
        nu, local, gain = self.order, np.zeros(len(self.y0)), np.ones(len(self.y0))
        if self.derivative != "caputo":
            is_ab = self.derivative == "atangana-baleanu"
            B = np.array([1 - x + x / math.gamma(x) if is_ab else 1.0 for x in nu])
            local, gain, nu = (1 - nu) / B, nu / B, nu if is_ab else np.ones(len(nu))
        lags = np.maximum(np.arange(self.cells)[:, None, None] + nodes[:, None] - edges, 0)
        by_order = {
            x: -np.diff((self.cell * lags) ** x) / math.gamma(1 + x) for x in set(nu.tolist())
        }
        weights = gain[:, None, None, None] * np.array([by_order[x] for x in nu])
        base, ys, fs = self.y0.copy(), [], []
        if self.derivative == "caputo-fabrizio":
            z = [self.past(self.start - m * self.cell) if m else self.y0 for m in self.lags]
            base -= local * slopes(self.start, self.y0, z, *self.coefficients)
        for n in range(self.cells):
            t = self.start + self.cell * (n + nodes)
            if n in self.cuts and self.memory == "restart":
                base, fs = ys[-1][:, -1] * (1 + self.kick), []
            elif n in self.cuts:
                base = base + self.kick * ys[-1][:, -1]
            known = base[:, None] + np.zeros(len(t))
            for back, f in enumerate(reversed(fs), 1):
                known += np.einsum("ijk,ik->ij", weights[:, back], f)
            y = known
            for _ in range(300):
                z = [
                    y if m == 0 else ys[n - m] if m <= n else self.past(t - m * self.cell)
                    for m in self.lags
                ]
                f = slopes(t, y, z, *self.coefficients)
                last, y = y, known + np.einsum("ijk,ik->ij", weights[:, 0], f[:, :-1])
                y += local[:, None] * f
                if np.abs(y - last).max() < 1e-13 * np.abs(y).max():
                    break
            ys.append(y), fs.append(f[:, :-1])
        return np.array([y[:, -1] for y in ys]).T


def _system(rng):
    states, delays = rng.integers(1, 4), rng.integers(1, 4)
    order = rng.choice([0.35, 0.5, 0.7, 0.9, 1.0], states if rng.random() < 0.3 else 1)
    cell, cells = float(rng.choice([0.1, 0.37, 1.0, math.pi / 4])), int(rng.integers(2, 9))
    lags = [int(m) for m in rng.choice([0, 1, 1, 2, 3, 5, 12], delays)]
    y0 = rng.uniform(-2, 2, states)
    A = rng.uniform(-0.4, 0.4, (states, states)) / states
    B = rng.uniform(-0.6, 0.6, (delays, states, states)) / (states * delays)
    c = np.array([rng.uniform(-0.2, 0.2), rng.choice([0.0, 0.5]), rng.uniform(0.5, 3)])
    before = y0 if rng.random() < 0.6 else rng.uniform(-2, 2, states)
    sway = rng.uniform(-1, 1, states) * (rng.random() < 0.4)
    start, order = float(rng.choice([0, 0, 0.1, -3, 1000])), np.resize(order, states)
    system = System(start, cell, cells, lags, order, y0, before, sway, (A, B, c))
    if rng.random() < 0.3 and order.min() >= 0.5:
        system.derivative = str(rng.choice(["atangana-baleanu", "caputo-fabrizio"]))
    elif rng.random() < 0.5:
        system.cuts = tuple(sorted(set(rng.integers(1, cells, 2).tolist())))
        system.memory = str(rng.choice(["continuous", "restart"]))
        system.kick = float(rng.choice([0.0, -0.4]))
    return system


def _posed_system(rng):
    s = _system(rng)
    times = s.start + s.cell * np.arange(1, s.cells + 1)
    arguments = {
        "f": slopes,
        "args": s.coefficients,
        "t_span": (s.start, times[-1]),
        "y0": s.y0,
        "order": s.order,
        "delays": [m * s.cell for m in s.lags],
        "derivative": s.derivative,
        "breakpoints": times[[n - 1 for n in s.cuts]],
        "memory": s.memory,
    }
    if s.sway.any() or s.before is not s.y0:
        arguments["past"] = s.past if s.sway.any() else s.before
    if s.kick:
        arguments["jump"] = lambda t, y: s.kick * y
    # Where y jumps, it has two values.
    is_smooth = s.derivative == "caputo"
    kept = [n for n in range(s.cells) if n + 1 not in s.cuts and is_smooth] or [s.cells - 1]
    truth, accuracy = s.truth()
    return arguments, times[kept], truth[:, kept], accuracy


def _pure_delays(t, y, z, b):
    return b[0] * z[0] + b[1] * z[1]


def _posed_sum(rng):
    """D^ν y = b·z from a constant past has a term for each way to add up the delays."""
    nu, delays, b = rng.uniform(0.25, 1.9), rng.uniform(0.3, 2, 2), rng.uniform(-1, 0.5, 2)
    before, times = rng.choice([1.0, 0.0, 2.5]), np.sort(rng.uniform(0.1, 4, 6))
    # Just after f jumps between two grid points, the error is of order ν.
    times = times[np.abs(times[:, None] - delays).min(axis=1) > 0.05]
    truth = np.zeros(len(times))
    for i, j in itertools.product(range(15), repeat=2):
        lag, power = times - i * delays[0] - j * delays[1], (i + j) * nu
        factor, since = math.comb(i + j, i) * b[0] ** i * b[1] ** j, np.maximum(lag, 0)
        truth += (1 - before) * factor * (lag > 0) * since**power / math.gamma(power + 1)
        truth += before * b.sum() * factor * since ** (power + nu) / math.gamma(power + nu + 1)
    arguments = {"f": _pure_delays, "args": (b,), "t_span": (0, 4), "y0": [1.0], "order": nu}
    arguments |= {"dy0": 0.0, "delays": delays, "past": [before]}
    return arguments, times, before + truth[None], 1e-13


def fault(seed):
    """What is wrong with the answer to this draw: nothing, if it is empty."""
    rng = np.random.default_rng(seed)
    arguments, times, truth, accuracy = (_posed_sum if rng.random() < 0.3 else _posed_system)(rng)
    length = arguments["t_span"][1] - arguments["t_span"][0]
    if rng.random() < 0.5:
        settings = [{"rtol": float(rng.choice([1e-3, 1e-5, 1e-8, 1e-10]))}]
    else:
        names = [name for name in FIXED if name != "l1" or np.max(arguments["order"]) <= 1]
        method = str(rng.choice(names))
        settings = [{"method": method, "dt": length / steps} for steps in (203, 3248)]
    errors, name = [], f"[{seed}: {settings[0]}]"
    for setting in settings:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                solution = fracbench.solve(**arguments, **setting, t_eval=times)
            except Exception as error:
                return f"crash: {error!r:.200} {name}"
        if not solution.success:
            return f"needless failure: {solution.message} {name}"
        peak = np.maximum(np.abs(truth).max(axis=1), np.abs(arguments["y0"]))[:, None]
        errors.append(((np.abs(solution.y - truth) - accuracy) / peak).max())
    if len(errors) == 1:
        is_right = errors[0] <= 3 * settings[0]["rtol"]
    else:  # 16 times the steps, at first order or better
        is_right = errors[1] <= max(errors[0] / 6, 3e-4) and errors[1] < 0.01
    return "" if is_right else f"wrong success: errors {errors} {name}"


if __name__ == "__main__":
    tally(fault)
