"""Fails a stable run that has lost a small state: it has taken it far below 0, or let it grow
from below its own error, as in a second wave after a deep trough.

Either sign only raises a doubt, which `collocation` decides.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fracbench.core.model import Array
from fracbench.core.problem import CAPUTO, Problem
from fracbench.core.solution import Solution
from fracbench.core.solve_log import SolveLog
from fracbench.equations.compiled.system import system_for
from fracbench.equations.reformulated import own_times
from fracbench.numerics.collocation.small_states import LOST
from fracbench.numerics.delays.equations import along
from fracbench.numerics.driver import solve_logged
from fracbench.numerics.grid import OVERVIEW, evenly_spread, uniform_grid
from fracbench.numerics.impulses.sides import sample_run, snapped
from fracbench.numerics.instability.reference import Run, failed_after, reference
from fracbench.numerics.linalg.growth_from_rest import WAKING, Growth, Samples, growth_from_rest
from fracbench.numerics.operators.catalogue import operator_of
from fracbench.numerics.restarts import pieces_of

QUIET = 0.03  # of a state's top speed
_FAR_BELOW = 0.01  # of a state's peak
_ZIGZAG = 4  # steps
_HARM = 0.1  # of a state's peak: a fixed step promises no accuracy, but this is another solution
_MOST_COMPARED = 2_000
_REMEDY = "try a smaller {}, or method='collocation'"


class _Finding(NamedTuple):
    time: float
    message: str


def failed_if_lost(problem: Problem, run: Run, solution: Solution, log: SolveLog) -> Solution:
    t, y = _whole_run(problem, log)
    # Under another derivative the log holds z, which has the troughs of y but not its signs.
    is_own = problem.derivative == CAPUTO and not run.solver.arbitrary_precision
    shown, finding = (t, y) if is_own else (solution.t, solution.y), None
    if run.solver.arbitrary_precision and solution.success:  # beside which this costs little
        overview = reference(problem, np.linspace(*problem.t_span, OVERVIEW + 1))
        t, y = overview.t, overview.y
        if LOST in overview.message:
            # With more digits, a solution that is seen to leave has been followed.
            leaves = np.abs(solution.y[:, -1] - y[:, -1]) > 1e-3 * np.ptp(y, axis=1)
            resting = np.abs(y[:, -1] - y[:, -2:][:, 0]) <= 1e-9 * np.ptp(y, axis=1)
            if (leaves & resting).any():
                return solution
            cause = overview.message.partition(LOST)[0] + LOST
            finding = _Finding(t[-1], f"{cause}; try a smaller rtol")
    if len(t) >= 8 and len(shown[0]):
        if run.solver.control == "dt" and solution.success:
            finding = finding or _far_below_zero(problem, *shown)
        finding = finding or _grown_from_its_error(problem, run, (t, y), shown)
    return solution if finding is None else failed_after(solution, *finding)


def _whole_run(problem: Problem, log: SolveLog) -> tuple[Array, Array]:
    """What the solver returned for each piece, joined. A piece may have been solved again."""
    latest = {trace.problem.t_span: trace for trace in log.traces}.values()
    traces = [trace._replace(t=own_times(trace.problem, trace.t)) for trace in latest]
    if len(traces) == 1:
        return traces[0].t, traces[0].y
    if not traces:
        return np.empty(0), np.empty((len(problem.y0), 0))
    later = [(t[1:], y[:, 1:]) for _, t, y in traces[1:]]
    times, values = zip(traces[0][1:], *later, strict=True)
    return snapped(problem, np.concatenate(times)), np.hstack(values)


def _far_below_zero(problem: Problem, t: Array, y: Array) -> _Finding | None:
    if y.min() >= 0 or problem.y0.min() < 0 or problem.order.max() > 1:
        return None
    crossing = crosses_zero_wrongly(problem.f, t, y)
    if crossing is None:
        return None
    state, column = crossing
    lowest = int(y[state].argmin())
    if not problem.model.nonnegative and _zigzags(y[state], lowest):
        return None  # a stiff mode overshoots; where the sign matters, the model says so
    truth = reference(problem, np.union1d(t[evenly_spread(t, OVERVIEW)], t[[column, lowest]]))
    reached = truth.t[-1] >= t[lowest]
    if not (reached or problem.model.nonnegative):
        return None
    if truth.y[state].min() < -0.1 * _FAR_BELOW * np.abs(truth.y[state]).max():
        return None
    cause = (
        f"{problem.model.states[state]} falls to {y[state, lowest]:.3g} at t = {t[lowest]:.6g}, "
        "though the equations keep it from going below 0"
    )
    return _Finding(t[max(column - 1, 0)], f"{cause}; {_REMEDY.format('dt')}")


def _zigzags(y: Array, lowest: int) -> bool:
    around = y[max(lowest - _ZIGZAG, 0) : lowest + _ZIGZAG + 1]
    return bool(np.count_nonzero(np.diff(np.sign(np.diff(around)))) > 1 or (around < 0).sum() < 3)


def goes_far_below_zero(y: Array) -> Any:
    """For each state; the last axis runs over the times."""
    return y.min(axis=-1) < -_FAR_BELOW * y.max(axis=-1)


def crosses_zero_wrongly(
    f: Callable[[float, Array], Array], t: Array, y: Array
) -> tuple[int, int] | None:
    """The first state to go far below 0, and where, unless f itself points out of y ≥ 0."""
    y = np.ascontiguousarray(y)
    far = np.flatnonzero(goes_far_below_zero(y))
    if len(far) == 0:
        return None
    firsts = (y[far] < -1e-3 * _FAR_BELOW * y[far].max(axis=1, keepdims=True)).argmax(axis=1)
    column = int(firsts.min())
    for state in far[firsts == column].tolist():
        for k in (max(column - 1, 0), column):
            edge = np.maximum(y[:, k], 0.0)
            edge[state] = 0.0
            if f(float(t[k]), edge)[state] < 0:
                return None
    return int(far[firsts.argmin()]), column


def _grown_from_its_error(
    problem: Problem, run: Run, whole: tuple[Array, Array], shown: tuple[Array, Array]
) -> _Finding | None:
    picks = evenly_spread(whole[0], OVERVIEW)
    t, y = whole[0][picks], np.ascontiguousarray(whole[1][:, picks])
    present = along(problem, *whole, t)
    is_fixed, system = run.solver.control == "dt", system_for(present, 0)
    p = np.array([[system.coefficients(present, segment) for segment in present.segments]])
    order = np.array([operator_of(problem).caputo_orders(problem.order)])
    samples = samples_of(t, y[None], order, p, QUIET if is_fixed else QUIET / 10)
    found, _ = growth_from_rest(present, system, samples)
    if not found or (is_fixed and _stands_a_longer_step(problem, run, t, y, found)):
        return None
    began, picks = t[found[0].sample], evenly_spread(shown[0], _MOST_COMPARED)
    compared = shown[0][picks]
    truth = reference(problem, np.union1d(t, compared))
    if LOST in truth.message:
        return _Finding(began, truth.message)
    picks = picks[(compared >= began) & (compared <= truth.t[-1])]
    expected = truth.y[:, truth.t.searchsorted(shown[0][picks])]
    peak = np.abs(truth.y).max(axis=1, keepdims=True)
    errors = np.abs(shown[1][:, picks] - expected) / np.where(peak > 0, peak, math.inf)
    cause = f"from about t = {began:.6g}, {problem.model.states[found[0].state]}"
    if not errors.max(initial=0.0) > (_HARM if is_fixed else min(_HARM, max(1e3 * run.dt, 1e-4))):
        if truth.t[-1] < compared[-1] and any(growth.is_stuck for growth in found):
            unchecked = (
                f"`collocation` cannot check the rest, since it stops at t = {truth.t[-1]:.6g}"
            )
            return _Finding(began, f"{cause} {LOST}, and {unchecked}")
        return None
    worst, column = divmod(int(errors.argmax()), errors.shape[1])
    own, true = (np.diff(x[found[0].state, :2]) for x in (shown[1][:, picks[:2]], expected))
    was_followed = len(own) and abs(own[0] - true[0]) < 0.3 * abs(true[0])
    how = "grows from a trough and magnifies its error" if was_followed else LOST
    cause += (
        f" {how}, which leaves {problem.model.states[worst]} off by {errors.max():.2g} times its "
        f"peak at t = {shown[0][picks[column]]:.6g}"
    )
    return _Finding(began, f"{cause}; {_REMEDY.format(run.solver.control)}")


def samples_of(t: Array, y: Array, order: Array, p: Array, quiet: float = QUIET) -> Samples:
    return Samples(t, y, order, p, np.full(order.shape, np.nan), np.zeros(len(t)), quiet)


def _stands_a_longer_step(
    problem: Problem, run: Run, t: Array, y: Array, found: list[Growth]
) -> bool:
    if any(growth.is_stuck for growth in found) or not halves_the_steps(problem, run.dt):
        return False
    coarse, log = solve_logged(replace(problem, t_eval=t), run.solver, 2 * run.dt, run.options)
    return coarse.success and agree(y, sample_run(problem, *_whole_run(problem, log), t), found)


def halves_the_steps(problem: Problem, dt: float) -> bool:
    """Whether twice the step gives another grid. Breakpoints may fix it."""
    parts = [piece.problem for piece in pieces_of(problem)]
    fine, coarse = (sum(uniform_grid(part, k * dt).steps for part in parts) for k in (1, 2))
    return fine >= 1.5 * coarse


def agree(y: Array, coarse: Array, found: list[Growth]) -> bool:
    """Overall, and in how fast the small states grow: two runs may both miss a late wave."""
    if not (np.abs(y - coarse).max(axis=1) <= 0.5 * _HARM * np.abs(y).max(axis=1)).all():
        return False
    for _, k, motion, *_ in found:
        own, other = ((x[:, k] - x[:, k - 1])[motion >= WAKING] for x in (y, coarse))
        if not (np.abs(own - other) <= _HARM * np.abs(own)).all():
            return False
    return True
