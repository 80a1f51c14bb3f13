"""Models with constant delays."""

import math
from typing import Any

import mpmath
import numpy as np

from fracbench import Model, Problem

_MOST_TERMS = 200


def decay_rhs(t: Any, y: Any, p: Any, dy: Any) -> None:
    dy[0] = p[0] * y[1]


def decay_exact(problem: Problem, t: np.ndarray) -> np.ndarray | None:
    """By the method of steps, y = y0·Σ rate^k·(t − (k − 1)τ)^(kν)/Γ(kν + 1), while the base is
    positive."""
    (tau,), nu, elapsed = problem.delays, float(problem.order[0]), t - problem.t_span[0]
    if problem.breakpoints or problem.dy0.any() or not 0 <= elapsed.max() < _MOST_TERMS * tau:
        return None
    rate, counts = problem.segments[0].params["rate"], range(1, int(elapsed.max() / tau) + 2)
    bases = np.maximum(elapsed - tau * np.arange(len(counts))[:, None], 0)
    powers = nu * np.array(counts)[:, None]
    with np.errstate(all="ignore"):
        logs = powers * np.log(bases) - [[math.lgamma(k * nu + 1)] for k in counts]
        terms = rate ** np.array(counts, float)[:, None] * np.exp(logs)
        digits = (logs + np.log(abs(rate)) * np.array(counts)[:, None]).max(axis=0) / math.log(10)
    y = 1 + terms.sum(axis=0)
    # Where the terms cancel, more digits are needed.
    for i in np.flatnonzero(~(np.abs(terms).sum(axis=0) < 10)):
        with mpmath.workdps(25 + int(digits[i])):
            x, order = mpmath.mpf(float(elapsed[i])), mpmath.mpf(nu)
            y[i] = 1 + mpmath.fsum(
                mpmath.mpf(rate) ** k
                * max(x - (k - 1) * mpmath.mpf(tau), 0) ** (k * order)
                / mpmath.gamma(k * order + 1)
                for k in counts
            )
    return problem.y0[0] * y[None]


DELAYED_DECAY = Model(
    name="delayed-decay",
    summary="D^ν y = rate·y(t − tau), whose solution is a finite sum of powers",
    states=("y",),
    params={"rate": -1.0, "tau": 1.0},
    y0=(1.0,),
    delays=("tau",),
    rhs=decay_rhs,
    exact=decay_exact,
)
