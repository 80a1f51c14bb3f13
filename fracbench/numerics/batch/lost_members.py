"""The doubts of `lost_states.py` for a whole batch, so that few members are solved again."""

from collections.abc import Callable
from functools import partial
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np

from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.equations.compiled.system import System
from fracbench.numerics.batch.lane_runs import LaneResults
from fracbench.numerics.grid import OVERVIEW, evenly_spread
from fracbench.numerics.instability.lost_states import (
    agree,
    crosses_zero_wrongly,
    goes_far_below_zero,
    halves_the_steps,
    samples_of,
)
from fracbench.numerics.linalg.growth_from_rest import growth_from_rest


def without_lost_members(
    problem: Problem,
    system: System,
    solve: Callable[[Array, float, Any, bool], LaneResults | None],  # times, dt, members, judged
    dt: float,
    taken: Any,
    order: Array,
    p: Array,
    t: Array,  # the output times, and enough others to show the whole run
    times: Array,
) -> LaneResults | None:
    """The results at `times`, with any member that may have lost a state marked as doubtful."""
    results = solve(t, dt, taken, True)
    if results is None:
        return None
    y, doubtful, picks = results.y, results.doubtful, evenly_spread(t, OVERVIEW)
    if np.nanmin(y, initial=0.0) < 0:
        far = goes_far_below_zero(y).any(axis=1) & (results.first >= 0).all(axis=1) & ~doubtful
        for m in np.flatnonzero(far).tolist():
            f = partial(_slopes, problem, system, p[m])
            doubtful[m] = crosses_zero_wrongly(f, t, y[m]) is not None
    samples = samples_of(t[picks], y.take(picks, axis=2), order, p)
    found, _ = growth_from_rest(problem, system, samples)
    by_member = {m: list(own) for m, own in groupby(found, attrgetter("member")) if not doubtful[m]}
    doubtful[list(by_member)] = True
    loose = [m for m, own in by_member.items() if not any(growth.is_stuck for growth in own)]
    if loose and halves_the_steps(problem, dt):
        coarse = solve(samples.t, 2 * dt, taken[loose], False)
        for m, other in zip(loose, coarse.y, strict=True) if coarse else ():
            doubtful[m] = not agree(samples.y[m], other, by_member[m])
    return results if t is times else results._replace(y=y.take(t.searchsorted(times), axis=2))


def _slopes(problem: Problem, system: System, p: Array, t: float, y: Array) -> Array:
    return system.slopes(t, y, p[np.searchsorted(problem.breakpoints, t)])
