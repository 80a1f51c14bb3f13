"""The slow tail of D^ν y = −y, which is wrong as soon as any of the history is lost."""

import math
import time
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fracbench.conformance.findings import Failed, NotJudged
from fracbench.conformance.solver import problems
from fracbench.conformance.solver.under_test import RTOL, GaveUp, SolverUnderTest, exact, label

_END = 100.0
_FIRST_STEPS = 2048
_FEWEST_STEPS = 3_500  # past a cut-off at 3,000, which is worth twice the budget
_ENOUGH_STEPS = 12_288  # past a cut-off at 10,000
_MOST_STEPS = 1 << 17
_SPARE = 1 / 15  # of the budget: what may be spent on more steps than enough
_TIGHTEST = 1e-9
_NOISE = 1e-3  # of the tail, which is a hundredth of y0; a larger error must fall
_COARSER = 4


class _Run(NamedTuple):
    asked: int
    steps: int
    error: float  # relative, at the end
    seconds: float


def long_memory(tested: SolverUnderTest) -> str:
    run = _first_run(tested)
    if run.error <= _NOISE:
        return f"the slow tail at t = {_END:g} is right to {run.error:.1e}"
    if tested.stepped:
        coarse = _run(tested, _FIRST_STEPS // _COARSER)
    else:
        coarse = _run(tested, 1, RTOL * _COARSER**4)
    _require_fall(tested, coarse, run, _COARSER)
    return f"the error at t = {_END:g} falls from {coarse.error:.1e} to {run.error:.1e}"


def long_run(tested: SolverUnderTest) -> str:
    """The same with ever more steps, for as long as the budget allows."""
    first = run = _first_run(tested)
    started = time.perf_counter()
    while asked := _next_count(tested, run, time.perf_counter() - started):
        try:
            run = _run(tested, asked)
        except GaveUp as failure:
            if tested.stepped:
                raise
            raise NotJudged(f"beyond {run.steps:,} steps, since it {failure}") from None
        _require_fall(tested, first, run, max(run.steps / first.steps, 1))
        if run.steps < asked:
            raise NotJudged(f"it cannot be made to take more than {run.steps:,} steps")
    if run.steps < _ENOUGH_STEPS:
        raise NotJudged(
            f"the memory is whole over {run.steps:,} steps, but {_ENOUGH_STEPS:,} would take too "
            "long; a longer time limit allows more"
        )
    return f"the error of that tail is down to {run.error:.1e} after {run.steps:,} steps"


def _next_count(tested: SolverUnderTest, run: _Run, spent: float) -> int:
    """What to ask for next, if the cost grows like N²; 0 if no longer run is worth its time."""
    enough = run.steps >= _ENOUGH_STEPS
    budget = tested.budget * (_SPARE if enough or tested.solver.arbitrary_precision else 1)
    affordable = math.sqrt(max(budget - spent, 0) / run.seconds)  # times as many steps
    if tested.stepped and 1 < (least := _FEWEST_STEPS / run.steps) < affordable * math.sqrt(2):
        affordable = max(affordable, least)
    wanted = (_MOST_STEPS if enough else _ENOUGH_STEPS) / run.steps
    if affordable < min(wanted, 2 if enough else 1.2) or wanted <= 1:
        return 0
    # A breakpoint may cost an adaptive solver any number of steps, so it goes up by stages.
    growth = min(affordable, wanted) if tested.stepped else min(affordable, max(wanted, 2), 4)
    return math.ceil(run.asked * growth - 1e-6)


@lru_cache(maxsize=1)  # both checks need it, and it takes a slow solver seconds
def _first_run(tested: SolverUnderTest) -> _Run:
    tested.require_caputo()
    tested.solve(problems.relaxation(tested.fractional_order))  # compiling must not be timed
    try:
        return _run(tested, _FIRST_STEPS if tested.stepped else 1)
    except GaveUp as failure:
        if tested.stepped:
            raise
        raise NotJudged(f"it {failure}") from None


def _run(tested: SolverUnderTest, count: int, rtol: float = RTOL) -> _Run:
    """With so many steps. An adaptive solver is urged by idle breakpoints and its tolerance."""
    problem = problems.relaxation(tested.fractional_order, _END)
    expected = exact(problem, np.array([_END]))[0, 0]
    if not tested.stepped:
        problem = replace(problem, breakpoints=tuple(_END * k / count for k in range(1, count)))
    solution = tested.solve(problem, count, rtol=max(rtol / count, _TIGHTEST))
    steps = solution.nsteps or len(solution.t) - 1
    error = abs(solution.y[0, -1] / expected - 1)
    return _Run(count, max(steps, count) if tested.stepped else steps, error, tested.seconds)


def _require_fall(tested: SolverUnderTest, coarse: _Run, fine: _Run, refinement: float) -> None:
    problem = problems.relaxation(tested.fractional_order)
    if fine.error > max(coarse.error / refinement ** tested.least_order(problem), _NOISE):
        raise Failed(
            f"on {label(problem)}, y({_END:g}) is off by {coarse.error:.1e} of itself with "
            f"{coarse.steps:,} steps, and by {fine.error:.1e} with {fine.steps:,}"
        )
