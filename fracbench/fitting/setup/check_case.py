"""Refuses a `fit` or `replays` table that does not suit its variant, naming the field."""

from collections.abc import Collection

import numpy as np

from fracbench.core.case import Case
from fracbench.core.delays import moves_a_delay
from fracbench.core.errors import InputError, require
from fracbench.core.inputs import derivative_inputs, is_order, stem
from fracbench.core.registry import Registry
from fracbench.core.solver import Solver
from fracbench.core.switches import cuts_of
from fracbench.fitting.objective.compared_values import WEEK, counts_of, days_in, usual_likelihood
from fracbench.fitting.objective.likelihoods import LEAST_SQUARES, LIKELIHOODS
from fracbench.fitting.objective.single_fit import fit_inputs, reporting_names
from fracbench.fitting.setup.case_tables import SYNTHETIC, DataSpec, FitSpec
from fracbench.numerics.capabilities import refusal
from fracbench.numerics.operators.catalogue import operator_of
from fracbench.variants.measurement import PreparedVariant
from fracbench.variants.observed import LEVEL, Observed
from fracbench.variants.posed import PosedVariant


def check_fits(case: Case, prepared: PreparedVariant, registry: Registry) -> None:
    variant, posed, observed = prepared.spec, prepared.posed, prepared.observed
    data, fit = variant.data, variant.fit
    synthetic = data is not None and data.source == SYNTHETIC
    if data is None and (fit or variant.replays):
        raise InputError(f"{'fit' if fit else 'replays'}: needs a [data] table")
    if synthetic and (fit is None or variant.replays):
        raise InputError("data.source: synthetic observations serve a [fit] table only")
    if "recovery" in variant.measure and not synthetic:
        raise InputError(f'measure: recovery needs a [data] table with source = "{SYNTHETIC}"')
    for number, replay in enumerate(variant.replays, 1):
        _check_solver(f"replays[{number}].solver", replay.solver, posed, registry)
    if fit is None or data is None:
        return
    if fit.paper.variant:
        require("fit.paper.variant", "variant", fit.paper.variant, [v.name for v in case.variants])
    if not fit.free and not fit.study:
        raise InputError("fit.free: missing")
    if fit.study:
        _check_study(fit, data, posed)
    _check_inputs(fit, posed, data.observe)
    shares = reporting_names(posed.problem, data.observe)
    start = posed.varied({name: x for name, x in fit.start.items() if name not in shares})
    _ = start.problem.segments  # the model refuses impossible values here, and not in a worker
    values = fit_inputs(start, data.observe)
    inside = {
        name: min(max(values[name], low), high)
        for name, (low, high) in fit.free.items()
        if name not in shares
    }
    if posed.population and start.varied(inside).problem.y0[0] < 0:
        raise InputError("population: it is less than the initial values of the other states")
    _check_solver("fit.solver", fit.solver, start, registry)
    _check_orders(fit, start, registry.solver(fit.solver))
    if observed is not None:
        try:
            _check_observations(fit, observed)
            _check_counts(fit, observed, posed.problem.model.time_unit)
        except InputError as error:
            raise explained(str(error), observed.warnings) from None


def explained(message: str, warnings: Collection[str]) -> InputError:
    """With the reader's warnings, which often give the cause of having too little to fit."""
    return InputError(". ".join([message, " ".join(warnings)]) if warnings else message)


def _check_solver(field: str, name: str, posed: PosedVariant, registry: Registry) -> None:
    require(field, "solver", name, registry.solvers)
    if reason := refusal(registry.solver(name), posed.problem):
        raise InputError(f"{field}: {name} {reason}")


def _check_study(fit: FitSpec, data: DataSpec, posed: PosedVariant) -> None:
    if data.source != SYNTHETIC:
        raise InputError(f'fit.study: needs a [data] table with source = "{SYNTHETIC}"')
    if fit.likelihood == LEAST_SQUARES or not fit.bootstrap:
        raise InputError("fit.study: needs a likelihood and simulations, or there is no verdict")
    if fit.free and "order" not in fit.free:
        raise InputError("fit.free: a study needs the order to be free")
    problem = posed.problem
    counts = problem.model.cumulative
    if fit.study and fit.study.departures:
        counts = ("cases", "deaths")
        plain = (problem.order == 1).all() and not cuts_of(problem)
        if problem.model.name != "seir" or problem.params["mu"] or not plain:
            raise InputError(
                "fit.study.departures: needs seir at order 1, without births or breakpoints"
            )
    for name in data.observe:
        require("data.observe", "cumulative count", name, counts)


def _check_inputs(fit: FitSpec, posed: PosedVariant, series: Collection[str]) -> None:
    known, params = fit_inputs(posed, series), posed.problem.params
    for name in reporting_names(posed.problem, series):
        for field, shares in (
            ("start", [fit.start.get(name, 1)]),
            ("free", fit.free.get(name, ())),
        ):
            if not all(0 < share <= 1 for share in shares):
                raise InputError(f"fit.{field}: {name} is a fraction, above 0 and at most 1")
    rates = [name for name in fit.free if isinstance(params.get(name), float)]
    if fit.vary:
        require("fit.vary", "parameter", fit.vary, params)
        if fit.vary not in map(stem, fit.free) and not np.any(
            fit.start.get(fit.vary, params[fit.vary])
        ):
            raise InputError(f"fit.vary: {fit.vary} is fixed at 0, so no factor can vary it")
    for field, name in [
        ("vary", fit.vary or ""),
        *(("changes", name) for name in fit.changes or ()),
    ]:
        if moves_a_delay(posed.problem.model, params, name):
            raise InputError(f"fit.{field}: {name} sets a delay, which must be constant")
    for name in fit.changes or ():
        require("fit.changes", "free parameter", name, rates)
        if posed.problem.breakpoints:
            raise InputError("fit.changes: the variant has breakpoints of its own")
    for name, value in fit.start.items():
        require("fit.start", "input", name, known)
        if is_order(name) and value <= 0:
            raise InputError(f"fit.start: {name} must be above 0, not {value:g}")
        low, high = fit.free.get(name, (value, value))
        if not low <= value <= high:
            raise InputError(f"fit.start: {name} = {value:g} lies outside {low:g} to {high:g}")
    for name in fit.free:
        require("fit.free", "input", name, known)
    if "order" in fit.free and sum(map(is_order, fit.free)) > 1:
        raise InputError("fit.free: free either `order` or the orders of single states, not both")


def _check_orders(fit: FitSpec, posed: PosedVariant, solver: Solver) -> None:
    for name in fit.free.keys() & derivative_inputs(posed.problem):
        for bound in fit.free[name]:
            try:
                operator_of(posed.varied({name: bound}).problem)
            except InputError as error:
                raise InputError(f"fit.free: {str(error).removeprefix('derivative: ')}") from None
    for name in filter(is_order, fit.free):
        if fit.free[name][0] <= 0:
            raise InputError(f"fit.free: the lower bound of {name} must be above 0")
        for bound in fit.free[name]:
            if bound > 1 and posed.problem.switches:
                raise InputError(f"fit.free: {name} switches, so it must be at most 1")
            if reason := refusal(solver, posed.varied({name: bound}).problem):
                raise InputError(f"fit.free: {name} may be {bound:g}, but {solver.name} {reason}")


def _check_observations(fit: FitSpec, observed: Observed) -> None:
    if len(observed.t) < 3 or len(observed.values) <= len(fit.free):
        raise InputError(
            f"data: {len(observed.values)} value(s) at {len(observed.t)} time(s) are too few to "
            f"fit {len(fit.free)} free input(s)"
        )
    if fit.holdout:
        early = observed.until(observed.t[-1] - fit.holdout)
        if len(early.t) < 3 or len(early.values) <= len(fit.free):
            raise InputError(f"fit.holdout: {fit.holdout:g} leaves too few earlier values to fit")
    if not observed.values.any():
        raise InputError("data: every value is 0, so there is nothing to fit")


def _check_counts(fit: FitSpec, observed: Observed, time_unit: str) -> None:
    if fit.weekly and not 0.9 < observed.period * days_in(time_unit) < 1.5:
        raise InputError("fit.weekly: needs daily values")
    likelihood = fit.likelihood or usual_likelihood(observed)
    for name, kind in observed.kinds.items():
        if (
            kind == LEVEL
            and not LIKELIHOODS[likelihood].signed
            and (observed.series[name] < 0).any()
        ):
            raise InputError(
                f"fit.likelihood: {likelihood} cannot take the negative values of {name}"
            )
    values = counts_of(observed, likelihood, fit.weekly).values
    if len(values) <= len(fit.free):
        what = f"whole week(s) of {WEEK} days" if fit.weekly else "count(s)"
        raise InputError(
            f"data: {len(values)} {what} are too few to fit {len(fit.free)} free input(s)"
        )
    if not values.any():
        raise InputError(
            "data: nothing is counted after the first value, so there is nothing to fit"
        )
