"""A jump as users give it: a function h(t, y), or each state's change as typed text."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Real
from typing import Any

from fracbench.core.errors import InputError, require
from fracbench.core.jump import Jump
from fracbench.core.model import Array, Model, Params
from fracbench.equations.plain_function import takes
from fracbench.equations.typed.graph import Graph
from fracbench.equations.typed.linking import Linker


@dataclass(frozen=True, eq=False)
class PlainJump:
    h: Callable[..., Any]
    args: tuple[Any, ...] = ()

    def __call__(self, t: float, y: Array, params: Params, order: Array) -> Any:
        return self.h(t, y, *self.args)


@dataclass(frozen=True, eq=False)
class TypedJump:
    """Only text, so it is pickled and digested as such."""

    texts: Mapping[str, str]  # by state; one that is left out does not change
    states: tuple[str, ...]
    params: tuple[str, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return TypedJump, (self.texts, self.states, self.params)

    @cached_property
    def linked(self) -> tuple[Graph, list[int], list[int]]:
        """The graph, the nodes to evaluate, and that of each state. Raises InputError."""
        for state in self.texts:
            require("jump", "state", state, self.states)
        linker = Linker(self.states, self.params, {}, ())
        roots = [
            linker.link(f"jump.{state}", self.texts.get(state, "0"), i, delayed=False)
            for i, state in enumerate(self.states)
        ]
        return linker.graph, linker.graph.needed(roots), roots

    def used_params(self) -> set[str]:
        nodes = self.linked[0].nodes
        return {self.params[node.value] for node in nodes if node.operation == "param"}

    def __call__(self, t: float, y: Array, params: Params, order: Array) -> Any:
        graph, nodes, roots = self.linked
        values = graph.evaluate(nodes, [params[x] for x in self.params], order.tolist(), y, t)
        return [values[root] for root in roots]


def with_jump(
    model: Model, given: Any, params: Any = None, args: Any = None
) -> tuple[Model, Jump | None]:
    """The model gains any of `params` that only a typed jump uses."""
    if given is None:
        return model, None
    if callable(given):
        return model, Jump(_plain(given, () if args is None else tuple(args)))
    if not isinstance(given, Mapping):
        raise InputError(
            "jump must be a function h(t, y), or map states to their changes as text, such as "
            f"{{{model.states[0]!r}: '-0.3*{model.states[0]}'}}, not be {given!r:.80}"
        )
    if not given:
        return model, None
    for state, text in given.items():
        if isinstance(text, bool) or not isinstance(text, str | Real):
            raise InputError(f"jump.{state}: must be text or a number, not {text!r:.80}")
    further = [x for x in params if x not in model.params] if isinstance(params, Mapping) else []
    texts = {state: str(text) for state, text in given.items()}
    typed = TypedJump(texts, tuple(model.states), (*model.params, *further))
    used = typed.used_params()
    if own := [name for name in further if name in used]:
        coefficients = model.coefficients or partial(_values_of, tuple(model.params))
        defaults = {**model.params, **dict.fromkeys(own, 0.0)}
        model = replace(model, params=defaults, coefficients=coefficients)
    return model, Jump(typed)


def _values_of(names: Sequence[str], params: Params, orders: Any) -> list[Any]:
    return [params[name] for name in names]


def _plain(h: Callable[..., Any], args: tuple[Any, ...]) -> PlainJump:
    """It gets f's further arguments if it can take them."""
    try:
        signature = inspect.signature(h)
    except (TypeError, ValueError):
        return PlainJump(h, args)
    for further in (args, ()):
        if takes(h, further):
            return PlainJump(h, further)
    raise InputError(f"jump must take (t, y){', and may take args' * bool(args)}, not {signature}")
