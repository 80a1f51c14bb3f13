"""Whether kernels run compiled, or interpreted from the same source."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numba

from fracbench.core.errors import InputError, unknown_name

AUTO, COMPILED, INTERPRETED = TIERS = "auto", "compiled", "interpreted"
# As AUTO, for work that the user did not ask for: what other processes lost does not count.
RELUCTANT = "reluctant"

FORCED: ContextVar[str | None] = ContextVar("tier", default=None)


def require_compiler() -> None:
    if numba.config.DISABLE_JIT:
        raise InputError("NUMBA_DISABLE_JIT is set, but this needs compiled code; unset it")


def tier() -> str:
    if numba.config.DISABLE_JIT:
        return INTERPRETED
    if forced := FORCED.get():
        return forced
    setting = os.environ.get("FRACBENCH_TIER") or AUTO
    if setting not in TIERS:
        raise unknown_name("FRACBENCH_TIER", setting, TIERS)
    return setting


@contextmanager
def in_tier(chosen: str) -> Iterator[None]:
    token = FORCED.set(chosen)
    try:
        yield
    finally:
        FORCED.reset(token)


@contextmanager
def unless_forced(chosen: str) -> Iterator[None]:
    current = tier()
    with in_tier(chosen if current == AUTO else current):
        yield
