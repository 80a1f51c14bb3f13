"""Times whole `solve` calls side by side on Chowell at order 0.9, and prints markdown tables.

Run it on an idle machine, with the `peers` extra installed.
"""

from functools import cache, partial
from itertools import pairwise
from typing import Any

import numba
import numpy as np
from threadpoolctl import threadpool_limits

import fracbench
from fracbench.core.problem import make_problem
from fracbench.core.registry import installed
from fracbench.equations.compiled.system import system_for
from fracbench.harness.machine import environment
from fracbench.numerics.fixed_step.modes import ModeHistory
from fracbench.report.markdown import duration, number, table
from fracbench.variants.certified import as_reference, certified_path, load_certified
from fracbench.variants.stopwatch import repeated, timed
from fracbench_solvers.trapezoid import TRAPEZOIDAL

SPAN, START, ORDER = (0, 200), [9_999_998, 1, 1, 0], 0.9
PROBLEM = make_problem(installed().model("seir"), SPAN, START, ORDER)
MILLION = 1_000_000
FLOPS_PER_MODE = 5  # two products and two sums to update it, and a sum to read it

solve = partial(fracbench.solve, "seir", SPAN, START, order=ORDER)


@cache
def run(method: str, steps: int, **options: Any) -> tuple[np.ndarray, float]:
    """The solution, and the best time of two seconds' repeats after a warm-up."""
    solve(method=method, dt=1.0, **options)
    call = partial(solve, method=method, dt=SPAN[1] / steps, **options)
    solution, seconds = timed(call)
    return solution.y, min(seconds, *repeated(call, 2.0)) if seconds < 2 else seconds


def race(method: str, steps: int, rival: str, **options: Any) -> list[str]:
    (ours, fast), (theirs, slow) = run(method, steps), run(rival, steps, **options)
    gap = (np.abs(ours - theirs).max(axis=1) / np.abs(ours).max(axis=1)).max()
    name = " ".join([rival, *(f"{key}={value}" for key, value in options.items())])
    ratio = number(slow / fast, 2) + "×"
    return [f"{steps:,}", method, duration(fast), name, duration(slow), ratio, number(gap, 1)]


def growth(method: str) -> list[str]:
    times = [run(method, 10**power)[1] for power in (3, 4, 5, 6)]
    return [method, *(f"{later / earlier:.1f}×" for earlier, later in pairwise(times))]


def collocation_against_abm() -> str:
    entry = load_certified(certified_path(installed().case("chowell")))["order 0.9"]
    certified = as_reference(PROBLEM, entry)
    assert certified is not None
    call = partial(solve, rtol=1e-10, t_eval=certified.t)
    error, seconds = certified.errors(call().y).max(), min(repeated(call, 2.0))
    ratio = run("abm", MILLION)[1] / seconds
    return (
        f"collocation at rtol 1e-10 takes {duration(seconds)}, with an error of "
        f"{number(error, 1)}: {ratio:.0f}× less time than a million steps of abm."
    )


@numba.njit
def _calls_alone(packed_rhs: Any, y0: np.ndarray, p: np.ndarray, calls: int) -> None:
    """Each call waits for the last one's result, as in a predictor–corrector."""
    rhs, y, f = packed_rhs[0], y0.copy(), np.zeros(len(y0))
    for _ in range(calls):
        rhs(0.0, y, p, f)
        for i in range(len(y)):
            y[i] = y0[i] + 1e-3 * f[i]


def distance_from_the_floor() -> str:
    system = system_for(PROBLEM)
    p = system.coefficients(PROBLEM, PROBLEM.segments[0])
    arguments = system.equations[0], PROBLEM.y0.copy(), p
    calls = min(repeated(lambda: _calls_alone(*arguments, 2 * MILLION), 1.0, 5)) / MILLION
    matrix = np.ones((400, 400))
    peak_rate = 2 * len(matrix) ** 3 / min(repeated(lambda: matrix @ matrix, 1.0, 5))
    history = ModeHistory([TRAPEZOIDAL] * 2, PROBLEM.order, SPAN[1] / MILLION, MILLION)
    flops = FLOPS_PER_MODE * history.state.values.size
    step, floor = run("abm", MILLION)[1] / MILLION, calls + flops / peak_rate
    return (
        f"A step of abm takes {1e9 * step:.0f} ns, {step / floor:.1f}× its floor: "
        f"{1e9 * calls:.0f} ns for two calls of the right-hand side, and "
        f"{1e9 * flops / peak_rate:.0f} ns for {flops:,} operations at the "
        f"{peak_rate / 1e9:.0f} Gflop/s of a matrix product."
    )


def _sirs(t: float, y: np.ndarray, z: np.ndarray) -> tuple[float, float, float]:
    infected, waned = 0.5 * y[0] * z[0, 1], 0.18 * z[1, 1]
    births = 0.01 - 0.01 * y[0]
    return births - infected + waned, infected - 0.21 * y[1], 0.2 * y[1] - waned - 0.01 * y[2]


def _sirs_at_once(t: float, y: np.ndarray) -> tuple[float, float, float]:
    infected, waned = 0.5 * y[0] * y[1], 0.18 * y[1]
    births = 0.01 - 0.01 * y[0]
    return births - infected + waned, infected - 0.21 * y[1], 0.2 * y[1] - waned - 0.01 * y[2]


def cost_of_delays() -> str:
    def seconds(f: Any, end: float, **delays: Any) -> float:
        call = partial(fracbench.solve, f, (0, end), [0.97, 0.01, 0.02], order=ORDER, **delays)
        call(dt=end / MILLION)  # long enough to compile f
        return min(repeated(partial(call, dt=0.01), 1.0, 5))

    rows = []
    for end in (60, 600, 6000):
        delayed, plain = seconds(_sirs, end, delays=[2, 10]), seconds(_sirs_at_once, end)
        rows.append(
            [f"{100 * end:,}", duration(delayed), duration(plain), f"{delayed / plain:.1f}×"]
        )
    return table(rows, ["Steps of abm", "SIRS with two delays", "With none", "Ratio"])


def main() -> None:
    system = environment()
    print(f"{system['cpu']}, Python {system['python']}, {system['packages']}\n")
    races = [
        race("abm", 20_000, "pycaputo-pece"),
        race("gmmp", 20_000, "fodeint"),
        race("abm", 80_000, "abm", history="direct"),
        race("gmmp", 80_000, "gmmp", history="direct"),
        race("abm", MILLION, "abm", history="fft"),
    ]
    print(table(races, ["Steps", "Solver", "Time", "Against", "Time", "Ratio", "Gap"]), end="\n\n")
    headers = ["Ten times the steps", "to 10,000", "to 100,000", "to 1,000,000"]
    print(table([growth("abm"), growth("gmmp")], headers), end="\n\n")
    print(cost_of_delays(), end="\n\n")
    print(collocation_against_abm(), distance_from_the_floor(), sep="\n")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
