"""Every real root of equations that are rational in the states, or hold square roots of them.

A Gröbner basis over the rationals gives the matrices of multiplication by each unknown, and their
traces give each unknown as a function of one polynomial's roots (Rouillier, 1999). No root is lost
for being small, negative, multiple or on a boundary. sympy sees only symbols made here.
"""

import time
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
from sympy import QQ, Symbol
from sympy.polys.groebnertools import groebner
from sympy.polys.matrices import DomainMatrix
from sympy.polys.orderings import ReversedGradedLexOrder
from sympy.polys.rings import PolyRing

from fracbench.analysis.network import Mask, Network
from fracbench.core.model import Array
from fracbench.equations.typed.graph import OPERATIONS, TooLarge

_MOST_UNKNOWNS = 30
_MOST_TERMS = 2_000  # in one product
_LARGEST_POWER = 8
_MOST_BITS = 4_000  # in a constant
_MOST_ROOTS = 24  # complex and multiple ones included
_MOST_COMPARISONS = 400_000
_MOST_SECONDS = 10  # of CPU time, since long coefficients are not counted
_DIGITS = 120


class LimitedOrder(ReversedGradedLexOrder):
    """sympy's algorithms take no limit, but each of their steps compares monomials."""

    def __init__(self) -> None:
        self._left, self._end = _MOST_COMPARISONS, time.process_time() + _MOST_SECONDS

    def __call__(self, monomial: Any) -> Any:
        self._left -= 1
        if self._left < 0 or (not self._left % 64 and time.process_time() > self._end):
            raise TooLarge
        return super().__call__(monomial)

    # A ring that sympy has cached must not bring an order that is used up.
    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)


def rational(value: float) -> Any:
    """The number as it was typed: 0.1 is 1/10, and the float nearest to 1/23 is 1/23."""
    if not np.isfinite(value):
        raise TooLarge
    short = Fraction(value).limit_denominator(10**6)
    exact = short if float(short) == value else Fraction(repr(float(value)))
    return QQ(exact.numerator, exact.denominator)


def all_roots(network: Network, y0: Array, states: Mask, present: Mask) -> list[Array] | None:
    """With the other states at 0, the conserved totals of y0, and not all of `present` at 0.

    None where they cannot be listed: for other functions, a continuum of roots, or too much work.
    """
    try:
        system = _Polynomials(network, states)
        equations = system.at_rest(y0, present)
        points = _real_solutions(groebner(equations, system.ring), system.ring)
    except (TooLarge, ZeroDivisionError, mpmath.libmp.NoConvergence):
        return None
    roots = np.zeros((len(points), network.size))
    roots[:, states] = points[:, : states.sum()]
    return list(roots[(points[:, system.square_roots] >= 0).all(axis=1)])


class _Polynomials:
    """Each divisor and each square root is one more unknown, with an equation of its own."""

    def __init__(self, network: Network, states: Mask) -> None:
        self._network, self._states = network, states
        self._graph = graph = network.expansion.graph
        self._slopes = {k: network.system.linked.slopes[k] for k in np.flatnonzero(states).tolist()}
        self._nodes = graph.needed(self._slopes.values())
        further = {
            (operation, arguments[-1] if operation == "/" else arguments)
            for operation, arguments, _ in map(graph.nodes.__getitem__, self._nodes)
            if operation in ("/", "^", "sqrt") and graph.states[arguments[-(operation == "/")]]
        }
        count = len(self._slopes) + len(further) + 1
        if count > _MOST_UNKNOWNS:
            raise TooLarge
        self.ring = PolyRing([Symbol(f"x{k}") for k in range(count)], QQ, LimitedOrder())
        self._unknowns = dict(zip(self._slopes, self.ring.gens, strict=False))
        self._spare = list(self.ring.gens[len(self._slopes) :])
        self._defined: dict[tuple[str, Any], Any] = {}
        self._definitions: list[Any] = []
        self.square_roots: list[int] = []

    def at_rest(self, y0: Array, present: Mask) -> list[Any]:
        values: dict[int, Any] = {}
        for node in self._nodes:
            values[node] = self._value(node, [values[k] for k in self._graph.nodes[node].arguments])
        rows = {state: values[node] for state, node in self._slopes.items()}
        for weights, leader in zip(*self._network.conserved_among(self._states), strict=True):
            total = self._sum(weights)
            rows[leader] = total - rational(weights @ y0)
        if any(row is None for row in rows.values()):
            raise TooLarge
        if present.any():  # unlike weights, so that states of opposite signs do not cancel
            self._inverse(self._sum(present * (101.0 + 6 * np.arange(len(present)) ** 2)))
        return [row for row in (*rows.values(), *self._definitions, *self._spare) if row]

    def _sum(self, weights: Array) -> Any:
        return sum((rational(weights[k]) * x for k, x in self._unknowns.items()), self.ring.zero)

    def _value(self, node: int, parts: Sequence[Any]) -> Any:
        """None for what is no polynomial, which may yet be multiplied by 0."""
        network, (operation, _, value) = self._network, self._graph.nodes[node]
        if operation == "state":
            return self._unknowns.get(value, self.ring.zero)
        if operation == "param":
            value = network.system.values(network.params)[value]
        if not parts:
            value = network.orders[value] if operation == "order" else value
            return None if operation == "time" else self.ring(rational(value))
        if any(part is None for part in parts):
            vanishes = operation in ("*", "/") and any(p is not None and not p for p in parts)
            return self.ring.zero if vanishes else None
        if operation in ("+", "-", "negative"):
            return OPERATIONS[operation](*parts)
        if operation in ("*", "/"):
            return _times(parts[0], parts[1] if operation == "*" else self._inverse(parts[1]))
        constants = [np.float64(float(part.LC)) for part in parts if part.is_ground]
        if len(constants) == len(parts):
            with np.errstate(all="ignore"):
                return self.ring(rational(OPERATIONS[operation](*constants)))
        if operation == "sqrt" or (operation == "^" and parts[1].is_ground):
            return self._power(parts[0], constants[0] if constants else 0.5)
        return None

    def _power(self, base: Any, exponent: float) -> Any:
        if exponent == 0.5:
            if ("sqrt", base) not in self._defined:
                root = self._defined["sqrt", base] = self._spare.pop()
                self._definitions.append(root * root - base)
                self.square_roots.append(self.ring.gens.index(root))
            return self._defined["sqrt", base]
        if exponent % 1 or abs(exponent) > _LARGEST_POWER:
            return None
        power, factor = self.ring.one, base if exponent > 0 else self._inverse(base)
        for _ in range(int(abs(exponent))):
            power = _times(power, factor)
        return power

    def _inverse(self, divisor: Any) -> Any:
        if divisor.is_ground:
            return self.ring(1 / divisor.LC)
        if ("/", divisor) not in self._defined:
            inverse = self._defined["/", divisor] = self._spare.pop()
            self._definitions.append(inverse * divisor - 1)
        return self._defined["/", divisor]


def _times(a: Any, b: Any) -> Any:
    if len(a) * len(b) > _MOST_TERMS:
        raise TooLarge
    product = a * b
    for monomial, c in product.items():
        bits = int(c.numerator).bit_length() + int(c.denominator).bit_length()
        if bits > _MOST_BITS or sum(monomial) > 2 * _LARGEST_POWER:
            raise TooLarge
    return product


def _standard_monomials(basis: Sequence[Any], ring: Any) -> list[Any]:
    """Those that no leading term divides. There are as many as there are roots."""
    found = [ring.zero_monom]
    for monomial in found:
        for unknown in ring.gens:
            larger = ring.monomial_mul(monomial, unknown.LM)
            if larger not in found and all(ring.monomial_div(larger, g.LM) is None for g in basis):
                found.append(larger)
        if len(found) > _MOST_ROOTS:
            raise TooLarge
    return found


def _real_solutions(basis: Sequence[Any], ring: Any) -> Array:
    """A row for each."""
    if any(g.is_ground for g in basis):
        return np.zeros((0, ring.ngens))
    monomials = _standard_monomials(basis, ring)
    size = len(monomials)

    def multiplication(by: Any) -> Any:
        products = [by.mul_monom(monomial).rem(list(basis)) for monomial in monomials]
        rows = [[product.get(m, QQ.zero) for m in monomials] for product in products]
        return DomainMatrix(rows, (size, size), QQ)

    # A sum with arbitrary weights takes a different value at each root.
    weights = np.random.default_rng(0).integers(1, 10**6, ring.ngens).tolist()
    separating = multiplication(sum(w * x for w, x in zip(weights, ring.gens, strict=True)))
    line = PolyRing([Symbol("s")], QQ)
    minimal = line.from_list(separating.charpoly()).sqf_part().monic().to_dense()
    powers = [DomainMatrix.eye(size, QQ).to_dense()]
    while len(powers) < len(minimal) - 1:
        powers.append(powers[-1] * separating)
    flattened = [power.transpose().to_list_flat() for power in powers]

    def numerator(unknown: Any) -> list[Any]:
        entries = multiplication(unknown).to_list_flat()
        traces = [sum(a * b for a, b in zip(entries, power, strict=True)) for power in flattened]
        return [sum(traces[j] * minimal[k - j] for j in range(k + 1)) for k in range(len(traces))]

    with mpmath.workdps(_DIGITS):
        polynomial, common, *numerators = (
            [mpmath.mpf(int(c.numerator)) / int(c.denominator) for c in coefficients]
            for coefficients in (minimal, *map(numerator, (ring.one, *ring.gens)))
        )
        roots = mpmath.polyroots(polynomial, maxsteps=400, extraprec=400)
        real = [s.real for s in roots if abs(s.imag) <= 1e-60 * abs(s)]
        points = [[_at(own, s) / _at(common, s) for own in numerators] for s in real]
    return np.array(points, float).reshape(-1, ring.ngens) + 0.0


def _at(coefficients: list[Any], s: Any) -> Any:
    """Exactly 0 where the terms cancel to rounding, as they do for a state on the boundary."""
    value = mpmath.polyval(coefficients, s)
    gross = mpmath.polyval([*map(abs, coefficients)], abs(s))
    return value if abs(value) > gross * mpmath.mpf(10) ** (30 - _DIGITS) else mpmath.mpf(0)
