"""The tasks that search for the classical and the fractional fit, and record what they find."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fracbench.core.inputs import is_order, stem
from fracbench.core.records import OBSERVED, Record, Result, Row, Status
from fracbench.fitting.inference import diagnostics, forecast
from fracbench.fitting.inference.adequacy import adequacy
from fracbench.fitting.objective.function import Objective
from fracbench.fitting.objective.likelihoods import LEAST_SQUARES
from fracbench.fitting.objective.single_fit import Estimate, Fit
from fracbench.fitting.rivals.classical import (
    CLASSICAL,
    FRACTIONAL,
    PAIR,
    ModelPair,
    compare,
    on_equal_terms,
)
from fracbench.fitting.rivals.contact_rate import infection_in
from fracbench.fitting.search import multistart
from fracbench.fitting.setup.fit_setup import FitSetup
from fracbench.variants.starting_jump import FITTED, jumps

_ALIKE_LIKELIHOODS = 0.1  # in −2 log L
_MISFITS = ("mse", "rmse", "remse")


def run_starts(row: Row, setup: FitSetup, numbers: Sequence[int]) -> Iterator[Result]:
    """Some starts of each model. Those that include the first also fit without the final days."""
    pair, spec = ModelPair(setup), setup.spec
    shortened = pair.shortened if 0 in numbers and not setup.verdict_only else {}
    for days, fits in (("all", pair.fits), ("early", shortened)):
        for kind, fit in fits.items():
            found = multistart.from_starts(fit, spec.seed, numbers, spec.optimiser)
            yield from multistart.packed(row, f"{days} {kind}", found)


def _started(setup: FitSetup, starts: Sequence[Result], days: str) -> dict[str, list[Estimate]]:
    return {kind: multistart.unpacked(setup.own, f"{days} {kind}", starts) for kind in PAIR}


def assess(row: Row, setup: FitSetup, starts: Sequence[Result]) -> Iterator[Result]:
    pair, spec, found = ModelPair(setup), setup.spec, _started(setup, starts, "all")
    fits, own = pair.fits, pair.own_kind
    if not all(found.values()):
        yield row.record("fit_mse", status=Status.ERROR, note="no start finished")
        return
    comparison = compare(pair, found)
    winners = comparison.winners
    if math.isinf(winners[own].cost):
        cause = diagnostics.optimality(row, "", fits[own], winners[own]).note
        yield row.record("fit_mse", status=Status.DIVERGED, note=f"at every start, {cause}")
        return
    yield from comparison.packed(row)
    errors = setup.own.errors(winners[own])
    for name in _MISFITS:
        value, printed = getattr(setup.own.observed, name)(errors), getattr(spec.paper, name)
        yield row.record(f"fit_{name}", value, expected=printed or math.nan, note=own)
    if not setup.verdict_only:
        yield from _own_fit(row, setup, winners[own], found[own])
    for kind, estimate in winners.items():
        reached = _reached(fits[kind], estimate, found[kind])
        yield row.record("rival_starts", reached, subject=kind, expected=spec.starts)
        yield from _one_of_pair(row, pair, kind, estimate)
    for check in adequacy(fits[comparison.better], winners[comparison.better], spec.seed):
        status = Status.NOT_REACHED if check.failed else Status.OK
        yield row.record(
            f"adequacy_{check.test}",
            check.value,
            status,
            subject=check.series,
            expected=check.limit,
        )
    if reason := pair.no_comparison:
        yield row.record("rival_mse", status=Status.NOT_REACHED, subject=FRACTIONAL, note=reason)
    elif not setup.verdict_only:
        yield from _profile(row, setup, comparison.profile)
        yield from _held_out(row, pair, _started(setup, starts, "early"))


def _profile(row: Row, setup: FitSetup, profile: Sequence[Estimate]) -> Iterator[Record]:
    printed = dict(zip(setup.spec.orders, setup.spec.paper.profile, strict=False))
    for order, estimate in zip(setup.orders, profile, strict=True):
        mse = setup.own.at_order(order).mse(estimate)
        yield row.record("profile_mse", mse, setting=order, expected=printed.get(order, math.nan))
        if setup.own.likelihood != LEAST_SQUARES:
            yield row.record("profile_log_likelihood", -estimate.cost / 2, setting=order)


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
    fit, objective = setup.own, Objective(setup.own)
    observed, counts = fit.observed, fit.counts
    yield diagnostics.optimality(row, "fit_optimality", fit, estimate)
    yield row.record("fit_starts", _reached(fit, estimate, starts), expected=setup.spec.starts)
    yield row.record("fit_end", observed.t[-1])
    yield from diagnostics.parameters(row, fit, estimate)
    for name, value in fit.indicators({name: estimate.values[name] for name in fit.free}).items():
        unit = fit.posed.problem.model.indicator_units.get(stem(name), "")
        yield row.record("fit_indicator", value, subject=name, unit=unit)
    yield from _share_infected(row, setup, estimate)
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


def _share_infected(row: Row, setup: FitSetup, estimate: Estimate) -> Iterator[Record]:
    """The largest fall of the susceptible during the data. It is "net" if they have other flows."""
    if (infection := infection_in(setup)) is None:
        return
    fit = setup.own.fitted(estimate)
    problem, k = fit.posed.problem, infection.susceptible
    solution = fit.posed.solve(fit.solver, fit.setting, fit.observed.t)
    people = [
        x
        for x, n in zip(problem.y0, problem.model.states, strict=True)
        if n not in problem.model.cumulative
    ]
    if solution.success and (population := fit.posed.population or sum(people)) > 0:
        share = (problem.y0[k] - solution.y[k].min()) / population
        note = "" if infection.only_flow and not problem.jump else "net"
        yield row.record("fit_infected", share, subject=problem.model.states[k], note=note)


def _one_of_pair(row: Row, pair: ModelPair, kind: str, estimate: Estimate) -> Iterator[Result]:
    setup, fit = pair.setup, pair.fits[kind]
    if not setup.verdict_only:
        yield diagnostics.optimality(row, "rival_optimality", fit, estimate, kind)
    if math.isinf(estimate.cost):
        note = f"the {kind} model blows up at every start"
        yield row.record("rival_mse", status=Status.NOT_REACHED, subject=kind, note=note)
        return
    observed, errors, paper = fit.observed, fit.errors(estimate), setup.spec.paper
    prefix = "classical_" if kind == CLASSICAL and pair.own_kind != CLASSICAL else ""
    for name in _MISFITS:
        printed = getattr(paper, prefix + name, None) if prefix or kind == pair.own_kind else None
        value = getattr(observed, name)(errors)
        yield row.record(f"rival_{name}", value, subject=kind, expected=printed or math.nan)
    if fit.likelihood != LEAST_SQUARES:
        yield row.record("rival_log_likelihood", -estimate.cost / 2, subject=kind)
    if kind == FRACTIONAL:
        switches = len(fit.posed.problem.switches)
        fixed = [f"order[{k + 1}]" for k in range(switches + 1)] if switches else ["order"]
        for name in list(filter(is_order, fit.free)) or fixed:
            yield row.record("rival_order", estimate.values[name], subject=name)
    yield from forecast.negative_counts(row, kind, fit, estimate)
    if setup.verdict_only:
        return
    end = setup.posed.problem.t_span[1]
    yield from forecast.impossibilities(row, kind, fit, estimate, end)
    yield from forecast.curves(row, kind, fit, estimate, end)


def _held_out(row: Row, pair: ModelPair, found: Mapping[str, list[Estimate]]) -> Iterator[Record]:
    """The error on the final days, of fits that have seen neither them nor a fit to them."""
    setup, counts, shortened = pair.setup, pair.setup.own.counts, pair.shortened
    last_seen = shortened[CLASSICAL].observed.t[-1] if shortened else math.inf
    unseen = counts.t > last_seen
    if not unseen.any() or not all(found.values()):
        yield row.record("holdout_rmse", status=Status.SKIPPED, note="there are too few values")
        return
    winners = on_equal_terms(shortened, found, setup.spec.optimiser)
    length = setup.own.observed.t[-1] - last_seen
    for kind, fit in pair.fits.items():
        errors = counts.counterpart(fit.series_at(winners[kind])) - counts.values
        error = fit.observed.rmse(np.where(np.isnan(errors), np.inf, errors)[unseen])
        test = diagnostics.optimality(row, "holdout_rmse", shortened[kind], winners[kind], kind)
        yield row.record("holdout_rmse", error, test.status, subject=kind, setting=length)
