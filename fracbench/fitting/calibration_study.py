"""Measures the verdict itself, on many synthetic data sets whose truth is known."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fracbench.core.case import FORMAT
from fracbench.core.model import Array
from fracbench.core.records import INTERIM, Curve, Record, Result, Row, Status
from fracbench.core.task import Task
from fracbench.fitting import departures
from fracbench.fitting.inference.bootstrap import SIGNIFICANCE
from fracbench.fitting.objective.likelihoods import NegativeBinomial
from fracbench.fitting.options import FitOptions
from fracbench.fitting.pipeline import pipeline
from fracbench.fitting.rivals.classical import FRACTIONAL
from fracbench.fitting.setup.case_tables import DataSpec, FitVariant
from fracbench.fitting.setup.fit_setup import FitSetup
from fracbench.fitting.setup.observations import load_observed
from fracbench.fitting.verdict import NO_EVIDENCE, POOR_FIT, VERDICTS, is_ruled_out
from fracbench.variants.observed import TOTAL, Observed
from fracbench.variants.posed import named_series, pose_variant
from fracbench.variants.reference import reference_at

COVERAGE = (0.90, 0.99)
SETS_TO_SHOW_EXCESS = 100  # in fewer, a right interval often covers the truth every time
_MOST_FALSE_ALARMS, _MOST_POOR_FITS = 0.08, 0.05  # where the model is right
_MOST_FALSE_ALARMS_WITH_DEPARTURES = 0.10
_VERDICT, _REJECTED, _COVERED = "verdict", "rejected", "covered "


def trials(row: Row, design: FitSetup, numbers: Sequence[int]) -> Iterator[Curve]:
    """Each data set is drawn, fitted and judged by the tasks of any other fit."""
    assert isinstance(design.data, DataSpec) and design.spec.study
    problem, study = design.posed.problem, design.spec.study
    t = np.arange(problem.t_span[0], problem.t_span[1] + 1e-9)
    how, coverage = study.departures, study.coverage and not study.departures
    truth = {} if how else named_series(problem, t, reference_at(design.posed, t).y)
    for number in numbers:
        rng = np.random.default_rng([design.spec.seed, number, *row.variant.encode()])
        truth = departures.totals(problem, t, how, rng) if how else truth
        totals = {name: truth[name] for name in design.data.observe}
        if not (how and how.chance):
            totals = {name: _counted(x, 1 / study.dispersion, rng) for name, x in totals.items()}
        setup, first = _setup(design, t, totals)
        seed = int(rng.integers(2**31))
        spec = setup.spec.model_copy(update={"seed": seed})
        setup = replace(setup, spec=spec, verdict_only=True)
        records = _fitted(row, setup, coverage)
        verdict, order = records["verdict", ""].note, records["rival_order", "order"].value
        yield row.curve(INTERIM, _VERDICT, [VERDICTS.index(verdict)], [order])
        if not coverage:
            continue
        if ("p_value", "") in records:
            yield row.curve(INTERIM, _REJECTED, [], [records["p_value", ""].value <= SIGNIFICANCE])
        begun = {f"{name}(0)": truth[name][first] for name in problem.model.states}
        fit = replace(setup.own, posed=design.posed)
        values = fit.values | begun | fit.indicators({})
        for name in [name for metric, name in records if metric == "fit_low"]:
            low, high = records["fit_low", name].value, records["fit_high", name].value
            if low < high:  # or it is an indicator that nothing free can move
                yield row.curve(INTERIM, _COVERED + name, [], [low <= values[name] <= high])


def _fitted(row: Row, setup: FitSetup, coverage: bool) -> dict[tuple[str, str], Record]:
    """The records of a fit by (metric, subject), from its own tasks run in this process.

    Without `coverage`, the tasks that can no longer change the verdict are left out.
    """
    results: dict[Task, list[Result]] = {}
    records: list[Record] = []
    for task in pipeline(row, setup):
        results[task] = []
        idle = task.metric == "fit_low" or (task.metric == "p_value" and is_ruled_out(records))
        if idle and not coverage:
            continue
        needed = [[r for need in task.needs for r in results[need]]] if task.needs else []
        results[task] = list(task.function(row, *task.arguments, *needed))
        records += [r for r in results[task] if isinstance(r, Record)]
    for record in records:
        if record.metric in ("fit_mse", "rival_mse") and record.status is not Status.OK:
            raise RuntimeError(f"a data set could not be fitted: {record.note}")
    return {(record.metric, record.subject): record for record in records}


def rates(row: Row, design: FitSetup, results: Sequence[Result]) -> Iterator[Record]:
    """A rate that misses its aim has the status "not reached"."""
    study = design.spec.study
    assert study
    curves = [result for result in results if isinstance(result, Curve)]
    verdicts = [curve for curve in curves if curve.subject == _VERDICT]
    order = float(design.posed.problem.order[0])
    if not verdicts:
        yield row.record("study_sets", status=Status.ERROR, note="no data set was fitted")
        return
    yield row.record("study_sets", len(verdicts), setting=order, expected=study.sets)
    yield row.record("study_order", np.median([curve.y[0] for curve in verdicts]), setting=order)
    alarms = _MOST_FALSE_ALARMS_WITH_DEPARTURES if study.departures else _MOST_FALSE_ALARMS
    aims = {
        FRACTIONAL: (0, alarms) if order == 1 else (study.power, 1),
        NO_EVIDENCE: (0, 1),
        POOR_FIT: (0, 1 if study.departures else _MOST_POOR_FITS),
    }

    def rate(metric: str, hits: list[float], aim: tuple[float, float], subject: str = "") -> Record:
        share = math.fsum(hits) / len(hits)
        status = Status.OK if aim[0] <= share <= aim[1] else Status.NOT_REACHED
        # Of a rate that has one limit, the record keeps it.
        limit = {(False, True): aim[1], (True, False): aim[0]}.get(
            (aim[0] > 0, aim[1] < 1), math.nan
        )
        return row.record(metric, share, status, subject=subject, setting=order, expected=limit)

    for k, verdict in enumerate(VERDICTS):
        hits = [float(curve.x[0] == k) for curve in verdicts]
        yield rate(f"study_{verdict.replace(' ', '_')}", hits, aims[verdict])
    # The rivals would hide a p-value that is too often small, so it is measured on its own.
    if hits := [curve.y[0] for curve in curves if curve.subject == _REJECTED]:
        yield rate("study_rejected", hits, (0, alarms) if order == 1 else (study.rejections, 1))
    for label in dict.fromkeys(c.subject for c in curves if c.subject.startswith(_COVERED)):
        hits = [curve.y[0] for curve in curves if curve.subject == label]
        aim = COVERAGE if len(hits) >= SETS_TO_SHOW_EXCESS else (COVERAGE[0], 1.0)
        yield rate("study_coverage", hits, aim, label.removeprefix(_COVERED))


def _counted(total: Array, dispersion: float, rng: np.random.Generator) -> Array:
    """A running total of negative-binomial counts."""
    means = np.diff(total)
    noise = NegativeBinomial(means, np.zeros(len(means), int))
    return np.cumsum([round(total[0]), *noise.draw(means, np.full(len(means), dispersion), rng)])


def _setup(design: FitSetup, t: Array, totals: Mapping[str, Array]) -> tuple[FitSetup, int]:
    """With the position of its first time. Without `free`, the command drafts the fit."""
    if design.spec.free:
        return replace(design, data=Observed(t, totals, kinds=dict.fromkeys(totals, TOTAL))), 0
    import pandas as pd

    from fracbench.data.read import DataFile
    from fracbench.fitting.setup.draft_case import draft_case

    frame, posed = DataFile(pd.DataFrame({"day": t, **totals})), design.posed
    options = FitOptions(
        columns={name: name for name in totals}, population=posed.population, free={}, values={}
    )
    document = draft_case(posed.problem.model, frame, {}, options, design.solver).document
    own = {key: value for key, value in document.items() if key in FitVariant.model_fields}
    variant = FitVariant(name="default", **own)
    assert variant.data and variant.fit
    drafted = pose_variant(variant, posed.problem.model, posed.reference)
    drafted, observed = load_observed(variant.data, drafted, None, frame, FORMAT)
    assert observed
    first = int(np.argmax(t == variant.data.start))
    return FitSetup(drafted, observed, variant.fit, design.solver), first
