"""The roots of the equations that a paper may mean by the name of an equilibrium."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fracbench.analysis import equilibria
from fracbench.analysis.derived import DISEASE_FREE, ENDEMIC, Derived
from fracbench.analysis.root_search import newton
from fracbench.core.case import Claim
from fracbench.core.model import Array
from fracbench.core.printed import read_printed
from fracbench.equations.typed.system import Unavailable


class Candidates:
    """A name starting with "disease-free" or "endemic" is of that kind; any other, of either."""

    def __init__(self, derived: Derived, name: str, claims: Sequence[Claim]) -> None:
        self._derived, self._claims = derived, claims
        kinds = [DISEASE_FREE, ENDEMIC]
        self.kinds = [kind for kind in kinds if name.startswith(kind)] or kinds

    @cached_property
    def printed(self) -> dict[int, Claim]:
        """The claims that give a state's value, by state."""
        values = [c for c in self._claims if c.what == "equilibrium" and c.printed]
        return {
            self._derived.system.states.index(str(c.of)): c for c in values if not c.is_inequality
        }

    @cached_property
    def exhaustive(self) -> bool:
        return all(roots.exhaustive for roots in self._roots)

    @cached_property
    def _roots(self) -> list[equilibria.Roots]:
        found: list[equilibria.Roots] = []
        network = self._derived.network
        for kind in self.kinds:
            try:
                found.append(self._derived.roots(kind))
            except Unavailable:
                if kind == self.kinds[-1] or not network.infected.any():
                    raise
                try:  # where infection is imported, this proves that there is none
                    found.append(equilibria.without_infection(network, self._derived.problem.y0))
                except Unavailable:
                    found.append(equilibria.Roots([], False))
        return found

    @cached_property
    def points(self) -> list[Array]:
        points = [y for roots in self._roots for y in roots.points]
        if self.exhaustive or not self.printed:
            return points
        network, y0 = self._derived.network, self._derived.problem.y0
        held = np.isin(np.arange(network.size), list(self.printed))
        states = network.active & ~(network.infected & (self.kinds == [DISEASE_FREE]))
        for base in (*points, y0, np.full(network.size, np.abs(y0).mean() or 1.0)):
            y = newton(network, self.with_printed(base) * states, y0, states, held)
            if y is None or not self._derived.is_at_rest(y):
                continue
            is_of_its_kind = self.kinds != [ENDEMIC] or equilibria.is_infected(network, y)
            if is_of_its_kind and equilibria.is_new(network, y, points):
                points.append(np.where(network.active, y, np.nan))
        return points

    def with_printed(self, base: Array) -> Array:
        y = np.nan_to_num(base)
        for state, claim in self.printed.items():
            y[state] = read_printed(claim.printed).value
        return y

    @cached_property
    def rivals(self) -> list[Array]:
        """The feasible roots that "endemic" may mean, if there are several."""
        feasible = list(filter(equilibria.is_feasible, self.points))
        return feasible if self.kinds == [ENDEMIC] and len(feasible) > 1 else []
