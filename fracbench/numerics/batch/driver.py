"""`solve_members`: sends each member of a batch through the lanes, or through its solver.

The lanes take the members that they can, and only ever vouch for a success. Any other member is
solved on its own, so that it ends just as `solve` would end it, with the same message.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fracbench.core.batch_solution import Solutions
from fracbench.core.errors import InputError, describe
from fracbench.core.inputs import derivative_inputs
from fracbench.core.limits import MAX_STEPS, MAX_STORED_VALUES
from fracbench.core.model import Array
from fracbench.core.problem import CAPUTO, Problem
from fracbench.core.solution import Solution
from fracbench.core.solver import Solver
from fracbench.equations.compiled.system import system_for
from fracbench.equations.compiled.tier import AUTO, COMPILED, unless_forced
from fracbench.numerics.batch.coefficients import coefficients_of
from fracbench.numerics.batch.explicit_rules import explicit_rule_of
from fracbench.numerics.batch.lane_runs import LaneResults, lane_coefficients, run
from fracbench.numerics.batch.lost_members import without_lost_members
from fracbench.numerics.batch.members import Members, members_of
from fracbench.numerics.batch.step_plan import plan_steps
from fracbench.numerics.capabilities import refusal, unmet_need
from fracbench.numerics.driver import check_arguments, solve_problem
from fracbench.numerics.grid import OVERVIEW, Grid, uniform_grid, with_overview
from fracbench.numerics.instability.checked_solve import solve_checked
from fracbench.numerics.operators.catalogue import operator_named
from fracbench.numerics.operators.nonsingular.kernel_operator import NonsingularOperator
from fracbench.numerics.operators.operator import Operator
from fracbench.numerics.operators.rescaled.step_length import long_step_note, mean_step
from fracbench.numerics.restarts import check_restarts, pieces_of
from fracbench.numerics.solver_call import OFF_GRID, BadStart

ADAPTIVE_TIMES = 201  # an adaptive solver's own times differ from member to member
_MOST_STATES_IN_LANES = 64  # beyond this, the modes of one member fill the cache
_MOST_VALUES_WATCHED = 4_000_000

Groups = Iterator[tuple[Any, tuple[float, ...]]]  # members, and the breakpoints that they share


def solve_members(
    problem: Problem,
    solver: Solver,
    setting: float,
    inputs: Mapping[str, Any],
    judged: bool = True,
    /,
    **options: Any,
) -> Solutions:
    """Solve `problem` once for each member, with `inputs` laid over its own numbers.

    Inputs are named as in `core.inputs`; "breakpoint[1]" moves the first breakpoint. Unless
    `judged`, an unstable member fails only if it is not finite. That is for searches, which pass
    through many such members and check their answer afterwards.
    """
    check_arguments(solver, setting, options)
    members = members_of(problem, inputs)
    times = _output_times(problem, solver, setting)
    shape = (len(members), len(problem.y0), len(times))
    if shape[0] * shape[1] * shape[2] > MAX_STORED_VALUES:
        raise InputError(
            f"{shape[0]:,} members at {shape[2]:,} times give over {MAX_STORED_VALUES:,} values "
            "to store; pass a shorter t_eval, or fewer members"
        )
    y, messages = None, np.empty(len(members), dtype=object)
    success = np.zeros(len(members), dtype=bool)
    lanes = _through_lanes(members, times, solver, setting, judged, options)
    for taken, results, told in lanes:
        if len(taken) == len(members):
            y = results.y
        else:
            y = np.empty(shape) if y is None else y
            y[taken] = results.y
        success[taken], messages[taken] = ~results.doubtful, told
    y = np.empty(shape) if y is None else y
    for member in (~success).nonzero()[0].tolist():
        solution = _solve_alone(members, member, times, solver, setting, judged, options)
        success[member], messages[member] = solution.success, solution.message
        y[member] = solution.y if solution.success else np.nan
    return Solutions(times.copy(), y, success, tuple(messages), tuple(problem.model.states))


def _output_times(problem: Problem, solver: Solver, setting: float) -> Array:
    if problem.t_eval is not None:
        return problem.t_eval
    if solver.control == "rtol":
        return np.linspace(*problem.t_span, ADAPTIVE_TIMES)
    grids = _grids(problem, setting)
    if sum(grid.steps for grid in grids) * len(problem.y0) > MAX_STORED_VALUES:
        raise InputError(
            f"dt = {setting:g} gives over {MAX_STORED_VALUES:,} values to store; pass t_eval"
        )
    return np.concatenate([grids[0].t, *(grid.t[1:] for grid in grids[1:])])


def _grids(problem: Problem, dt: float) -> list[Grid]:
    return [uniform_grid(replace(part, t_span=span), dt) for part, _, span in pieces_of(problem)]


def _through_lanes(
    members: Members,
    times: Array,
    solver: Solver,
    dt: float,
    judged: bool,
    options: dict[str, Any],
) -> Iterator[tuple[Any, LaneResults, Any]]:
    """For each set of members that ran: which they are, how they ended, and their messages."""
    problem = members.problem
    operator = operator_named(problem.derivative)
    local = operator if isinstance(operator, NonsingularOperator) else None
    supported = ("memory", "derivative") if local else ("memory",)
    if not local and _are_classical(members, operator):  # as is the null model of a fit
        problem, operator = replace(problem, derivative=CAPUTO), operator_named(CAPUTO)
    if solver.control != "dt" or len(members) == 0 or unmet_need(problem, supported):
        return
    # All the members' steps count towards compiling f, even if each is then solved on its own.
    steps = (problem.t_span[1] - problem.t_span[0]) / dt * len(members)
    with unless_forced(AUTO if judged else COMPILED):  # a search has many more batches to come
        system = system_for(problem, int(min(steps, MAX_STEPS)))
    scheme = explicit_rule_of(solver, options)
    if scheme is None or not system.compiled or len(problem.y0) > _MOST_STATES_IN_LANES:
        return
    p = coefficients_of(problem.model, list(problem.params), members.params, members.order)
    groups = _sharing_breakpoints(members, _fit_for_lanes(members, p, solver))
    p, watched = lane_coefficients(problem, system, p), judged and solver.caputo

    def in_lanes(
        breakpoints: tuple[float, ...], t: Array, step: float, taken: Any, judged: bool
    ) -> LaneResults | None:
        numbers = members.y0[taken], members.order[taken], p[taken]
        plans = plan_steps(problem, breakpoints, t, step)
        return run(problem, local, system, solver, scheme, plans, *numbers, judged)

    for taken, breakpoints in _in_chunks(groups, len(times), len(problem.y0), watched):
        solve, y0 = partial(in_lanes, breakpoints), members.y0[taken]
        if watched:
            timed = _with_breakpoints(problem, breakpoints)
            t = with_overview(times, _grids(timed, dt))
            numbers = operator.caputo_orders(members.order[taken]), p[taken]
            results = without_lost_members(
                timed, system, solve, float(dt), taken, *numbers, t, times
            )
        else:
            results = solve(times, float(dt), taken, judged)
        if results is None:
            continue
        told: Any = Solution.message + ("" if results.aligned else f"; {OFF_GRID}")
        if local:
            told = [f"{told}; {note}" for note in local.notes(problem, results.first - y0)]
        yield taken, results, told


def _are_classical(members: Members, operator: Operator) -> bool:
    if members.problem.derivative == CAPUTO:
        return False
    own = [value for _, value in derivative_inputs(members.problem).values()]
    return operator.is_classical(members.order) and bool((members.derivative == own).all())


def _with_breakpoints(problem: Problem, breakpoints: tuple[float, ...]) -> Problem:
    return (
        problem if breakpoints == problem.breakpoints else replace(problem, breakpoints=breakpoints)
    )


def _in_chunks(groups: Groups, times: int, states: int, watched: bool) -> Groups:
    """An overview of each member must not outweigh a short output many times over."""
    for taken, breakpoints in groups:
        size = (
            _MOST_VALUES_WATCHED // (states * OVERVIEW)
            if watched and times < OVERVIEW
            else len(taken)
        )
        for first in range(0, len(taken), size):
            yield taken[first : first + size], breakpoints


def _fit_for_lanes(members: Members, p: Array, solver: Solver) -> Any:
    order = members.order
    fit: Any = (order > 0) & (order >= solver.min_order) & (order <= min(1, solver.max_order))
    if not solver.mixed_orders:
        fit &= order == order[:, :1]
    finite = np.isfinite(members.params).all(axis=(1, 2)) & np.isfinite(p).all(axis=(1, 2))
    return (fit.all(axis=1) & finite).nonzero()[0]


def _sharing_breakpoints(members: Members, chosen: Any) -> Groups:
    problem = members.problem
    if len(chosen) == 0:
        return
    if not problem.breakpoints or (members.breakpoints == problem.breakpoints).all():
        yield chosen, problem.breakpoints
        return
    distinct, which = np.unique(members.breakpoints[chosen], axis=0, return_inverse=True)
    for k, breakpoints in enumerate(distinct.tolist()):
        if (np.diff([problem.t_span[0], *breakpoints, problem.t_span[1]]) > 0).all():
            yield chosen[which.ravel() == k], tuple(breakpoints)


def _solve_alone(
    members: Members,
    member: int,
    times: Array,
    solver: Solver,
    setting: float,
    judged: bool,
    options: dict[str, Any],
) -> Solution:
    def failure(message: str) -> Solution:
        return Solution(np.empty(0), np.empty((0, 0)), success=False, message=message)

    try:
        problem = replace(members.one(member), t_eval=times)
        check_restarts(problem)
        reason = refusal(solver, problem)
    except InputError as error:
        return failure(str(error))
    except Exception as error:  # the model took the batch's own numbers, so these are to blame
        return failure(describe(error))
    if reason:
        return failure(f"method {solver.name!r} {reason}")
    try:
        if not judged:
            return solve_problem(problem, solver, setting, **options)
        step = mean_step(problem, solver, setting)
        solution = solve_checked(problem, solver, step, **options)
        note = long_step_note(problem, solver, setting, step) if solution.success else ""
        return replace(solution, message=solution.message + note)
    except BadStart as error:
        return failure(str(error))
    except InputError:  # about an argument that all members share
        raise
    except (ArithmeticError, AssertionError, ValueError) as error:  # f refuses a state
        return failure(describe(error))
