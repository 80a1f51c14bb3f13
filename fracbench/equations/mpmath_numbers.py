"""The exact number that a double stands for."""

import math
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

import mpmath

# A double that takes more digits than this to write is the result of a rounding.
_SIMPLE_DIGITS = 13
_CONSTANTS = {
    math.e: lambda: +mpmath.e,
    **{math.pi * k: lambda k=k: mpmath.pi * k for k in (0.25, 0.5, 1, 2, 4)},
}


def precise_number(x: float) -> Any:
    """The simplest number that rounds to x, as an `mpf` at the working precision.

    0.9 is 9/10, 1/3 is a third, 1/8.976007 is that quotient and math.pi is π.
    Any other double stands for its shortest decimal.
    """
    x = float(x)
    if abs(x) in _CONSTANTS:
        return _CONSTANTS[abs(x)]() * math.copysign(1, x)
    if not math.isfinite(x):
        return mpmath.mpf(x)
    fraction = _simple_fraction(x) or Fraction(repr(x))
    return mpmath.fdiv(fraction.numerator, fraction.denominator)


@lru_cache(maxsize=4096)
def _simple_fraction(x: float) -> Fraction | None:
    """The decimal, reciprocal or ratio of fewest digits that gives x, unless all are long."""

    def digits(number: float) -> int:
        return len("".join(map(str, Decimal(repr(number)).as_tuple().digits)).strip("0"))

    candidates = [(digits(x), Fraction(repr(x)))]
    if 1e-300 < abs(x) < 1e300:
        divisor = float(f"{1 / x:.{_SIMPLE_DIGITS}g}")
        reciprocal = 1 / Fraction(repr(divisor))
        if x in (1 / divisor, float(reciprocal)):
            candidates.append((digits(divisor) + 1, reciprocal))
    ratio = Fraction(x).limit_denominator(10**6)
    if float(ratio) == x:
        candidates.append((len(f"{abs(ratio.numerator)}{ratio.denominator}"), ratio))
    length, fraction = min(candidates, key=lambda candidate: candidate[0])
    return fraction if length <= _SIMPLE_DIGITS else None


def looks_rounded(x: float) -> bool:
    return math.isfinite(x) and abs(x) not in _CONSTANTS and _simple_fraction(x) is None
