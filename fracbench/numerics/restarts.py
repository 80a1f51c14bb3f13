"""Cuts a problem into the pieces that have one memory each, and joins their solutions.

A piece is the whole span or, if the memory restarts, the stretch between two times at which
f jumps or the order switches.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fracbench.core.errors import InputError
from fracbench.core.model import Array
from fracbench.core.problem import CONTINUOUS, Problem
from fracbench.core.solution import Solution
from fracbench.core.solve_log import solve_log
from fracbench.core.switches import cuts_of, with_order_at

ONLY_BY_THE_TOOLKIT = "a solver can take delays only through `integrate` or `collocate`"
NO_SLOPES = "memory='restart' needs orders of at most 1: the slopes are not known"


class Piece(NamedTuple):
    problem: Problem  # with the output times that fall in it; y0 is still that of the whole
    segments: slice
    t_span: tuple[float, float]  # the problem's own stops a rounding error short of each jump


def restarts(problem: Problem) -> bool:
    return problem.memory != CONTINUOUS and bool(cuts_of(problem))


def pieces_of(problem: Problem) -> list[Piece]:
    if not restarts(problem):
        return [Piece(problem, slice(None), problem.t_span)]
    pieces: list[Piece] = []
    whole = replace(problem, breakpoints=(), memory=CONTINUOUS, jump=None)
    for start, end in pairwise((problem.t_span[0], *cuts_of(problem), problem.t_span[1])):
        segment = problem.segments[k := bisect_right(problem.breakpoints, start)]
        span, times = (max(start, segment.first), min(end, segment.last)), problem.t_eval
        if times is not None:
            inside = (times > (start if pieces else -math.inf)) & (times <= end)
            times = np.clip(times[inside], *span)
        own = {"t_span": span, "params": segment.params, "t_eval": times}
        part = replace(with_order_at(whole, start), **own)  # type: ignore[arg-type]
        pieces.append(Piece(part, slice(k, k + 1), (start, end)))
    return pieces


def solve_in_pieces(problem: Problem, solve: Callable[[Problem], Solution]) -> Solution:
    """Each piece starts where the last one ended, after any jump, and remembers nothing."""
    solutions: list[Solution] = []
    t: list[Array] = []
    y: list[Array] = []
    y0, past, jumps = problem.y0, problem.past, set(problem.jump_times)
    for part, _, (_, end) in pieces_of(problem):
        wanted, last = part.t_eval, part.t_span[1]
        times = None if wanted is None else np.append(wanted, last)
        solve_log().goes_on = end < problem.t_span[1]
        solution = solve(replace(part, y0=y0, past=past, t_eval=times))
        kept = slice(1 if solutions else 0, None) if wanted is None else slice(len(wanted))
        solutions.append(solution)
        t.append(np.where(solution.t == last, end, solution.t)[kept])
        y.append(solution.y[:, kept])
        if not solution.success:
            break
        y0, past = solution.y[:, -1].copy(), solve_log().record
        if problem.delays and past is None:
            raise InputError(f"with restarts, {ONLY_BY_THE_TOOLKIT}")
        if end in jumps:
            y0 += problem.jump_at(end, y0)
            if not np.isfinite(y0).all():
                solutions[-1] = replace(
                    solution, success=False, message=f"y overflows at t = {end:.6g}"
                )
                break
    estimates = [each.error_estimate for each in solutions if each.error_estimate is not None]
    return replace(
        solutions[-1],
        t=np.concatenate(t),
        y=np.hstack(y),
        nsteps=sum(each.nsteps for each in solutions),
        nfev=sum(each.nfev for each in solutions),
        njev=sum(each.njev for each in solutions),
        error_estimate=sum(estimates) if estimates else None,
        y_precise=None,  # each restart rounds the state to double precision
    )


def reading(problem: Problem) -> str:
    """What the message says of jumps and switches, whose solution depends on the memory."""
    events = []
    if jumps := problem.jump_times:
        events.append(f"y jumps at {_times(jumps)}")
    if problem.switches:
        events.append(f"the order switches at {_times([time for time, _ in problem.switches])}")
    if not events:
        return ""
    memory = "restarts at each such time" if restarts(problem) else "is continuous across jumps"
    return f"{', '.join(events)}, and the memory {memory}"


def _times(times: Sequence[float]) -> str:
    if len(times) > 1:
        return f"{len(times):,} times from t = {times[0]:.6g} to {times[-1]:.6g}"
    return f"t = {times[0]:.6g}"


def check_restarts(problem: Problem) -> None:
    if restarts(problem) and problem.order.max() > 1:
        raise InputError(NO_SLOPES)
