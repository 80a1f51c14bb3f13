"""Draws problems with impulses and orders that switch, and judges what `solve` makes of them.

python -m tests.generated.impulses FIRST_SEED COUNT

The oracles use nothing of fracbench: sums of Mittag-Leffler functions for linear systems, and
scipy's integrator for epidemics of order 1.
"""

import warnings
from dataclasses import replace

import numpy as np
from pymittagleffler import mittag_leffler
from scipy.integrate import solve_ivp

import fracbench
from fracbench.core.registry import installed
from tests.generated.tally import tally

FIXED = ["abm", "abm", "gmmp", "rectangle", "toufik-atangana", "trapezoid", "bdf2", "l1"]


def _times(rng, start, length):
    """Of the pulses, on a grid or not; and of the outputs, some at a pulse or just after."""
    count = rng.choice([1, 2, 3, 7, 40], p=[0.25, 0.25, 0.25, 0.2, 0.05])
    shares = np.sort(rng.choice(np.arange(1, 50), count, replace=False)) / 50
    pulses = start + length * (shares + (rng.random() < 0.2) * rng.uniform(0, 0.01, count))
    anywhere = start + length * rng.uniform(0.01, 1, 8)
    return pulses, np.unique([*anywhere, *pulses[:3], pulses[0] + 1e-6 * length, start + length])


def _linear(t, y, A):
    return A @ y


def _linear_system(rng):
    states, length = rng.integers(1, 4), 10 ** rng.uniform(-1, 2)
    start, scale = float(rng.choice([0, 0, 3, -length / 2, 2020])), 10.0 ** rng.choice([0, -6, 6])
    pulses, times = _times(rng, start, length)
    first = float(rng.choice([1, 0.5, rng.uniform(0.4, 1), rng.uniform(0.4, 1)]))
    orders, memory = {start: first}, str(rng.choice(["continuous", "restart"]))
    if memory == "restart" and rng.random() < 0.6:
        switches = rng.choice([*pulses[:2], *(start + length * np.array([0.25, 0.73]))], 2)
        orders |= {float(t): float(rng.choice([1, rng.uniform(0.4, 1)])) for t in switches}
    V = np.eye(states) + rng.uniform(-0.3, 0.3, (states, states))
    rates = rng.uniform(-3, 0.7, states) / max(length**nu for nu in orders.values())
    y0 = scale * rng.uniform(0.2, 1, states) * (rng.random() < 0.85)
    mixing, dose = rng.uniform(-0.3, 0.1, (states, states)), scale * rng.uniform(-1, 1, states)
    kind = rng.choice(4 if y0.any() else 2)

    def jump(t, y):
        saturated = dose * np.cos((t - start) / length) + scale * np.tanh(mixing @ y / scale)
        return [dose, saturated, mixing @ y, -y / 2][kind]

    has_jump = len(orders) == 1 or not y0.any() or rng.random() < 0.7
    sources, truth = [(start, y0, first)], {}
    for t in sorted({*times, *pulses, *orders} - {start}):
        truth[t] = y = sum(
            V @ (mittag_leffler(rates * (t - s) ** nu + 0j, nu, 1).real * np.linalg.solve(V, size))
            for s, size, nu in sources
        )
        size = jump(t, y) if has_jump and t in pulses else 0 * y
        if memory == "continuous":
            sources += [(t, size, first)] * (t in pulses)
        elif t in pulses or t in orders:
            sources = [(t, y + size, orders.get(t, sources[0][2]))]
    arguments = {"f": _linear, "args": (V * rates @ np.linalg.inv(V),), "y0": y0, "memory": memory}
    arguments |= {"t_span": (start, start + length), "order": orders, "breakpoints": pulses}
    peak = np.abs([y0, *truth.values(), *(y + jump(t, y) for t, y in truth.items() if t in pulses)])
    given = arguments | ({"jump": jump} if has_jump else {})
    return given, times, np.transpose([truth[t] for t in times]), peak.max(axis=0)


def _sir(t, y, beta, births):
    new = beta * y[0] * y[1]
    return np.array([births * (1 - y[0]) - new, new - (0.2 + births) * y[1], 0.2 * y[1]])


def _epidemic(rng):
    args, length = (rng.uniform(0.3, 0.9), rng.choice([0, 0.02])), rng.uniform(30, 120)
    pulses, times = _times(rng, 0.0, length)
    share, seed = rng.uniform(0.05, 0.6), 10 ** rng.uniform(-4, -2)
    y0, jump = [
        ([1 - seed, seed, 0], lambda t, y: share * y[0] * np.array([-1, 0, 1])),
        ([1, 0, 0], lambda t, y: [0, seed, 0]),
        ([1 - seed, seed, 0], lambda t, y: [0, -y[1] * (share if t < length / 2 else 1), 0]),
    ][rng.integers(3)]
    y, before, truth, peak = np.array(y0, float), 0.0, {}, np.zeros(3)
    for t in np.union1d(times, pulses):
        run = solve_ivp(_sir, (before, t), y, "DOP853", args=args, rtol=1e-13, atol=1e-30)
        truth[t], before, peak = run.y[:, -1], t, np.maximum(peak, run.y.max(axis=1))
        y = truth[t] + (jump(t, truth[t]) if t in pulses else 0)
    arguments = {"f": _sir, "args": args, "t_span": (0, length), "y0": y0, "order": 1}
    arguments |= {"breakpoints": pulses, "jump": jump}
    arguments["memory"] = str(rng.choice(["continuous", "restart"]))
    return arguments, times, np.transpose([truth[t] for t in times]), peak


def _as_plugin(name):
    """Which declares nothing, so that the driver must meet the jumps for it."""
    solver = installed().solver(name)
    return replace(solver, solve=lambda problem, setting: solver.solve(problem, setting))


def fault(seed):
    """What is wrong with the answer to this draw: nothing, if it is empty."""
    rng = np.random.default_rng(seed)
    arguments, times, truth, peak = (_epidemic if rng.random() < 0.25 else _linear_system)(rng)
    length = arguments["t_span"][1] - arguments["t_span"][0]
    method, settings = "collocation", [{"rtol": float(rng.choice([1e-3, 1e-5, 1e-8, 1e-10]))}]
    if rng.random() < 0.5:
        method, settings = str(rng.choice(FIXED)), [{"dt": length / n} for n in (400, 6400)]
    is_plugin = len(arguments["breakpoints"]) < 4 and rng.random() < 0.25
    errors, name = [], f"[{seed}: {method}{' as a plugin' * is_plugin} {settings[0]}]"
    arguments |= {"method": _as_plugin(method) if is_plugin else method, "t_eval": times}
    for setting in settings:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                solution = fracbench.solve(**arguments, **setting)
            except Exception as error:
                return f"crash: {error!r:.200} {name}"
        if not solution.success:
            return f"needless failure: {solution.message} {name}"
        errors.append((np.abs(solution.y - truth) / peak[:, None]).max())
    if len(errors) == 1:
        is_right = errors[0] <= 3 * settings[0]["rtol"]
    else:  # 16 times the steps; just after a jump, the error is of order ν
        is_right = errors[1] <= max(errors[0] / 2, 0.01) and errors[1] < 0.05
    return "" if is_right else f"wrong success: errors {errors} {name}"


if __name__ == "__main__":
    tally(fault)
