"""A model's arithmetic as a list of single operations, in which nothing is computed twice.

A term is one node however often it is used. Terms that nest other terms therefore cost their
length, and not that of the expression written out, which can be exponentially larger.
"""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np


class Node(NamedTuple):
    operation: str
    arguments: tuple[int, ...]  # earlier nodes
    value: Any = None  # a number's value; the index of a state, a parameter or an order


class TooLarge(Exception):
    """The graph has reached its limit."""


def _gamma(x: Any) -> Any:
    from scipy.special import gamma  # slow to import, and seldom needed

    return gamma(x)


def _indicator(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: np.float64(1) * compare(a, b)


ELEMENTARY = ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh")
OPERATIONS: dict[str, Callable[..., Any]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv},
    **{"^": operator.pow, "negative": operator.neg, "abs": abs, "Gamma": _gamma},
    **{"min": np.minimum, "max": np.maximum, "floor": np.floor},
    **{name: getattr(np, name) for name in ELEMENTARY},
    **{"<": _indicator(operator.lt), "<=": _indicator(operator.le)},
    **{">": _indicator(operator.gt), ">=": _indicator(operator.ge)},
    **{"==": _indicator(operator.eq), "!=": _indicator(operator.ne)},
}


class Graph:
    """A node is known by its index. The leaves are "number", "state", "param", "order", "time"."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.nodes: list[Node] = []
        self.states: list[frozenset[int]] = []  # that each node depends on
        self.timed: list[bool] = []  # whether it depends on t
        self._index: dict[Node, int] = {}

    def copy(self, limit: int) -> "Graph":
        """One to add to, in which the nodes keep their indices."""
        other = Graph(limit)
        other.nodes, other.states, other.timed = self.nodes[:], self.states[:], self.timed[:]
        other._index = dict(self._index)
        return other

    def add(self, operation: str, *arguments: int, value: Any = None) -> int:
        node = Node(operation, arguments, value)
        if node not in self._index:
            if len(self.nodes) >= self.limit:
                raise TooLarge
            own = frozenset([value] if operation == "state" else [])
            self._index[node] = len(self.nodes)
            self.nodes.append(node)
            self.states.append(own.union(*(self.states[k] for k in arguments)))
            self.timed.append(operation == "time" or any(self.timed[k] for k in arguments))
        return self._index[node]

    def merged(self, same: Sequence[int]) -> tuple["Graph", list[int]]:
        """With state same[k] in the place of each state k; and what each node has become."""
        other, new = Graph(self.limit), list[int]()
        for operation, arguments, value in self.nodes:
            value = same[value] if operation == "state" else value
            new.append(other.add(operation, *(new[k] for k in arguments), value=value))
        return other, new

    def number(self, value: float) -> int:
        return self.add("number", value=float(value))

    def varies(self, node: int) -> bool:
        """Whether it can change during a solve."""
        return self.timed[node] or bool(self.states[node])

    def needed(
        self, roots: Iterable[int], given: Callable[[int], bool] = lambda node: False
    ) -> list[int]:
        """The nodes behind the roots, each after its arguments, going no further than `given`."""
        seen, waiting = set(), list(roots)
        while waiting:
            node = waiting.pop()
            if node not in seen:
                seen.add(node)
                waiting += () if given(node) else self.nodes[node].arguments
        return sorted(seen)

    def evaluate(
        self,
        nodes: Iterable[int],
        params: Sequence[float],
        orders: Sequence[float],
        y: Any = (),
        t: Any = 0.0,
    ) -> Mapping[int, Any]:
        """The values of nodes as `needed` lists them; NaN or infinite outside their domains.

        `y` is an array with a row for each state.
        """
        leaves = {"param": np.array(params, float), "order": np.array(orders, float), "state": y}
        values: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            for k in nodes:
                operation, arguments, value = self.nodes[k]
                if arguments:
                    values[k] = OPERATIONS[operation](*[values[a] for a in arguments])
                elif operation in leaves:
                    values[k] = leaves[operation][value]
                else:
                    values[k] = np.asarray(t if operation == "time" else value, float)[()]
        return values
