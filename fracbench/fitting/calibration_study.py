"""Measures the verdict itself, on many synthetic data sets whose truth is known."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fracbench.core.case import FORMAT
from fracbench.core.model import Array
from fracbench.core.records import INTERIM, Curve, Record, Result, Row, Status
from fracbench.fitting.inference import bootstrap
from fracbench.fitting.inference.adequacy import adequacy, is_poor
from fracbench.fitting.inference.confidence_intervals import Ends, intervals
from fracbench.fitting.objective.likelihoods import NegativeBinomial
from fracbench.fitting.options import FitOptions
from fracbench.fitting.search import multistart
from fracbench.fitting.setup.case_tables import DataSpec, FitVariant
from fracbench.fitting.setup.fit_setup import FRACTIONAL, FitSetup
from fracbench.fitting.setup.observations import load_observed
from fracbench.fitting.verdict import NO_EVIDENCE, POOR_FIT, calibrated, decide
from fracbench.variants.observed import TOTAL, Observed
from fracbench.variants.posed import named_series, pose_variant
from fracbench.variants.reference import reference_at

COVERAGE = (0.90, 0.99)
_MOST_FALSE_ALARMS, _MOST_POOR_FITS = 0.08, 0.05
_VERDICTS = (FRACTIONAL, NO_EVIDENCE, POOR_FIT)
_OUTCOME, _COVERED = "outcome", "covered "


def trials(row: Row, design: FitSetup, numbers: Sequence[int]) -> Iterator[Curve]:
    """Each data set is drawn, fitted and judged by the steps of any other fit."""
    assert isinstance(design.data, DataSpec) and design.spec.study
    problem = design.posed.problem
    t = np.arange(problem.t_span[0], problem.t_span[1] + 1e-9)
    truth = named_series(problem, t, reference_at(design.posed, t).y)
    for number in numbers:
        rng = np.random.default_rng([design.spec.seed, number, *row.variant.encode()])
        totals = {
            name: _counted(truth[name], 1 / design.spec.study.dispersion, rng)
            for name in design.data.observe
        }
        setup, first = _setup(design, t, totals)
        seed = int(rng.integers(2**31))
        setup = replace(setup, spec=setup.spec.model_copy(update={"seed": seed}))
        verdict, order, ends = judge(setup)
        yield row.curve(INTERIM, _OUTCOME, [_VERDICTS.index(verdict)], [order])
        begun = {f"{name}(0)": truth[name][first] for name in problem.model.states}
        fit = replace(setup.own, posed=design.posed)
        values = fit.values | begun | fit.indicators({})
        for name, (low, high) in ends.items():
            if low < high:  # or it is an indicator that nothing free can move
                yield row.curve(INTERIM, _COVERED + name, [], [low <= values[name] <= high])


def judge(setup: FitSetup) -> tuple[str, float, Ends]:
    """The verdict, the order and the intervals, in one process, with no other diagnostics."""
    spec, fits = setup.spec, setup.rivals
    found = {
        kind: multistart.from_starts(fit, spec.seed, range(spec.starts), spec.optimiser)
        for kind, fit in fits.items()
    }
    findings = multistart.compare(setup, found)
    winners, ratios = findings.winners, list[float]()
    for block in range(len(bootstrap.block_sizes(spec.bootstrap))):
        if not bootstrap.is_plain(findings.gain, ratios):
            ratios += bootstrap.simulated_ratios(setup, findings, block).tolist()
    p_value = bootstrap.p_value(findings.gain, ratios)[0]
    poor = is_poor(adequacy(fits[findings.better], winners[findings.better], spec.seed))
    fit, estimate = fits[FRACTIONAL], winners[FRACTIONAL]
    ends = intervals(fit, estimate, findings.everything, spec.seed if spec.bootstrap else None).ends
    ends = calibrated(ends, setup, findings, ratios)
    return decide(setup, findings, p_value, poor)[0], estimate.values["order"], ends


def rates(row: Row, design: FitSetup, results: Sequence[Result]) -> Iterator[Record]:
    """A rate that misses its aim has the status "not reached"."""
    assert design.spec.study
    curves = [result for result in results if isinstance(result, Curve)]
    outcomes = [curve for curve in curves if curve.subject == _OUTCOME]
    order = float(design.posed.problem.order[0])
    if not outcomes:
        yield row.record("study_sets", status=Status.ERROR, note="no data set was fitted")
        return
    yield row.record("study_sets", len(outcomes), setting=order, expected=design.spec.study.sets)
    yield row.record("study_order", np.median([curve.y[0] for curve in outcomes]), setting=order)
    aims = {
        FRACTIONAL: (0, _MOST_FALSE_ALARMS) if order == 1 else (design.spec.study.power, 1),
        NO_EVIDENCE: (0, 1),
        POOR_FIT: (0, _MOST_POOR_FITS),
    }

    def rate(metric: str, hits: list[float], aim: tuple[float, float], subject: str = "") -> Record:
        share = math.fsum(hits) / len(hits)
        status = Status.OK if aim[0] <= share <= aim[1] else Status.NOT_REACHED
        return row.record(metric, share, status, subject=subject, setting=order)

    for k, verdict in enumerate(_VERDICTS):
        hits = [float(curve.x[0] == k) for curve in outcomes]
        yield rate(f"study_{verdict.replace(' ', '_')}", hits, aims[verdict])
    for label in dict.fromkeys(c.subject for c in curves if c.subject.startswith(_COVERED)):
        hits = [curve.y[0] for curve in curves if curve.subject == label]
        yield rate("study_coverage", hits, COVERAGE, label.removeprefix(_COVERED))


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
