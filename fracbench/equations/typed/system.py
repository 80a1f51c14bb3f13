"""A model's equations as they were typed, and the graph and functions that follow from them."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.equations.typed.delays import Delay, Lag
from fracbench.equations.typed.graph import Graph, TooLarge
from fracbench.equations.typed.jacobian import differentiate
from fracbench.equations.typed.linking import Linker
from fracbench.equations.typed.source import generate
from fracbench.equations.typed.syntax import Typo

POPULATION = "N"
# A larger Jacobian takes numba longer to compile than solvers lose by taking differences.
_MOST_JACOBIAN_STEPS = 600


class Linked(NamedTuple):
    graph: Graph
    slopes: list[int]
    outputs: dict[str, int]
    new_infections: dict[int, int]  # by state
    delays: tuple[Delay, ...] = ()
    lags: tuple[Lag, ...] = ()

    def merged(self, same: Sequence[int]) -> "Linked":
        """With state same[k] in the place of each state k."""
        graph, new = self.graph.merged(same)
        return Linked(
            graph,
            [new[node] for node in self.slopes],
            {name: new[node] for name, node in self.outputs.items()},
            {state: new[node] for state, node in self.new_infections.items()},
        )


class Unavailable(Exception):
    """Why something cannot be derived for this model, at these parameters."""


@dataclass(frozen=True, eq=False)
class System:
    """Only text and numbers, so it is pickled and digested as such; the rest is made again."""

    equations: Mapping[str, str]
    params: Mapping[str, float]
    y0: tuple[float, ...] | None
    terms: Mapping[str, str]
    outputs: Mapping[str, str]
    raised: tuple[str, ...]
    infected: tuple[str, ...]
    new_infections: Mapping[str, str]

    def __reduce__(self) -> tuple[Any, ...]:
        return System, tuple(getattr(self, field.name) for field in fields(self))

    @cached_property
    def states(self) -> tuple[str, ...]:
        return tuple(self.equations)

    @cached_property
    def linked(self) -> Linked:
        """The equations as they are at an equilibrium, where a delayed state is the present one."""
        typed = self.with_delays
        same = [*range(len(self.states)), *(lag.state for lag in typed.lags)]
        return typed.merged(same) if typed.lags else typed

    @cached_property
    def with_delays(self) -> Linked:
        """Raises InputError for a fault in any expression."""
        linker = Linker(self.states, list(self.params), self.terms, self.raised)
        index = {state: i for i, state in enumerate(self.states)}
        return Linked(
            linker.graph,
            [linker.link(f"equations.{s}", text, index[s]) for s, text in self.equations.items()],
            {
                name: linker.link(f"outputs.{name}", text, None, delayed=False)
                for name, text in self.outputs.items()
            },
            {
                index[s]: linker.link(f"new_infections.{s}", text, index[s])
                for s, text in self.new_infections.items()
            },
            tuple(linker.delays),
            tuple(linker.lags),
        )

    @cached_property
    def functions(self) -> dict[str, Any]:
        linked, n = self.with_delays, len(self.states)
        if linked.lags:  # at their places in the y of `Model.rhs`
            linked = linked.merged([*range(n), *((k + 1) * n + i for i, k in linked.lags)])
        graph = linked.graph.copy(len(linked.graph.nodes) + _MOST_JACOBIAN_STEPS)
        jacobian = None
        with suppress(TooLarge):
            entries = differentiate(graph, linked.slopes)
            entries = {(i, j): node for (i, j), node in entries.items() if j < n}
            jacobian = entries if len(entries) <= _MOST_JACOBIAN_STEPS else None
        return generate(graph, linked.slopes, jacobian, list(self.params))

    def delays(self, params: Mapping[str, float]) -> list[float]:
        """`Model.delays`. Raises InputError, with its place, for one that is negative."""
        graph, delays = self.with_delays.graph, self.with_delays.delays
        values = graph.evaluate(self._delay_steps, self.values(params), ())
        for node, field, text, position in delays:
            if not 0 <= values[node] < math.inf:
                cause = f"the delay is {values[node]:g}; it must be finite, and not negative"
                raise Typo(cause, position).located(field, text)
        return [float(values[delay.node]) for delay in delays]

    @cached_property
    def _delay_steps(self) -> list[int]:
        return self.with_delays.graph.needed(delay.node for delay in self.with_delays.delays)

    @property
    def delay_params(self) -> list[str]:
        """The parameters that stand in a delay."""
        leaves = map(self.with_delays.graph.nodes.__getitem__, self._delay_steps)
        return [list(self.params)[leaf.value] for leaf in leaves if leaf.operation == "param"]

    @property
    def is_autonomous(self) -> bool:
        return not any(self.linked.graph.timed[slope] for slope in self.linked.slopes)

    def values(self, params: Mapping[str, float]) -> list[float]:
        return [params[name] for name in self.params]

    def series(self, problem: Problem, t: Array, y: Array) -> dict[str, Array]:
        """`Model.outputs`"""
        graph, outputs = self.linked.graph, self.linked.outputs
        nodes, orders = graph.needed(outputs.values()), problem.order.tolist()
        series = {name: np.empty(len(t)) for name in outputs}
        segment_of = np.searchsorted(problem.breakpoints, t, side="right")
        for k, segment in enumerate(problem.segments):
            own = segment_of == k
            values = graph.evaluate(nodes, self.values(segment.params), orders, y[:, own], t[own])
            for name, node in outputs.items():
                series[name][own] = values[node]
        return series
