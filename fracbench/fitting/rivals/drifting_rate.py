"""The first plain explanation: the contact rate drifts, as behaviour, season and rules change."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fracbench.core.model import Array
from fracbench.fitting.rivals.classical import ModelComparison
from fracbench.fitting.rivals.contact_rate import rates_to_vary
from fracbench.fitting.rivals.rival import Description, Rival, RivalFit
from fracbench.fitting.rivals.varying_rate import VaryingFit, failed_if_worse
from fracbench.numerics.batch.driver import solve_members

# The factor is 1 at the start, and free at these knots, which divide the time evenly.
_KNOTS = ("factor_1", "factor_2", "factor_3", "factor_4")
_NAMES = tuple(f"<{knot}>" for knot in _KNOTS)  # which no model's parameter can have
_BOUNDS = (0.01, 100.0)
_FIRST_FACTORS = (1.0, 0.5)


@dataclass(frozen=True)
class _Drifting(VaryingFit):
    def _solved(self, inputs: Mapping[str, Any], times: Array) -> tuple[Any, Mapping[str, Any]]:
        knots = np.linspace(self.edges[0], self.observed.t[-1], len(_NAMES) + 1)
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        weights = np.transpose([np.interp(middles, knots, x) for x in np.eye(len(knots))])
        factors = weights[:, :1] + weights[:, 1:] @ np.array([inputs[name] for name in _NAMES])
        inputs, problem = self.on_steps(inputs, factors), replace(self.stepped, t_eval=times)
        return solve_members(problem, self.solver, self.setting, inputs, False), inputs


def _fit(comparison: ModelComparison, rate: str, enough: float) -> RivalFit:
    fit = _Drifting.of(comparison.pair.classical, rate, dict.fromkeys(_NAMES, _BOUNDS))
    starts = [
        {**start, **dict.fromkeys(_NAMES, factor)}
        for start in comparison.starts_for_rivals
        for factor in _FIRST_FACTORS
    ]
    found = failed_if_worse(fit.best_from(starts), comparison.classical)
    figures = {knot: found.values[name] for knot, name in zip(_KNOTS, _NAMES, strict=True)}
    return RivalFit(fit, found, figures)


def _describe(
    rate: str, figures: Mapping[str, float], number: Callable[[float], str]
) -> Description:
    *early, last = (number(float(f"{figures[knot]:.2g}")) for knot in _KNOTS)
    course = f"to {', '.join(early)} and {last} times its first value"
    return Description(
        f"{rate} drifts", f"{rate} drifts, {course} at the end of each quarter of the data"
    )


RIVAL = Rival("drift", _KNOTS, rates_to_vary, _fit, _describe, overrules=True)
