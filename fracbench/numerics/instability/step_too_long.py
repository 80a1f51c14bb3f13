"""Turns a run past its solver's stability limit into a failure that names a step to try.

Growth alone proves nothing, since it may be true, and nor does an eigenvalue, since its mode may
be absent. So the modes along the run decide whether to look closer, and `collocation` decides
whether the run went wrong.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fracbench.core.limits import MAX_STEPS, MAX_STORED_VALUES
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.core.solution import Solution
from fracbench.core.solve_log import SolveLog, Trace
from fracbench.equations.compiled.system import system_for
from fracbench.equations.compiled.tier import COMPILED, unless_forced
from fracbench.equations.reformulated import in_own_times, own_times
from fracbench.numerics.driver import solve_logged
from fracbench.numerics.grid import uniform_grid
from fracbench.numerics.impulses.sides import sample_run
from fracbench.numerics.instability.reference import (
    Run,
    failed_after,
    reference,
    solved_for_reference,
)
from fracbench.numerics.instability.spectrum import Spectrum, spectrum_along
from fracbench.numerics.restarts import restarts
from fracbench.numerics.solver_call import NO_VALUE

UNSTABLE = "is unstable at this step"
VISIBLE = 1e-3  # of a state's peak: an instability that has done less harm has done none
_SWELLING = 1.25  # of an oscillation, over the true one
FEWEST_FOR_A_SWELL = 12  # times: with fewer, a quarter of the run holds no swing
_MOST_COMPARED = 2_000_000  # states × times
_SECONDS_FOR_TRIALS = 2.0
_STEPS_THAT_COMPILE_F = 30_000


class _Finding(NamedTuple):
    time: float
    cause: str
    spectrum: Spectrum | None = None  # None if it gives no step to try


def failed_if_unstable(
    problem: Problem, run: Run, solution: Solution, log: SolveLog, seconds: float
) -> Solution:
    """`seconds` is how long the run took."""
    solver = run.solver
    has_limit = solver.control == "dt" and solver.caputo and solver.stability_limit is not None
    if not has_limit or _looks_stable(solution, log):
        return solution
    finding = _examine(run, solution, log)
    if finding is None:
        return solution
    message = finding.cause
    if finding.spectrum is not None:
        cost = _cost(problem, run, solution, log, seconds)
        message += f"; {_advice(problem, run, finding.spectrum, cost)}"
    if not solution.success:
        message = f"{solution.message.partition('; try')[0]}; {message}"
    return failed_after(solution, finding.time, message)


def _looks_stable(solution: Solution, log: SolveLog) -> bool:
    return solution.success and bool(log.stable) and all(log.stable)


def _examine(run: Run, solution: Solution, log: SolveLog) -> _Finding | None:
    limit: Any = run.solver.stability_limit
    for trace in log.traces:
        problem = trace.problem
        if all(math.isinf(limit(nu)) for nu in set(problem.order.tolist())):
            if solution.success and not log.stable and (finding := _wrong_root(trace, run)):
                return _in_own_times(problem, finding)
            continue
        failure = solution.message if not solution.success and trace is log.traces[-1] else ""
        if failure and not np.isfinite(problem.f(problem.t_span[0], problem.y0.copy())).all():
            return None
        if log.stable and problem.t_eval is not None:  # the time loop kept the outputs only
            trace = in_full(problem, run)
        if not (failure or log.outruns) and log.stable and not _may_swell(trace, run):
            continue
        if len(trace.t) and (finding := _finding(trace, run, failure)):
            return _in_own_times(problem, finding)
    return None


def _in_own_times(problem: Problem, finding: _Finding) -> _Finding:
    time = float(own_times(problem, finding.time)[0])
    return finding._replace(time=time, cause=in_own_times(problem, finding.cause))


def in_full(problem: Problem, run: Run) -> Trace:
    grid = uniform_grid(problem, run.dt)
    stride = grid.steps * len(problem.y0) // _MOST_COMPARED | 1  # odd, to show a zigzag
    times = grid.start + grid.h * np.arange(0, grid.steps, stride)
    problem = replace(problem, t_eval=None if stride == 1 else np.append(times, grid.end))
    return solve_logged(problem, run.solver, run.dt, run.options)[1].traces[-1]


def _may_swell(trace: Trace, run: Run) -> bool:
    """A quick test: a growth that comes from the step is greater still at twice the step."""
    swings = _swings(trace.y)
    if not _persists(swings).any():
        return False
    coarse = in_full(trace.problem, run._replace(dt=2 * run.dt))
    steps, fewer = (uniform_grid(trace.problem, k * run.dt).steps for k in (1, 2))
    if steps < 1.5 * fewer or coarse.t[-1] < trace.t[-1]:  # breakpoints may fix the step
        return True
    return bool((np.abs(_swings(coarse.y) - swings) > 0.1 * swings.max(axis=0))[1:].any())


def _finding(trace: Trace, run: Run, failure: str) -> _Finding | None:
    """`failure` is the run's own message, if it stopped short."""
    problem, t, y = trace
    grid = uniform_grid(problem, run.dt)
    seen = spectrum_along(problem, run.solver, grid, t, y)
    oscillates = seen.lies_far_off_the_axis() or (seen.drift() > 0.1 and _turns(y) >= 3)
    may_swell = oscillates and len(t) >= FEWEST_FOR_A_SWELL and _persists(_swings(y)).any()
    may_blow_up = seen.values.real.max() * seen.limit > 0.5
    if not (
        failure
        or may_swell
        or seen.lies_far_off_the_axis()
        or may_blow_up
        or np.abs(seen.values).max() > 1
    ):
        return None
    unstable = f"{run.solver.name} {UNSTABLE}"
    truth = reference(problem)
    covered = t <= truth.t[-1]
    if not truth.success and np.abs(truth.y).max() > 1e3 * np.abs(y[:, covered]).max():
        when = truth.t[np.abs(truth.y).max(axis=0).argmax()]  # it may have stepped over a pole
        return _Finding(when, f"the true solution blows up near t = {when:.6g}")
    if covered.sum() < 2 and not truth.success:
        return _runaway(seen, y, unstable)

    times = t[covered] if not failure else _grid_times(problem, run.dt, truth.t[-1])
    true = spectrum_along(
        problem, run.solver, grid, times, sample_run(problem, truth.t, truth.y, times)
    )
    expected = sample_run(problem, truth.t, truth.y, t[covered])
    peak = np.abs(truth.y).max(axis=1, keepdims=True)
    peak += 1e-9 * peak.max() + 1e-300
    error = (np.abs(y[:, covered] - expected) / peak).max()
    if NO_VALUE in failure and error < 0.1:
        return None  # it followed the solution to the edge of f's domain
    if (failure or error > VISIBLE) and true.stiffness().max() > 1:
        return _past_the_limit(true, unstable)
    if (onset := swelling(y[:, covered] / peak, expected / peak)) is not None and may_swell:
        cause = f"from about t = {t[onset]:.6g} it makes an oscillation grow that should not"
        return _Finding(t[onset], f"{unstable}: {cause}", true)
    if true.lies_far_off_the_axis() and np.abs(y[:, covered] / peak).max() > 2:
        return _Finding(t[0], f"{unstable}: it magnifies a mode that should not grow", true)
    if failure and truth.success:
        return _Finding(t[-1], "the true solution goes on, so the step is too long", true)
    return None if truth.success else _runaway(seen, y, unstable)


def _wrong_root(trace: Trace, run: Run) -> _Finding | None:
    """Of an implicit solver with its own Newton's method: it rests where the truth runs away."""
    problem, t, y = trace
    unit = replace(run.solver, stability_limit=lambda nu: 1.0)
    seen = spectrum_along(problem, unit, uniform_grid(problem, run.dt), t, y)
    repelling = (seen.values.real > 1).any(axis=1)
    if not repelling.any():
        return None
    truth = reference(problem)
    times = seen.t[repelling & (seen.t <= truth.t[-1])]
    gaps = np.abs(sample_run(problem, t, y, times) - sample_run(problem, truth.t, truth.y, times))
    wrong = times[(gaps > 0.1 * np.abs(truth.y).max(axis=1, keepdims=True) + 1e-300).any(axis=0)]
    if len(wrong) == 0:
        return None
    cause = (
        f"by t = {wrong[0]:.6g} {run.solver.name} has taken a root that does not continue the "
        "solution, which grows too fast for this step; try a smaller dt"
    )
    return _Finding(wrong[0] - run.dt / 2, cause)


def _grid_times(problem: Problem, dt: float, until: float) -> Array:
    grid = uniform_grid(problem, dt)
    return np.linspace(grid.start, until, min(grid.steps + 1, _MOST_COMPARED // len(problem.y0)))


def _past_the_limit(spectrum: Spectrum, unstable: str) -> _Finding:
    stiffness = spectrum.stiffness()
    first = int(np.argmax(stiffness > 1))
    cause = (
        f"from t = {spectrum.t[first]:.6g} the fastest mode has |λ|h^ν up to "
        f"{stiffness.max():.4g} times the stability limit"
    )
    return _Finding(spectrum.t[max(first - 1, 0)], f"{unstable}: {cause}", spectrum)


def _runaway(seen: Spectrum, y: Array, unstable: str) -> _Finding | None:
    """With no reference, as for an f that is random or switches, only a gross case is sure."""
    early = np.abs(y[:, : y.shape[1] // 4 + 1]).max()
    if (seen.stiffness() > 1).mean() > 0.25 and np.abs(y).max() > 10 * early:
        return _past_the_limit(seen, unstable)
    return None


def _turns(y: Array) -> int:
    change = np.diff(y)
    return int((change[:, 1:] * change[:, :-1] < 0).sum(axis=1).max())


def _swings(y: Array) -> Array:
    """The range of each state over each quarter of the run: (4, states)."""
    starts = np.arange(4) * y.shape[1] // 4
    return (np.maximum.reduceat(y, starts, axis=1) - np.minimum.reduceat(y, starts, axis=1)).T


def _persists(swings: Array) -> Any:
    """For the last three quarters, whether the swing has failed to die down."""
    return swings[1:] > 0.95 * swings[:-1]


def keeps_swinging(y: Array) -> bool:
    return _turns(y) >= 3 and bool(_persists(_swings(y)).any())


def swelling(y: Array, expected: Array) -> int | None:
    """Where an oscillation starts to outgrow the true one.

    The true swing is the widest of a quarter and its neighbours, so a lag of phase is no growth.
    """
    swings, true = _swings(y), _swings(expected)
    for k, persists in enumerate(_persists(swings)):
        wide = swings[k + 1] > _SWELLING * true[k : k + 3].max(axis=0) + 10 * VISIBLE
        if (wide & persists).any():
            return k * y.shape[1] // 4
    return None


def _cost(
    problem: Problem, run: Run, solution: Solution, log: SolveLog, seconds: float
) -> Callable[[float], float]:
    """Steps -> the seconds that a trial would take, given those of the run."""
    taken = max(solution.nsteps, len(solution.t), 1)
    if not log.stable or run.options.get("history") == "direct":  # it may well be O(N²)
        return lambda steps: seconds * (steps / taken) ** 2

    def of_the_time_loop(steps: float) -> float:
        """Not from the run's own time, or the advice would depend on what has been compiled."""
        with unless_forced(COMPILED):
            is_fast = steps > _STEPS_THAT_COMPILE_F and system_for(problem, int(steps)).compiled
        return steps * (2e-7 * len(problem.y0) if is_fast else 2e-5)

    return of_the_time_loop


def _advice(problem: Problem, run: Run, spectrum: Spectrum, cost: Callable[[float], float]) -> str:
    """A step that the modes allow, shortened until a trial passes if trials are affordable."""
    span = problem.t_span[1] - problem.t_span[0]
    step = spectrum.safe_step()
    if restarts(problem):
        step = min(step, _safe_in_every_piece(problem, run))
    step, seconds = _rounded_down(step), 0.0
    while span / step <= MAX_STEPS:
        seconds += cost(span / step)
        if seconds > _SECONDS_FOR_TRIALS:
            break
        trial = run._replace(dt=step)
        solution, log = solve_logged(problem, run.solver, step, run.options)
        if _looks_stable(solution, log) or (
            solution.success and not _examine(trial, solution, log)
        ):
            break
        step = _rounded_down(step / 2)
    implicit = "an implicit method such as 'trapezoid' or 'collocation'"
    if span / step > MAX_STEPS:
        return f"it would need dt = {step:g}, which is too many steps, so use {implicit}"
    too_many = problem.t_eval is None and span / step * len(problem.y0) > MAX_STORED_VALUES / 10
    return f"try dt = {step:g}{' with t_eval' * too_many}, or {implicit}"


def _safe_in_every_piece(problem: Problem, run: Run) -> float:
    _, log = solved_for_reference(replace(problem, t_eval=None))
    return min(
        spectrum_along(part, run.solver, uniform_grid(part, run.dt), t, y).safe_step()
        for part, t, y in log.traces
    )


def _rounded_down(step: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(step) + 1e-9)
    digit = max(d for d in (1, 2, 5) if d * 10.0**power <= step * (1 + 1e-8))
    return float(f"{digit}e{power}")
