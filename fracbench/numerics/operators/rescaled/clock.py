"""The time s that a solver sees: τ = t^ρ/ρ, or ln t, shifted and stretched to fill the same span.

So a step dt gives as many steps as it would in t, and they are equal in τ.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import mpmath
import numpy as np

from fracbench.equations.mpmath_numbers import precise_number

_LARGEST_EXPONENT = 600


def time_at(share: Any, anchor: float, growth: float, rho: float) -> Any:
    """t, once this share of τ has passed. The kernel compiles it too."""
    if rho == 0:
        return anchor * np.exp(growth * share)
    if growth == np.inf:
        return anchor * share ** (1 / rho)
    return anchor * np.exp(np.log1p(growth * share) / rho)


@dataclass(frozen=True)
class Clock:
    start: float
    end: float
    rho: float  # 0 stands for ln t

    @cached_property
    def _log_ratio(self) -> float:
        return math.log1p((self.end - self.start) / self.start) if self.start > 0 else math.inf

    @cached_property
    def constants(self) -> tuple[float, float, float]:
        """Those of `time_at`."""
        if self.rho == 0:
            return self.start, self._log_ratio, 0.0
        if self.rho * self._log_ratio > _LARGEST_EXPONENT:  # τ starts at 0, or as good as
            return self.end, math.inf, self.rho
        return self.start, math.expm1(self.rho * self._log_ratio), self.rho

    @cached_property
    def pace(self) -> float:
        """dτ/ds."""
        if self.rho == 1:
            return 1.0
        if self.rho == 0:
            return self._log_ratio / (self.end - self.start)
        with np.errstate(over="ignore"):
            passed = np.power(self.end, self.rho) * -math.expm1(-self.rho * self._log_ratio)
        return float(passed / self.rho / (self.end - self.start))

    def t(self, s: Any) -> Any:
        if self.rho == 1:
            return s
        share = np.maximum(s - self.start, 0.0) / (self.end - self.start)
        return self._within(time_at(share, *self.constants), s)

    def s(self, t: Any) -> Any:
        if self.rho == 1:
            return t
        anchor, growth, rho = self.constants
        if growth == math.inf:
            share = (t / anchor) ** rho
        else:
            logarithm = np.log1p((t - anchor) / anchor)
            share = (np.expm1(rho * logarithm) if rho else logarithm) / growth
        return self._within(self.start + share * (self.end - self.start), t)

    def _within(self, mapped: Any, given: Any) -> Any:
        """The two ends stay exactly where they are."""
        return np.where(given >= self.end, self.end, np.clip(mapped, self.start, self.end))

    def shortest_in_s(self, length: float) -> float:
        """Of the stretches that last this long in t."""
        if length >= self.end - self.start:
            return length
        first, last = self.s(self.start + length) - self.start, self.end - self.s(self.end - length)
        return float(min(first, last))


class PreciseClock:
    """The same, at mpmath's working precision."""

    def __init__(self, clock: Clock) -> None:
        self._start, end, self._rho = map(precise_number, (clock.start, clock.end, clock.rho))
        self._first = self._tau(self._start)
        self.pace = (self._tau(end) - self._first) / (end - self._start)

    def _tau(self, t: Any) -> Any:
        return t**self._rho / self._rho if self._rho else mpmath.log(t)

    def s(self, t: Any) -> Any:
        return self._start + (self._tau(t) - self._first) / self.pace

    def t(self, s: Any) -> Any:
        tau = self._first + (s - self._start) * self.pace
        return (self._rho * tau) ** (1 / self._rho) if self._rho else mpmath.exp(tau)
