"""The equations at given parameters, as f = C·shapes(y): who gains and who loses by each flow.

A delayed state counts as the present one, as at an equilibrium; `unrolled` tells them apart.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fracbench.analysis.expansion import expansion_at
from fracbench.analysis.null_space import null_space
from fracbench.analysis.unrolled import Unrolled, delays_at, unrolled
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
    def __init__(
        self,
        system: System,
        params: Mapping[str, float],
        orders: Sequence[float],
        also_infected: Sequence[str] = (),
    ) -> None:
        self.also_infected = also_infected
        self.system, self.params, self.orders = system, params, [float(x) for x in orders]
        self.expansion = expansion = expansion_at(system, system.values(params), self.orders)
        self.size = len(system.states)
        nodes = [flow.coefficient for flow in expansion.flows]
        values = self._evaluate(expansion.graph.needed(nodes))
        self.coefficients = np.array([values[node] for node in nodes])  # one for each flow
        if not np.isfinite(self.coefficients).all():
            raise Unavailable("a coefficient is not finite at these parameters")
        net, gross = self.summed(self.coefficients), self.summed(np.abs(self.coefficients))
        self.matrix = np.where(np.abs(net) > 1e-14 * gross, net, 0.0)
        lagged = [lag.state for lag in system.lags] if isinstance(system, Unrolled) else []
        self.sources = np.array([*range(self.size - len(lagged)), *lagged])  # the present states
        self.infected = np.isin(system.states, [*system.infected, *also_infected])[self.sources]
        # [shape, state]
        self.depends = np.zeros(self.matrix.shape[::-1], bool)
        for k, shape in enumerate(expansion.shapes):
            self.depends[k, list(expansion.graph.states[shape])] = True

    @cached_property
    def unrolled(self) -> "Network":
        """With each delayed state as a further one. Itself, if no delay is above 0."""
        if (system := unrolled(self.system, self.params)) is None:
            return self
        orders = [*self.orders, *(self.orders[lag.state] for lag in system.lags)]
        return Network(system, self.params, orders, self.also_infected)

    @property
    def is_delayed(self) -> bool:
        return self.unrolled is not self

    @property
    def lag_times(self) -> list[float]:
        """The delay of each further state."""
        system, delays = self.unrolled.system, delays_at(self.system, self.params)
        return [delays[lag.delay] for lag in system.lags] if isinstance(system, Unrolled) else []

    def padded(self, values: Any) -> Any:
        """With zeros for the further states."""
        return np.pad(values, (0, self.unrolled.size - self.size))

    def require_own_rest(self, states: Mask, without_infection: bool = False) -> None:
        """In R′ = γ·I − γ·I(t − τ) the terms cancel at rest, and R is what the past has made it."""
        if not self.is_delayed:
            return
        at_rest, whole = (
            own.matrix[: self.size, own.without_infected | (not without_infection)]
            for own in (self, self.unrolled)
        )
        sizes = np.abs(at_rest[states]).max(axis=0, initial=1e-300)
        for weights in null_space((at_rest[states] / sizes).T, ROUNDING).T:
            noise = 1e3 * ROUNDING * np.abs(whole[states]).sum(axis=0)
            if (np.abs(weights @ whole[states]) > noise).any():
                among = states.copy()
                among[states] = np.abs(weights) > 1e-9
                raise Unavailable(self.why_past_decides(among))

    def why_past_decides(self, states: Mask) -> str:
        names = ", ".join(np.array(self.system.states)[states][:8])
        return (
            f"a delayed term and a present one cancel at rest, so the equations alone do not fix "
            f"{names} there; the past has a part in it"
        )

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
        slopes = np.array([values[k] for k in linked.slopes])
        if np.isnan(jacobian).any():
            jacobian = np.where(np.isnan(jacobian), self._differences(y, slopes), jacobian)
        return Local(slopes, jacobian, shapes, of_shapes, named)

    @np.errstate(all="ignore")
    def _differences(self, y: Array, slopes: Array) -> Array:
        """For where the chain rule gives 0·∞, as for ∂√(S·I)/∂S at I = 0. NaN if they diverge."""
        steps = 1e-7 * np.where(y != 0, np.abs(y), np.abs(y).max() or 1.0)
        nodes, quotients = self.system.linked.slopes, []
        for h in steps, 4 * steps:
            values = self._evaluate(self.expansion.graph.needed(nodes), y[:, None] + np.diag(h))
            moved = np.array([np.broadcast_to(values[k], self.size) for k in nodes])
            quotients.append((moved - slopes[:, None]) / h)
        return np.where(np.isclose(quotients[0], quotients[1], 1e-3, 0), quotients[0], np.nan)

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
            used[self.sources[used]] = True
            if not (active & ~used).any():
                return active
            active &= used

    @cached_property
    def classical(self) -> "Network":
        """One whose flows match up, as with unequal orders they need not."""
        if len(set(self.orders)) == 1:
            return self
        return Network(self.system, self.params, [1.0] * self.size, self.also_infected)

    @cached_property
    def without_infected(self) -> Mask:
        """The shapes that need not be 0 where nobody is infected."""
        return np.array([not self.infected[list(own)].any() for own in self.expansion.factors])

    def conserves(self, weights: Array) -> bool:
        """Whether w·f = 0 everywhere, whatever the delayed states are."""
        matrix = self.unrolled.matrix[: self.size]
        gross = np.abs(weights) @ np.abs(matrix)
        return bool((np.abs(weights @ matrix) <= ROUNDING * gross).all())

    def conserved_among(self, states: Mask) -> tuple[Array, list[int]]:
        """A basis of the w with w·f = 0 that are 0 on other states, in reduced row echelon form,
        and the state that leads each."""
        flows = self.matrix[states]
        flows = flows[:, flows.any(axis=0)]
        # The triangular factor has the same null space, and is small however many flows there are.
        triangle = np.linalg.qr((flows / np.abs(flows).max(axis=0, initial=0)).T, mode="r")
        found = null_space(np.asarray(triangle), ROUNDING).T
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

    def reduced(self, states: Mask, by_order: bool = False) -> tuple[list[int], Array]:
        """Those of the states that the conserved totals leave free, and how all move with them.

        `by_order` takes only the totals whose states have one order, which a solution keeps.
        """
        orders = np.array(self.orders) * by_order
        bases = [self.conserved_among(states & (orders == order)) for order in set(orders)]
        weights = np.vstack([basis for basis, _ in bases])
        leaders = [state for _, own in bases for state in own]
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
