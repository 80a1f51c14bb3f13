"""Computes what a paper printed, and judges it by one rule."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from fracbench.analysis.equilibria import NoEquilibrium
from fracbench.core.case import ANSWERS, Case, Claim
from fracbench.core.errors import InputError, require
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.core.records import Record, Row, Status
from fracbench.core.registry import Registry
from fracbench.core.solver import Solver
from fracbench.core.task import Task
from fracbench.equations.typed.system import Unavailable
from fracbench.fitting.replay import replay
from fracbench.fitting.setup.case_tables import FitVariant, Replay
from fracbench.measure.accuracy import msre
from fracbench.measure.model_claims import check_derived, derived_label, derived_value, is_derived
from fracbench.measure.trajectory import DENSE_POINTS
from fracbench.variants.measurement import Job, Measurement, PreparedVariant, Work
from fracbench.variants.observed import Observed
from fracbench.variants.posed import PosedVariant, named_series, series_names
from fracbench.variants.reference import reference_at

_TIMES = ("peak_time", "extinction")


def verdict(value: float, printed: str, in_days: bool = False) -> Status:
    """Reproduced: within the printed rounding or 1%, a day within 1. Close: 5%, or 7 days."""
    gap, size = abs(value - float(printed)), abs(float(printed))
    rounding = 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)
    if gap <= (1 if in_days else max(rounding, 0.01 * size)):
        return Status.REPRODUCED
    return Status.CLOSE if gap <= (7 if in_days else 0.05 * size) else Status.NOT_REPRODUCED


@dataclass(frozen=True)
class Subject:
    """A variant that claims are made about."""

    posed: PosedVariant
    observed: Observed | None
    replays: Mapping[str, tuple[Replay, Solver]] = field(default_factory=dict)

    @cached_property
    def dense(self) -> tuple[Array, dict[str, Array]]:
        t = np.linspace(*self.posed.problem.t_span, DENSE_POINTS)
        return t, named_series(self.posed.problem, t, reference_at(self.posed, t).y)

    def value(self, name: str, at: float | None) -> float | None:
        """A misfit, or a series at a time. None if that takes data which are not there."""
        problem = self.posed.problem
        if name in ("mse", "rmse"):
            if self.observed is None:
                return None
            y = reference_at(self.posed, self.observed.t).y
            return getattr(self.observed, name)(self.observed.residuals(problem, y))
        at = problem.t_span[1] if at is None else at
        t = np.unique(np.append(self.dense[0], at))
        return named_series(problem, t, reference_at(self.posed, t).y)[name][t == at][0]


def judge(
    row: Row,
    subject: Subject,
    claims: Sequence[Claim],
    others: Mapping[str, Subject],
    solvers: Mapping[str, Solver],
) -> Iterator[Record]:
    model = subject.posed.problem.model
    days = model.time_unit == "days"
    for claim in claims:
        if is_derived(claim, subject.posed.problem):
            yield _judge_derived(row, claim, subject.posed.problem, label(claim, days))
            continue
        name, value = label(claim, days), _compute(claim, subject, others, solvers)
        in_days = days and claim.what in _TIMES
        yield row.record(
            "claim",
            math.nan if value is None else value,
            Status.NEEDS_DATA if value is None else verdict(value, claim.printed, in_days),
            subject=name,
            expected=float(claim.printed),
            unit="days" if in_days else model.indicator_units.get(claim.of or "", ""),
            note=claim.note,
        )
        for end in claim.horizons if claim.what == "msre" else ():
            value = _cross_check(claim, subject.posed, solvers, end)
            printed = float(claim.printed)
            yield row.record("claim_horizon", value, subject=name, setting=end, expected=printed)


def _judge_derived(row: Row, claim: Claim, problem: Problem, name: str) -> Record:
    """An equilibrium that is not there is not reproduced; what is undecided is skipped."""
    words, value, note = ANSWERS.get(claim.what, ()), math.nan, claim.note
    expected = words.index(claim.printed) if words else float(claim.printed)
    try:
        value = derived_value(claim, problem)
    except Unavailable as reason:
        status = Status.NOT_REPRODUCED if isinstance(reason, NoEquilibrium) else Status.SKIPPED
        note = "; ".join(filter(None, [str(reason), note]))
    else:
        # A printed 0 or 1 is exact here, as an index or a share, and allows no half either way.
        exact = words or (expected in (-1, 0, 1) and "." not in claim.printed)
        status = verdict(value, f"{expected:.6f}" if exact else claim.printed)
    unit = " or ".join(words)
    return row.record("claim", value, status, subject=name, expected=expected, unit=unit, note=note)


def label(claim: Claim, days: bool) -> str:
    """The quantity, then after a comma what tells it from others of its kind."""
    of = "MSE" if claim.of == "mse" else (claim.of or "").replace("_", " ")
    at = "" if claim.at is None else f", day {claim.at:g}" if days else f", t = {claim.at:g}"
    time = "day" if days else "time"
    if derived := derived_label(claim):
        return derived + at
    return {
        "peak": f"peak of {of}",
        "peak_time": f"{time} of the peak of {of}",
        "extinction": f"{time} when {of} dies out",
        "increase": f"% increase in {of}, over {claim.over}",
        "msre": f"MSRE of {of}, " + " against ".join(claim.solvers or ()),
        "mse": "MSE",
        "rmse": f"RMSE, {claim.replay}" if claim.replay else "RMSE",
    }.get(claim.what, of + at)


def _compute(
    claim: Claim, subject: Subject, others: Mapping[str, Subject], solvers: Mapping[str, Solver]
) -> float | None:
    problem, name = subject.posed.problem, claim.of or claim.what
    if claim.what == "indicator":
        indicators: Any = problem.model.indicators
        segment = problem.segments[0] if claim.at is None else problem.segment_at(claim.at)
        return indicators(segment.params, problem.order.tolist())[name]
    if claim.what == "msre":
        return _cross_check(claim, subject.posed, solvers, problem.t_span[1])
    if claim.what == "increase":
        value, base = (s.value(name, claim.at) for s in (subject, others[str(claim.over)]))
        return None if value is None or base is None else 100 * (value / base - 1)
    if claim.replay and subject.observed:
        scheme = subject.replays[claim.replay]
        return next(replay(Row(""), subject.posed, subject.observed, *scheme)).value
    if claim.what in ("value", "mse", "rmse"):
        return subject.value(name, claim.at)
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
        _check_claim(f"claims[{number}]", claim, case, variant.spec, variant.posed, registry)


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
    if any(horizon <= max((start, *problem.breakpoints)) for horizon in claim.horizons):
        raise InputError(f"{field}.horizons: each must lie beyond the start and all breakpoints")


MEASUREMENT = Measurement("", _plan, check=_check)
