"""Cuts a problem into the pieces that have one memory each, and joins their solutions.

A piece is the whole span or, if the memory restarts, one segment between breakpoints.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fracbench.core.errors import InputError
from fracbench.core.model import Array
from fracbench.core.problem import CONTINUOUS, Problem
from fracbench.core.solution import Solution
from fracbench.core.solve_log import solve_log

NO_SLOPES = "memory='restart' needs orders of at most 1: the slopes are not known"


class Piece(NamedTuple):
    problem: Problem  # with the output times that fall in it; y0 is still that of the whole
    segments: slice
    t_span: tuple[float, float]  # the problem's own stops a rounding error short of each jump


def restarts(problem: Problem) -> bool:
    return problem.memory != CONTINUOUS and bool(problem.breakpoints)


def pieces_of(problem: Problem) -> list[Piece]:
    if not restarts(problem):
        return [Piece(problem, slice(None), problem.t_span)]
    pieces = []
    for k, segment in enumerate(problem.segments):
        span, times = (segment.first, segment.last), problem.t_eval
        if times is not None:
            inside = ((times > segment.start) | (k == 0)) & (times <= segment.end)
            times = np.clip(times[inside], *span)
        own = {"t_span": span, "params": segment.params, "t_eval": times}
        part = replace(problem, breakpoints=(), memory=CONTINUOUS, **own)  # type: ignore[arg-type]
        pieces.append(Piece(part, slice(k, k + 1), (segment.start, segment.end)))
    return pieces


def solve_in_pieces(problem: Problem, solve: Callable[[Problem], Solution]) -> Solution:
    """Each piece starts from the last state of the one before, and remembers nothing."""
    solutions: list[Solution] = []
    t: list[Array] = []
    y: list[Array] = []
    y0 = problem.y0
    for part, _, (_, end) in pieces_of(problem):
        wanted, last = part.t_eval, part.t_span[1]
        times = None if wanted is None else np.append(wanted, last)
        solve_log().goes_on = end < problem.t_span[1]
        solution = solve(replace(part, y0=y0, t_eval=times))
        kept = slice(1 if solutions else 0, None) if wanted is None else slice(len(wanted))
        solutions.append(solution)
        t.append(np.where(solution.t == last, end, solution.t)[kept])
        y.append(solution.y[:, kept])
        if not solution.success:
            break
        y0 = solution.y[:, -1].copy()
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


def check_restarts(problem: Problem) -> None:
    if restarts(problem) and problem.order.max() > 1:
        raise InputError(NO_SLOPES)
