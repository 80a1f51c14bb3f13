"""Whether the equations keep the states at or above 0."""

from collections.abc import Mapping

import numpy as np

from fracbench.analysis.unrolled import unrolled
from fracbench.core.problem import Problem
from fracbench.equations.typed.signs import falling_state, unproven_states
from fracbench.equations.typed.system import System, Unavailable
from fracbench.numerics.operators.catalogue import operator_of

_PAST_SAMPLES = 200


def negative_state(system: System, problem: Problem, params: Mapping[str, float]) -> str | None:
    """A state that the equations can take below 0; None if it is proved that none can."""
    delayed, values = unrolled(system, params), system.values(params)
    linked, orders = (delayed or system).linked, problem.order.tolist()
    unproven = unproven_states(linked.graph, linked.slopes, values, orders)
    if (state := falling_state(problem, unproven)) is not None:
        return system.states[state]
    if delayed and unproven:
        name = system.states[unproven[0]]
        raise Unavailable(f"the sign of the slope of {name} at 0 may depend on the past")
    if delayed and has_negative_past(problem):
        raise Unavailable("a state is negative in the past")
    if unproven or (problem.t_span[0] < 0 and not system.is_autonomous):
        name = system.states[unproven[0] if unproven else 0]
        raise Unavailable(f"the sign of the slope of {name} at 0 could not be settled")
    if not operator_of(problem).keeps_signs or max(orders) > 1:
        raise Unavailable(
            "no slope is negative where its state is 0, but that is a proof only for Caputo "
            "derivatives of order at most 1"
        )
    return None


def has_negative_past(problem: Problem) -> bool:
    start, longest = problem.t_span[0], max(problem.delays, default=0.0)
    times = np.linspace(start - longest, start, _PAST_SAMPLES, endpoint=False)
    return longest > 0 and any(problem.past_at(t).min() < 0 for t in times.tolist())
