"""The verdict on a fractional order, and the tasks that gather the evidence for it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fracbench.core.inputs import is_order
from fracbench.core.model import Array
from fracbench.core.records import INTERIM, Curve, Record, Result, Row, Status
from fracbench.fitting.inference import bootstrap, forecast
from fracbench.fitting.inference.adequacy import WEEKDAYS
from fracbench.fitting.inference.confidence_intervals import Ends, intervals, rises_if_known
from fracbench.fitting.inference.thresholds import threshold
from fracbench.fitting.objective.function import Objective
from fracbench.fitting.objective.likelihoods import LEAST_SQUARES
from fracbench.fitting.rivals.change_point import best_change
from fracbench.fitting.search.multistart import Findings, refit, unpacked
from fracbench.fitting.setup.fit_setup import CLASSICAL, FRACTIONAL, FitSetup
from fracbench.variants.posed import POPULATION

POOR_FIT, NO_EVIDENCE = "poor fit", "no evidence"
ALIKE_IN_LOG_LIKELIHOOD, ALIKE_IN_MSE = 1.0, 0.05  # two fits this close do equally well
_RATIOS = "simulated ratios"
_BAND_REFITS = 96
_LARGER = 1000  # times the population: the susceptible then never run out


def decide(
    setup: FitSetup, findings: Findings | None, p_value: float, poor: bool
) -> tuple[str, str]:
    """The verdict, and what overruled a small p-value, if anything did."""
    if poor:
        return POOR_FIT, ""
    if findings is None or not p_value <= bootstrap.SIGNIFICANCE:
        return NO_EVIDENCE, ""
    fit, estimate = setup.rivals[FRACTIONAL], findings.winners[FRACTIONAL]
    faults = forecast.impossibilities(Row(""), FRACTIONAL, fit, estimate, fit.observed.t[-1])
    if any(record.metric == "rival_negative" for record in faults):
        return NO_EVIDENCE, "needs a negative state"
    if fit.solver.control == "dt" and _gain_at_half_step(setup, findings) < findings.gain / 2:
        return NO_EVIDENCE, "shrinks with the step, so try a smaller --dt"
    return FRACTIONAL, ""


def _gain_at_half_step(setup: FitSetup, findings: Findings) -> float:
    """In precise data, an order just below 1 can make up for the solver's own error."""
    optimiser = setup.spec.optimiser
    costs = {
        kind: refit(replace(fit, setting=fit.setting / 2), findings.winners[kind], optimiser).cost
        for kind, fit in setup.rivals.items()
    }
    return costs[CLASSICAL] - costs[FRACTIONAL]


def calibrated(ends: Ends, setup: FitSetup, findings: Findings, ratios: Sequence[float]) -> Ends:
    """The intervals, with that of the order holding 1 just when the simulations do not reject it.

    On that edge they overrule the large-sample threshold. An end that moves inwards is placed as
    if the profile were a parabola.
    """
    free = setup.rivals[FRACTIONAL].free
    orders = [name for name in ends if is_order(name) and free[name][0] <= 1 <= free[name][1]]
    rejected = bootstrap.p_value(findings.gain, ratios)[0] <= bootstrap.SIGNIFICANCE
    ends = dict(ends)
    for name in orders:
        (low, high), best = ends[name], findings.winners[FRACTIONAL].values[name]
        if not rejected:
            ends[name] = min(low, 1.0), max(high, 1.0)
        elif len(orders) == 1 and low <= 1 <= high:
            critical = np.quantile(ratios, 1 - bootstrap.SIGNIFICANCE, method="lower")
            end = best + (1 - best) * math.sqrt(np.clip(critical / findings.gain, 0, 0.99))
            ends[name] = (low, end) if best < 1 else (end, high)
    return ends


def simulate(row: Row, setup: FitSetup, block: int, results: Sequence[Result]) -> Iterator[Curve]:
    """One block of simulations, unless the earlier ones have settled the matter."""
    findings = unpacked(setup, results)
    if findings and not bootstrap.is_plain(findings.gain, _ratios(results)):
        ratios = bootstrap.simulated_ratios(setup, findings, block)
        yield row.curve(INTERIM, _RATIOS, [block], ratios)


def uncertainty(row: Row, setup: FitSetup, results: Sequence[Result]) -> Iterator[Result]:
    """The intervals and bands of the fit, and those of its rival's order if it has none itself."""
    findings = unpacked(setup, results, setup.kind)
    if findings is None:
        return
    fit, spec, estimate = setup.own, setup.spec, findings.winners[setup.kind]
    others, seed = findings.everything, spec.seed if spec.bootstrap else None
    found = intervals(fit, estimate, others, seed)
    ends, rival = dict(found.ends), setup.rivals[FRACTIONAL]
    if FRACTIONAL in findings.winners and any(map(is_order, rival.free)):
        own = setup.kind == FRACTIONAL
        theirs = found if own else intervals(rival, findings.winners[FRACTIONAL], others, seed)
        ends |= {name: theirs.ends[name] for name in filter(is_order, rival.free)}
        yield from _if_known(row, setup, findings, theirs.points)
    for name, pair in ends.items():
        yield row.curve(INTERIM, name, [], pair)
    points = found.points
    if spec.bootstrap:
        objective = Objective(bootstrap.coarsened(fit, [estimate]))
        rng = np.random.default_rng([spec.seed, 1])
        points = bootstrap.refits(objective, estimate, _BAND_REFITS, rng)[1].points
    end = setup.posed.problem.t_span[1]
    yield from forecast.bands(row, fit, estimate, points, end, spec.seed)


def _if_known(row: Row, setup: FitSetup, findings: Findings, region: Array) -> Iterator[Record]:
    fit = setup.rivals[FRACTIONAL]
    objective = Objective(fit)
    orders = np.array([x for name, x in fit.box.columns(region).items() if is_order(name)])
    far = objective.estimate(region[np.abs(orders - 1).sum(axis=0).argmax()])
    for name, rise in rises_if_known(fit, findings.winners[CLASSICAL], far).items():
        yield row.record("order_rise_if_known", rise, subject=name, expected=threshold(objective))


def try_change(row: Row, setup: FitSetup, rate: str, results: Sequence[Result]) -> Iterator[Result]:
    """Only if there is a gain or a misfit to explain."""
    findings, classical = unpacked(setup, results), setup.rivals[CLASSICAL]
    if findings is None:
        return
    null, squares = findings.winners[CLASSICAL], classical.likelihood == LEAST_SQUARES
    target = findings.winners[FRACTIONAL].cost
    margin = ALIKE_IN_MSE * target if squares else 2 * ALIKE_IN_LOG_LIKELIHOOD
    if findings.gain < margin and not is_poor(results):
        return
    time, fit, estimate = best_change(classical, null, rate)
    # A population that was chosen small, to make the peak, leaves a change nothing to explain.
    posed = classical.posed.with_population()
    if estimate.cost > target + margin and posed.population and POPULATION not in fit.free:
        crowded = replace(classical, posed=posed.varied({POPULATION: _LARGER * posed.population}))
        if (second := best_change(crowded, null, rate))[2].cost <= target + margin:
            time, fit, estimate = second
            yield row.record("change_population", _LARGER, subject=rate)
    if math.isinf(estimate.cost):
        return
    yield row.record("change_time", time, subject=rate)
    for metric, piece in (("change_before", 1), ("change_after", 2)):
        yield row.record(metric, estimate.values[f"{rate}[{piece}]"], subject=rate)
    yield row.record("change_rmse", fit.observed.rmse(fit.errors(estimate)), subject=rate)
    if not squares:
        yield row.record("change_log_likelihood", -estimate.cost / 2, subject=rate)


def conclude(row: Row, setup: FitSetup, results: Sequence[Result]) -> Iterator[Record]:
    records = [result for result in results if isinstance(result, Record)]
    if not any((r.metric, r.status) == ("fit_mse", Status.OK) for r in records):
        return
    findings, p_value, ratios = unpacked(setup, results), math.nan, _ratios(results)
    ends = _ends(results)
    if findings:
        yield row.record("likelihood_ratio", findings.gain)
        wanted = setup.spec.bootstrap
        if wanted and (len(ratios) == wanted or bootstrap.is_plain(findings.gain, ratios)):
            p_value, used = bootstrap.p_value(findings.gain, ratios)
            yield row.record("p_value", p_value, expected=bootstrap.SIGNIFICANCE)
            yield row.record("simulations", used, expected=wanted)
            if (wanted + 1) * bootstrap.SIGNIFICANCE >= 1:  # fewer could never reject order 1
                ends = calibrated(ends, setup, findings, ratios)
    for name, (low, high) in ends.items():
        yield row.record("fit_low", low, subject=name)
        yield row.record("fit_high", high, subject=name)
    verdict, objection = decide(setup, findings, p_value, is_poor(results))
    yield row.record("verdict", note=verdict)
    if objection:
        yield row.record("verdict_objection", note=objection)


def is_poor(results: Sequence[Result]) -> bool:
    return any(
        isinstance(r, Record)
        and (r.metric.startswith("adequacy_") and r.metric != f"adequacy_{WEEKDAYS}")
        and r.status is Status.NOT_REACHED
        for r in results
    )


def _interim(results: Sequence[Result]) -> list[Curve]:
    return [r for r in results if isinstance(r, Curve) and r.kind == INTERIM]


def _ratios(results: Sequence[Result]) -> list[float]:
    blocks = sorted((c for c in _interim(results) if c.subject == _RATIOS), key=lambda c: c.x)
    return [ratio for curve in blocks for ratio in curve.y]


def _ends(results: Sequence[Result]) -> Ends:
    return {c.subject: (c.y[0], c.y[1]) for c in _interim(results) if not c.x}
