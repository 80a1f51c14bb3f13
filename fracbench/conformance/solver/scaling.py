"""Scaling y0 or f has a known effect on the solution, whatever the method.

The two runs share their discretisation error, so a fault far below that error still shows.
"""

from functools import partial

import numpy as np

from fracbench.conformance.findings import Failed, NotJudged
from fracbench.conformance.solver import problems
from fracbench.conformance.solver.under_test import SolverUnderTest, gives_up
from fracbench.core.model import Array
from fracbench.core.problem import Problem

# Leaves room for an iteration that stops early, and for the choices of an adaptive solver.
_AGREEMENT = 1e-4
_DOUBLE_PRECISION = 1e-9  # float32 rounds by up to 6e-8
_SCALES = (1e-9, 1e-30, 1e-302, 1e12, 1e60)
_FORCES = (22 / 7, -19 / 7, 100 / 3)  # none is a short binary fraction


def scale(tested: SolverUnderTest) -> str:
    """The scaled state lies beside one of size 1, which keeps an absolute tolerance in play."""
    (usual,) = _end(tested, problems.linear(-1, 1, tested.order))

    def holds(factor: float) -> None:
        pair = _end(tested, problems.linear(-np.eye(2), (1, factor), tested.order))
        if not np.abs(pair / (1, factor) - usual).max() <= _AGREEMENT:
            raise Failed(
                f"from y0 = (1, {factor:g}), D^ν y = −y ends at ({pair[0]:.6g}, {pair[1]:.6g}), "
                f"not ({usual:.6g}, {usual * factor:.6g})"
            )
        # An absolute tolerance may cost a lone small state its digits, but never makes it 0.
        if _end(tested, problems.linear(-1, factor, tested.order))[0] == 0:
            raise Failed(f"from y0 = {factor:g}, D^ν y = −y ends at 0, not {usual * factor:.6g}")

    holds(-1.0)
    held = [1.0, *(size for size in _SCALES if not gives_up(partial(holds, size)))]
    declined = ", ".join(f"{size:g}" for size in _SCALES if size not in held)
    if 2 * len(held) <= len(_SCALES) + 1:
        raise NotJudged(f"it gives up on a y0 of {declined}")
    seen = f"y is proportional to y0, for a y0 from {min(held):g} to {max(held):g}"
    return f"{seen}; it gives up at {declined}" if declined else seen


def linearity(tested: SolverUnderTest) -> str:
    """f does not depend on y here, so that even a loose iteration ends at the exact root."""
    tested.require_steps()

    def response(force: float) -> float:
        return tested.solve(problems.constant_force(tested.order, force, y0=0.0), 128).y[0, -1]

    unit = response(1.0)
    gap = max(abs(response(force) / (force * unit) - 1) for force in _FORCES)
    if not gap <= _DOUBLE_PRECISION:
        raise Failed(f"the solution of D^ν y = c from 0 is proportional to c only to {gap:.1e}")
    return f"the solution of D^ν y = c is proportional to c, to {max(gap, 1e-16):.0e}"


def _end(tested: SolverUnderTest, problem: Problem) -> Array:
    return tested.solve(problem).y[:, -1]
