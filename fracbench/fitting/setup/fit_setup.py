"""A variant's `fit` table, with the problem, the observations and the solver that it needs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fracbench.core.inputs import is_order
from fracbench.core.solver import Solver
from fracbench.core.switches import all_orders
from fracbench.equations.typed.system import POPULATION
from fracbench.fitting.objective.compared_values import usual_likelihood
from fracbench.fitting.objective.single_fit import Fit
from fracbench.fitting.setup.case_tables import DataSpec, FitSpec
from fracbench.fitting.setup.observations import synthesise
from fracbench.variants.observed import Observed
from fracbench.variants.posed import PosedVariant

LOWEST_ORDER = 0.5
_PROFILE_POINTS = 6


@dataclass(frozen=True)
class FitSetup:
    posed: PosedVariant
    data: Observed | DataSpec  # synthetic observations are made where the task runs
    spec: FitSpec
    solver: Solver
    verdict_only: bool = False  # leaves out the diagnostics, forecasts and held-out fits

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
    def orders(self) -> list[float]:
        """Those of the profile."""
        if self.spec.orders:
            return sorted(set(self.spec.orders))
        ends = [end for name, ends in self.spec.free.items() if is_order(name) for end in ends]
        ends = ends or [LOWEST_ORDER, 1.0, *all_orders(self.own.posed.problem).flat]
        return np.unique(np.linspace(min(ends), max(ends), _PROFILE_POINTS).round(12)).tolist()
