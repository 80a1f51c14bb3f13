"""All that is derived for one problem. Whatever does not apply raises Unavailable, saying why."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from fracbench.analysis import (
    conventions,
    dimensions,
    disease_free,
    equilibria,
    invariants,
    next_generation,
    nonnegativity,
    other_derivatives,
    pitfalls,
    stability,
)
from fracbench.analysis.conventions import Convention
from fracbench.analysis.delayed_stability import Characteristic, characteristic
from fracbench.analysis.equilibria import NoEquilibrium, Roots
from fracbench.analysis.network import Network
from fracbench.core.model import Array
from fracbench.core.problem import Problem, Segment
from fracbench.equations.typed.system import POPULATION, System, Unavailable

DISEASE_FREE, ENDEMIC, INFEASIBLE = "disease-free", "endemic", "infeasible"
UNEQUAL_ORDERS, UNIT_OF_TIME, NOT_PEOPLE = "unequal orders", "unit of time", "population"
NONE_FOUND = "a numerical search found none, which is no proof that there is none"


class Derived:
    """With the parameters of one segment, as if they held for good."""

    def __init__(self, system: System, problem: Problem, segment: Segment) -> None:
        self.system, self.problem, self.params = system, problem, segment.params
        self.orders: list[float] = problem.order.tolist()
        self._segment = segment

    def varied(self, params: Mapping[str, float]) -> "Derived":
        segment = replace(self._segment, params={**self.params, **params})
        return Derived(self.system, self.problem, segment)

    @cached_property
    def network(self) -> Network:
        return Network(self.system, self.params, self.orders)

    def invariants(self) -> list[str]:
        """With the totals that births and deaths hold at the size at which they start."""
        held = filter(self.conserves, invariants.totals(self.network))
        formulas = [invariants.formula(weights, self.system.states) for weights in held]
        basis = invariants.invariants(self.network)
        formulas += [text for text, weights in basis.items() if not self._drifts(np.array(weights))]
        return list(dict.fromkeys(formulas))

    def conserves(self, weights: Array) -> bool:
        held = pitfalls.is_held(self.network, weights, self.problem.y0)
        return (
            invariants.has_one_order(self.network, weights)
            and (held or self.network.conserves(weights))
            and not self._drifts(weights)
        )

    def condition_of(self, weights: Array) -> str:
        """Empty unless the total is constant from these initial values alone."""
        if self.network.conserves(weights) or not self.conserves(weights):
            return ""
        return pitfalls.held_because(weights, self.problem.y0)

    def conditions(self) -> dict[str, str]:
        """Of the populations' totals, by formula."""
        totals, states = invariants.totals(self.network), self.system.states
        return {invariants.formula(w, states): self.condition_of(w) for w in totals}

    def _drifts(self, weights: Array) -> bool:
        """Above order 1, w·f = 0 leaves the total its initial slope."""
        slopes = weights * self.problem.dy0
        return bool(abs(slopes.sum()) > 1e-12 * np.abs(slopes).sum())

    def negative_state(self) -> str | None:
        return nonnegativity.negative_state(self.system, self.problem, self.params)

    def reproduction_number(self) -> float:
        self._require_fixed_totals()
        return next_generation.reproduction_number(self.network, self.problem.y0)

    def r0_formula(self) -> str | None:
        from fracbench.analysis.r0_formula import r0_formula  # sympy is slow to import

        return r0_formula(self.network, self.problem.y0, self.reproduction_number())

    def sensitivity(self, name: str) -> float:
        return conventions.sensitivity(self.network, self.problem.y0, name, Convention())

    def split(self) -> str:
        return next_generation.describe_split(self.network)

    def doubt_about_r0(self) -> str:
        """Why R0 is not the threshold at which the disease-free state loses stability, if so."""
        network, y0 = self.network, self.problem.y0
        r0, y = self.reproduction_number(), disease_free.disease_free(network, y0)
        if disease_free.is_unstable_without_infection(network, y):
            return (
                f"R0 = {r0:.5g} is no threshold here: the disease-free state is unstable even "
                "without infection, so van den Driessche and Watmough's condition A5 fails."
            )
        sentences = []
        with suppress(Unavailable):
            if (stable := self.is_stable(y)) == (r0 > 1):
                sentences.append(
                    f"R0 = {r0:.5g} contradicts the stability of the disease-free state, which is "
                    f"{'stable' if stable else 'unstable'} at this order and with this "
                    f"{'delay' if network.is_delayed else 'derivative'}."
                )
        with suppress(Unavailable):
            if unlisted := conventions.unlisted_infected(network, y0):
                whole = conventions.value(network, y0, Convention(also_infected=unlisted))
                sentences.append(
                    f"Infection returns from {' and '.join(unlisted)}, which is not listed as "
                    f"infected. With {' and '.join(unlisted)} infected, R0 is {whole:.5g}."
                )
        return " ".join(sentences)

    def roots(self, kind: str) -> Roots:
        """All that are known of that kind. The disease-free state of R0 leads its own."""
        self._require_fixed_totals()
        return self._endemic if kind == ENDEMIC else self._disease_free

    @cached_property
    def _endemic(self) -> Roots:
        if not self.network.infected.any():
            return Roots([], True)
        return equilibria.with_infection(self.network, self.problem.y0)

    @cached_property
    def _disease_free(self) -> Roots:
        network, y0 = self.network, self.problem.y0
        found, own = equilibria.without_infection(network, y0), []
        try:
            own = [disease_free.disease_free(network, y0), disease_free.at_rest(network, y0)]
        except Unavailable:
            if network.infected.any() and not found.points:
                raise
        points: list[Array] = []
        for y in (*own, *found.points):
            if equilibria.is_new(network, y, points):
                points.append(y)
        return Roots(points, found.exhaustive)

    def _require_fixed_totals(self) -> None:
        if any(map(self._drifts, self.network.conserved_among(self.network.active)[0])):
            raise Unavailable("dy0 makes a total drift for good, so the states never come to rest")

    def equilibria(self, kind: str) -> dict[str, Array]:
        """The feasible ones of a kind, or the infeasible ones, by name: a second is "endemic 2"."""
        if kind == INFEASIBLE:
            found = [y for y in self.roots(ENDEMIC).points if not equilibria.is_feasible(y)]
        elif not (found := list(filter(equilibria.is_feasible, self.roots(kind).points))):
            raise self.why_none(kind)
        return {f"{kind} {k}" if k > 1 else kind: y for k, y in enumerate(found, 1)}

    def why_none(self, kind: str) -> Unavailable:
        network = self.network
        if not network.infected.any():
            if self.roots(DISEASE_FREE).exhaustive:
                return NoEquilibrium("the equations have no such root")
            return Unavailable(NONE_FOUND)
        if kind == ENDEMIC and not (equilibria.can_last(network) & network.infected).any():
            return NoEquilibrium(
                "there is none, since nothing replenishes those who can be infected"
            )
        if self.roots(kind).exhaustive:
            return NoEquilibrium("the equations have no such root without a negative state")
        return Unavailable(NONE_FOUND)

    def require_unmoved(self, y: Array) -> None:
        """A point that a jump moves is no equilibrium, and has no stability to speak of."""
        y, active = np.nan_to_num(y), self.network.active
        for t in self.problem.jump_times:
            kept = np.abs(self.problem.jump_at(t, y)) <= 1e-12 * np.abs(y).max()
            if (moved := active & ~kept).any():
                raise Unavailable(
                    f"the jump at t = {t:g} moves {self.system.states[moved.argmax()]} away from "
                    "this point, so it is no equilibrium of the system with its jumps; the "
                    "stability of a periodic solution is not derived"
                )

    def is_at_rest(self, y: Array) -> bool:
        local = self.network.at(np.nan_to_num(y))
        # Looser than `balanced`, since a state such as 1 − I can lose digits to rounding.
        sizes = np.abs(np.nan_to_num(local.jacobian, posinf=0, neginf=0)) @ np.abs(np.nan_to_num(y))
        resting = self.network.balanced(local) | (np.abs(local.slopes) <= 1e-12 * sizes)
        return bool(resting[self.network.active].all())

    def eigenvalues(self, y: Array) -> Any:
        """Without the zeros that totals and accumulating states would add."""
        return stability.eigenvalues(self._linearised(y).jacobian)

    def critical_order(self, y: Array) -> float:
        if not other_derivatives.has_caputos_criterion(self.problem):
            raise Unavailable("Matignon's critical order is for Caputo derivatives")
        return stability.critical_order(*self._linearised(y))

    def is_stable(self, y: Array) -> bool:
        if not self.is_at_rest(y):
            raise Unavailable("the wholly susceptible state is not at rest, even without infection")
        if self.network.is_delayed:
            return self.characteristic(y).is_stable()
        return other_derivatives.is_stable_under(self.problem, *self._linearised(y))

    def characteristic(self, y: Array) -> Characteristic:
        """The function whose roots decide stability, with delays."""
        return other_derivatives.characteristic_under(self.problem, characteristic(self.network, y))

    def _linearised(self, y: Array) -> stability.Linearised:
        return stability.linearised(self.network, y, self.network.active)

    def warnings(self) -> dict[str, str]:
        """By the name of the fault."""
        found: dict[str, str | None] = {}
        with suppress(Unavailable):
            if np.ptp(self.orders):
                broken = pitfalls.broken_totals(self.network, self.problem.y0)
                found[UNEQUAL_ORDERS] = " ".join(broken)
            if POPULATION in self.params:
                found[NOT_PEOPLE] = pitfalls.counted_as_people(self.network, self.problem.y0)
        values = self.system.values(self.params)
        found[UNIT_OF_TIME] = dimensions.unit_dependence(self.system, values, self.orders)
        return {fault: text for fault, text in found.items() if text}
