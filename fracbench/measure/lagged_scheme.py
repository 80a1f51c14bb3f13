"""What the lagged scheme that papers run under Atangana–Baleanu does to a variant's numbers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fracbench.core.case import UNPRINTED, Claim
from fracbench.core.model import Array
from fracbench.core.printed import read_printed
from fracbench.core.profile import Profile
from fracbench.core.records import Record, Row, Status
from fracbench.core.solver import Solver
from fracbench.core.task import Task
from fracbench.measure.judging.labels import statements
from fracbench.measure.judging.rule import verdict
from fracbench.measure.trajectory import DENSE_POINTS
from fracbench.numerics.capabilities import refusal
from fracbench.numerics.driver import solve_problem
from fracbench.numerics.instability.checked_solve import solve_checked
from fracbench.variants.measurement import ERROR, SINGLE_TIME, Job, Measurement, Noise, Work
from fracbench.variants.posed import PosedVariant, named_series
from fracbench.variants.reference import NoReference, reference_at
from fracbench.variants.refinement import checkpoints
from fracbench.variants.starting_jump import why_no_start
from fracbench.variants.stopwatch import repeated

LAGGED, UNLAGGED = "toufik-atangana-lagged", "toufik-atangana"
ONLY_LAGGED = "the lagged scheme only"
_HALVINGS = 3
_STEADY = 0.5  # the most by which the orders of two halvings may differ
_ON_A_CURVE = ("value", "peak", "peak_time")
_MOST_SERIES, _MOST_CLAIMS = 4, 24


def errors(row: Row, posed: PosedVariant, lagged: Solver, unlagged: Solver) -> Iterator[Record]:
    """At the case's step and at halves of it. A run that diverges keeps the error that it has."""
    _, times = checkpoints(posed.problem)
    # At a breakpoint y has two values, and the lagged scheme is a step late with the second.
    times = times[~np.isin(times, posed.problem.breakpoints)]
    reference, found = reference_at(posed, times), []
    for dt in posed.dt / 2.0 ** np.arange(_HALVINGS):
        for metric, solver in (("lagged_error", lagged), ("unlagged_error", unlagged)):
            solve = solve_checked if solver is lagged else solve_problem
            run = solve(replace(posed.problem, t_eval=times), solver, dt)
            error = reference.errors(run.y).max() if len(run.t) == len(times) else math.inf
            if run.success:
                yield row.record(metric, error, setting=dt)
                found += [error] * (solver is lagged)
            else:
                cause = run.message.partition("; ")[0]
                yield row.record(metric, error, Status.DIVERGED, setting=dt, note=cause)
    if len(found) == _HALVINGS and reference.resolves(found[-1]):
        orders = -np.diff(np.log2(found))
        if np.ptp(orders) <= _STEADY:  # the zigzag from the start dies faster than any power
            yield row.record("lagged_order", float(orders[-1]))


def values(
    row: Row, posed: PosedVariant, lagged: Solver, claims: Sequence[Claim]
) -> Iterator[Record]:
    """`expected` is the true value. The note gives the printed one, and which it fits."""
    problem = posed.problem
    asked = [claim.at for claim in claims if claim.at is not None]
    t = np.union1d(np.linspace(*problem.t_span, DENSE_POINTS), asked)
    run, days = posed.solve(lagged, posed.dt, t), problem.model.time_unit == "days"
    if len(run.t) < len(t):
        return
    both = [named_series(problem, t, y) for y in (reference_at(posed, t).y, run.y)]
    for claim in claims:
        true, own = (_quantity(claim, t, series[str(claim.of)]) for series in both)
        label, note = statements(claim, days)[0].label, ""
        if claim.printed != UNPRINTED:
            note = f"{claim.printed}{_which(claim, true, own, days)}"
        yield row.record("lagged_value", own, subject=label, expected=true, note=note)


def _quantity(claim: Claim, t: Array, curve: Array) -> float:
    if claim.what == "value":
        return float(curve[t == claim.at][0])
    return float(curve.max() if claim.what == "peak" else t[curve.argmax()])


def _which(claim: Claim, true: float, own: float, days: bool) -> str:
    """By the rule for claims, unless the printed digits are enough to tell the two apart."""
    printed, in_days = read_printed(claim.printed), days and claim.what == "peak_time"
    fits = [abs(x - printed.value) <= printed.rounding for x in (true, own)]
    if printed.relation or not any(fits):
        fits = [verdict(x, claim.printed, in_days) is Status.REPRODUCED for x in (true, own)]
    which = ("neither", "the true solution only", ONLY_LAGGED, "both")
    return f", which fits {which[fits[0] + 2 * fits[1]]}"


def runtime(row: Row, posed: PosedVariant, lagged: Solver, profile: Profile) -> Iterator[Record]:
    times = repeated(partial(posed.solve, lagged, posed.dt), profile.timing, at_least=3)
    yield row.record("lagged_runtime_s", min(times), setting=posed.dt, unit="s")


def _measured(
    row: Row, posed: PosedVariant, lagged: Solver, unlagged: Solver, claims: Sequence[Claim]
) -> Iterator[Record]:
    try:
        yield from errors(row, posed, lagged, unlagged)
        yield from values(row, posed, lagged, claims)
    except NoReference as reason:
        yield row.record("lagged_error", status=Status.SKIPPED, note=str(reason))


def _plan(job: Job) -> Work:
    spec, posed, registry = job.variant.spec, job.variant.posed, job.registry
    problem = posed.problem
    if problem.derivative != "atangana-baleanu" or problem.order.min() == 1 or spec.fit:
        return
    # Ours, even where a plugin has taken the name
    lagged, unlagged = (
        registry.displaced.get(("solver", name)) or registry.solvers.get(name)
        for name in (LAGGED, UNLAGGED)
    )
    if not (lagged and unlagged):
        return
    if reason := refusal(lagged, problem) or why_no_start(problem):
        yield job.row.record("lagged_error", status=Status.SKIPPED, note=f"{LAGGED}: {reason}")
        return
    end = problem.t_span[1]
    claims = [claim for claim in spec.claims if claim.what in _ON_A_CURVE][:_MOST_CLAIMS] or [
        Claim.model_validate({"what": "value", "of": name, "at": end, "printed": UNPRINTED})
        for name in job.variant.shown[:_MOST_SERIES]
    ]
    yield Task(job.row, "lagged_error", _measured, (posed, lagged, unlagged, claims))
    yield Task(job.row, "lagged_runtime_s", runtime, (posed, lagged, job.profile), True)


_NOISE = {
    "lagged_error": ERROR,
    "unlagged_error": ERROR,
    "lagged_order": Noise(0, 0, 0.1),
    "lagged_value": Noise(0, 1e-6, 1e-12),
    "lagged_runtime_s": SINGLE_TIME,
}
MEASUREMENT = Measurement("", _plan, _NOISE)
