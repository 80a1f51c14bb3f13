"""The tasks that turn a search into records: the fit and its rival, and each optimiser's try."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fracbench.core.inputs import is_order
from fracbench.core.records import OBSERVED, Record, Result, Row, Status
from fracbench.fitting.inference import diagnostics, forecast
from fracbench.fitting.inference.adequacy import adequacy
from fracbench.fitting.objective.function import Objective
from fracbench.fitting.objective.likelihoods import LEAST_SQUARES
from fracbench.fitting.objective.single_fit import Estimate, Fit
from fracbench.fitting.search import multistart
from fracbench.fitting.setup.fit_setup import CLASSICAL, FRACTIONAL, FitSetup
from fracbench.variants.starting_jump import FITTED, jumps

_ALIKE_LIKELIHOODS = 0.1  # in −2 log L


def assess(row: Row, setup: FitSetup, starts: Sequence[Result]) -> Iterator[Result]:
    fits, kind, spec = setup.rivals, setup.kind, setup.spec
    found = multistart.found_by_starts(setup, starts, "all")
    if not all(found.values()):
        yield row.record("fit_mse", status=Status.ERROR, note="no start finished")
        return
    findings = multistart.compare(setup, found)
    winners = findings.winners
    if math.isinf(winners[kind].cost):
        cause = diagnostics.optimality(row, "", fits[kind], winners[kind]).note
        yield row.record("fit_mse", status=Status.DIVERGED, note=f"at every start, {cause}")
        return
    yield from findings.packed(row)
    yield from _own_fit(row, setup, winners[kind], found[kind])
    for rival, estimate in winners.items():
        reached = _reached(fits[rival], estimate, found[rival])
        yield row.record("rival_starts", reached, subject=rival, expected=spec.starts)
        yield from _rival(row, setup, rival, fits[rival], estimate)
    for check in adequacy(fits[findings.better], winners[findings.better], spec.seed):
        status = Status.NOT_REACHED if check.failed else Status.OK
        yield row.record(
            f"adequacy_{check.test}",
            check.value,
            status,
            subject=check.series,
            expected=check.limit,
        )
    if reason := setup.no_comparison:
        yield row.record("rival_mse", status=Status.NOT_REACHED, subject=FRACTIONAL, note=reason)
        return
    printed = dict(zip(spec.orders, spec.paper.profile, strict=False))
    for order, estimate in zip(setup.orders, findings.profile, strict=True):
        mse = setup.own.at_order(order).mse(estimate)
        yield row.record("profile_mse", mse, setting=order, expected=printed.get(order, math.nan))
        if setup.own.likelihood != LEAST_SQUARES:
            yield row.record("profile_log_likelihood", -estimate.cost / 2, setting=order)
    yield from _held_out(row, setup, multistart.found_by_starts(setup, starts, "early"))


def try_optimiser(row: Row, setup: FitSetup, optimiser: str) -> Iterator[Record]:
    """One descent from the first start, for comparison with the other optimisers."""
    fit, objective = setup.own, Objective(setup.own)
    points = multistart.first_points(objective, setup.spec.seed, [0])
    before = objective.solves
    (estimate,) = multistart.descend(objective, points, optimiser)
    yield row.record("optimiser_mse", fit.mse(estimate), subject=optimiser)
    if fit.likelihood != LEAST_SQUARES:
        yield row.record("optimiser_log_likelihood", -estimate.cost / 2, subject=optimiser)
    yield row.record("optimiser_solves", objective.solves - before, subject=optimiser)
    yield diagnostics.optimality(row, "optimiser_optimality", fit, estimate, optimiser)


def _reached(fit: Fit, estimate: Estimate, starts: Sequence[Estimate]) -> int:
    """How many of the starts ended as low."""
    alike = _ALIKE_LIKELIHOODS
    if fit.likelihood == LEAST_SQUARES:
        alike = diagnostics.ALIKE * estimate.cost + Objective(fit).floor
    return sum(start.cost <= estimate.cost + alike for start in starts)


def _own_fit(
    row: Row, setup: FitSetup, estimate: Estimate, starts: Sequence[Estimate]
) -> Iterator[Result]:
    fit, paper, objective = setup.own, setup.spec.paper, Objective(setup.own)
    observed, errors, counts = fit.observed, fit.errors(estimate), fit.counts
    for name in ("mse", "rmse", "remse"):
        value, printed = getattr(observed, name)(errors), getattr(paper, name) or math.nan
        yield row.record(f"fit_{name}", value, expected=printed, note=setup.kind)
    yield diagnostics.optimality(row, "fit_optimality", fit, estimate)
    yield row.record("fit_starts", _reached(fit, estimate, starts), expected=setup.spec.starts)
    yield row.record("fit_end", observed.t[-1])
    yield from diagnostics.parameters(row, fit, estimate)
    for name, value in fit.indicators({name: estimate.values[name] for name in fit.free}).items():
        unit = fit.posed.problem.model.indicator_units.get(name.partition("[")[0], "")
        yield row.record("fit_indicator", value, subject=name, unit=unit)
    yield from jumps(row, fit.fitted(estimate).posed, FITTED)
    yield from diagnostics.other_solutions(row, fit, estimate)
    means, dispersion = objective.noise(estimate)
    residuals = objective.residuals(means, counts.values, dispersion)[0]
    for k, (name, values) in enumerate(observed.series.items()):
        yield row.curve(OBSERVED, name, observed.t, values)
        if len(own := residuals[counts.series == k]) > 2:
            yield row.record("fit_correlation", diagnostics.correlation(own), subject=name)
        if objective.likelihood.dispersed and len(own):
            symbol, value = objective.likelihood.shown(dispersion[k])
            yield row.record("fit_dispersion", value, subject=name, note=symbol)
    if fit.likelihood != LEAST_SQUARES:
        yield row.record("fit_log_likelihood", -estimate.cost / 2, note=fit.likelihood)
        yield row.record("fit_counts", len(counts.values))
        yield row.record("fit_pooled", counts.pooled)
        yield from forecast.observed_counts(row, fit, estimate)


def _rival(row: Row, setup: FitSetup, kind: str, fit: Fit, estimate: Estimate) -> Iterator[Result]:
    yield diagnostics.optimality(row, "rival_optimality", fit, estimate, kind)
    if math.isinf(estimate.cost):
        note = f"the {kind} model blows up at every start"
        yield row.record("rival_mse", status=Status.NOT_REACHED, subject=kind, note=note)
        return
    observed, errors, paper = fit.observed, fit.errors(estimate), setup.spec.paper
    prefix = "classical_" if kind == CLASSICAL and setup.kind != CLASSICAL else ""
    for name in ("mse", "rmse", "remse"):
        printed = getattr(paper, prefix + name, None) if prefix or kind == setup.kind else None
        value = getattr(observed, name)(errors)
        yield row.record(f"rival_{name}", value, subject=kind, expected=printed or math.nan)
    if fit.likelihood != LEAST_SQUARES:
        yield row.record("rival_log_likelihood", -estimate.cost / 2, subject=kind)
    if kind == FRACTIONAL:
        for name in list(filter(is_order, fit.free)) or ["order"]:
            yield row.record("rival_order", estimate.values[name], subject=name)
    end = setup.posed.problem.t_span[1]
    yield from forecast.impossibilities(row, kind, fit, estimate, end)
    yield from forecast.curves(row, kind, fit, estimate, end)


def _held_out(row: Row, setup: FitSetup, found: Mapping[str, list[Estimate]]) -> Iterator[Record]:
    """The error on the final days, of fits that have seen neither them nor a fit to them."""
    counts, shortened = setup.own.counts, setup.shortened
    last_seen = shortened[CLASSICAL].observed.t[-1] if shortened else math.inf
    unseen = counts.t > last_seen
    if not unseen.any() or not all(found.values()):
        yield row.record("holdout_rmse", status=Status.SKIPPED, note="there are too few values")
        return
    winners = multistart.on_equal_terms(shortened, found, setup.spec.optimiser)
    length = setup.own.observed.t[-1] - last_seen
    for kind, fit in setup.rivals.items():
        errors = counts.counterpart(fit.series_at(winners[kind])) - counts.values
        error = fit.observed.rmse(np.where(np.isnan(errors), np.inf, errors)[unseen])
        test = diagnostics.optimality(row, "holdout_rmse", shortened[kind], winners[kind], kind)
        yield row.record("holdout_rmse", error, test.status, subject=kind, setting=length)
