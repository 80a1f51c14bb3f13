"""Calls a solver on a problem that it supports, and holds its answer to the promises of `solve`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fracbench.core.errors import InputError, SolverFault
from fracbench.core.model import Array
from fracbench.core.model_errors import NotReal
from fracbench.core.problem import Problem
from fracbench.core.solution import Solution
from fracbench.core.solve_log import Trace, solve_log
from fracbench.core.solver import Solver
from fracbench.equations.reformulated import in_own_times, own_times
from fracbench.numerics.grid import uniform_grid
from fracbench.numerics.impulses.sides import GRID_ROUNDING, sample_run, snapped

# A solver whose message holds these words is not held to its declared order on that run.
ORDER_LOST = "the declared order does not hold"
OFF_GRID = f"a breakpoint falls between grid points, so {ORDER_LOST}"
DELAY_OFF_GRID = f"f jumps a delay after y does, between grid points, so {ORDER_LOST}"
NO_VALUE = "f has no value"


class BadStart(InputError):
    """f refuses this initial state, though it may take another."""


class BrokenSolution(SolverFault):
    """A solver returned something that is not a solution of the problem it was given."""


def call_solver(
    problem: Problem, solver: Solver, setting: float, options: dict[str, Any]
) -> Solution:
    aligned = solver.control == "rtol" or uniform_grid(problem, setting).aligned
    with np.errstate(all="ignore"):  # overflow is reported below, with its time
        solution = solver.solve(problem, setting, **options)
    if not isinstance(solution, Solution):
        raise BrokenSolution(f"{solver.name} returned {type(solution).__name__}, not a Solution")
    t, y = np.asarray(solution.t, dtype=float), np.asarray(solution.y, dtype=float)
    if t.ndim != 1 or y.shape != (len(problem.y0), len(t)):
        raise BrokenSolution(
            f"{solver.name} returned y of shape {y.shape}, "
            f"not (states, times) = {(len(problem.y0), t.size)}"
        )
    if problem.jump and solver.control == "dt":
        t = snapped(problem, t, GRID_ROUNDING)
    success, message, precise = solution.success, solution.message, solution.y_precise
    if not np.isfinite(y).all():
        bad = int(np.argmin(np.isfinite(y).all(axis=0)))
        if success:
            message = f"the solution is not finite at t = {t[bad]:.6g}"
        success, t, y, precise = False, t[:bad], y[:, :bad], None
    solve_log().traces.append(Trace(problem, t, y))
    if not success:
        message = _with_cause(
            in_own_times(problem, message), problem, solver, own_times(problem, t)
        )
    times = problem.t_eval
    if success:
        start, end = problem.t_span
        needed = end if times is None else times[-1]
        slack = 1e-9 * (end - start) + 4 * math.ulp(end)
        if len(t) == 0 or not needed - slack <= t[-1] <= end + slack:
            last = f"stopped at t = {t[-1]:.10g}" if len(t) else "returned no times"
            raise BrokenSolution(f"{solver.name} {last}, but the span ends at {end:.10g}")
        if not aligned:
            message = f"{message}; {OFF_GRID}"
    elif times is not None:
        times = times[times <= (t[-1] if len(t) else -math.inf)]
    if times is not None and not np.array_equal(t, times):
        y = sample_run(problem, t, y, times) if len(times) else y[:, :0]
        t, precise = times, None
    return replace(
        solution,
        t=t if t.flags.writeable else t.copy(),
        y=y,
        success=success,
        message=message,
        y_precise=precise,
        states=tuple(problem.model.states),
    )


def _with_cause(message: str, problem: Problem, solver: Solver, reached: Array) -> str:
    """A solver sees only NaN where f has no value, and may blame its step."""
    start, log = problem.t_span[0], solve_log()
    last = reached[-1] if len(reached) else start
    fault, log.fault = log.fault, None
    singular = last == start and _is_singular(problem)
    cause = f" ({log.fault[1]})" if log.fault else ""
    if singular and NotReal.__name__ in cause:
        raise BadStart(f"f must return real numbers, but is complex at the start, t = {start:.6g}")
    if singular and solver.control == "dt":
        return (
            f"f is not finite at the start, t = {start:.6g}{cause}, where {solver.name} needs its "
            "value; if f is singular there but integrable, use method='collocation'"
        )
    if fault and fault[0] >= last:
        return f"{message.partition('; try')[0]}; {NO_VALUE} at t = {fault[0]:.6g}: {fault[1]}"
    return message


def _is_singular(problem: Problem) -> bool:
    with np.errstate(all="ignore"):
        return not np.isfinite(problem.f(problem.t_span[0], problem.y0.copy())).all()
