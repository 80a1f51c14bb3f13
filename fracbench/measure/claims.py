"""Computes what a paper printed, and judges it by one rule."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from fracbench.core.case import ANSWERS, Claim
from fracbench.core.printed import read_eigenvalues, read_printed
from fracbench.core.records import Record, Row, Status
from fracbench.core.solver import Solver
from fracbench.core.switches import cuts_of, with_order_at
from fracbench.core.task import Task
from fracbench.measure.judging.checks import check_claims
from fracbench.measure.judging.computed import (
    TIMES,
    by_counterexample,
    cross_check,
    judge_computed,
    noting_no_peak,
)
from fracbench.measure.judging.derived import DerivedClaims, is_derived
from fracbench.measure.judging.labels import labelled
from fracbench.measure.judging.rule import Judged
from fracbench.measure.judging.subject import Subject
from fracbench.variants.measurement import Job, Measurement, Work


def judge(
    row: Row,
    subject: Subject,
    claims: Sequence[Claim],
    others: Mapping[str, Subject],
    solvers: Mapping[str, Solver],
) -> Iterator[Record]:
    problem = subject.posed.problem
    days = problem.model.time_unit == "days"
    subject = replace(subject, times=tuple(c.at for c in claims if c.at is not None))
    starts = problem.t_span[0], *cuts_of(problem)

    def start_of(claim: Claim) -> float:
        """Of the stretch, with one set of parameters and orders, that the claim is about."""
        return starts[0 if claim.at is None else bisect_right(starts, claim.at) - 1]

    by_segment: dict[float, list[Claim]] = {}
    for claim in claims:
        if is_derived(claim, problem):
            by_segment.setdefault(start_of(claim), []).append(claim)
    derived = {
        start: DerivedClaims(now := with_order_at(problem, start), now.segment_at(start), own)
        for start, own in by_segment.items()
    }
    for claim, own in labelled(claims, days):
        in_days = days and claim.what in TIMES
        if is_derived(claim, problem):
            results = derived[start_of(claim)].judge(claim)
            unit = " or ".join(ANSWERS.get(claim.what, ()))
        else:
            results = [judge_computed(claim, subject, others, solvers, in_days)]
            unit = "days" if in_days else problem.model.indicator_units.get(claim.of or "", "")
        if claim.what in ("peak", "peak_time") and math.isfinite(results[0].value):
            results = [noting_no_peak(results[0], subject.dense[1][str(claim.of)])]
        if problem.jump and (is_derived(claim, problem) or claim.what == "indicator"):
            results = list(map(_ignoring_jumps, results))
        if claim.what == "nonnegative" and (problem.jump or results[0].status is Status.SKIPPED):
            results = [by_counterexample(claim, subject) or results[0]]
        for statement, expected, result in zip(own, _expected(claim), results, strict=True):
            note = result.with_remarks(result.remark, claim.note).remark
            book = partial(row.record, subject=statement.label)
            yield book(
                "claim", result.value, result.status, expected=expected, unit=unit, note=note
            )
            if result.imaginary:
                yield book("claim_imaginary", result.imaginary)
        for end in claim.horizons if claim.what == "msre" and not subject.no_start else ():
            value = cross_check(claim, subject.posed, solvers, end)
            yield book("claim_horizon", value, setting=end, expected=expected)


def _ignoring_jumps(result: Judged) -> Judged:
    """The paper may mean the system with its pulses, of which the equations alone say nothing."""
    if result.status is Status.REPRODUCED:
        return result.with_remarks("this ignores the jumps", result.remark)
    if result.status is Status.SKIPPED:
        return result
    remark = "it does not hold for the equations alone, and the effect of the jumps is not derived"
    return Judged(result.value, Status.SKIPPED, remark)


def _expected(claim: Claim) -> list[float]:
    """For each statement: 1 stands for yes and for stable, and an eigenvalue has its real part."""
    if claim.what in ANSWERS:
        return [ANSWERS[claim.what].index(claim.printed)]
    if claim.what == "eigenvalues":
        return [float(real or 0) for real, _ in read_eigenvalues(claim.printed)]
    numbers = [read_printed(claim.printed).value] if claim.printed else []
    return [math.nan] * bool(claim.formula) + numbers


def _plan(job: Job) -> Work:
    variant, solver = job.variant, job.registry.solver
    if claims := variant.spec.claims:
        bases = [v for v in job.case.variants if v.spec.name in {claim.over for claim in claims}]
        others = {v.spec.name: Subject(v.posed, v.observed) for v in bases}
        named = {name: solver(name) for claim in claims for name in claim.solvers or ()}
        replays = {r.name: (r, solver(r.solver)) for r in variant.spec.replays}
        subject = Subject(variant.posed, variant.observed, replays)
        yield Task(job.row, "claim", judge, (subject, claims, others, named))


MEASUREMENT = Measurement("", _plan, check=check_claims)
