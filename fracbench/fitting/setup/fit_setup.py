"""A variant's `fit` table as two rival fits: the classical model, and the fractional one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fracbench.core.inputs import is_order
from fracbench.core.solver import Solver, refusal
from fracbench.fitting.objective.compared_values import usual_likelihood
from fracbench.fitting.objective.single_fit import Fit
from fracbench.fitting.setup.case_tables import DataSpec, FitSpec
from fracbench.fitting.setup.observations import synthesise
from fracbench.variants.observed import Observed
from fracbench.variants.posed import POPULATION, PosedVariant

CLASSICAL, FRACTIONAL = "classical", "fractional"
_HELD_OUT = 0.15
_LOWEST_ORDER = 0.5
_PROFILE_POINTS = 6
_MOST_CHANGES = 3


@dataclass(frozen=True)
class FitSetup:
    posed: PosedVariant
    data: Observed | DataSpec  # synthetic observations are made where the task runs
    spec: FitSpec
    solver: Solver

    @cached_property
    def own(self) -> Fit:
        """The fit that the table describes."""
        posed, data = self.posed, self.data
        observed = data if isinstance(data, Observed) else synthesise(data, posed)
        spec, setting = self.spec, posed.setting(self.solver)
        posed = posed.with_population() if POPULATION in spec.free else posed
        likelihood = spec.likelihood or usual_likelihood(observed)
        fit = Fit(posed, observed, spec.free, self.solver, setting, likelihood, spec.weekly)
        return fit.varied(spec.start).on(observed)

    @property
    def kind(self) -> str:
        """Which of the rivals that is."""
        fixed = not any(map(is_order, self.spec.free))
        return CLASSICAL if fixed and (self.own.posed.problem.order == 1).all() else FRACTIONAL

    @property
    def orders(self) -> list[float]:
        """Those of the profile."""
        if self.spec.orders:
            return sorted(set(self.spec.orders))
        ends = [end for name, ends in self.spec.free.items() if is_order(name) for end in ends]
        ends = ends or [_LOWEST_ORDER, 1.0, *self.own.posed.problem.order]
        return np.unique(np.linspace(min(ends), max(ends), _PROFILE_POINTS).round(12)).tolist()

    @cached_property
    def rivals(self) -> dict[str, Fit]:
        fractional, ends = self.own, (min(1.0, *self.orders), max(1.0, *self.orders))
        if self.kind == CLASSICAL:
            bounds = ends if ends[0] < ends[1] else (_LOWEST_ORDER, 1.0)
            fractional = replace(self.own, free={**self.own.free, "order": bounds})
        return {CLASSICAL: self.own.at_order(1.0), FRACTIONAL: fractional}

    @property
    def changes(self) -> tuple[str, ...]:
        """The rates that a further, classical rival may change once."""
        if self.spec.changes is not None:
            return self.spec.changes
        problem = self.posed.problem
        rates = [name for name in self.spec.free if name in problem.params and name != POPULATION]
        return () if problem.breakpoints else tuple(rates[:_MOST_CHANGES])

    @property
    def no_comparison(self) -> str:
        """Why the solver cannot serve the fractional rival, if it cannot."""
        fit = self.rivals[FRACTIONAL]
        lowest = {name: bounds[0] for name, bounds in fit.free.items() if is_order(name)}
        reason = refusal(self.solver, fit.posed.varied(lowest).problem)
        return f"{self.solver.name} {reason}" if reason else ""

    @cached_property
    def shortened(self) -> dict[str, Fit]:
        """The rivals without the final days; none if that leaves too few values to fit."""
        observed = self.own.observed
        days = self.spec.holdout or max(1, round(_HELD_OUT * (observed.t[-1] - observed.t[0])))
        early = observed.until(observed.t[-1] - days)
        if len(early.t) < 3:
            return {}
        fits = {kind: fit.on(early) for kind, fit in self.rivals.items()}
        return fits if len(fits[FRACTIONAL].counts.values) > len(fits[FRACTIONAL].free) else {}
