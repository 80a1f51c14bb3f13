"""Fails an unstable run of a solver that is not held to Caputo's equation, and keeps its numbers.

Such a solver has no stability limit to go by, and may be far from the truth while it is stable.
So only an oscillation of its own making counts: a zigzag from step to step that does not die down
or, if it solves the problem's own derivative, a slower one that outgrows the true solution.
A forcing can cause either in a stable run, so a perturbed run decides whether it is instability.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fracbench.core.model import Array
from fracbench.core.solution import Solution
from fracbench.core.solve_log import SolveLog, Trace
from fracbench.numerics.capabilities import declared_by
from fracbench.numerics.grid import sample, uniform_grid
from fracbench.numerics.instability.reference import Run, reference
from fracbench.numerics.instability.step_too_long import (
    FEWEST_FOR_A_SWELL,
    UNSTABLE,
    VISIBLE,
    in_full,
    keeps_swinging,
    swelling,
)

_MOST_STATES_FOR_COLLOCATION = 500
_ZIGZAG = 4  # bends in a row: a jump of f makes fewer
_ZIGZAGS = "zigzags from step to step without dying down"
_UNDAMPED = 0.999  # of the bend two steps before
_NUDGE = 1e-6  # of a state's size


def failed_if_oscillating(run: Run, solution: Solution, log: SolveLog) -> Solution:
    for trace in log.traces if solution.success and run.solver.control == "dt" else ():
        if len(trace.t) <= uniform_grid(trace.problem, run.dt).steps:  # only the outputs were kept
            trace = in_full(trace.problem, run)
        if not (cause := _cause(trace, run)):
            continue
        is_unstable = _keeps_a_perturbation(trace, run)
        if is_unstable or _ZIGZAGS in cause:
            fault = UNSTABLE if is_unstable else "does not follow the solution at this step"
            remedy = "try a smaller dt, or method='collocation'"
            message = f"{run.solver.name} {fault}: {cause}; {remedy}"
            return replace(solution, success=False, message=message)
    return solution


def _cause(trace: Trace, run: Run) -> str:
    problem, t, y = trace
    so_far = np.maximum.accumulate(np.abs(y), axis=1)
    zigzag, is_short = _zigzag(y / _floored(so_far), y), len(t) < FEWEST_FOR_A_SWELL
    may_swell = "derivative" in declared_by(run.solver) and (is_short or keeps_swinging(y))
    if zigzag is None and not may_swell:
        return ""
    truth = reference(problem, t) if len(y) <= _MOST_STATES_FOR_COLLOCATION else None
    if truth is None or len(truth.t) < len(t):
        return _undamped(t[zigzag]) if zigzag is not None else _against_half_the_step(trace, run)
    peak = _floored(np.maximum(np.abs(truth.y).max(axis=1), np.abs(problem.y0))[:, None])
    errors = (y - truth.y) / peak
    if zigzag is not None and (onset := _zigzag(errors, errors)) is not None:
        return f"{_undamped(t[onset])}, and its error reaches {_of_peak(errors)}"
    if not may_swell:
        return ""
    onset = None if is_short else swelling(y / peak, truth.y / peak)
    too_far = (np.abs(errors) > 1 if is_short else np.abs(y) > 2 * peak).any(axis=0)
    if onset is None and not too_far.any():
        return ""
    return (
        f"from about t = {t[too_far.argmax() if onset is None else onset]:.6g} it swings wider "
        f"than the true solution, and its error reaches {_of_peak(errors)}"
    )


def _keeps_a_perturbation(trace: Trace, run: Run) -> bool:
    """Whether a small change of y0 grows, or swings without dying down."""
    problem = trace.problem
    sizes = _floored(np.abs(trace.y[:, :FEWEST_FOR_A_SWELL]).max(axis=1))
    nudge = _NUDGE * sizes * np.random.default_rng(0).uniform(0.5, 1, len(sizes))
    own, other = (in_full(replace(problem, y0=problem.y0 + x), run).y for x in (0, nudge))
    if own.shape != other.shape:
        return True
    gap = (other - own) / (_NUDGE * _floored(np.abs(own).max(axis=1)))[:, None]
    first, second = (np.abs(half).max() for half in np.array_split(gap, 2, axis=1))
    if second > 1.05 * first:
        return True
    if gap.shape[1] < FEWEST_FOR_A_SWELL:
        return False
    _, early, _, late = (np.ptp(part, axis=1).max() for part in np.array_split(gap, 4, axis=1))
    return bool(late > max(0.95 * early, VISIBLE * first))


def _against_half_the_step(trace: Trace, run: Run) -> str:
    """With no reference, only a gross case is sure."""
    problem, t, y = trace
    finer = in_full(problem, run._replace(dt=run.dt / 2))
    if finer.t[-1] < t[-1]:
        return "a run at half the step does not reach the end"
    own, other = (np.abs(x).max(axis=1) for x in (y, sample(finer.t, finer.y, t)))
    if (own > 2 * _floored(other)).any():
        return "it swings over twice as wide as a run at half the step"
    return ""


def _zigzag(relative: Array, y: Array) -> int | None:
    """The first step of a zigzag in y that does not die down, and is visible in `relative`."""
    if y.shape[1] < _ZIGZAG + 4:
        return None
    bends = np.diff(y, 2)
    signs, sizes = np.sign(bends), np.abs(bends)
    goes_on = (signs[:, 2:] * signs[:, 1:-1] < 0) & (sizes[:, 2:] >= _UNDAMPED * sizes[:, :-2])
    goes_on &= np.abs(np.diff(relative, 2))[:, 2:] > 4 * VISIBLE  # a bend is four amplitudes
    found = sliding_window_view(goes_on, _ZIGZAG, axis=1).all(axis=2).any(axis=0)
    return int(found.argmax()) if found.any() else None


def _floored(peaks: Array) -> Array:
    """A state that is 0 but for rounding is not measured against itself."""
    return peaks + 1e-9 * peaks.max(axis=0) + 1e-300


def _undamped(time: float) -> str:
    return f"from about t = {time:.6g} it {_ZIGZAGS}"


def _of_peak(errors: Array) -> str:
    return f"{np.abs(errors).max():.2g} times a state's peak"
