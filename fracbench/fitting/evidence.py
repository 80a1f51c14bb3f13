"""The tasks that gather the evidence on a fractional order, and then record the verdict."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fracbench.core.inputs import is_order
from fracbench.core.model import Array
from fracbench.core.records import INTERIM, Curve, Record, Result, Row, Status
from fracbench.fitting.inference import bootstrap, forecast
from fracbench.fitting.inference.adequacy import is_poor
from fracbench.fitting.inference.confidence_intervals import Ends, intervals, rises_if_known
from fracbench.fitting.inference.thresholds import threshold
from fracbench.fitting.objective.function import Objective
from fracbench.fitting.objective.likelihoods import LEAST_SQUARES
from fracbench.fitting.rivals.classical import CLASSICAL, FRACTIONAL, ModelComparison, comparison_in
from fracbench.fitting.rivals.rival import Rival
from fracbench.fitting.search.multistart import refit
from fracbench.fitting.setup.fit_setup import FitSetup
from fracbench.fitting.verdict import ALIKE_IN_LOG_LIKELIHOOD, ALIKE_IN_MSE, decide, is_ruled_out
from fracbench.numerics.operators.catalogue import operator_of

_RATIOS = "simulated ratios"
_BAND_REFITS = 96


def simulate(row: Row, setup: FitSetup, block: int, results: Sequence[Result]) -> Iterator[Curve]:
    """One block of simulations, unless the earlier ones have settled the matter."""
    comparison = comparison_in(setup, results)
    if comparison.complete and not bootstrap.is_settled(comparison.gain, _ratios(results)):
        yield row.curve(INTERIM, _RATIOS, [block], bootstrap.simulated_ratios(comparison, block))


def uncertainty(row: Row, setup: FitSetup, results: Sequence[Result]) -> Iterator[Result]:
    """The intervals and bands of the fit. A classical one gets the other's interval of orders."""
    comparison = comparison_in(setup, results)
    kind, fractional = comparison.pair.own_kind, comparison.pair.fractional
    if kind not in comparison.winners:
        return
    fit, spec, estimate = setup.own, setup.spec, comparison.winners[kind]
    others, seed = comparison.everything, spec.seed if spec.bootstrap else None
    found = theirs = intervals(fit, estimate, others, seed)
    ends = dict(found.ends)
    if FRACTIONAL in comparison.winners and any(map(is_order, fractional.free)):
        if kind != FRACTIONAL:
            theirs = intervals(fractional, comparison.fractional, others, seed)
        ends |= {name: theirs.ends[name] for name in filter(is_order, fractional.free)}
        if not setup.verdict_only:
            yield from _if_known(row, comparison, theirs.points)
    for name, interval in ends.items():
        yield row.curve(INTERIM, name, [], interval)
    if setup.verdict_only:
        return
    for name, causes in found.set_by_bounds.items():
        yield row.record("fit_interval_bound", len(causes), subject=name, note=", ".join(causes))
    points = found.points
    if spec.bootstrap:
        objective = Objective(bootstrap.coarsened(fit, [estimate]))
        rng = np.random.default_rng([spec.seed, 1])
        points = bootstrap.refits(objective, estimate, _BAND_REFITS, rng)[1].points
    end = setup.posed.problem.t_span[1]
    yield from forecast.bands(row, fit, estimate, points, end, spec.seed)


def _if_known(row: Row, comparison: ModelComparison, region: Array) -> Iterator[Record]:
    fit = comparison.pair.fractional
    objective = Objective(fit)
    orders = np.array([x for name, x in fit.box.columns(region).items() if is_order(name)])
    far = objective.estimate(region[np.abs(orders - 1).sum(axis=0).argmax()])
    for name, rise in rises_if_known(fit, comparison.classical, far).items():
        yield row.record("order_rise_if_known", rise, subject=name, expected=threshold(objective))


def try_rival(
    row: Row, setup: FitSetup, rival: Rival, rate: str, results: Sequence[Result]
) -> Iterator[Result]:
    """Only if there is a gain or a misfit to explain; if it overrules, a verdict to change."""
    comparison = comparison_in(setup, results)
    if not comparison.complete:
        return
    target, squares = comparison.fractional.cost, setup.own.likelihood == LEAST_SQUARES
    margin = ALIKE_IN_MSE * target if squares else 2 * ALIKE_IN_LOG_LIKELIHOOD
    if rival.overrules:
        if squares or is_ruled_out([r for r in results if isinstance(r, Record)]):
            return
    elif comparison.gain < margin and not is_poor(results):
        return
    found = rival.fit(comparison, rate, target + margin)
    if math.isinf(found.estimate.cost):
        note = "no start gave a fit"
        yield row.record(rival.metrics[0], status=Status.NOT_REACHED, subject=rate, note=note)
        return
    if rival.overrules and not setup.verdict_only:
        end = found.fit.observed.t[-1]
        yield from forecast.curves(row, rival.name, found.fit, found.estimate, end)
    figures = {**found.figures, "rmse": found.fit.observed.rmse(found.fit.errors(found.estimate))}
    if not squares:
        figures["log_likelihood"] = -found.estimate.cost / 2
    for name, value in figures.items():
        yield row.record(rival.metric(name), value, subject=rate)


def conclude(row: Row, setup: FitSetup, results: Sequence[Result]) -> Iterator[Record]:
    records = [result for result in results if isinstance(result, Record)]
    if not any((r.metric, r.status) == ("fit_mse", Status.OK) for r in records):
        return
    comparison = comparison_in(setup, results)
    for record in _test_and_intervals(row, comparison, results):
        records.append(record)
        yield record
    # The checks of the gain cost further fits, so they are made only where they could matter.
    if decide(records).answer == FRACTIONAL and (flaw := _flaw_in_gain(comparison)):
        records.append(row.record("verdict_objection", note=flaw))
    verdict = decide(records)
    yield row.record("verdict", note=verdict.answer)
    if verdict.objection:
        yield row.record("verdict_objection", note=verdict.objection)


def _test_and_intervals(
    row: Row, comparison: ModelComparison, results: Sequence[Result]
) -> Iterator[Record]:
    ratios, wanted = _ratios(results), comparison.pair.setup.spec.bootstrap
    ends: Ends = {c.subject: (c.y[0], c.y[1]) for c in _interim(results) if not c.x}
    if comparison.complete:
        yield row.record("likelihood_ratio", comparison.gain)
        if wanted and (len(ratios) == wanted or bootstrap.is_settled(comparison.gain, ratios)):
            p_value, used = bootstrap.p_value(comparison.gain, ratios)
            yield row.record("p_value", p_value, expected=bootstrap.SIGNIFICANCE)
            yield row.record("simulations", used, expected=wanted)
            # Fewer simulations could never reject order 1.
            if (wanted + 1) * bootstrap.SIGNIFICANCE >= 1 and comparison.pair.order_1_is_null:
                ends = _agreeing_with_test(ends, comparison, ratios)
    for name, (low, high) in ends.items():
        yield row.record("fit_low", low, subject=name)
        yield row.record("fit_high", high, subject=name)


def _agreeing_with_test(ends: Ends, comparison: ModelComparison, ratios: Sequence[float]) -> Ends:
    """The intervals, with that of the order holding 1 just when the simulations do not reject it.

    On that edge they overrule the large-sample threshold. An end that moves inwards is placed as
    if the profile were a parabola.
    """
    free = comparison.pair.fractional.free
    orders = [name for name in ends if is_order(name) and free[name][0] <= 1 <= free[name][1]]
    rejected = bootstrap.p_value(comparison.gain, ratios)[0] <= bootstrap.SIGNIFICANCE
    ends = dict(ends)
    for name in orders:
        (low, high), best = ends[name], comparison.fractional.values[name]
        if not rejected:
            ends[name] = min(low, 1.0), max(high, 1.0)
        elif len(orders) == 1 and low <= 1 <= high:
            critical = np.quantile(ratios, 1 - bootstrap.SIGNIFICANCE, method="lower")
            end = best + (1 - best) * math.sqrt(np.clip(critical / comparison.gain, 0, 0.99))
            ends[name] = (low, end) if best < 1 else (end, high)
    return ends


def _flaw_in_gain(comparison: ModelComparison) -> str:
    """It completes "its gain ...", and is empty if there is none."""
    fit, estimate = comparison.pair.fractional, comparison.fractional
    faults = forecast.impossibilities(Row(""), FRACTIONAL, fit, estimate, fit.observed.t[-1])
    if any(record.metric == "rival_negative" for record in faults):
        return "needs a negative state"
    if not operator_of(fit.posed.problem).has_memory:
        return "comes from a derivative that has no memory, and only changes the time"
    if not comparison.pair.order_1_is_null:
        ordinary = refit(fit.at_order(1.0), estimate, comparison.pair.setup.spec.optimiser)
        at_1 = [x.cost for x in (ordinary, *comparison.profile) if x.values["order"] == 1]
        if min(at_1) - estimate.cost < threshold(Objective(fit)):
            return "is matched at order 1, where this derivative only changes the time"
    if fit.solver.control == "dt" and _gain_at_half_step(comparison) < comparison.gain / 2:
        return "shrinks with the step, so try a smaller --dt"
    return ""


def _gain_at_half_step(comparison: ModelComparison) -> float:
    """In precise data, an order just below 1 can make up for the solver's own error."""
    optimiser = comparison.pair.setup.spec.optimiser
    costs = {
        kind: refit(replace(fit, setting=fit.setting / 2), comparison.winners[kind], optimiser).cost
        for kind, fit in comparison.pair.fits.items()
    }
    return costs[CLASSICAL] - costs[FRACTIONAL]


def _interim(results: Sequence[Result]) -> list[Curve]:
    return [r for r in results if isinstance(r, Curve) and r.kind == INTERIM]


def _ratios(results: Sequence[Result]) -> list[float]:
    blocks = sorted((c for c in _interim(results) if c.subject == _RATIOS), key=lambda c: c.x)
    return [ratio for curve in blocks for ratio in curve.y]
