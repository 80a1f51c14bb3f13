"""The null model, and the search that fits it and the fractional model on equal terms."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from fracbench.core.inputs import derivative_inputs, is_order
from fracbench.core.problem import CAPUTO
from fracbench.core.records import Curve, Result, Row
from fracbench.core.switches import all_orders
from fracbench.fitting.objective.function import Objective
from fracbench.fitting.objective.likelihoods import LEAST_SQUARES
from fracbench.fitting.objective.single_fit import Estimate, Fit
from fracbench.fitting.search.multistart import best, packed, refit, unpacked
from fracbench.fitting.search.order_profile import order_profile
from fracbench.fitting.setup.fit_setup import LOWEST_ORDER, FitSetup
from fracbench.numerics.capabilities import refusal
from fracbench.numerics.operators.catalogue import operator_of

PAIR = CLASSICAL, FRACTIONAL = "classical", "fractional"
_HELD_OUT = 0.15
_PROFILE, _START = "profile", "start"


def null_model(fit: Fit) -> Fit:
    """The same fit without memory. The test and every other rival take theirs from here."""
    problem, ordinary = fit.posed.problem, fit.at_order(1.0)
    limit = operator_of(problem).classical_limit()
    if limit is None:  # under Hadamard's derivative no order gives y′ = f
        posed = ordinary.posed
        return replace(
            ordinary, posed=replace(posed, problem=replace(posed.problem, derivative=CAPUTO))
        )
    values = {name: limit[key] for name, (key, _) in derivative_inputs(problem).items()}
    free = {name: ends for name, ends in ordinary.free.items() if name not in values}
    return replace(ordinary.varied(values), free=free)


def is_classical(fit: Fit) -> bool:
    """Whether its equation is y′ = f, whatever its free inputs come to."""
    problem = fit.posed.problem
    if any(is_order(name) or name in derivative_inputs(problem) for name in fit.free):
        return False
    return operator_of(problem).is_classical(all_orders(problem))


@dataclass(frozen=True)
class ModelPair:
    """The fit that a table describes is one of the two, and the other is made from it."""

    setup: FitSetup

    @cached_property
    def classical(self) -> Fit:
        return null_model(self.setup.own)

    @cached_property
    def fractional(self) -> Fit:
        own, orders = self.setup.own, self.setup.orders
        if self.own_kind == FRACTIONAL:
            return own
        low, high = min(1.0, *orders), max(1.0, *orders)
        bounds = (low, high) if low < high else (LOWEST_ORDER, 1.0)
        return replace(own, free={**own.free, "order": bounds})

    @property
    def fits(self) -> dict[str, Fit]:
        return {CLASSICAL: self.classical, FRACTIONAL: self.fractional}

    @property
    def own_kind(self) -> str:
        """Which of the two the table describes."""
        return CLASSICAL if is_classical(self.setup.own) else FRACTIONAL

    @cached_property
    def order_1_is_null(self) -> bool:
        """It is not under Hadamard's derivative, nor with a dimension or a ρ other than 1."""
        return is_classical(self.setup.own.at_order(1.0))

    @property
    def no_comparison(self) -> str:
        """Why the solver cannot serve the fractional model, if it cannot."""
        fit = self.fractional
        lowest = {name: bounds[0] for name, bounds in fit.free.items() if is_order(name)}
        reason = refusal(fit.solver, fit.posed.varied(lowest).problem)
        return f"{fit.solver.name} {reason}" if reason else ""

    @cached_property
    def shortened(self) -> dict[str, Fit]:
        """The two without the final days; none if that leaves too few values to fit."""
        observed, holdout = self.setup.own.observed, self.setup.spec.holdout
        days = holdout or max(1, round(_HELD_OUT * (observed.t[-1] - observed.t[0])))
        early = observed.until(observed.t[-1] - days)
        if len(early.t) < 3:
            return {}
        fits = {kind: fit.on(early) for kind, fit in self.fits.items()}
        return fits if len(fits[FRACTIONAL].counts.values) > len(fits[FRACTIONAL].free) else {}


@dataclass(frozen=True)
class ModelComparison:
    """What the search found for the pair."""

    pair: ModelPair
    winners: Mapping[str, Estimate]  # by kind
    profile: Sequence[Estimate] = ()  # the best at each of the setup's orders
    starts: Sequence[Estimate] = ()  # where each start of each model ended

    @property
    def classical(self) -> Estimate:
        return self.winners[CLASSICAL]

    @property
    def fractional(self) -> Estimate:
        return self.winners[FRACTIONAL]

    @property
    def complete(self) -> bool:
        """Whether both models have a fit."""
        return self.winners.keys() == set(PAIR)

    @property
    def gain(self) -> float:
        """For a likelihood, the likelihood-ratio statistic."""
        return self.classical.cost - self.fractional.cost

    @property
    def better(self) -> str:
        return min(self.winners, key=lambda kind: self.winners[kind].cost)

    @property
    def everything(self) -> list[Estimate]:
        return [*self.winners.values(), *self.profile, *self.starts]

    @property
    def starts_for_rivals(self) -> list[Mapping[str, float]]:
        """Not the null model's best alone, which may have gone far astray to fit what it cannot."""
        return [self.classical.values, self.fractional.values, self.pair.classical.values]

    def packed(self, row: Row) -> Iterator[Curve]:
        """For the tasks that follow, which get it back from `comparison_in`."""
        for kind, estimate in self.winners.items():
            yield from packed(row, kind, [estimate])
        yield from packed(row, _PROFILE, self.profile)
        yield from packed(row, _START, self.starts)


def comparison_in(setup: FitSetup, results: Sequence[Result]) -> ModelComparison:
    """A model that blows up at every start has no winner."""
    winners = {
        kind: estimate
        for kind in PAIR
        for estimate in unpacked(setup.own, kind, results)
        if math.isfinite(estimate.cost)
    }
    profile, starts = (unpacked(setup.own, label, results) for label in (_PROFILE, _START))
    return ModelComparison(ModelPair(setup), winners, profile, starts)


def on_equal_terms(
    fits: Mapping[str, Fit], found: Mapping[str, list[Estimate]], optimiser: str
) -> dict[str, Estimate]:
    """Each model also starts from the other's best, so that neither wins by a luckier start."""
    winners = {kind: best(found[kind]) for kind in fits}
    for kind, other in (PAIR, PAIR[::-1]):
        winners[kind] = best([winners[kind], refit(fits[kind], winners[other], optimiser)])
    return winners


def compare(pair: ModelPair, found: Mapping[str, list[Estimate]]) -> ModelComparison:
    """From the starts to the winners, by way of the profile, which may find a deeper valley."""
    setup, starts = pair.setup, [x for own in found.values() for x in own]
    optimiser = setup.spec.optimiser
    winners = on_equal_terms(pair.fits, found, optimiser)
    if pair.no_comparison or math.isinf(winners[pair.own_kind].cost):
        return ModelComparison(pair, {pair.own_kind: winners[pair.own_kind]}, (), starts)
    profile = order_profile(setup.own, setup.orders, list(winners.values()))
    lowest = best(profile.values())
    margin = 1e-3 * lowest.cost if setup.own.likelihood == LEAST_SQUARES else 1e-2
    for kind, fit in pair.fits.items():
        if lowest.cost < winners[kind].cost - margin:
            winners[kind] = best([winners[kind], refit(fit, lowest, optimiser)])
    if 1.0 in profile and pair.order_1_is_null:
        profile[1.0] = winners[CLASSICAL] = best([winners[CLASSICAL], profile[1.0]])
    fractional = Objective(pair.fractional)
    nested = fractional.estimate(fractional.box.point(winners[CLASSICAL].values))
    winners[FRACTIONAL] = best([winners[FRACTIONAL], nested])
    return ModelComparison(pair, winners, list(profile.values()), starts)
