"""The stopwatch, and forecasts of what a solve will cost."""

import gc
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

from fracbench.core.solver import Solver
from fracbench.equations.compiled.kernel import Kernel
from fracbench.equations.compiled.tier import COMPILED, in_tier, tier
from fracbench.numerics.grid import uniform_grid
from fracbench.octave.conventions import code_of
from fracbench.octave.process import OutOfTime
from fracbench.octave.session import calls_in_octave, time_limit
from fracbench.variants.posed import PosedVariant

T = TypeVar("T")
_QUICKER_THAN_A_FORECAST = 64  # steps
_STEPS_OF_A_WARM_UP, _PATIENCE_WITH_OCTAVE = 16, 1.0
_LEAST_GAIN = 50  # from compiling a kernel


def timed(call: Callable[[], T], clock: Callable[[], float] = time.perf_counter) -> tuple[T, float]:
    """Of compiled code, whatever the tier. So a first call may include the compiling."""
    with in_tier(COMPILED):
        return _timed_as_it_is(call, clock)


def _timed_as_it_is(call: Callable[[], T], clock: Callable[[], float]) -> tuple[T, float]:
    collecting = gc.isenabled()
    gc.disable()
    try:
        with calls_in_octave() as calls:
            start = clock()
            result = call()
            seconds = clock() - start
        # A MATLAB solver is not charged for the way to Octave and back.
        return result, sum(call.seconds for call in calls) if calls else seconds
    finally:
        if collecting:
            gc.enable()


def why_not_timed(posed: PosedVariant, solver: Solver) -> str:
    """Empty unless a MATLAB solver would wait for Python at each f. This also warms it up."""
    if not code_of(solver):
        return ""
    start, end = posed.problem.t_span
    with calls_in_octave() as calls, time_limit(_PATIENCE_WITH_OCTAVE), suppress(OutOfTime):
        posed.solve(solver, (end - start) / _STEPS_OF_A_WARM_UP)
    if any(call.is_called_back for call in calls):
        return "is not timed here, since Octave must call Python for each value of this f"
    return ""


def repeated(call: Callable[[], object], seconds: float, at_least: int = 1) -> list[float]:
    """The times of calls made for about so many seconds."""
    times: list[float] = []
    while len(times) < at_least or (sum(times) < seconds and len(times) < 200):
        times.append(timed(call)[1])
    return times


def seconds_per_step(posed: PosedVariant, solver: Solver) -> float:
    """From short runs, which also warm the solver up."""
    run = in_tier(COMPILED)(partial(_short_run, posed, solver, clock=time.perf_counter, repeats=2))
    # Until the steps outweigh the cost of the call, which must not be charged to each of them
    steps, seconds = 4, run(4)
    enough = min(max(3 * seconds, 0.001), 0.02)
    while seconds < enough and steps < 1 << 20:
        steps *= 4
        seconds = run(steps)
    return seconds / steps


def predicted_seconds(
    posed: PosedVariant, solver: Solver, steps: int, enough: float, harmless: float = 0.0
) -> float:
    with in_tier(COMPILED):
        return _extrapolated(posed, solver, steps, enough, harmless)


def _extrapolated(
    posed: PosedVariant, solver: Solver, steps: int, enough: float, harmless: float
) -> float:
    """The processor time of so many steps, from shorter runs, none much longer than `enough`.

    A sum over the history makes the cost grow faster than the steps, so its growth is measured too.
    The forecast is rough if even quadratic growth would stay under `harmless` seconds.
    """
    count, seconds = 16, [_short_run(posed, solver, 16, time.process_time, repeats=2)]
    while 4 * count < steps and seconds[-1] < enough / 2:
        if 0 < seconds[-1] * (steps / count) ** 2 < harmless:  # a coarse clock may read 0
            break
        count *= 2
        seconds.append(_short_run(posed, solver, count, time.process_time, repeats=1))
    growth = seconds[-1] / seconds[-2] if len(seconds) > 1 and seconds[-2] else 2
    return float(seconds[-1] * min(max(growth, 2), 4) ** math.log2(steps / count))


def too_slow(posed: PosedVariant, solver: Solver, limit: float) -> str:
    """Why a solve at the case's own step is not tried; empty if it is."""
    if solver.control != "dt" or math.isinf(limit):
        return ""
    steps = uniform_grid(posed.problem, posed.dt).steps
    if steps <= _QUICKER_THAN_A_FORECAST:
        return ""
    # What is quick enough even as it runs now need not be compiled to find that out.
    before, began = Kernel.interpreted_seconds, time.process_time()
    seconds = _extrapolated(posed, solver, steps, limit / 10, limit)
    if interpreted := Kernel.interpreted_seconds - before:
        share = interpreted / max(time.process_time() - began, interpreted)
        seconds *= 1 - share + share / _LEAST_GAIN
    if seconds > limit and not solver.peer and tier() != COMPILED:
        seconds = predicted_seconds(posed, solver, steps, limit / 10, limit)
    if seconds <= limit:
        return ""
    return f"{steps:,} steps would take over {limit:.2g} s; --profile full waits longer"


def _short_run(
    posed: PosedVariant, solver: Solver, steps: int, clock: Callable[[], float], repeats: int
) -> float:
    """At a step so small that nothing diverges."""
    problem = posed.problem
    start, end = problem.t_span
    dt, params = (end - start) * 2.0**-30, problem.segments[0].params
    problem = replace(problem, jump=None, switches=())
    short = replace(problem, t_span=(start, start + steps * dt), params=params, breakpoints=())
    call = partial(replace(posed, problem=short).solve, solver, dt)
    return min(_timed_as_it_is(call, clock)[1] for _ in range(repeats))
