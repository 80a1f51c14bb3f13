"""Keeps count of a pass's trials, and ends one that will never finish."""

from typing import Any

import numpy as np

from fracbench.core.model import Array
from fracbench.equations.compiled.jit import lean
from fracbench.numerics.collocation.roughness import switches_on_state
from fracbench.numerics.collocation.workspace import Panel
from fracbench.numerics.interrupt import let_threads_run

GOING, PANEL_TOO_SHORT, TOO_MANY_PANELS, STALLED, SWITCHING, UNDEFINED, UNREPEATABLE = range(7)
# The places in a tally. PROGRESS and LONGEST are shares of the span since the last review.
_TRIALS, _FAILURES, _SWITCHES, _PROGRESS, _LONGEST, TALLY = range(6)
_TRIALS_PER_REVIEW, _LEAST_PROGRESS = 20_000, 1e-5
_FAILURES_PER_INQUIRY = 8  # into whether f switches; a clean crossing fails some 25 panels
_SWITCHES_PER_REVIEW, _SLIDING = 25, 1e-4  # with no panel longer than this, y sticks to a threshold


@lean
def count_success(tally: Array, share: float) -> None:
    tally[_PROGRESS] += share
    tally[_LONGEST] = max(tally[_LONGEST], share)


@lean
def count_trial(tally: Array) -> int:
    tally[_TRIALS] += 1
    trials = np.int64(tally[_TRIALS])
    if trials % 64 == 0:
        let_threads_run()
    if trials % _TRIALS_PER_REVIEW == 0:
        if tally[_PROGRESS] < _LEAST_PROGRESS:
            return STALLED
        tally[_PROGRESS] = 0.0
    return GOING


@lean
def count_failure(
    tally: Array, most_switches: int, rhs: Any, p: Array, panel: Panel, tolerance: float, t: float
) -> int:
    tally[_FAILURES] += 1
    if tally[_FAILURES] % _FAILURES_PER_INQUIRY == 0 and switches_on_state(
        rhs, p, panel, tolerance, t
    ):
        tally[_SWITCHES] += 1
        if tally[_SWITCHES] % _SWITCHES_PER_REVIEW == 0:
            if tally[_SWITCHES] >= most_switches or tally[_LONGEST] < _SLIDING:
                return SWITCHING
            tally[_LONGEST] = 0.0
    return GOING
