"""Runs an explicit rule over the members of a batch, several at a time in the vector lanes."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numba
import numpy as np

from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.core.solver import Solver
from fracbench.equations.compiled.callbacks import HIDDEN
from fracbench.equations.compiled.lanes import LANES, lane_function
from fracbench.equations.compiled.system import System
from fracbench.equations.plain_function import PlainFunction
from fracbench.numerics.batch import eigenvalue_screen
from fracbench.numerics.batch.explicit_rules import ExplicitRule
from fracbench.numerics.batch.lane_inversion import new_roots
from fracbench.numerics.batch.lane_loop import march
from fracbench.numerics.batch.layout import (
    NOT_FINITE,
    ROUGH,
    STABLE,
    SWINGING,
    Batch,
    TimeSteps,
    workspace,
)
from fracbench.numerics.batch.step_plan import PiecePlan
from fracbench.numerics.batch.weight_tables import Tables, tables_for
from fracbench.numerics.operators.nonsingular.kernel_operator import NonsingularOperator

_MOST_STEPS = 1 << 20  # times the number of distinct orders: 64 MB of weights for each thread
_STEPS_IN_A_CALL = 1 << 21  # of one state of one group; Ctrl-C is noticed between calls
_STEPS_WORTH_A_THREAD = 1 << 15
_NO_JACOBIANS = np.empty((0, 0, 0, 0))


class LaneResults(NamedTuple):
    y: Array  # (members, states, times)
    doubtful: Any  # (members,) True where the member must be solved again on its own
    first: Array  # (members, states): y just after the start
    aligned: bool  # as in Grid


def lane_coefficients(problem: Problem, system: System, p: Array) -> Array:
    """From the model's own, for each member and segment."""
    given = system.coefficients(problem, problem.segments[0])
    # A plain f's p holds what it reads from outside, which it finds through the GIL.
    shared = given if isinstance(problem.model.rhs, PlainFunction) else given[-HIDDEN:]
    return np.concatenate(
        [p[:, :, : len(given) - len(shared)], np.tile(shared, (*p.shape[:2], 1))], axis=2
    )


def run(
    problem: Problem,
    operator: NonsingularOperator | None,
    system: System,
    solver: Solver,
    scheme: ExplicitRule,
    plans: list[PiecePlan],
    y0: Array,
    order: Array,
    p: Array,
    judged: bool,
) -> LaneResults | None:
    """None if the lanes cannot take these steps. `problem` gives the equations only."""
    factors = None
    if operator is not None:
        if any(plan.columns is None for plan in plans):  # y may be too rough to interpolate
            return None
        factors = np.array(operator.factors(order))
        order = operator.caputo_orders(order)
    order, row = _distinct_columns(order)
    steps = max(plan.grid.steps for plan in plans)
    if steps * order.shape[1] > _MOST_STEPS or system.strict is None:
        return None
    is_plain = isinstance(problem.model.rhs, PlainFunction)
    rhs = lane_function(system.strict, y0.shape[1], p.shape[2])
    by_piece = []
    for plan in plans:
        tables = tables_for(scheme.rule, scheme.predictor, plan.grid.steps)
        if tables is None:
            return None
        y, state = np.empty((*y0.shape, len(plan.t))), np.empty(len(y0), dtype=np.int64)
        numbers = row, order, y0, np.ascontiguousarray(p[:, plan.segments])
        batch = Batch(rhs.address, is_plain, scheme.corrections, *numbers, y, state, _NO_JACOBIANS)
        _march_on_threads(plan.time_steps, batch, tables, operator, factors)
        doubtful = state != STABLE if judged else state == NOT_FINITE
        if judged and doubtful.any():
            doubtful[_cleared(solver, plan.time_steps, batch, tables, operator, factors)] = False
        by_piece.append(LaneResults(plan.output(y), doubtful, y[:, :, 0], plan.grid.aligned))
        y0 = y[:, :, -1].copy()
    if len(by_piece) == 1:
        return by_piece[0]
    ys, doubts, firsts, _ = zip(*by_piece, strict=True)
    return LaneResults(np.concatenate(ys, axis=2), np.any(doubts, axis=0), firsts[0], True)


def _cleared(
    solver: Solver,
    time_steps: TimeSteps,
    batch: Batch,
    tables: Tables,
    operator: NonsingularOperator | None,
    factors: Any,
) -> Any:
    """The suspect members that a second pass, for their Jacobians, shows to be sound."""
    (suspect,) = ((batch.state == ROUGH) | (batch.state == SWINGING)).nonzero()
    if solver.stability_limit is None or not solver.caputo:  # nor does `solve` judge these
        return suspect
    count, states, steps = len(suspect), len(batch.row), int(time_steps.last_steps[-1])
    if count == 0 or states > eigenvalue_screen.MOST_STATES:
        return suspect[:0]
    again = batch._replace(
        order=batch.order[suspect],
        y0=batch.y0[suspect],
        p=batch.p[suspect],
        y=np.empty((count, states, 1)),
        state=batch.state[suspect],
        jacobians=np.empty((count, min(eigenvalue_screen.WINDOWS, steps), states, states)),
    )
    own_factors = None if factors is None else factors.take(suspect, axis=1)
    start_only = time_steps._replace(keep=np.array([0, steps + 1]))
    _march_on_threads(start_only, again, tables, operator, own_factors)
    order, swings = again.order[:, batch.row], batch.state[suspect] == SWINGING
    return suspect[eigenvalue_screen.are_harmless(again.jacobians, order, swings, steps, solver)]


def _distinct_columns(order: Array) -> tuple[Array, Any]:
    """States that have the same order in every member share their weights."""
    first: dict[bytes, int] = {}
    row = [first.setdefault(column.tobytes(), len(first)) for column in order.T]
    return order.take([row.index(r) for r in range(len(first))], axis=1), np.array(row)


def _march_on_threads(
    time_steps: TimeSteps,
    batch: Batch,
    tables: Tables,
    operator: NonsingularOperator | None,
    factors: Any,
) -> None:
    # Members of order 1 go together, since a group of them needs one mode only.
    queue = (batch.order != 1).any(axis=1).argsort(kind="stable")
    groups = queue.take(np.arange(-(-len(queue) // LANES) * LANES), mode="clip").reshape(-1, LANES)
    work = int(time_steps.last_steps[-1]) * len(batch.row)
    # The harness sets NUMBA_NUM_THREADS to 1 in its workers, which have the cores already.
    cores = 1 if batch.needs_gil else numba.config.NUMBA_NUM_THREADS
    threads = max(1, min(cores, len(groups), len(groups) * work // _STEPS_WORTH_A_THREAD))
    size = max(1, min(_STEPS_IN_A_CALL // work, -(-len(groups) // threads)))

    def call(first: int) -> None:
        space, roots = workspace(time_steps, batch, tables), None
        if operator is not None:
            roots = new_roots(operator.starts_at_y0, factors)
        march(groups[first : first + size], time_steps, batch, tables, space, roots)

    if threads == 1:
        for first in range(0, len(groups), size):
            call(first)
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(call, range(0, len(groups), size)))
