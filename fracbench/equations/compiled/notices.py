"""Tells the user when fracbench stops to compile. A worker process sends this on to its parent."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

LONGEST_COMPILE = 600.0  # seconds
_shown: set[str] = set()


def show(notice: str, excused: float = 0.0) -> None:
    """Each notice appears once. `excused` is time that a time limit must not count."""
    if notice and notice not in _shown:
        _shown.add(notice)
        with suppress(AttributeError, OSError, ValueError):  # stderr is missing or closed
            sys.stderr.write(f"fracbench: {notice}\n")
            sys.stderr.flush()


listener: Callable[[str, float], None] = show


@contextmanager
def announced(what: str, seconds: float) -> Iterator[None]:
    duration = f"{seconds:.0f} s" if seconds >= 1.5 else "a second"
    listener(f"compiling {what}, which takes about {duration}", LONGEST_COMPILE)
    began = time.monotonic()
    try:
        yield
    finally:
        listener("", min(time.monotonic() - began - LONGEST_COMPILE, 0.0))
