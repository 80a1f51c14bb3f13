"""The records of how far from y0 a solution starts, if its derivative is not Caputo's."""

import math
from collections.abc import Iterator

from fracbench.core.problem import Problem
from fracbench.core.records import Record, Row, Status
from fracbench.numerics.operators.catalogue import operator_of
from fracbench.numerics.operators.operator import NoStart
from fracbench.variants.posed import PosedVariant

OWN, FITTED = "starting_jump", "fit_starting_jump"


def why_no_start(problem: Problem) -> str:
    """Empty if the problem has a solution at the very start."""
    try:
        operator_of(problem).starting_jump(problem)
    except NoStart as cause:
        return str(cause)
    return ""


def jumps(row: Row, posed: PosedVariant, metric: str = OWN) -> Iterator[Record]:
    """y(t0+) − y0 for each state; `expected` holds y0."""
    problem = posed.problem
    try:
        sizes = operator_of(problem).starting_jump(problem)
    except NoStart as cause:
        yield row.record(metric, math.nan, Status.DIVERGED, note=str(cause))
        return
    if sizes is None:
        return
    for state, size, y0 in zip(problem.model.states, sizes, problem.y0, strict=True):
        yield row.record(metric, float(size), subject=state, expected=float(y0))
