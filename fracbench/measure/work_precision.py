"""Work–precision: the time that a solver needs for so many digits."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from fracbench.core.profile import Profile
from fracbench.core.records import Record, Row, Status
from fracbench.core.solver import Solver
from fracbench.measure.ladder import DIGITS, Ladder
from fracbench.variants.certified import as_reference
from fracbench.variants.measurement import ERROR, TIMING_DETAIL, Job, Measurement, Noise, Work
from fracbench.variants.posed import PosedVariant
from fracbench.variants.reference import Reference, reference_at
from fracbench.variants.refinement import checkpoints
from fracbench.variants.stopwatch import why_not_timed


def precision(
    row: Row, posed: PosedVariant, solver: Solver, profile: Profile, certified: Reference | None
) -> Iterator[Record]:
    """Digits are those of the largest error at fixed times, relative to each state's peak."""
    if reason := why_not_timed(posed, solver):
        yield row.record("time_to_digits", status=Status.SKIPPED, note=reason)
        return
    reference = reference_at(posed, certified.t if certified else checkpoints(posed.problem)[1])
    if certified:
        reference = replace(certified, peak=reference.peak)
    ladder = Ladder(posed, solver, reference, profile)
    ending = ladder.climb()
    raced = ladder.rungs[: ladder.timed_rungs]
    for rung in raced:
        if math.isfinite(rung.error):
            status = Status.OK if reference.resolves(rung.error) else Status.BELOW_REFERENCE
            yield row.record("ladder_error", rung.error, status, setting=rung.setting)
            yield row.record("ladder_time_s", rung.seconds, setting=rung.setting, unit="s")
    status, note = ladder.check()
    yield row.record("refinement", status=status, note=note)
    best = min((rung.error for rung in raced), default=math.inf)
    yield row.record("ladder_end", best, subject=reference.source)
    best_time = cache(ladder.best_time)  # one run may be the cheapest for several targets
    reached = [d for d in ladder.digits if best <= 10.0**-d and reference.resolves(10.0**-d)]
    targets, runs = sorted({*DIGITS, *reached[-1:]}), {}
    for digits in targets:
        if reference.resolves(10.0**-digits) and (found := ladder.cheapest(10.0**-digits)):
            seconds = found.seconds
            # A peer's single time would let a hiccup of the machine inflate the speed-up.
            if seconds < 2 * profile.timing or (solver.peer and digits == reached[-1]):
                seconds = min(seconds, best_time(found.setting, profile.timing))
            runs[digits] = seconds, found.setting
    for digits in targets:
        seconds, status, note = math.nan, Status.NOT_REACHED, ending
        if not reference.resolves(10.0**-digits) and not reference.resolves(best):
            status, note = Status.BELOW_REFERENCE, "beyond the reference"
        elif digits in runs:
            # A run that reached more digits reached these too.
            seconds, setting = min(run for more, run in runs.items() if more >= digits)
            status, note = Status.OK, ""
            yield row.record("digits_setting", setting, subject=str(digits))
        yield row.record(
            "time_to_digits", seconds, status, subject=str(digits), unit="s", note=note
        )


def _plan(job: Job) -> Work:
    posed, entry = job.variant.posed, job.variant.certified
    rest = job.profile, entry and as_reference(posed.problem, entry)
    return job.for_each_solver(
        "time_to_digits", precision, lambda solver: (posed, solver, *rest), timed=True, steps=0
    )


_NOISE = {
    "refinement": Noise(compared=False),  # the clock decides how far it got
    "ladder_error": replace(ERROR, tolerance_power=1, by_clock=True),
    **dict.fromkeys(("ladder_end", "digits_setting"), TIMING_DETAIL),
}
MEASUREMENT = Measurement("precision", _plan, _NOISE)
