"""The time lost to uncompiled code, and whether it has paid for compiling."""

import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar, copy_context
from pathlib import Path

from fracbench.equations.compiled.tier import RELUCTANT, tier

_UNIT = 1e-3  # seconds
_REVIEW_SECONDS = 0.05


class Account:
    """Its file grows by a byte for each _UNIT, so all processes add to it without a lock."""

    def __init__(self, cost: float, file: Path | None = None) -> None:
        self.cost, self._file = cost, file
        self._own = self._unwritten = 0.0

    def charge(self, seconds: float) -> None:
        self._own += seconds
        self._unwritten += seconds
        if self._file and (units := int(self._unwritten / _UNIT)) > 0:
            with suppress(OSError), self._file.open("ab", buffering=0) as file:
                file.write(bytes(units))
                self._unwritten -= units * _UNIT

    def pays(self, foreseen: float = 0.0) -> bool:
        """Whatever comes later, the total is then at most twice that of the best choice."""
        shared = 0.0
        if self._file and tier() != RELUCTANT:
            with suppress(OSError):
                shared = self._file.stat().st_size * _UNIT
        return max(self._own, shared) + foreseen >= self.cost

    def close(self) -> None:
        if self._file:
            with suppress(OSError):
                self._file.unlink()
        self._file = None


class WorthCompiling(BaseException):
    """Ends a call of a kernel, so that it is done again by compiled code."""


class Meter:
    """Times one call of a kernel that is interpreted, or that calls f in Python."""

    def __init__(self, review: Callable[["Meter"], None]) -> None:
        self.in_python = 0.0  # seconds in f and the like, which compiling the kernel will not save
        self.outside = copy_context()  # with the caller's way of handling numpy's errors
        self.due = time.perf_counter() + _REVIEW_SECONDS
        self._review = review

    def review(self) -> None:
        """May raise WorthCompiling."""
        self._review(self)
        self.due = time.perf_counter() + _REVIEW_SECONDS


METER: ContextVar[Meter | None] = ContextVar("meter", default=None)
