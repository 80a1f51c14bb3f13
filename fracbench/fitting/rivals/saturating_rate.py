"""The second plain explanation: people avoid contacts while many are ill.

The rate is divided by 1 + c·I/N, as in Capasso and Serio (1978, Math. Biosci. 42, 43–61).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fracbench.core.batch_solution import Solutions
from fracbench.core.jump import Jump
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.fitting.rivals.classical import ModelComparison
from fracbench.fitting.rivals.contact_rate import infection_in, rates_to_vary
from fracbench.fitting.rivals.rival import Description, Rival, RivalFit
from fracbench.fitting.rivals.varying_rate import VaryingFit, failed_if_worse
from fracbench.numerics.batch.driver import solve_members
from fracbench.numerics.impulses.sides import snapped

_C = "<c>"  # a name that no model's parameter can have
_BOUNDS = (1e-3, 1e7)
_FIRST_VALUES = (1e-3, 10.0, 1e3)
_MOST_GROWTH = 10.0  # of I over one step, as far as it is extrapolated


@dataclass(frozen=True)
class _Saturating(VaryingFit):
    infectious: tuple[int, ...] = ()

    @cached_property
    def _steps(self) -> list[Problem]:
        whole = self.stepped
        if whole.delays:  # a later step needs the earlier ones, so each is solved from the start
            return [_first_steps(whole, k + 1) for k in range(len(whole.segments))]
        return [
            replace(whole, t_span=(x.start, x.end), breakpoints=(), params=x.params, jump=None)
            for x in whole.segments
        ]

    def _solved(self, inputs: Mapping[str, Any], times: Array) -> tuple[Any, Mapping[str, Any]]:
        """Step by step, which a model without memory allows. I is that expected at mid-step."""
        problem, count = self.posed.problem, len(inputs[_C])
        starts = [f"{state}(0)" for state in problem.model.states]
        given = zip(starts, problem.y0, strict=True)
        state = np.array([np.broadcast_to(inputs.get(name, x), count) for name, x in given])
        population = np.abs(state).sum(axis=0).clip(1e-300)
        constants, pieces = self.constants(inputs), self.pieces(inputs)
        times = snapped(problem, times)
        step_of = np.searchsorted(self.edges[1:-1], times)
        y, factors = np.empty((count, len(starts), len(times))), []
        success, messages = np.ones(count, bool), np.full(count, "", object)
        lengths, before = np.diff(self.edges), None

        def share_ill(y: Array) -> Any:
            return (y[list(self.infectious)].sum(axis=0) / population).clip(1e-300)

        for k, step in enumerate(self._steps):
            own = constants | {name: values[k] for name, values in pieces.items()}
            ill = share_ill(state)
            if problem.jump and step.t_span[0] in problem.jump_times:
                state = state + _jumps(problem.jump, step, own, state)
                before, ill = before * share_ill(state) / ill, share_ill(state)  # it is no growth
            growth = np.clip(ill / (ill if before is None else before), 1e-3, _MOST_GROWTH)
            middle, before = ill * growth ** min(1, lengths[k] / lengths[k - 1] / 2), ill
            factors.append(1 / (1 + inputs[_C] * middle))
            own |= {
                self.rate: own[self.rate] * factors[-1],
                **dict(zip(starts, state, strict=True)),
            }
            if problem.delays:
                own = constants | {
                    f"{name}[{j + 1}]": values[j] * (factors[j] if name == self.rate else 1)
                    for name, values in pieces.items()
                    for j in range(k + 1)
                }
            step = replace(step, t_eval=np.append(times[step_of == k], step.t_span[1]))
            solved = solve_members(step, self.solver, self.setting, own, False)
            for member in np.flatnonzero(success & ~solved.success):
                success[member], messages[member] = False, solved.messages[member]
            y[:, :, step_of == k] = solved.y[:, :, :-1]
            # A member that has failed runs on from a harmless state, and is blanked below.
            state = np.where(success, solved.y[:, :, -1].T, problem.y0[:, None])
        y[~success] = np.nan
        solutions = Solutions(times, y, success, tuple(messages), tuple(problem.model.states))
        return solutions, self.on_steps(inputs, factors)


def _first_steps(whole: Problem, count: int) -> Problem:
    params = {name: x[:count] if isinstance(x, tuple) else x for name, x in whole.params.items()}
    span = whole.t_span[0], whole.segments[count - 1].end
    passed = tuple(time for time in whole.jump_times if time < span[1])
    jump = replace(whole.jump, times=passed) if whole.jump and passed else None
    inside = whole.breakpoints[: count - 1]
    return replace(whole, t_span=span, breakpoints=inside, params=params, jump=jump)


def _jumps(jump: Jump, step: Problem, inputs: Mapping[str, Any], state: Array) -> Array:
    """At the start of the step. Like `state`, it has a column for each member."""
    values = [
        np.broadcast_to(inputs.get(name, x), state.shape[1]) for name, x in step.params.items()
    ]
    params = (dict(zip(step.params, own, strict=True)) for own in zip(*values, strict=True))
    members = zip(state.T, params, strict=True)
    return np.transpose([jump(step.t_span[0], y, own, step.order) for y, own in members])


def _fit(comparison: ModelComparison, rate: str, enough: float) -> RivalFit:
    classical, infection = comparison.pair.classical, infection_in(comparison.pair.setup)
    # Where nothing is infectious, the second state stands in, or else the only one.
    states = infection.infectious if infection else (min(1, len(classical.posed.problem.y0) - 1),)
    fit = _Saturating.of(classical, rate, {_C: _BOUNDS}, infectious=states)
    starts = [{**start, _C: c} for start in comparison.starts_for_rivals for c in _FIRST_VALUES]
    found = failed_if_worse(fit.best_from(starts), comparison.classical)
    return RivalFit(fit, found, {"c": found.values[_C]})


def _describe(
    rate: str, figures: Mapping[str, float], number: Callable[[float], str]
) -> Description:
    clause = f"{rate} falls while many are infectious, divided by 1 + {number(figures['c'])}·I/N"
    return Description(f"{rate} saturates", clause)


RIVAL = Rival("saturation", ("c",), rates_to_vary, _fit, _describe, overrules=True)
