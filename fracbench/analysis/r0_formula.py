"""R0 as a formula in the parameters, where that is short. sympy sees only symbols made here."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy
from sympy.polys.fields import FracField

from fracbench.analysis import next_generation
from fracbench.analysis.disease_free import disease_free, susceptible
from fracbench.analysis.exact_roots import LimitedOrder, rational
from fracbench.analysis.network import Network
from fracbench.core.model import Array
from fracbench.equations.typed.graph import OPERATIONS, Graph, TooLarge

_MOST_INFECTED = 6
_MOST_SYMBOLS = 30
_MOST_TERMS = 60
_LARGEST = 10**40  # not a float, with which sympy's own fractions cannot be compared
_MOST_DEGREE = 12
_MOST_NODES = 600
_MOST_CHARACTERS = 200


def r0_formula(network: Network, y0: Array, r0: float) -> str | None:
    """Typed as the equations are, so a raised rate stands for its power.

    S_0 is S at the disease-free state, where the equations do not fix it. The formula is given only
    if it has the value `r0`.
    """
    unequal = len(set(network.orders)) > 1 and network.system.raised
    if unequal or network.infected.sum() > _MOST_INFECTED or len(network.steps) > _MOST_NODES:
        return None
    if not r0:
        return None
    try:
        algebra = _Algebra(network, np.nan_to_num(disease_free(network, y0)))
        radicand, root = algebra.spectral_radius()
        if not np.isclose(algebra.number(radicand), r0**root, 1e-8, 0):
            return None
        text = str(sympy.factor(radicand.as_expr())).replace("**", "^")
    except (TooLarge, ZeroDivisionError):
        return None
    text = f"sqrt({text})" if root == 2 else text
    return text if len(text) <= _MOST_CHARACTERS else None


class _Algebra:
    """Rational functions of the parameters, and of the states present without infection."""

    def __init__(self, network: Network, y: Array) -> None:
        self._network, self._graph = network, network.expansion.graph
        system, graph = network.system, self._graph
        self._numbers = graph.evaluate(
            range(len(graph.nodes)), system.values(network.params), network.orders, y
        )
        self._names = {
            node: name
            for node in range(len(graph.nodes))
            if (name := self._name(node, y)) is not None
        }
        self._values = {name: self._numbers[node] for node, name in self._names.items()}
        if len(self._values) > _MOST_SYMBOLS:
            raise TooLarge
        self._field = FracField([*map(sympy.Symbol, self._values)], sympy.QQ, LimitedOrder())
        self._symbols = dict(zip(self._values, self._field.gens, strict=True))
        self._present = {
            graph.nodes[node].value: self._symbols[name]
            for node, name in self._names.items()
            if graph.nodes[node].operation == "state"
        }
        self._states = dict(self._present)
        self._solve_for_states()

    def _name(self, node: int, y: Array) -> str | None:
        """Of a node that stays one symbol."""
        system, graph = self._network.system, self._graph
        operation, arguments, value = graph.nodes[node]
        if operation == "state":
            return f"{system.states[value]}_0" if y[value] else None
        rational_here = operation in ("number", "+", "-", "*", "/", "negative") or (
            operation == "^" and _whole(graph, arguments[1])
        )
        if graph.varies(node) or rational_here or operation == "order":
            return None
        text = _text(graph, node, list(system.params), system.raised)
        return f"({text})" if operation == "^" and "^" in text else text

    def _solve_for_states(self) -> None:
        """One at a time, each from an equation that is linear in it once it is divided out."""
        slopes, left = self._network.system.linked.slopes, list(self._present)
        # The susceptibles come last, so that it is they who are left where a total is conserved.
        for equation in 2 * sorted(left, key=susceptible(self._network).__getitem__):
            if not self._network.active[equation]:
                continue
            polynomial = self._at(slopes[equation]).numer
            for state in sorted(left, key=lambda state: state != equation) if polynomial else ():
                unknown = self._present[state].numer
                k = self._field.ring.index(unknown)
                low = polynomial.tail_degree(k)
                if polynomial.degree(k) - low == 1:
                    constant, slope = (polynomial.coeff_wrt(k, n) for n in (low, low + 1))
                    self._substitute(k, self._field(-constant) / self._field(slope))
                    left.remove(state)
                    break

    def _substitute(self, k: int, solution: Any) -> None:
        def put(polynomial: Any) -> Any:
            total = self._field.zero
            for n in range(max(polynomial.degree(k), 0), -1, -1):
                total = _modest(total * solution + self._field(polynomial.coeff_wrt(k, n)))
            return total

        self._states = {s: _modest(put(x.numer) / put(x.denom)) for s, x in self._states.items()}

    def _at(self, root: int | None) -> Any:
        if root is None:
            return self._field.zero
        graph = self._graph
        values: dict[int, Any] = {}
        for node in graph.needed([root], self._names.__contains__):
            operation, arguments, value = graph.nodes[node]
            if operation == "state":
                result = self._states.get(value, self._field.zero)
            elif node in self._names:
                result = self._symbols[self._names[node]]
            elif operation in ("+", "-", "*", "/", "negative"):
                result = OPERATIONS[operation](*(values[k] for k in arguments))
            elif operation == "^" and _whole(graph, arguments[1]) and values[arguments[0]]:
                result = values[arguments[0]] ** int(graph.nodes[arguments[1]].value)
            elif all(values[k].numer.is_ground and values[k].denom.is_ground for k in arguments):
                result = self._field(rational(self._numbers[node]))
            else:
                raise TooLarge
            values[node] = _modest(result)
        return values[root]

    def spectral_radius(self) -> tuple[Any, int]:
        """A power of it, and which: 1 where F·V⁻¹ has rank one, and 2 for a host and a vector."""
        network, derivatives = self._network, self._network.expansion.derivatives
        infected = np.flatnonzero(next_generation.generating(network, network.infected)).tolist()
        F = {(i, j): self._field.zero for i in infected for j in infected}
        first = network.size + len(network.expansion.shapes)
        for row, i in enumerate(named := network.system.linked.new_infections, first):
            F |= {(i, j): self._at(derivatives.get((row, j))) for j in infected}
        chosen = [] if named else next_generation.new_infections(network)
        for (i, shape, coefficient), is_new in zip(network.expansion.flows, chosen, strict=False):
            for j in infected if is_new and i in infected else ():
                slope = self._at(derivatives.get((network.size + shape, j)))
                F[i, j] = _modest(F[i, j] + self._at(coefficient) * slope)
        # Gauss–Jordan on (V | F) leaves V⁻¹·F. V is an M-matrix, and needs no pivoting.
        rows = [
            [F[i, j] - self._at(derivatives.get((i, j))) for j in infected]
            + [F[i, j] for j in infected]
            for i in infected
        ]
        size = len(rows)
        for k in range(size):
            rows[k] = [_modest(x / rows[k][k]) for x in rows[k]]
            for i in range(size):
                if i != k and rows[i][k]:
                    rows[i] = [
                        _modest(x - rows[i][k] * p) for x, p in zip(rows[i], rows[k], strict=True)
                    ]
        K = [row[size:] for row in rows]
        if trace := _total([K[i][i] for i in range(size)]):
            return trace, 1
        return _total([K[i][j] * K[j][i] for i in range(size) for j in range(i + 1)]), 2

    def number(self, fraction: Any) -> float:
        point = np.array(list(self._values.values()))
        above, below = (
            sum(float(c) * np.prod(point ** np.array(powers)) for powers, c in part.items())
            for part in (fraction.numer, fraction.denom)
        )
        return float(above / below)


def _total(terms: Sequence[Any]) -> Any:
    total = terms[0]
    for term in terms[1:]:
        total = _modest(total + term)
    return total


def _modest(fraction: Any) -> Any:
    terms = [*fraction.numer.items(), *fraction.denom.items()]
    too_large = (sum(m) > _MOST_DEGREE or abs(c) > _LARGEST for m, c in terms)
    if len(terms) > _MOST_TERMS or any(too_large):
        raise TooLarge
    return fraction


def _whole(graph: Graph, node: int) -> bool:
    return graph.nodes[node].operation == "number" and graph.nodes[node].value in range(-3, 4)


def _text(graph: Graph, node: int, params: list[str], raised: Sequence[str], depth: int = 0) -> str:
    operation, arguments, value = graph.nodes[node]
    if depth > 5:
        raise TooLarge
    if operation == "param":
        return params[value]
    if not arguments:
        return "order" if operation == "order" else f"{value:.12g}"
    parts = [_text(graph, k, params, raised, depth + 1) for k in arguments]
    if operation == "^" and parts[0] in raised and parts[1] == "order":
        return parts[0]
    if operation.isalnum() and operation != "negative":
        return f"{operation}({', '.join(parts)})"
    leading = operation in "*/" and graph.nodes[arguments[0]].operation == "negative"
    parts[leading:] = [x if x.replace(".", "").isalnum() else f"({x})" for x in parts[leading:]]
    return f"-{parts[0]}" if operation == "negative" else operation.join(parts)
