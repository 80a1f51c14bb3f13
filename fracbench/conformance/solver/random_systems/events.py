"""The exact solution of a system with impulses or restarts, from those of systems without."""

from collections.abc import Callable
from dataclasses import replace
from math import inf

import numpy as np

from fracbench.conformance.solver.random_systems.system import ExactSolution, LinearSystem, State
from fracbench.core.model import Array


def exact_solution(system: LinearSystem) -> Callable[[Array], Array]:
    return _AcrossEvents(system) if system.has_impulses or system.forgets else ExactSolution(system)


class _AcrossEvents:
    """Under continuous memory each impulse relaxes like an initial value. After a restart, the
    rest is a system of its own. The events must lie a settling time apart."""

    def __init__(self, system: LinearSystem) -> None:
        self._parts = [(0.0, inf, ExactSolution(system))]  # each counts from one time to another
        levels, switches = dict(system.jumps), dict(system.switches)
        level, orders = 0.0, system.each("order")
        for time in sorted(levels | switches):
            u = self(np.array([time]))[:, 0]
            impulse = (system.each("kick") - system.each("loss") * u) * (time in levels)
            if system.forgets:
                level = levels.get(time, level)
                orders = np.full(len(u), switches[time]) if time in switches else orders
                start, _, last = self._parts[-1]
                self._parts[-1] = start, time, last
                own = zip(system.states, orders, u + impulse, strict=True)
                states = [_from_then_on(*each, time, level) for each in own]
            else:
                pairs = zip(system.states, impulse, strict=True)
                states = [State(x.order, initial=size, rates=x.rates) for x, size in pairs]
            self._parts.append((time, inf, ExactSolution(LinearSystem(tuple(states)))))

    def __call__(self, s: Array) -> Array:
        parts = (
            part(s - start) * (((s > start) | (start == 0)) & (s <= end))
            for start, end, part in self._parts
        )
        return np.asarray(sum(parts))


def _from_then_on(state: State, order: float, initial: float, s: float, level: float) -> State:
    """With its forcing in the time since s."""
    force = state.force + state.ramp * s + state.curve * s**2 + state.switched * level
    ramp = state.ramp + 2 * state.curve * s
    return replace(state, order=order, initial=initial, force=force, ramp=ramp, switched=0.0)
