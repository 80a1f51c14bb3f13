"""Claims on what any model gives: its solution, its indicators and its misfit."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fracbench.analysis.nonnegativity import has_negative_past
from fracbench.core.case import Claim
from fracbench.core.model import Array
from fracbench.core.records import Row, Status
from fracbench.core.solver import Solver
from fracbench.core.switches import cuts_of, with_order_at
from fracbench.equations.typed.model import system_of
from fracbench.fitting.replay import replay
from fracbench.measure.accuracy import msre
from fracbench.measure.judging.derived import segment_of
from fracbench.measure.judging.rule import (
    AT_R0_OF_ONE,
    Judged,
    Landmarks,
    judged,
    matches_closely,
    verdict,
)
from fracbench.measure.judging.subject import Subject
from fracbench.measure.trajectory import DENSE_POINTS, negative_states
from fracbench.variants.posed import PosedVariant, named_series
from fracbench.variants.reference import NoReference, reference_at

TIMES = ("peak_time", "extinction")
_TIME_READING_ERROR = 0.0025  # of the span


def judge_computed(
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
    if missed and not before.remark and claim.what in ("value", "peak", *TIMES):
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
    return judged(value, claim.printed, AT_R0_OF_ONE if is_r0 else None, claim.within)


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
        return cross_check(claim, subject.posed, solvers, problem.t_span[1])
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


def cross_check(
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


def noting_no_peak(result: Judged, curve: Array) -> Judged:
    if not curve[0] < curve[-1] >= curve.max() - 1e-9 * np.ptp(curve):
        return result
    remark = "the curve is highest at the end of the span, so this is no peak and depends on t_span"
    return result.with_remarks(result.remark, remark)


def by_counterexample(claim: Claim, subject: Subject) -> Judged | None:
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
