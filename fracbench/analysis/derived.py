"""All that is derived for one problem. Whatever does not apply raises Unavailable, saying why."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from fracbench.analysis import (
    equilibria,
    invariants,
    matignon,
    next_generation,
    pitfalls,
)
from fracbench.analysis.network import Network
from fracbench.core.model import Array
from fracbench.core.problem import Problem, Segment
from fracbench.equations.typed.signs import falling_state, unproven_states
from fracbench.equations.typed.system import System, Unavailable

DISEASE_FREE, ENDEMIC = "disease-free", "endemic"
UNEQUAL_ORDERS, UNIT_OF_TIME = "unequal orders", "unit of time"


class Derived:
    """With the parameters of one segment, as if they held for good."""

    def __init__(self, system: System, problem: Problem, segment: Segment) -> None:
        self.system, self.problem, self.params = system, problem, segment.params
        self.orders: list[float] = problem.order.tolist()

    @cached_property
    def network(self) -> Network:
        return Network(self.system, self.params, self.orders)

    def invariants(self) -> list[str]:
        """With the totals that births and deaths hold at the size at which they start."""
        held = filter(self.conserves, invariants.totals(self.network))
        formulas = [invariants.formula(weights, self.system.states) for weights in held]
        return list(dict.fromkeys([*formulas, *invariants.invariants(self.network)]))

    def conserves(self, weights: Array) -> bool:
        held = pitfalls.is_held(self.network, weights, self.problem.y0)
        return invariants.has_one_order(self.network, weights) and (
            held or self.network.conserves(weights)
        )

    def negative_state(self) -> str | None:
        """A state that the equations can take below 0; None if it is proved that none can."""
        linked, values = self.system.linked, self.system.values(self.params)
        unproven = unproven_states(linked.graph, linked.slopes, values, self.orders)
        if (state := falling_state(self.problem, unproven)) is not None:
            return self.system.states[state]
        if unproven or (self.problem.t_span[0] < 0 and not self.system.is_autonomous):
            name = self.system.states[unproven[0] if unproven else 0]
            raise Unavailable(f"the sign of the slope of {name} at 0 could not be settled")
        if self.problem.derivative != "caputo" or max(self.orders) > 1:
            raise Unavailable(
                "no slope is negative where its state is 0, but that is a proof only for Caputo "
                "derivatives of order at most 1"
            )
        return None

    def reproduction_number(self) -> float:
        return next_generation.reproduction_number(self.network, self.problem.y0)

    def sensitivity(self, name: str) -> float:
        return next_generation.sensitivity(self.network, self.problem.y0, name)

    def split(self) -> str:
        return next_generation.describe_split(self.network)

    def equilibria(self, kind: str) -> dict[str, Array]:
        """By name: a second endemic one is "endemic 2"."""
        if kind == DISEASE_FREE:
            return {kind: equilibria.disease_free(self.network, self.problem.y0)}
        found = equilibria.endemic(self.network, self.problem.y0)
        return {f"{kind} {k}" if k > 1 else kind: y for k, y in enumerate(found, 1)}

    def eigenvalues(self, y: Array) -> Any:
        return matignon.eigenvalues(self.network, y)

    def critical_order(self, y: Array) -> float:
        return matignon.critical_order(self.network, y, self.problem.derivative)

    def is_stable(self, y: Array) -> bool:
        return matignon.is_stable(self.network, y, self.problem.derivative)

    def warnings(self) -> dict[str, str]:
        """By the name of the fault."""
        totals = ""
        if np.ptp(self.orders):
            with suppress(Unavailable):
                totals = " ".join(pitfalls.broken_totals(self.network, self.problem.y0))
        units = pitfalls.unit_dependence(self.system, self.system.values(self.params), self.orders)
        return {
            k: text for k, text in {UNEQUAL_ORDERS: totals, UNIT_OF_TIME: units}.items() if text
        }
