"""Legendre series on [−1, 1] at mpmath's working precision, and their fractional integrals."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np
from mpmath import mpf


def as_fraction(x: Any) -> Fraction:
    sign, mantissa, exponent, _ = x._mpf_
    return (-1) ** sign * int(mantissa) * Fraction(2) ** int(exponent)


def as_mpf(x: Fraction) -> Any:
    return mpmath.fdiv(x.numerator, x.denominator)


def _scaled(x: Any, bits: int) -> int:
    """The integer part of x·2^bits."""
    sign, mantissa, exponent, length = x._mpf_
    shift = exponent + bits
    size = int(mantissa << shift if shift >= 0 else mantissa >> min(-shift, length))
    return -size if sign else size


class FixedMatrix:
    """A matrix of integers in units of 2^−precision: many times faster to apply than mpf."""

    def __init__(self, rows: Any) -> None:
        self.integers = np.array(rows, dtype=object)
        self.bits = mpmath.mp.prec

    def __matmul__(self, vector: Sequence[Any] | np.ndarray) -> np.ndarray:
        """The product with finite mpf, accurate relative to the largest of them."""
        parts = (x._mpf_ for x in vector)
        top = max((exponent + size for _, _, exponent, size in parts if size), default=0)
        fixed = np.array([_scaled(x, self.bits - top) for x in vector], dtype=object)
        return np.array([mpf((x, top - 2 * self.bits)) for x in self.integers @ fixed])

    def after(self, first: "FixedMatrix") -> "FixedMatrix":
        return FixedMatrix(self.integers @ first.integers >> self.bits)

    def doubles(self) -> np.ndarray:
        return (self.integers / (1 << self.bits)).astype(float)


def integrals(order: Any, x: Fraction, n: int) -> list[int]:
    """Q_k = ν ∫ (x − s)^(ν−1) P_k(s) ds from −1 to min(x, 1), for k < n, as a FixedMatrix row.

    The fractional integral of P_k is a multiple of (1 + x)^ν P_k^(−ν,ν)(x), so that

        (k + 1 + ν) Q_(k+1) = (2k + 1) x Q_k − (k − ν) Q_(k−1).

    Order 0 gives P_k(x) itself.
    """
    precision = mpmath.mp.prec
    # Beyond the interval, Q_k falls by a factor ρ in each step while rounding errors grow by ρ.
    growth = math.acosh(max(float(x), 1)) / math.log(2)  # log2 ρ
    terms = n if growth * n <= precision else min(n, int(precision / growth) + 3)
    guard = 16 + int(growth * (terms + 2))
    bits = precision + guard
    with mpmath.workprec(bits):
        from_left = _scaled(as_mpf(x + 1) ** order, bits)
        from_right = _scaled(as_mpf(x - 1) ** order, bits) if x > 1 else 0
    one, nu, point = 1 << bits, _scaled(order, bits), (x.numerator << bits) // x.denominator
    q = [from_left - from_right]
    q.append((from_left * (point - nu) - from_right * (point + nu)) // (one + nu))
    for k in range(1, terms - 1):
        q.append(((2 * k + 1) * point * q[k] - (k * one - nu) * q[k - 1]) // ((k + 1) * one + nu))
    return [value >> guard for value in q] + [0] * (n - terms)


class GaussLegendre:
    """Polynomials of degree below n, held as Legendre coefficients or as values at Gauss nodes."""

    def __init__(self, n: int) -> None:
        self.n = n
        self.nodes = [self._polish(Fraction(x)) for x in np.polynomial.legendre.leggauss(n)[0]]
        self.block = lru_cache(maxsize=512)(self._block)
        # Coefficients -> values at the nodes and then at 1.
        self.values = self.block(mpf(0), Fraction(0), Fraction(1))
        at_nodes = self.values.integers[:n]
        unit = 1 << mpmath.mp.prec
        odd = np.arange(1, 2 * n, 2).astype(object)
        half_weights = unit**3 // (at_nodes**2 @ odd)  # Christoffel's formula

        def projection(legendre: np.ndarray, share: int) -> FixedMatrix:
            return FixedMatrix(odd[:, None] * legendre[:n].T * half_weights // (share * unit))

        # Values at the nodes -> coefficients.
        self.coefficients = projection(at_nodes, 1)
        values = FixedMatrix(at_nodes)
        halves = [self.block(mpf(0), Fraction(side, 2), Fraction(1, 2)) for side in (-1, 1)]
        # Coefficients on the whole -> those on each half.
        self.split = [self.coefficients.after(FixedMatrix(half.integers[:n])) for half in halves]
        # Coefficients on both halves -> those of the least-squares fit on the whole.
        self.merge = FixedMatrix(
            np.hstack([projection(half.integers, 2).after(values).integers for half in halves])
        )

    def _block(self, order: Any, centre: Fraction, radius: Fraction) -> FixedMatrix:
        """Coefficients -> `integrals` at the nodes and the end of the interval centre ± radius."""
        return FixedMatrix(
            [integrals(order, centre + radius * x, self.n) for x in (*self.nodes, Fraction(1))]
        )

    def _polish(self, root: Fraction) -> Fraction:
        """Newton's method on P_n, from a root in double precision."""
        unit = 1 << mpmath.mp.prec
        for _ in range(math.ceil(math.log2(mpmath.mp.prec / 20))):
            *_, below, value = integrals(mpf(0), root, self.n + 1)
            root -= value * (1 - root**2) / (self.n * (below - root * value))
            root = Fraction(round(root * unit), unit)
        return root
