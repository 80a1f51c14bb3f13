"""Refuses a claim that does not fit its variant, before anything is computed."""

from fracbench.analysis.derived import DISEASE_FREE, ENDEMIC
from fracbench.core.case import Case, Claim
from fracbench.core.errors import InputError, require
from fracbench.core.problem import Problem
from fracbench.core.registry import Registry
from fracbench.core.switches import cuts_of
from fracbench.equations.typed.model import system_of
from fracbench.measure.judging.delay import delay_parameter
from fracbench.measure.judging.derived import ON_EQUILIBRIA, is_derived, weights_of
from fracbench.measure.judging.formula import Formula
from fracbench.variants.measurement import PreparedVariant
from fracbench.variants.posed import series_names


def check_claims(case: Case, variant: PreparedVariant, registry: Registry) -> None:
    for number, claim in enumerate(variant.spec.claims, 1):
        _check(claim.place or f"claims[{number}]", claim, case, variant, registry)


def _check(
    field: str, claim: Claim, case: Case, variant: PreparedVariant, registry: Registry
) -> None:
    problem, spec = variant.posed.problem, variant.spec
    start, end = spec.t_span
    if is_derived(claim, problem):
        _check_derived(field, claim, problem)
    elif claim.what == "indicator":
        indicators, segment = problem.model.indicators, problem.segments[0]
        known = indicators(segment.params, problem.order.tolist()) if indicators else {}
        require(f"{field}.of", "indicator", claim.of, known)
    elif (claim.of if claim.what == "increase" else claim.what) in ("mse", "rmse"):
        if spec.data is None:
            raise InputError(f"{field}: a misfit needs a [data] table")
    else:
        require(f"{field}.of", "state or output", claim.of, series_names(problem))
    if claim.at is not None and not start <= claim.at <= end:
        raise InputError(f"{field}.at: {claim.at:g} lies outside t_span")
    if claim.replay is not None:
        if claim.what != "rmse":
            raise InputError(f"{field}.replay: only an RMSE can come from a replay")
        require(f"{field}.replay", "replay", claim.replay, [r.name for r in spec.replays])
    if claim.over is not None:
        require(f"{field}.over", "variant", claim.over, [other.name for other in case.variants])
    for name in claim.solvers or ():
        stepping = [name for name, solver in registry.solvers.items() if solver.control == "dt"]
        require(f"{field}.solvers", "fixed-step solver", name, stepping)
    if any(horizon <= max((start, *cuts_of(problem))) for horizon in claim.horizons):
        raise InputError(f"{field}.horizons: each must lie beyond the start and all breakpoints")


def _check_derived(field: str, claim: Claim, problem: Problem) -> None:
    system = system_of(problem.model)
    if system is None:
        raise InputError(
            f"{field}: a claim of this kind needs a model typed as equations, "
            f"and {problem.model.name!r} is written in Python"
        )
    names_a_kind = str(claim.equilibrium).startswith((DISEASE_FREE, ENDEMIC))
    by_own_name = claim.what in ON_EQUILIBRIA and not names_a_kind
    if claim.what == "conserved":
        params, orders = problem.segments[0].params, problem.order.tolist()
        weights_of(system, params, orders, str(claim.of), f"{field}.of")
    elif claim.what != "nonnegative" and not by_own_name and not system.infected:
        raise InputError(f"{field}: a claim of this kind needs the model's `infected` states")
    if claim.what == "critical_delay":
        delay_parameter(system, claim, field)
    if claim.what == "sensitivity":
        require(f"{field}.of", "parameter", claim.of, system.params)
    if claim.what == "equilibrium":
        require(f"{field}.of", "state", claim.of, system.states)
    if claim.formula:
        formula = Formula(system, claim.formula, f"{field}.formula")
        if formula.is_timed:
            raise InputError(f"{field}.formula: may not depend on t")
        if claim.formula.strip() == claim.of or (claim.what == "indicator" and formula.uses_r0):
            raise InputError(f"{field}.formula: gives {claim.of} in terms of itself")
