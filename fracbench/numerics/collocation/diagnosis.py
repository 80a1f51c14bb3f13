"""What can be claimed of a pass: at which times, how accurately, and if not at all, why."""

from collections.abc import Callable

import numpy as np

from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.numerics.collocation.adaptive_pass import Pass
from fracbench.numerics.collocation.dense_output import UNRESOLVED
from fracbench.numerics.collocation.history import SHORTEST_PANEL
from fracbench.numerics.collocation.stalling import (
    PANEL_TOO_SHORT,
    STALLED,
    SWITCHING,
    TOO_MANY_PANELS,
    UNDEFINED,
    UNREPEATABLE,
)
from fracbench.numerics.delays.record import LENGTH, ORIGIN

_AFTER_A_JUMP = 1e-6  # of the span: its time is known to one rounding error, which shows this near
_AFTER_A_START = 1e-3  # of the span: so far, times that cannot be vouched for are left out
_CAUSES = {
    PANEL_TOO_SHORT: "no step is short enough at t = {t:.6g}: the solution blows up there, "
    "or f is singular and the time belongs in `breakpoints`",
    UNDEFINED: "f is not finite just after t = {t:.6g}: the solution blows up there, "
    "or leaves the domain of f",
    TOO_MANY_PANELS: "gave up at t = {t:.6g}: the mesh has grown past its limit",
    STALLED: "gave up at t = {t:.6g}: the steps stay near {h:.1g}, too short ever to reach the "
    "end; f is noisy there, or the solution oscillates that fast",
    SWITCHING: "f switches on the state near t = {t:.6g}: it is discontinuous in y, and the "
    "solution sticks to the threshold or cannot cross it within rtol. Smooth the switch, "
    "as with tanh, or take fixed steps",
    UNREPEATABLE: "gave up at t = {t:.6g}: f is random, or otherwise differs between calls with "
    "the same arguments. Take fixed steps",
}


def why_stopped(latest: Pass, t: float) -> str:
    start, h = latest.panels[-1, [ORIGIN, LENGTH]] if len(latest.panels) else (t, 0.0)
    cause = _CAUSES[latest.outcome].format(t=t, h=h)
    if latest.outcome in (STALLED, TOO_MANY_PANELS) and t - start < 1e-3 * abs(start):
        return f"{cause}. Rounding t makes a power of t − {start:g} noisy: loosen rtol"
    return cause


def why_inaccurate(problem: Problem, gap: float, unknown: float) -> str:
    start = f"the error is about {gap + unknown:.1g}, above rtol: "
    if unknown > gap:
        return start + (
            "f is too singular in t or in y, usually at the start, "
            "for double precision to resolve it"
        )
    span = problem.t_span[1] - problem.t_span[0]
    coarseness = np.spacing(np.abs(problem.t_span).max()) / span
    if coarseness > 1e-13 and gap < 100 * coarseness:
        return start + "t is too large beside the span for double precision; count it from 0"
    if gap < 1e-11:
        return start + "double precision allows no better on this problem"
    return start + (
        "the solutions at the tightest tolerances still differ by that much. The problem "
        "amplifies small errors, as chaos does, or f is noisy"
    )


def vouched_times(
    problem: Problem,
    latest: Pass,
    t: Array,
    rtol: float,
    effect_of_unknown: Callable[[Array], Array],
) -> tuple[Array, Array, float]:
    """Of the pass's own times, those to return; the times at which to compare it with another
    pass; and the largest error there that such a comparison cannot show."""
    wanted, span = problem.t_eval, problem.t_span[1] - problem.t_span[0]
    early = wanted is not None and any(0 < time - t[0] < UNRESOLVED * span for time in wanted[:2])
    doubt = latest.unknown.any() and _worst_effect(problem, latest, early) > 0.01 * rtol
    if not (early or latest.jumps or doubt):
        return t, t, 0.0
    times = t if wanted is None else np.union1d(t, wanted)
    unknown = effect_of_unknown(times) if doubt else np.zeros(len(times))
    origins = np.unique(latest.panels[:, ORIGIN])
    stretch = np.maximum(np.searchsorted(origins, times) - 1, 0)
    lag = (times - origins[stretch]) / span
    declared = np.isin(origins, [segment.start for segment in problem.segments])
    quiet = np.where(declared, 0.0, _AFTER_A_JUMP)
    doubtful = (unknown > rtol / 3) & (lag < _AFTER_A_START)
    np.maximum.at(quiet, stretch[doubtful], lag[doubtful])
    kept = (lag > quiet[stretch]) | (times == t[0]) | (times == t[-1])
    own = kept & np.isin(times, t)
    compared = own if wanted is None else own | np.isin(times, wanted)
    return times[own], times[compared], float(unknown[compared].max())


def _worst_effect(problem: Problem, latest: Pass, early: bool) -> float:
    """The order of magnitude of what the lost part of ∫f does where it hurts most."""
    span = problem.t_span[1] - problem.t_span[0]
    lag = np.where(problem.order < 1, SHORTEST_PANEL if early else UNRESOLVED, 1.0) * span
    return float((latest.unknown / latest.peak * lag ** (problem.order - 1)).max())
