"""The limit to which refinement leads, which shows a bias far below the error of any one run."""

import math
import time
from functools import partial

import numpy as np

from fracbench.conformance import equations
from fracbench.conformance.findings import Failed, NotJudged, where_supported
from fracbench.conformance.trial import RTOL, RTOL_MARGIN, Trial, errors, exact, gives_up, orders
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.numerics.support import refusal

_STEPS = (4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048)
_FEWEST_RUNS = 6
_ORDERS = (math.pi / 4, 1 / math.sqrt(5), 1.0, math.sqrt(2))  # no table or rounding holds these
_LARGEST_BIAS = 3e-8  # admits a kernel approximated to 1e-8
_SIGNIFICANT = 10  # times the uncertainty of the limit
_LARGEST_DOUBT = 1e-6
# (order, start): orders near 0, 1 and 2, and two so close that a cache may confuse them
_ASSORTED = ((0.1, 0), (0.6, 2), (0.60004, 2), (0.99, -0.5), (1.01, 0), (1.5, 2020), (1.95, -3))
_LARGEST_ASSORTED_BIAS = 1e-5


def limit(trial: Trial) -> str:
    trial.require_caputo()
    trial.require_steps()
    deadline = time.perf_counter() + trial.budget / 3
    bounds: list[Array] = []

    def holds(order: float) -> str:
        bounds.append(_bounds_on_bias(trial, equations.powers(order), _LARGEST_BIAS, deadline))
        return f"{order:.3g}"

    supported = [nu for nu in _ORDERS if not refusal(trial.solver, equations.powers(nu))]
    seen = where_supported(holds, supported or [trial.order])
    constant, _, decay = np.maximum(np.max(bounds, axis=0), 1e-15)
    if constant > _LARGEST_DOUBT:
        raise NotJudged(f"the runs that were made fix the limit to {constant:.0e} only")
    return (
        f"refinement leads to the solution, within {constant:.0e} for f = 1 and {decay:.0e} "
        f"for f = −y, at ν = {', '.join(seen)}"
    )


def assorted(trial: Trial) -> str:
    """One easy problem, at orders and starts that the other checks leave out."""
    trial.require_caputo()
    deadline = time.perf_counter() + trial.budget / 3

    def holds(problem: Problem) -> None:
        if trial.stepped:
            _bounds_on_bias(trial, problem, _LARGEST_ASSORTED_BIAS, deadline)
        elif (error := errors(problem, trial.solve(problem)).max()) > RTOL_MARGIN * RTOL:
            raise Failed(f"{_where(problem, 0)}, the error is {error:.1e} at rtol = {RTOL:.0e}")

    def outcome(problem: Problem) -> str:
        return orders(problem) + " (gives up)" * gives_up(partial(holds, problem))

    problems = [equations.ramp(*case) for case in (*_ASSORTED, (trial.order, -3))]
    seen = where_supported(outcome, problems)
    if all(item.endswith("(gives up)") for item in seen):
        raise Failed("it gives up on D^ν y = t − t0 at every order")
    return f"a ramp from rest, with various starts, is right at ν = {', '.join(seen)}"


def _bounds_on_bias(trial: Trial, problem: Problem, allowed: float, deadline: float) -> Array:
    """Halve the step until the limits are plainly right, or the steps or the time run out."""
    expected = exact(problem, np.array(problem.t_span[1:]))[:, 0]
    gaps = []
    for steps in _STEPS:
        gaps.append(trial.solve(problem, steps).y[:, -1] - expected)
        if len(gaps) < _FEWEST_RUNS:
            continue
        bias, doubt = np.transpose([extrapolated(series) for series in np.transpose(gaps)])
        bounds: Array = np.abs(bias) + doubt
        if bounds.min() < allowed and bounds.max() < 10 * allowed:
            break
        if time.perf_counter() + 4 * trial.seconds > deadline:
            break
    if len(wrong := np.flatnonzero(np.abs(bias) > np.maximum(allowed, _SIGNIFICANT * doubt))):
        i = wrong[0]
        raise Failed(
            f"{_where(problem, i)}, the last value tends to {expected[i] + bias[i]:.10f} "
            f"± {doubt[i]:.0e} as the step shrinks, not to {expected[i]:.10f}"
        )
    return bounds


def _where(problem: Problem, state: int) -> str:
    start, end = problem.t_span
    return f"with {problem.model.states[state]} on [{start:g}, {end:g}] at ν = {orders(problem)}"


def extrapolated(series: Array) -> tuple[float, float]:
    """The limit and its uncertainty, by Wynn's ε algorithm, which needs no exponents.

    Each even column of the table removes one more power of the step. The column whose last
    three entries agree best gives the limit.
    """
    best = float(series[-1]), math.inf
    before, column = np.zeros(len(series) + 1), series
    with np.errstate(all="ignore"):  # a series that has converged divides by 0
        while len(column) >= 3:
            if (spread := float(np.ptp(column[-3:]))) < best[1]:
                best = float(column[-1]), spread
            for _ in range(2):
                before, column = column, before[1:-1] + 1 / np.diff(column)
    return best
