"""The graph of a built-in model's Python function, found by calling it on symbols."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial
from types import FunctionType, SimpleNamespace
from typing import Any

from fracbench.equations.typed.graph import ELEMENTARY, Graph

SELECT = "select"  # (condition, if it holds, if not)


class _Undecided(Exception):
    """The function branches on this node."""


def _operator(sign: str, reflected: bool = False) -> Callable[..., "_Symbol"]:
    def apply(self: "_Symbol", *others: Any) -> "_Symbol":
        operands = (*others, self) if reflected else (self, *others)
        node = self.graph.add(sign, *(_node(self.graph, each) for each in operands))
        return _Symbol(self.graph, node, self.decided)

    return apply


class _Symbol:
    def __init__(self, graph: Graph, node: int, decided: dict[int, bool]) -> None:
        self.graph, self.node, self.decided = graph, node, decided

    def __bool__(self) -> bool:
        if self.node not in self.decided:
            raise _Undecided(self.node)
        return self.decided[self.node]

    __add__, __sub__, __mul__, __truediv__, __pow__ = map(_operator, "+-*/^")
    __radd__, __rsub__, __rmul__, __rtruediv__, __rpow__ = map(_operator, "+-*/^", [True] * 5)
    __lt__, __le__, __gt__, __ge__ = map(_operator, ("<", "<=", ">", ">="))
    __neg__, __abs__ = map(_operator, ("negative", "abs"))


_MATH = SimpleNamespace(**{name: _operator(name) for name in ELEMENTARY})


def _node(graph: Graph, value: Any) -> int:
    return value.node if isinstance(value, _Symbol) else graph.number(value)


def trace(graph: Graph, function: Any, states: int, coefficients: int) -> dict[Any, int]:
    """The node of each entry that `function(t, y, p, out)` sets. The p[k] are "param" nodes."""
    scope = function.__globals__ | {"math": _MATH}
    symbolic = FunctionType(function.__code__, scope)

    def follow(decided: dict[int, bool]) -> dict[Any, int]:
        def leaf(kind: str, index: int | None = None) -> _Symbol:
            return _Symbol(graph, graph.add(kind, value=index), decided)

        y = [leaf("state", i) for i in range(states)]
        out: dict[Any, Any] = defaultdict(float)
        try:
            symbolic(leaf("time"), y, [leaf("param", k) for k in range(coefficients)], out)
        except _Undecided as branch:
            (condition,) = branch.args
            yes, no = (follow(decided | {condition: holds}) for holds in (True, False))
            merge, zero = _merger(graph, condition), graph.number(0)
            return {key: merge(yes.get(key, zero), no.get(key, zero)) for key in yes | no}
        return {key: _node(graph, value) for key, value in out.items()}

    return follow({})


def _merger(graph: Graph, condition: int) -> Callable[[int, int], int]:
    """The choice is made where two branches differ, so that what they share is computed once."""
    select = partial(graph.add, SELECT, condition)

    @cache
    def merge(yes: int, no: int) -> int:
        first, second = graph.nodes[yes], graph.nodes[no]
        if yes == no:
            return yes
        if first.operation != second.operation or not first.arguments:
            return select(yes, no)
        return graph.add(first.operation, *map(merge, first.arguments, second.arguments))

    return merge
