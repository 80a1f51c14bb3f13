"""Error at a case's own step, and whether invariants and signs survive."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.core.records import Record, Row, Status
from fracbench.core.solution import Solution
from fracbench.core.solver import Solver
from fracbench.core.switches import all_orders
from fracbench.numerics.grid import uniform_grid
from fracbench.numerics.impulses.sides import sample_run
from fracbench.numerics.operators.catalogue import operator_of
from fracbench.variants.measurement import ERROR, Job, Measurement, Noise, Work
from fracbench.variants.posed import PosedVariant
from fracbench.variants.reference import Reference, reference_at
from fracbench.variants.refinement import DIVERGENT_ERROR, RESOLVED, Refinement, checkpoints
from fracbench.variants.stopwatch import too_slow

_MOST_STATES_LISTED = 12
_DRIFT_ALLOWED = 1e-7  # linear methods keep linear invariants up to their Newton tolerance


def accuracy(
    row: Row, posed: PosedVariant, solver: Solver, patience: float = math.inf
) -> Iterator[Record]:
    if reason := too_slow(posed, solver, patience):
        yield row.record("msre", status=Status.NOT_REACHED, note=reason)
        return
    setting = posed.setting(solver)
    times = None if solver.control == "dt" else uniform_grid(posed.problem, posed.dt).t
    solution = posed.solve(solver, setting, times)
    if solver.control == "dt" and (fault := _worse_than_coarser_steps(posed, solver, solution)):
        yield row.record("refinement", status=Status.FAIL, setting=setting, note=fault)
    if not solution.success:
        yield row.record("msre", status=Status.DIVERGED, setting=setting, note=solution.message)
        return
    reference = reference_at(posed, solution.t)
    errors = reference.errors(solution.y)
    if errors.max() > DIVERGENT_ERROR:
        when = solution.t[np.argmax(errors > DIVERGENT_ERROR)]
        note = f"the error passes {DIVERGENT_ERROR:g} times the solution's peak at t = {when:.6g}"
        yield row.record("msre", status=Status.DIVERGED, setting=setting, note=note)
        return
    if reference.source == solver.name:
        yield row.record("msre", status=Status.SKIPPED, note="it is the reference here")
    else:
        yield from error_records(row, posed, solution, reference, setting)
    for name, drift in invariant_drift(posed.problem, solution).items():
        status = Status.PASS if drift <= _DRIFT_ALLOWED else Status.FAIL
        note = f"{name} drifts by {drift:.1e} of its size" if status is Status.FAIL else ""
        yield row.record("conservation", drift, status, subject=name, setting=setting, note=note)
    if posed.problem.model.nonnegative:
        lowest = (solution.y / reference.peak[:, None]).min()
        yield row.record("positivity", min(lowest, 0.0), setting=setting)


def error_records(
    row: Row, posed: PosedVariant, solution: Solution, reference: Reference, setting: float
) -> Iterator[Record]:
    largest = reference.errors(solution.y).max()
    status = Status.OK if reference.resolves(largest) else Status.BELOW_REFERENCE
    yield row.record("max_error", largest, status, setting=setting)
    by_state = {
        state: msre(y, exact, posed.floor or 1e-6 * peak)
        for state, y, exact, peak in zip(
            solution.states, solution.y, reference.y, reference.peak, strict=True
        )
    }
    if len(by_state) > _MOST_STATES_LISTED:
        by_state = {"worst state": float(np.nanmax(list(by_state.values())))}
    for state, value in by_state.items():
        yield row.record("msre", value, status, subject=state, setting=setting)


def _worse_than_coarser_steps(posed: PosedVariant, solver: Solver, solution: Solution) -> str:
    """A poor result may be the step's fault. It is the solver's if coarser steps do better."""
    problem = posed.problem
    steps, times = checkpoints(problem)
    reference, error = reference_at(posed, times), math.inf
    if solution.success:
        error = reference.errors(sample_run(problem, solution.t, solution.y, times)).max()
    if error < RESOLVED:
        return ""
    refinement = Refinement(posed, solver, reference)
    while (h := np.ptp(problem.t_span) / steps) > 2 * posed.dt and not refinement.fault():
        coarse = posed.solve(solver, h, times)
        refinement.add(h, reference.errors(coarse.y).max() if coarse.success else math.inf)
        steps *= 2
    if not refinement.fault():
        refinement.add(posed.dt, error)
    return refinement.fault()


def msre(y: Array, reference: Array, floor: float) -> float:
    """The mean squared relative error, over the points where |reference| reaches the floor."""
    counted = np.abs(reference) >= floor
    if not counted.any():
        return np.nan
    return float(np.mean(((y[counted] - reference[counted]) / reference[counted]) ** 2))


def invariant_drift(problem: Problem, solution: Solution) -> dict[str, float]:
    """w·f = 0 keeps w·y fixed only among states of one order, with one w in all segments, and
    if no jump changes it."""
    if problem.model.invariants is None:
        return {}
    orders, times = all_orders(problem), np.array(problem.jump_times)
    first, *later = (
        problem.model.invariants(segment.params, order)
        for order in orders.tolist()
        for segment in problem.segments
    )
    before = sample_run(problem, solution.t, solution.y, times).T if len(times) else ()
    jumps = [problem.jump_at(t, y) for t, y in zip(times.tolist(), before, strict=True)]
    elapsed = operator_of(problem).elapsed(problem, solution.t)
    expected = problem.y0[:, None] + problem.dy0[:, None] * elapsed
    drifts = {}
    for name, listed in first.items():
        weights = np.array(listed, dtype=float)
        lasting = all(np.array_equal(other.get(name, ()), weights) for other in later)
        lasting &= all(abs(weights @ x) <= 1e-12 * (np.abs(weights) @ np.abs(x)) for x in jumps)
        if lasting and all(len(set(order[weights != 0])) == 1 for order in orders):
            size = (np.abs(weights) @ np.abs(solution.y)).max() or 1.0
            drifts[name] = float(np.abs(weights @ (solution.y - expected)).max() / size)
    return drifts


def _plan(job: Job) -> Work:
    patience = math.inf if job.profile.thorough else 3 * job.profile.patience
    return job.for_each_solver("msre", accuracy, lambda s: (job.variant.posed, s, patience))


_NOISE = {
    "msre": Noise(-1, 0.2, 1e-22, tolerance_power=2),
    "max_error": replace(ERROR, tolerance_power=1),
    "conservation": ERROR,
}
MEASUREMENT = Measurement("accuracy", _plan, _NOISE)
