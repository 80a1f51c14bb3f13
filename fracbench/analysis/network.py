"""The equations at given parameters, as f = C·shapes(y): who gains and who loses by each flow."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import null_space

from fracbench.analysis.expansion import expansion_at
from fracbench.core.model import Array
from fracbench.equations.typed.system import System, Unavailable

ROUNDING = 1e-11
Mask = Any  # an array of bool, over the states


class Local(NamedTuple):
    """At one point"""

    slopes: Array
    jacobian: Array
    shapes: Array
    shape_gradients: Array
    named_gradients: Array  # of the new infections that were named


class Network:
    def __init__(self, system: System, params: Mapping[str, float], orders: Sequence[float]):
        self.system, self.params, self.orders = system, params, [float(x) for x in orders]
        self.expansion = expansion = expansion_at(system, self.orders)
        self.size = len(system.states)
        nodes = [flow.coefficient for flow in expansion.flows]
        values = self._evaluate(expansion.graph.needed(nodes))
        self.coefficients = np.array([values[node] for node in nodes])  # one for each flow
        if not np.isfinite(self.coefficients).all():
            raise Unavailable("a coefficient is not finite at these parameters")
        net, gross = self.summed(self.coefficients), self.summed(np.abs(self.coefficients))
        self.matrix = np.where(np.abs(net) > 1e-14 * gross, net, 0.0)
        self.infected = np.isin(system.states, system.infected)
        # [shape, state]
        self.depends = np.zeros(self.matrix.shape[::-1], bool)
        for k, shape in enumerate(expansion.shapes):
            self.depends[k, list(expansion.graph.states[shape])] = True

    def summed(self, values: Array) -> Array:
        """A value for each flow, added up by state and shape."""
        matrix = np.zeros((self.size, len(self.expansion.shapes)))
        states, shapes, _ = zip(*self.expansion.flows, strict=True)
        np.add.at(matrix, (states, shapes), values)
        return matrix

    def _evaluate(self, nodes: Sequence[int], y: Any = ()) -> Mapping[int, Any]:
        return self.expansion.graph.evaluate(nodes, self.system.values(self.params), self.orders, y)

    @cached_property
    def steps(self) -> list[int]:
        """The nodes that `at` evaluates."""
        expansion = self.expansion
        roots = [*self.system.linked.slopes, *expansion.shapes, *expansion.derivatives.values()]
        return expansion.graph.needed(roots)

    def at(self, y: Array) -> Local:
        values, linked = self._evaluate(self.steps, y), self.system.linked
        shapes = np.array([values[node] for node in self.expansion.shapes])
        gradients = np.zeros((self.size + len(shapes) + len(linked.new_infections), self.size))
        for entry, node in self.expansion.derivatives.items():
            gradients[entry] = values[node]
        jacobian, of_shapes, named = np.split(gradients, [self.size, self.size + len(shapes)])
        return Local(
            np.array([values[k] for k in linked.slopes]), jacobian, shapes, of_shapes, named
        )

    @np.errstate(all="ignore")
    def balanced(self, local: Local) -> Mask:
        """The states whose inflows and outflows cancel there."""
        sizes = self.summed(np.abs(self.coefficients))
        # A shape that is infinite there must not spoil the states that it has no part in.
        gross = (sizes * np.where(sizes > 0, np.abs(local.shapes), 0.0)).sum(axis=1)
        return np.isfinite(gross) & (np.abs(local.slopes) <= 100 * ROUNDING * gross)

    @cached_property
    def active(self) -> Mask:
        """All but the states that only accumulate, such as the dead, on which nothing depends."""
        active = np.ones(self.size, bool)
        while True:
            used = self.depends[self.matrix[active].any(axis=0)].any(axis=0) | self.infected
            if not (active & ~used).any():
                return active
            active &= used

    @cached_property
    def classical(self) -> "Network":
        """One whose flows match up, as with unequal orders they need not."""
        if len(set(self.orders)) == 1:
            return self
        return Network(self.system, self.params, [1.0] * self.size)

    @cached_property
    def population(self) -> Mask:
        """All but the counters, such as cumulative cases, which gain what no state loses."""
        if self.classical is not self:
            return self.classical.population
        population = np.ones(self.size, bool)
        noise = ROUNDING * np.abs(self.matrix).sum(axis=0)
        for exactly in (True, False):
            for state in np.flatnonzero(~self.active & population)[::-1]:
                gain, excess = self.matrix[state], self.matrix[population].sum(axis=0)
                copied = np.abs(excess - gain) <= noise if exactly else excess > noise
                population[state] = not (copied & (gain > noise)).any()
        return population

    @cached_property
    def transfers(self) -> Mask:
        """[i, j]: whether members pass from state i to state j."""
        flows = self.classical.matrix * self.population[:, None]
        moving = flows[:, flows.sum(axis=0) <= ROUNDING * np.abs(flows).sum(axis=0)]
        return (moving < 0) @ (moving > 0).T

    def conserves(self, weights: Array) -> bool:
        """Whether w·f = 0 everywhere."""
        gross = np.abs(weights) @ np.abs(self.matrix)
        return bool((np.abs(weights @ self.matrix) <= ROUNDING * gross).all())

    def conserved_among(self, states: Mask) -> tuple[Array, list[int]]:
        """A basis of the w with w·f = 0 that are 0 on other states, in reduced row echelon form,
        and the state that leads each."""
        flows = self.matrix[states]
        flows = flows[:, flows.any(axis=0)]
        # The triangular factor has the same null space, and is small however many flows there are.
        triangle = np.linalg.qr((flows / np.abs(flows).max(axis=0, initial=0)).T, mode="r")
        found = null_space(triangle, ROUNDING).T if flows.size else np.eye(len(flows))
        basis = np.zeros((len(found), self.size))
        basis[:, states] = found
        leaders: list[int] = []
        for state in range(self.size):
            row = len(leaders)
            if row < len(basis) and np.abs(basis[row:, state]).max() > 1e-9:
                best = row + int(np.abs(basis[row:, state]).argmax())
                basis[[row, best]] = basis[[best, row]]
                pivot = basis[row] / basis[row, state]
                basis -= np.outer(basis[:, state], pivot)
                basis[row] = pivot
                leaders.append(state)
        whole = np.abs(basis - basis.round()) < 1e-13
        return np.where(whole, basis.round() + 0.0, basis), leaders

    def reduced(self, states: Mask) -> tuple[list[int], Array]:
        """Those of the states that the conserved totals leave free, and how all move with them."""
        weights, leaders = self.conserved_among(states)
        free = [state for state in np.flatnonzero(states).tolist() if state not in leaders]
        link = np.eye(self.size)[:, free]
        link[leaders] = -weights[:, free]
        return free, link


def reachable(edges: Mask, start: Mask, avoiding: Any = False) -> Mask:
    """The start, and all that it leads to."""
    reached = start.copy()
    while (new := edges[reached].any(axis=0) & ~reached & np.logical_not(avoiding)).any():
        reached |= new
    return reached
