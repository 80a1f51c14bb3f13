"""Computes what a paper printed, and judges it by one rule."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fracbench.analysis.derived import has_negative_past
from fracbench.core.case import ANSWERS, Case, Claim
from fracbench.core.errors import InputError, require
from fracbench.core.model import Array
from fracbench.core.printed import read_eigenvalues, read_printed
from fracbench.core.problem import CONTINUOUS
from fracbench.core.records import Record, Row, Status
from fracbench.core.registry import Registry
from fracbench.core.solver import Solver
from fracbench.core.switches import cuts_of, with_order_at
from fracbench.core.task import Task
from fracbench.equations.typed.model import system_of
from fracbench.fitting.replay import replay
from fracbench.fitting.setup.case_tables import FitVariant, Replay
from fracbench.measure.accuracy import msre
from fracbench.measure.claim_labels import labelled
from fracbench.measure.claim_rule import Judged, Landmarks, judged, matches_closely, verdict
from fracbench.measure.model_claims import DerivedClaims, check_derived, is_derived, segment_of
from fracbench.measure.trajectory import DENSE_POINTS, negative_states
from fracbench.numerics.impulses.sides import snapped
from fracbench.numerics.restarts import check_restarts
from fracbench.variants.measurement import Job, Measurement, PreparedVariant, Work
from fracbench.variants.observed import Observed
from fracbench.variants.posed import PosedVariant, named_series, series_names
from fracbench.variants.reference import NoReference, reference_at
from fracbench.variants.starting_jump import why_no_start

_TIMES = ("peak_time", "extinction")
_TIME_READING_ERROR = 0.0025  # of the span


@dataclass(frozen=True)
class Subject:
    """A variant that claims are made about."""

    posed: PosedVariant
    observed: Observed | None
    replays: Mapping[str, tuple[Replay, Solver]] = field(default_factory=dict)
    times: tuple[float, ...] = ()  # at which values will be asked for, so that one solve gives all

    @cached_property
    def no_start(self) -> str:
        return why_no_start(self.posed.problem)

    @cached_property
    def dense(self) -> tuple[Array, dict[str, Array]]:
        return self._solved([])

    @cached_property
    def _at_times(self) -> tuple[Array, dict[str, Array]]:
        return self._solved(self.times)

    @cached_property
    def with_other_memory(self) -> "Subject | None":
        """None unless the problem has two readings that can differ."""
        problem = self.posed.problem
        if not problem.breakpoints or problem.switches or (problem.order == 1).all():
            return None
        other = replace(problem, memory="restart" if problem.memory == CONTINUOUS else CONTINUOUS)
        try:
            check_restarts(other)
        except InputError:
            return None
        return replace(self, posed=replace(self.posed, problem=other))

    def _solved(self, times: Sequence[float]) -> tuple[Array, dict[str, Array]]:
        (start, end), jumps = self.posed.problem.t_span, np.array(self.posed.problem.jump_times)
        sides = [*jumps, *np.minimum(jumps + 1e-10 * (end - start), end)]  # where a peak may lie
        t = np.unique(np.append(np.linspace(start, end, DENSE_POINTS), [*times, *sides]))
        return t, named_series(self.posed.problem, t, reference_at(self.posed, t).y)

    def through(self, at: float) -> tuple[Array, dict[str, Array]]:
        """The dense solution, with this time among its own."""
        return self._at_times if at in self.times else self._solved([at])

    def value(self, name: str, at: float | None, after: bool = False) -> float | None:
        """A misfit, or a series at a time: before a jump there, or `after` it.

        None if that takes data which are not there.
        """
        problem = self.posed.problem
        if name in ("mse", "rmse"):
            if self.observed is None:
                return None
            y = reference_at(self.posed, self.observed.t).y
            return getattr(self.observed, name)(self.observed.residuals(problem, y))
        at = problem.t_span[1] if at is None else at
        t, series = self.through(at)
        if after and (time := self.jump_time(at)) is not None:
            y, k = np.array([series[state] for state in problem.model.states]), t.searchsorted(at)
            y[:, k] += problem.jump_at(time, y[:, k].copy())
            series = named_series(problem, t, y)
        return series[name][t == at][0]

    def jump_time(self, at: float | None) -> float | None:
        """That of the jump at this time, but for rounding, if there is one."""
        problem = self.posed.problem
        time = None if at is None else float(snapped(problem, np.array([at]))[0])
        return time if time in problem.jump_times else None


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
        in_days = days and claim.what in _TIMES
        if is_derived(claim, problem):
            results = derived[start_of(claim)].judge(claim)
            unit = " or ".join(ANSWERS.get(claim.what, ()))
        else:
            results = [_judge_computed(claim, subject, others, solvers, in_days)]
            unit = "days" if in_days else problem.model.indicator_units.get(claim.of or "", "")
        if claim.what in ("peak", "peak_time") and math.isfinite(results[0].value):
            results = [_noting_no_peak(results[0], subject.dense[1][str(claim.of)])]
        if problem.jump and (is_derived(claim, problem) or claim.what == "indicator"):
            results = list(map(_ignoring_jumps, results))
        if claim.what == "nonnegative" and (problem.jump or results[0].status is Status.SKIPPED):
            results = [_by_counterexample(claim, subject) or results[0]]
        for statement, expected, result in zip(own, _expected(claim), results, strict=True):
            note = "; ".join(filter(None, [result.remark, claim.note]))
            book = partial(row.record, subject=statement.label)
            yield book(
                "claim", result.value, result.status, expected=expected, unit=unit, note=note
            )
            if result.imaginary:
                yield book("claim_imaginary", result.imaginary)
        for end in claim.horizons if claim.what == "msre" and not subject.no_start else ():
            value = _cross_check(claim, subject.posed, solvers, end)
            yield book("claim_horizon", value, setting=end, expected=expected)


def _noting_no_peak(result: Judged, curve: Array) -> Judged:
    if not curve[0] < curve[-1] >= curve.max() - 1e-9 * np.ptp(curve):
        return result
    remark = "the curve is highest at the end of the span, so this is no peak and depends on t_span"
    return result._replace(remark="; ".join(filter(None, [result.remark, remark])))


def _ignoring_jumps(result: Judged) -> Judged:
    """The paper may mean the system with its pulses, of which the equations alone say nothing."""
    if result.status is Status.REPRODUCED:
        remark = "; ".join(filter(None, ["this ignores the jumps", result.remark]))
        return result._replace(remark=remark)
    if result.status is Status.SKIPPED:
        return result
    remark = "it does not hold for the equations alone, and the effect of the jumps is not derived"
    return Judged(result.value, Status.SKIPPED, remark)


def _by_counterexample(claim: Claim, subject: Subject) -> Judged | None:
    """A solution that turns negative, from a start and a past that are not, settles the claim."""
    problem = subject.posed.problem
    if subject.no_start or has_negative_past(problem):
        return None
    try:
        reference = reference_at(subject.posed, np.linspace(*problem.t_span, DENSE_POINTS))
    except NoReference:
        return None
    cuts = cuts_of(problem)
    for name in negative_states(problem, reference):
        values = reference.y[problem.model.states.index(name)]
        first, lowest = reference.t[(values < 1e-3 * values.min()).argmax()], values.argmin()
        if claim.at is None or bisect_right(cuts, first) == bisect_right(cuts, claim.at):
            status = Status.NOT_REPRODUCED if claim.printed == "yes" else Status.REPRODUCED
            where = f"{values[lowest]:.4g} at t = {reference.t[lowest]:.4g}"
            return Judged(False, status, f"in the solution, {name} falls to {where}")
    return None


def _expected(claim: Claim) -> list[float]:
    """For each statement: 1 stands for yes and for stable, and an eigenvalue has its real part."""
    if claim.what in ANSWERS:
        return [ANSWERS[claim.what].index(claim.printed)]
    if claim.what == "eigenvalues":
        return [float(real or 0) for real, _ in read_eigenvalues(claim.printed)]
    numbers = [read_printed(claim.printed).value] if claim.printed else []
    return [math.nan] * bool(claim.formula) + numbers


def _judge_computed(
    claim: Claim,
    subject: Subject,
    others: Mapping[str, Subject],
    solvers: Mapping[str, Solver],
    in_days: bool,
) -> Judged:
    compared = [subject, others[claim.over]] if claim.over else [subject]
    for each in compared if claim.what != "indicator" else ():
        if each.no_start:
            return Judged(math.nan, Status.SKIPPED, f"the solution cannot start: {each.no_start}")
    judge_side = partial(_judge_side, claim, subject, others, solvers, in_days)
    before = judge_side(after=False)
    on_a_jump = any(each.jump_time(claim.at) is not None for each in compared)
    missed = before.status in (Status.CLOSE, Status.NOT_REPRODUCED)
    if missed and on_a_jump and claim.what in ("value", "increase"):
        after = judge_side(after=True)
        if after.status in (Status.REPRODUCED, Status.CLOSE) and after.status != before.status:
            remark = f"this is just after the jump; just before it, the value is {before.value:.6g}"
            return after._replace(remark=remark)
    if missed and not before.remark and claim.what in ("value", "peak", *_TIMES):
        return before._replace(remark=_by_other_memory(claim, subject))
    return before


def _by_other_memory(claim: Claim, subject: Subject) -> str:
    """Papers seldom say whether the memory restarts at a breakpoint."""
    if (other := subject.with_other_memory) is None:
        return ""
    for after in (False, True)[: 1 + (other.jump_time(claim.at) is not None)]:
        try:
            value = _compute(claim, other, {}, {}, after)
        except NoReference:
            return ""
        if value is not None and matches_closely(value, claim.printed):
            side, memory = " just after the jump" * after, other.posed.problem.memory
            return f'with memory = "{memory}", the equations give {value:.5g}{side}'
    return ""


def _judge_side(
    claim: Claim,
    subject: Subject,
    others: Mapping[str, Subject],
    solvers: Mapping[str, Solver],
    in_days: bool,
    after: bool,
) -> Judged:
    try:
        value = _compute(claim, subject, others, solvers, after)
    except NoReference as reason:
        return Judged(math.nan, Status.SKIPPED, str(reason))
    if value is None:
        return Judged(math.nan, Status.NEEDS_DATA)
    if in_days:
        return Judged(value, verdict(value, claim.printed, in_days))
    if claim.what in ("value", "peak"):
        return _judge_on_a_curve(claim, subject, value)
    is_r0 = (claim.what, claim.of) == ("indicator", "R0")
    return judged(value, claim.printed, Landmarks([(1.0, "R0 = 1")] * is_r0), claim.within)


def _judge_on_a_curve(claim: Claim, subject: Subject, value: float) -> Judged:
    problem, name = subject.posed.problem, str(claim.of)
    at = claim.at if claim.what == "value" else None
    t, series = subject.dense if at is None else subject.through(at)
    curve, system = series[name], system_of(problem.model)
    so_far = curve if at is None else np.append(curve[t <= at], value)
    people = problem.model.nonnegative or bool(system and system.infected)
    total = float(problem.y0.sum())
    bounded = people and name in problem.model.states and curve.max() <= total * (1 + 1e-9)
    marks = Landmarks((), total if bounded else math.inf, np.abs(so_far - curve[0]).max())
    within = claim.within
    if within and at is not None:  # on a steep curve, the error in reading the time counts too
        near = curve[np.abs(t - at) <= _TIME_READING_ERROR * (t[-1] - t[0])]
        within += np.abs(near - value).max()
    result = judged(value, claim.printed, marks, within)
    if result.status is Status.NOT_REPRODUCED and not result.remark and at is not None:
        for other, values in series.items():
            if values[t == at][0] and matches_closely(values[t == at][0], claim.printed):
                return result._replace(remark=f"it is the value of {other} at that time")
    return result


def _compute(
    claim: Claim,
    subject: Subject,
    others: Mapping[str, Subject],
    solvers: Mapping[str, Solver],
    after: bool,
) -> float | None:
    problem, name = subject.posed.problem, claim.of or claim.what
    if claim.what == "indicator":
        indicators: Any = problem.model.indicators
        order = (problem if claim.at is None else with_order_at(problem, claim.at)).order
        return indicators(segment_of(claim, problem).params, order.tolist())[name]
    if claim.what == "msre":
        return _cross_check(claim, subject.posed, solvers, problem.t_span[1])
    if claim.what == "increase":
        value, base = (s.value(name, claim.at, after) for s in (subject, others[str(claim.over)]))
        return None if value is None or base is None else 100 * (value / base - 1)
    if claim.replay and subject.observed:
        scheme = subject.replays[claim.replay]
        return next(replay(Row(""), subject.posed, subject.observed, *scheme)).value
    if claim.what in ("value", "mse", "rmse"):
        return subject.value(name, claim.at, after)
    t, series = subject.dense
    top = series[name].argmax()
    if claim.what == "extinction":
        gone = t[top:][series[name][top:] < (subject.posed.floor or 1.0)]
        return gone[0] if len(gone) else math.inf
    return series[name][top] if claim.what == "peak" else t[top]


def _cross_check(
    claim: Claim, posed: PosedVariant, solvers: Mapping[str, Solver], end: float
) -> float:
    problem = replace(posed.problem, t_span=(posed.problem.t_span[0], end))
    series = []
    for name in claim.solvers or ():
        solution = replace(posed, problem=problem).solve(solvers[name], posed.dt)
        if not solution.success:
            return math.inf
        series.append(named_series(problem, solution.t, solution.y)[str(claim.of)])
    return msre(series[0], series[1], posed.floor or 1e-6 * np.abs(series[1]).max())


def _plan(job: Job) -> Work:
    variant, solver = job.variant, job.registry.solver
    if claims := variant.spec.claims:
        bases = [v for v in job.case.variants if v.spec.name in {claim.over for claim in claims}]
        others = {v.spec.name: Subject(v.posed, v.observed) for v in bases}
        named = {name: solver(name) for claim in claims for name in claim.solvers or ()}
        replays = {r.name: (r, solver(r.solver)) for r in variant.spec.replays}
        subject = Subject(variant.posed, variant.observed, replays)
        yield Task(job.row, "claim", judge, (subject, claims, others, named))


def _check(case: Case, variant: PreparedVariant, registry: Registry) -> None:
    for number, claim in enumerate(variant.spec.claims, 1):
        _check_claim(
            claim.place or f"claims[{number}]", claim, case, variant.spec, variant.posed, registry
        )


def _check_claim(
    field: str,
    claim: Claim,
    case: Case,
    variant: FitVariant,
    posed: PosedVariant,
    registry: Registry,
) -> None:
    problem, (start, end) = posed.problem, variant.t_span
    if is_derived(claim, problem):
        check_derived(field, claim, problem)
    elif claim.what == "indicator":
        indicators, segment = problem.model.indicators, problem.segments[0]
        known = indicators(segment.params, problem.order.tolist()) if indicators else {}
        require(f"{field}.of", "indicator", claim.of, known)
    elif claim.what in ("mse", "rmse") or (
        claim.what == "increase" and claim.of in ("mse", "rmse")
    ):
        if variant.data is None:
            raise InputError(f"{field}: a misfit needs a [data] table")
    else:
        require(f"{field}.of", "state or output", claim.of, series_names(problem))
    if claim.at is not None and not start <= claim.at <= end:
        raise InputError(f"{field}.at: {claim.at:g} lies outside t_span")
    if claim.replay is not None:
        if claim.what != "rmse":
            raise InputError(f"{field}.replay: only an RMSE can come from a replay")
        require(f"{field}.replay", "replay", claim.replay, [r.name for r in variant.replays])
    if claim.over is not None:
        require(f"{field}.over", "variant", claim.over, [other.name for other in case.variants])
    for name in claim.solvers or ():
        stepping = [name for name, solver in registry.solvers.items() if solver.control == "dt"]
        require(f"{field}.solvers", "fixed-step solver", name, stepping)
    if any(horizon <= max((start, *cuts_of(problem))) for horizon in claim.horizons):
        raise InputError(f"{field}.horizons: each must lie beyond the start and all breakpoints")


MEASUREMENT = Measurement("", _plan, check=_check)
