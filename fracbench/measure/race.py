"""The race with the published MATLAB codes: the least time to so many digits at the final time.

fhbvm2 gives its mesh points only, and the end is the one time that every solver's mesh holds.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fracbench.core.records import Record, Row, Status
from fracbench.core.solver import Solver
from fracbench.measure.race_search import DIGITS, TARGETS, Bounds, Search
from fracbench.octave.conventions import GradedStart, code_of
from fracbench.variants.certified import as_reference
from fracbench.variants.measurement import TIMING_DETAIL, Job, Measurement, Work
from fracbench.variants.posed import PosedVariant
from fracbench.variants.reference import Reference, reference_at
from fracbench.variants.stopwatch import why_not_timed

TEST_SET = "test-set"


def _bounds(solver: Solver, is_thorough: bool) -> Bounds:
    if isinstance(solver.solve, GradedStart):
        return Bounds(6, 6, 16) if is_thorough else Bounds(2, 2, 4)
    if code_of(solver) or solver.control == "rtol":
        return Bounds(3, 0.3, 8) if is_thorough else Bounds(0.5, 0.1, 2)
    return Bounds(0.05, 0.02, 0.3)  # these can only matter by beating the adaptive solvers


def race(
    row: Row,
    posed: PosedVariant,
    solver: Solver,
    bounds: Bounds,
    timing: float,
    certified: Reference | None,
) -> Iterator[Record]:
    """The error is that of the worst state at the end, relative to its peak."""
    reference = reference_at(posed, np.array(posed.problem.t_span[1:]))
    if certified and certified.t[-1] == reference.t[0]:
        reference = replace(reference, y=certified.y[:, -1:], accuracy=certified.accuracy)
    if reason := why_not_timed(posed, solver):
        yield row.record("race_time", status=Status.SKIPPED, note=reason)
        return
    search = Search(posed, solver, reference, bounds)
    search.explore()
    closest = min(search.runs, key=lambda run: run.error)
    tried = f"{len(search.runs)} runs" if len(search.runs) > 1 else "1 run"
    yield row.record("race_error", closest.error, note=tried)
    yield row.record("race_limit", search.bounds.solve, subject="solve")
    yield row.record("race_limit", search.bounds.search, subject="search")
    search.time_again(timing)
    for digits, target in zip(DIGITS, TARGETS, strict=True):
        seconds, status, note = math.nan, Status.NOT_REACHED, ""
        if not reference.resolves(target):
            status = Status.BELOW_REFERENCE
        elif best := search.best(target):
            seconds, status, note = best.seconds, Status.OK, search.described(best)
        yield row.record("race_time", seconds, status, subject=str(digits), unit="s", note=note)


def _plan(job: Job) -> Work:
    """Only where a published code takes part, and with no peer in Python."""
    posed, entry = job.variant.posed, job.variant.certified
    solvers = [solver for solver in job.solvers if code_of(solver) or not solver.peer]
    is_test = TEST_SET in job.case.spec.tags
    is_timed = is_test or "precision" in job.variant.spec.measure
    if not is_timed or not any(solver.peer for solver in solvers):
        return iter(())
    rest = job.profile.timing, entry and as_reference(posed.problem, entry)

    def arguments(solver: Solver) -> tuple[Any, ...]:
        return posed, solver, _bounds(solver, is_test and job.profile.thorough), *rest

    return replace(job, solvers=solvers).for_each_solver(
        "race_time", race, arguments, timed=True, steps=0, is_race=True
    )


_NOISE = dict.fromkeys(("race_error", "race_limit"), TIMING_DETAIL)
MEASUREMENT = Measurement("", _plan, _NOISE)
