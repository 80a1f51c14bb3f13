"""The order of convergence, from halving the step."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fracbench.core.case import BRIEF
from fracbench.core.model import Array
from fracbench.core.records import Result, Row, Status
from fracbench.core.solver import Solver
from fracbench.core.switches import all_orders
from fracbench.numerics.operators.catalogue import operator_of
from fracbench.numerics.solver_call import ORDER_LOST
from fracbench.variants.measurement import Job, Measurement, Noise, Work
from fracbench.variants.posed import PosedVariant
from fracbench.variants.reference import reference_at
from fracbench.variants.refinement import DIVERGENT_ERROR, RESOLVED, Refinement, checkpoints
from fracbench.variants.stopwatch import timed

TOLERANCE = 0.2  # tells 1 from 1.5, and leaves room for the next term of the error
_SETTLED = 0.15  # the most by which the slopes of successive halvings may differ
_POINTS_FITTED = 4
_LONGER_IF_SUSPECT = 5
_ROUNDING_FLOOR = 1e-11
_MOST_STEPS, _MOST_VALUES = 1 << 16, 1 << 18  # values are steps × states
_MOST_STEPS_IF_BRIEF = 1 << 12


@dataclass(frozen=True)
class Slope:
    value: float
    settled: bool


def convergence(
    row: Row, posed: PosedVariant, solver: Solver, most_steps: int, patience: float = math.inf
) -> Iterator[Result]:
    """`order` is of the largest error at eight fixed times, the last being the end.

    `order_max` adds the first two steps, where a solution like t^ν has its largest error.
    No run is started that would take over `patience` seconds, unless a fault is suspected.
    """
    start, end = posed.problem.t_span
    coarsest, fixed = checkpoints(posed.problem)
    halvings = max(int(math.log2(most_steps / coarsest)) + 1, _POINTS_FITTED)
    steps = (end - start) / coarsest / 2.0 ** np.arange(halvings)
    reference = reference_at(posed, np.concatenate([fixed, start + steps, start + 2 * steps]))
    floor = max(_ROUNDING_FLOOR, 100 * reference.accuracy)
    declared = declared_order(posed, solver)
    refinement = Refinement(posed, solver, reference)
    late, overall, cause, fault, floored = [], [], "", "", False
    for k, h in enumerate(steps):
        used = np.r_[: len(fixed), len(fixed) + k, len(fixed) + halvings + k]
        times, where = np.unique(reference.t[used], return_inverse=True)
        solution, seconds = timed(partial(posed.solve, solver, h, times), time.process_time)
        errors = np.array([np.inf, np.inf, np.inf])
        if solution.success:
            gaps = np.abs(solution.y[:, where] - reference.y[:, used])
            errors = (gaps / reference.peak[:, None]).max(axis=0)
        cause = "the error exceeds the solution" if solution.success else solution.message
        declared = math.nan if ORDER_LOST in solution.message else declared
        if floored := bool(errors[:-2].max() < floor):
            break
        late.append(errors[:-2].max())
        overall.append(errors.max())
        refinement.add(h, late[-1])
        if fault := refinement.fault():
            break
        if k >= _POINTS_FITTED and 3 * seconds > patience:
            so_far = fitted_slope(steps[: k + 1], np.array(late)).value
            lagging = not so_far >= np.nan_to_num(declared) - TOLERANCE
            suspect = refinement.in_doubt or (lagging and late[-1] < RESOLVED)
            if not suspect or 3 * seconds > _LONGER_IF_SUSPECT * patience:
                break
    steps, stable = steps[: len(late)], np.array(late) < DIVERGENT_ERROR
    yield row.curve("convergence", "", steps[stable], np.array(late)[stable])

    # Is the step as fine as the case's own, and stable even for an explicit rule?
    h = min(h, posed.dt) if floored else h
    answerable = posed.regularity != "rough" and h <= posed.dt and refinement.is_safe(h)
    if fault:
        yield row.record("order", status=Status.FAIL, expected=declared, note=fault)
    elif not floored and not stable[-1]:
        status = Status.FAIL if answerable else Status.DIVERGED
        yield row.record("order", status=status, expected=declared, note=f"diverges: {cause}")
    elif len(late) < 3 or not stable[-3:].all():
        note = "reaches the rounding floor at once" if floored else "stable at too few steps"
        yield row.record("order", status=Status.NOT_REACHED, expected=declared, note=note)
    else:
        slope = fitted_slope(steps[stable], np.array(late)[stable])
        # The error has a term of each order, and on some problems the higher one is the larger.
        best = declared_order(replace(posed, regularity="smooth"), solver)
        status, note = _verdict(slope, declared, best, answerable)
        yield row.record("order", slope.value, status, expected=declared, note=note)
        slope = fitted_slope(steps[stable], np.array(overall)[stable])
        yield row.record(
            "order_max", slope.value, Status.OK if slope.settled else Status.NOT_REACHED
        )


def declared_order(posed: PosedVariant, solver: Solver) -> float:
    """NaN where the solver declares none, or theory does not apply."""
    smooth = solver.smooth_order if posed.regularity == "smooth" else None
    formula = smooth or solver.expected_order
    if formula is None or posed.regularity == "rough":
        return math.nan
    orders = operator_of(posed.problem).caputo_orders(all_orders(posed.problem).ravel())
    return float(min(formula(nu) for nu in set(orders.tolist())))


def fitted_slope(steps: Array, errors: Array) -> Slope:
    """The least-squares slope through the finest points."""
    x, y = np.log(steps[-_POINTS_FITTED:]), np.log(errors[-_POINTS_FITTED:])
    return Slope(float(np.polyfit(x, y, 1)[0]), bool(np.ptp(np.diff(y) / np.diff(x)) <= _SETTLED))


def _verdict(slope: Slope, declared: float, best: float, answerable: bool) -> tuple[Status, str]:
    if answerable and slope.value < TOLERANCE:
        return Status.FAIL, "the error does not fall with the step"
    if not slope.settled:
        return Status.NOT_REACHED, "the slope has not settled at the finest step"
    if math.isnan(declared):
        return Status.OK, ""
    if slope.value > best + TOLERANCE:
        return Status.OK, "above the declared order"
    if slope.value >= declared - TOLERANCE:
        return Status.PASS, ""
    if not answerable:
        return Status.NOT_REACHED, "below the declared order, but only coarse steps were tried"
    return Status.FAIL, f"measured order {slope.value:.2f}, declared {declared:.2f}"


def _plan(job: Job) -> Work:
    posed = job.variant.posed
    most = _MOST_STEPS_IF_BRIEF if BRIEF in job.case.spec.tags else _MOST_STEPS

    def arguments(solver: Solver) -> tuple[PosedVariant, Solver, int, float]:
        values = job.profile.peer_values if solver.peer else _MOST_VALUES
        return posed, solver, min(values // len(posed.problem.y0), most), job.profile.patience

    steps = 8 * checkpoints(posed.problem)[0]
    return job.for_each_solver("order", convergence, arguments, fixed_step=True, steps=steps)


MEASUREMENT = Measurement("order", _plan, dict.fromkeys(("order", "order_max"), Noise(1, 0, 0.1)))
