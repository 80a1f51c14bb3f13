"""The true solution of a variant: curves to draw, key figures, and how far it can be trusted."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fracbench.core.problem import Problem
from fracbench.core.records import Result, Row, Status
from fracbench.core.task import Task
from fracbench.equations.typed.model import system_of
from fracbench.numerics.impulses.sides import without_jumps
from fracbench.variants.certified import agreement
from fracbench.variants.measurement import ERROR, Job, Measurement, Noise, Work
from fracbench.variants.posed import PosedVariant, named_series
from fracbench.variants.reference import REFERENCE_RTOL, Reference, reference_at
from fracbench.variants.starting_jump import why_no_start

DENSE_POINTS = 8001
_POINTS_DRAWN = 400
_MANY_STATES = 200
_MOST_NEGATIVE = 8


def trajectory(
    row: Row, posed: PosedVariant, shown: Sequence[str], signs_claimed: bool = False
) -> Iterator[Result]:
    problem = posed.problem
    if cause := why_no_start(problem):
        yield row.record("reference_error", status=Status.SKIPPED, note=cause)
        return
    points = DENSE_POINTS if len(problem.y0) < _MANY_STATES else _POINTS_DRAWN + 1
    reference = reference_at(posed, np.linspace(*problem.t_span, points))
    yield row.record("reference_error", reference.accuracy, subject=reference.source)
    t, series = reference.t, named_series(problem, reference.t, reference.y)
    drawn = slice(None, None, points // _POINTS_DRAWN)
    system = system_of(problem.model)
    amounts = signs_claimed or problem.model.nonnegative or bool(system and system.infected)
    negative = negative_states(problem, reference) if amounts else []
    for name in negative:
        lowest = series[name].argmin()
        yield row.record("negative", series[name][lowest], subject=name)
        yield row.record("negative_time", t[lowest], subject=name)
    for name in dict.fromkeys([*shown, *negative]):
        values = series[name]
        yield row.curve("trajectory", name, t[drawn], values[drawn])
        yield row.record("peak", values.max(), subject=name)
        yield row.record("peak_time", t[values.argmax()], subject=name)
        yield row.record("final", values[-1], subject=name)
        smooth = without_jumps(problem, t, values)
        fall = (np.maximum.accumulate(smooth) - smooth).max() / (values.max() or 1.0)
        if name in problem.model.cumulative and fall > 1e-6:
            yield row.record("fall", fall, subject=name)


def negative_states(problem: Problem, reference: Reference) -> list[str]:
    """The states that start at or above 0, and fall below 0 by more than the error."""
    if not (problem.model.nonnegative or system_of(problem.model)) or problem.y0.min() < 0:
        return []
    noise = max(100 * reference.accuracy, 1e-9) * reference.peak
    below = np.flatnonzero(reference.y.min(axis=1) < -noise)
    return [problem.model.states[k] for k in below[:_MOST_NEGATIVE]]


def _plan(job: Job) -> Work:
    variant, posed = job.variant, job.variant.posed
    if variant.shown or "accuracy" in variant.spec.measure:
        claimed = [
            c.of for c in variant.spec.claims if c.what == "value" and variant.spec.show is None
        ]
        shown = tuple(dict.fromkeys([*variant.shown, *claimed]))
        signs_claimed = any(c.what == "nonnegative" for c in variant.spec.claims)
        yield Task(job.row, "reference_error", trajectory, (posed, shown, signs_claimed))
    if variant.certified:
        row = replace(job.row, solver=posed.reference.name)
        arguments = posed.problem, posed.reference, REFERENCE_RTOL, variant.certified
        yield Task(row, "reference_digits", agreement, arguments)


MEASUREMENT = Measurement(
    "", _plan, {"reference_error": ERROR, "reference_digits": Noise(1, 0, 1.5)}
)
