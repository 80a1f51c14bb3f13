"""A unit of work: one call of a measurement."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from fracbench.core.records import Result, Row


@dataclass(frozen=True, eq=False)
class Task:
    """Stands for `function(row, *arguments)`, run in a worker process.

    If it `needs` other tasks, it waits for them and gets one more argument: the list of
    all their results, failure records included. If it raises, hangs or crashes, the
    failure is booked to `row` under `metric`.
    """

    row: Row
    metric: str
    function: Callable[..., Iterable[Result]]
    arguments: tuple[Any, ...] = ()
    timed: bool = False  # takes timings, so nothing else may run on its machine meanwhile
    needs: tuple["Task", ...] = ()
