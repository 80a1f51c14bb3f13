"""A model is written once, and must mean the same to Python, to numba and to mpmath."""

import mpmath
import numpy as np

from fracbench.conformance.findings import Failed, Skipped
from fracbench.conformance.model.sample_points import ModelSample, Point
from fracbench.core.model import Array
from fracbench.equations.compiled.machine_code import why_called_back
from fracbench.equations.compiled.system import system_for
from fracbench.equations.compiled.tier import COMPILED, in_tier
from fracbench.numerics import precise_form

_AGREEMENT = 1e-10  # of the size of a slope's terms
_DIGITS = 30


def compiled(sample: ModelSample) -> str:
    with in_tier(COMPILED):
        system, model = system_for(sample.problem()), sample.model
    if not system.compiled:
        raise Skipped(f"runs in plain Python, and so far more slowly: {why_called_back(model.rhs)}")
    for point in sample.points:
        dy = np.zeros(len(point.y))
        p = system.coefficients(point.problem, point.problem.segment_at(point.t))
        system.functions[0](point.t, point.with_delayed(point.y), p, dy)
        _compare("compiled", dy, point)
    return f"agrees with plain Python at {len(sample.points)} points"


def precise(sample: ModelSample) -> str:
    if sample.problem().delays:
        raise Skipped("a model with delays is solved in double precision only")
    rounding = []
    with mpmath.workdps(_DIGITS):
        for point in sample.points:
            form = precise_form(point.problem)
            slopes = form.f[0](mpmath.mpf(point.t), [mpmath.mpf(y) for y in point.y.tolist()])
            _compare("in mpmath", np.array(slopes, dtype=float), point)
            rounding += form.rounding
    if rounding:
        raise Skipped(f"is limited to double precision: {rounding[0]}")
    return f"agrees with plain Python at {len(sample.points)} points"


def _compare(form: str, dy: Array, point: Point) -> None:
    size = point.size if point.in_domain else np.abs(point.f)
    if len(wrong := np.flatnonzero(~(np.abs(dy - point.f) <= _AGREEMENT * size))):
        i = wrong[0]
        raise Failed(
            f"the slope of {point.problem.model.states[i]} is {point.f[i]:.12g} in plain Python "
            f"and {dy[i]:.12g} {form}, {point}"
        )
