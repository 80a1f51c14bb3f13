"""The solution that others are judged by: a closed form, or the reference solver."""

from dataclasses import dataclass

import numpy as np

from fracbench.core.errors import InputError
from fracbench.core.model import Array
from fracbench.numerics.capabilities import heeded_by, refusal, unmet_need
from fracbench.numerics.collocation.recent_passes import reusing_passes
from fracbench.variants.posed import PosedVariant

CLOSED_FORM = "closed form"
REFERENCE_RTOL = 1e-12
_FALLBACK_RTOLS = (1e-9, 1e-6)
_ROUNDING = 2e-14
_POINTS_FOR_PEAKS = 201


class NoReference(InputError):
    """Nothing can judge this problem."""


@dataclass(frozen=True)
class Reference:
    t: Array
    y: Array
    peak: Array  # each state's largest magnitude over the whole span
    accuracy: float  # relative to the peaks
    source: str  # CLOSED_FORM, or a solver's name

    def errors(self, y: Array) -> Array:
        """The error at each time, of the state that is worst relative to its peak."""
        return (np.abs(y - self.y) / self.peak[:, None]).max(axis=0)

    def resolves(self, error: float) -> bool:
        return error > 10 * self.accuracy


def reference_at(posed: PosedVariant, times: Array) -> Reference:
    problem = posed.problem
    overview = np.linspace(*problem.t_span, _POINTS_FOR_PEAKS)
    t, where = np.unique(np.append(times, overview), return_inverse=True)
    # A closed form knows its model's delays, but of further needs only those that it declares.
    heeded = "delays", *heeded_by(problem.model.exact)
    applies = not unmet_need(problem, heeded) and problem.past is None
    y = problem.model.exact(problem, t) if problem.model.exact and applies else None
    if y is None:
        y, accuracy = _solved(posed, t)
        source = posed.reference.name
    else:
        y, accuracy, source = np.asarray(y, dtype=float), _ROUNDING, CLOSED_FORM
        if y.shape != (len(problem.y0), len(t)) or not np.isfinite(y).all():
            raise NoReference("the model's closed form must be finite, of shape (states, times)")
    peak = np.abs(y).max(axis=1)
    peak[peak == 0] = peak.max() or 1.0
    return Reference(times, y[:, where[: len(times)]], peak, accuracy, source)


def _solved(posed: PosedVariant, t: Array) -> tuple[Array, float]:
    if reason := refusal(posed.reference, posed.problem):
        raise NoReference(f"no reference: {posed.reference.name} {reason}")
    for rtol in (REFERENCE_RTOL, *_FALLBACK_RTOLS):
        with reusing_passes():
            solution = posed.solve(posed.reference, rtol, t)
        if solution.success:
            return solution.y, max(solution.error_estimate or 0.0, _ROUNDING)
    raise NoReference(f"no reference: {solution.message}")
