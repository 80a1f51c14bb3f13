"""The nodes of a graph as sympy polynomials, within bounds that no model can break.

sympy sees only symbols made here. A function, a quotient's denominator and a product that would
grow too long each stay one symbol. That can hide a cancellation, but never invents one.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import sympy

from fracbench.equations.typed.graph import Graph, TooLarge

_MOST_TERMS = 400  # in one product
_MOST_WORK = 60_000  # terms handled in all
_LARGEST_POWER = 12
_LARGEST_MULTIPLE = 10**6


class Polynomials:
    """Each node as a polynomial, in which powers may be negative."""

    def __init__(self, graph: Graph, roots: Sequence[int], alike: Sequence[int]) -> None:
        self._of: dict[int, Any] = {}
        self._graph = graph
        self._symbols: dict[Hashable, Any] = {}
        self._nodes: dict[Any, int] = {}
        self._work = 0
        for node in graph.needed(roots):
            operation, arguments, value = graph.nodes[node]
            parts = [self._of[argument] for argument in arguments]
            polynomial = self._combined(node, parts) if graph.varies(node) else None
            if polynomial is None:
                key = frozenset(parts) if operation in ("+", "*") else tuple(parts)
                value = alike[value] if operation == "order" else value
                polynomial = self._symbol((operation, key, value), node)
            self._of[node] = polynomial

    def terms(self, node: int) -> Iterator[tuple[float, dict[int, int]]]:
        """Each as a multiple, and the powers of the nodes that stayed symbols."""
        for term in sympy.Add.make_args(self._of[node]):
            multiple, product = term.as_coeff_Mul()
            powers = product.as_powers_dict().items()
            yield float(multiple), {self._nodes[s]: int(n) for s, n in powers if s.is_Symbol}

    def _symbol(self, key: Hashable, node: int) -> Any:
        if key not in self._symbols:
            self._symbols[key] = sympy.Symbol(f"v{node}")
            self._nodes[self._symbols[key]] = node
        return self._symbols[key]

    def _combined(self, node: int, parts: list[Any]) -> Any:
        """None where the node stays one symbol."""
        operation, arguments, _ = self._graph.nodes[node]
        if operation in ("+", "-", "negative"):
            self._spend(sum(len(sympy.Add.make_args(part)) for part in parts))
            last = parts[-1] if operation == "+" else -parts[-1]
            return self._if_modest(sympy.Add(*parts[:-1], last))
        if operation == "*":
            return self._times(*parts)
        if operation == "/":
            whole = parts[1].as_coeff_Mul()[0] == 1 and not parts[1].is_Add
            divisor = parts[1] if whole else self._symbol(parts[1], arguments[1])
            return self._times(parts[0], 1 / divisor)
        if operation == "^" and self._graph.nodes[arguments[1]][::2] == ("number", 2):
            return self._times(parts[0], parts[0])
        return None

    def _times(self, a: Any, b: Any) -> Any:
        left, right = sympy.Add.make_args(a), sympy.Add.make_args(b)
        if len(left) * len(right) > _MOST_TERMS:
            return None
        self._spend(sum(1 + len(x.args) + len(y.args) for x in left for y in right) // 2)
        return self._if_modest(sympy.Add(*(x * y for x in left for y in right)))

    def _if_modest(self, polynomial: Any) -> Any:
        """Squaring a term again and again would double the digits of its numbers each time."""
        for term in sympy.Add.make_args(polynomial):
            multiple, product = term.as_coeff_Mul()
            exponents = [factor.exp for factor in sympy.Mul.make_args(product) if factor.is_Pow]
            highest = max((abs(exponent.p) for exponent in exponents), default=0)
            if abs(multiple.p) > _LARGEST_MULTIPLE or highest > _LARGEST_POWER:
                return None
        return polynomial

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > _MOST_WORK:
            raise TooLarge
