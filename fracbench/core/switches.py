"""A problem whose order switches, as the rest of the package looks at it."""

from dataclasses import replace

import numpy as np

from fracbench.core.model import Array
from fracbench.core.problem import Problem


def order_starts(problem: Problem) -> tuple[float, ...]:
    """The times from which each row of `all_orders` holds."""
    return problem.t_span[0], *(time for time, _ in problem.switches)


def all_orders(problem: Problem) -> Array:
    """A row from the start, and one for each switch."""
    return np.array([problem.order, *(order for _, order in problem.switches)])


def cuts_of(problem: Problem) -> tuple[float, ...]:
    """The breakpoints, and the times at which the order switches."""
    if not problem.switches:
        return problem.breakpoints
    return tuple(sorted({*problem.breakpoints, *order_starts(problem)[1:]}))


def with_order_at(problem: Problem, t: float) -> Problem:
    """With the orders that hold at t, throughout."""
    if not problem.switches:
        return problem
    return replace(problem, order=problem._order_at(t), switches=())
