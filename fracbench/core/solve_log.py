"""What comes to light deep inside a solve, kept for the code that words its outcome.

A contributed solver stands between the two, and passes nothing on.
"""

from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fracbench.core.model import Array


class Trace(NamedTuple):
    """What a solver was given, and what it returned before any sampling."""

    problem: Any  # a Problem, whose module imports this one
    t: Array
    y: Array


@dataclass
class SolveLog:
    is_checked: bool = False  # so the whole run is wanted, at least in outline
    goes_on: bool = False  # another piece starts from the end of this one
    unset: set[str] = field(default_factory=set)  # the states already warned of
    fault: tuple[float, str] | None = None  # the last time at which f had no value, and why
    failed_jump: str = ""  # why a jump had no value, if one had none
    record: Any = None  # of the latest piece with delays, which is the past of the next
    traces: list[Trace] = field(default_factory=list)  # several if the memory restarts
    # For each run that the time loop watched, whether it showed no sign of instability
    stable: list[bool] = field(default_factory=list)
    outruns: bool = False  # one of them showed a sign other than an oscillation


CURRENT: ContextVar[SolveLog | None] = ContextVar("solve_log", default=None)


def solve_log() -> SolveLog:
    """Those of the solve in progress; outside one, a blank that nobody reads."""
    return CURRENT.get() or SolveLog()
