"""The past of a problem with delays, typed as numbers or as text in t and the parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from fracbench.core.errors import InputError, require
from fracbench.core.model import Array, Model
from fracbench.core.problem import Problem
from fracbench.equations.typed.graph import Graph
from fracbench.equations.typed.linking import Linker

Entry = tuple[int, str, str]  # a state's index, its name, and its text


@dataclass(frozen=True)
class TypedPast:
    """A function of t. A state without an entry has always had its initial value."""

    entries: tuple[Entry, ...]
    names: tuple[str, ...]  # of the parameters
    params: tuple[float, ...] = ()
    orders: tuple[float, ...] = ()
    y0: tuple[float, ...] = ()

    def of_problem(self, problem: Problem) -> "TypedPast":
        """With its numbers, so that the past follows a value that is fitted or swept."""
        values = (problem.params[name] for name in self.names)
        params = tuple(x[0] if isinstance(x, tuple) else x for x in values)
        return replace(self, params=params, orders=(*problem.order,), y0=(*problem.y0,))

    def __call__(self, t: float) -> Array:
        return self._at(t) if self._constant is None else self._constant

    @cached_property
    def _constant(self) -> Array | None:
        graph, roots, _ = _linked(self.entries, self.names)
        return None if any(graph.timed[root] for root in roots) else self._at(0.0)

    def _at(self, t: float) -> Array:
        graph, roots, steps = _linked(self.entries, self.names)
        values, y = graph.evaluate(steps, self.params, self.orders, t=t), np.array(self.y0)
        for (state, name, text), root in zip(self.entries, roots, strict=True):
            if not np.isfinite(values[root]):
                raise InputError(f"past.{name}: {text!r:.80} has no finite value at t = {t:.6g}")
            y[state] = values[root]
        return y


@lru_cache(maxsize=32)
def _linked(entries: Sequence[Entry], params: Sequence[str]) -> tuple[Graph, list[int], list[int]]:
    linker = Linker((), params, {}, ())
    roots = [linker.link(f"past.{name}", text, state) for state, name, text in entries]
    return linker.graph, roots, linker.graph.needed(roots)


def typed_past(given: Sequence[Any] | Mapping[str, Any] | None, model: Model) -> Any:
    """The `past` of `make_problem`, from an entry for each state or for those that are named."""
    if given is None:
        return None
    states = list(model.states)
    if not isinstance(given, Mapping):
        if len(given) != len(states):
            raise InputError(
                f"past: has {len(given)} value(s), but there are {len(states)} states; to give "
                f"only some, write {{ {states[-1]} = 0 }}"
            )
        given = dict(zip(states, given, strict=True))
    for name in given:
        require("past", "state", name, states)
    if len(given) == len(states) and not any(isinstance(x, str) for x in given.values()):
        return [given[state] for state in states]
    entries = tuple((states.index(name), name, str(text)) for name, text in given.items())
    return TypedPast(entries, tuple(model.params))
