"""The limit to which refinement leads, which shows a bias far below the error of any one run."""

import math
import time

import numpy as np

from fracbench.conformance.findings import Failed, NotJudged, where_supported
from fracbench.conformance.solver import problems
from fracbench.conformance.solver.under_test import SolverUnderTest, exact, orders
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.numerics.capabilities import refusal

_STEPS = (4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048)
_FEWEST_RUNS = 6
# No table or rounding holds these, and a cache may confuse the first two.
_ORDERS = (math.pi / 4, math.pi / 4 + 4e-5, 1 / math.sqrt(5), 1.0, math.sqrt(2))
_LARGEST_BIAS = 3e-8  # admits a kernel approximated to 1e-8
_SIGNIFICANT = 10  # times the uncertainty of the limit
_LARGEST_DOUBT = 1e-6


def limit(tested: SolverUnderTest) -> str:
    tested.require_caputo()
    tested.require_steps()
    deadline = time.perf_counter() + tested.budget / 3
    bounds: list[Array] = []

    def holds(order: float) -> str:
        bounds.append(_bounds_on_bias(tested, problems.powers(order), deadline))
        return f"{order:.3g}"

    supported = [nu for nu in _ORDERS if not refusal(tested.solver, problems.powers(nu))]
    seen = where_supported(holds, supported or [tested.order])
    constant, _, decay = np.maximum(np.max(bounds, axis=0), 1e-15)
    if constant > _LARGEST_DOUBT:
        raise NotJudged(f"the runs that were made fix the limit to {constant:.0e} only")
    return (
        f"refinement leads to the solution, within {constant:.0e} for f = 1 and {decay:.0e} "
        f"for f = −y, at ν = {', '.join(dict.fromkeys(seen))}"
    )


def _bounds_on_bias(tested: SolverUnderTest, problem: Problem, deadline: float) -> Array:
    """Halve the step until the limits are plainly right, or the steps or the time run out."""
    expected = exact(problem, np.array(problem.t_span[1:]))[:, 0]
    gaps = []
    for steps in _STEPS:
        gaps.append(tested.solve(problem, steps).y[:, -1] - expected)
        if len(gaps) < _FEWEST_RUNS:
            continue
        bias, doubt = np.transpose([extrapolated(series) for series in np.transpose(gaps)])
        bounds: Array = np.abs(bias) + doubt
        if bounds.min() < _LARGEST_BIAS and bounds.max() < 10 * _LARGEST_BIAS:
            break
        if time.perf_counter() + 4 * tested.seconds > deadline:
            break
    if len(wrong := np.flatnonzero(np.abs(bias) > np.maximum(_LARGEST_BIAS, _SIGNIFICANT * doubt))):
        i = wrong[0]
        raise Failed(
            f"{_where(problem, i)}, the last value tends to {expected[i] + bias[i]:.10f} "
            f"± {doubt[i]:.0e} as the step shrinks, not to {expected[i]:.10f}"
        )
    return bounds


def _where(problem: Problem, state: int) -> str:
    return f"with {problem.model.states[state]} at ν = {orders(problem)}"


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
