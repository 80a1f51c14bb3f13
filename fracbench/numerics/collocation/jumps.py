"""The way from a compiled pass to a problem's jump, which is a function in Python."""

from weakref import WeakValueDictionary

import numba
import numpy as np

from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.equations.compiled.jit import COLLOCATION, kernel

_PROBLEMS: WeakValueDictionary[int, Problem] = WeakValueDictionary()  # by their ids


def handle_for(problem: Problem) -> int:
    """0 if it has no jump."""
    if problem.jump is None:
        return 0
    _PROBLEMS[id(problem)] = problem
    return id(problem)


@kernel(COLLOCATION)
def add_jump(handle: int, t: float, y: Array, initial: Array, level: Array) -> None:
    """At the end of a segment. From there on, a jump is a change of the initial value."""
    with numba.objmode():
        _add_in_python(handle, t, y, initial, level)


def _add_in_python(handle: int, t: float, y: Array, initial: Array, level: Array) -> None:
    problem = _PROBLEMS[handle]
    if t in problem.jump_times:
        size = problem.jump_at(float(t), y)
        y += size
        initial += size
        # The history cancels the sum of the jumps, which sets its rounding error.
        np.maximum(level, np.abs(initial), out=level)
