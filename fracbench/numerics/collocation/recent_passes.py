"""Passes that need not be done again: each solver on a variant is judged by the same reference."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from fracbench.numerics.collocation.adaptive_pass import FINISHED, Pass

_MOST_PASSES, _MOST_VALUES = 16, 200_000
_recent: dict[Hashable, Pass] = {}
_wanted = ContextVar("reuse_passes", default=False)


@contextmanager
def reusing_passes() -> Iterator[None]:
    """For solves whose time and calls of f are of no interest."""
    token = _wanted.set(True)
    try:
        yield
    finally:
        _wanted.reset(token)


def reused(key: Callable[[], Hashable | None], run: Callable[[], Pass]) -> Pass:
    """The key is None for a pass that may depend on more than a key can hold."""
    known = key() if _wanted.get() else None
    if known is None:
        return run()
    result = _recent.pop(known, None) or run()
    if result.outcome == FINISHED and result.panels.size <= _MOST_VALUES:
        _recent[known] = result
        for oldest in list(_recent)[:-_MOST_PASSES]:
            _recent.pop(oldest, None)
    return result
