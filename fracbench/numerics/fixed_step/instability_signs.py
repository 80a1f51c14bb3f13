"""Signs of instability that the time loop looks for as it goes, at no cost in calls of f.

A run that shows none is spared the examination in `step_too_long.py`. One sign is a state whose
h^ν·Δf outruns its Δy, as on D^ν y = λy once |λ|h^ν nears 1. The other is an oscillation with
too few steps to a period, to which an explicit rule may add a growth of its own.
"""

import math

import numpy as np

from fracbench.core.model import Array
from fracbench.equations.compiled.jit import lean

WATCHED = 8
Y, F, CHANGE, POWER, EXCESS, STREAK, PATH, TURNS = range(WATCHED)
_ALL_WATCHED, _STRIDE = 256, 7  # after so many steps, only one in an odd number is watched
SAFE = 0.8  # below every built-in rule's limit of |λ|h^ν
NOISE = 1e-9  # of a state: a smaller change may be rounding
# Δy also vanishes at every peak, but for a few steps only, so those count for less.
BRIEF_STEPS, BRIEF_SHARE = 3, 0.1
_MOST_EXCESS = 0.005  # of the distance that a state travels
_MOST_DRIFT = 0.2


def new_watch(y0: Array, order: Array, h: float) -> Array:
    """A row for each of the names above, and a column for each state."""
    watch = np.zeros((WATCHED, len(y0)))
    watch[Y], watch[POWER] = y0, h**order
    return watch


@lean
def share_of_step(n: int) -> float:
    """How many steps this one stands for: 0 if it only precedes a watched one, −1 if not that."""
    if n <= _ALL_WATCHED:
        return 1.0
    return _STRIDE * (n % _STRIDE) if n % _STRIDE <= 1 else -1.0


@lean
def observe(watch: Array, n: int, y: Array, f: Array) -> None:
    share = share_of_step(n)
    if share < 0:
        return
    for i in range(len(y)):
        change = y[i] - watch[Y, i]
        excess = watch[POWER, i] * abs(f[i] - watch[F, i]) - SAFE * abs(change)
        watch[Y, i], watch[F, i] = y[i], f[i]
        if share and max(abs(change), excess) > NOISE * abs(y[i]):
            watch[STREAK, i] = watch[STREAK, i] + share if excess > 0 else 0.0
            counted = share if watch[STREAK, i] > BRIEF_STEPS else BRIEF_SHARE * share
            watch[EXCESS, i] += counted * max(excess, 0.0)
            watch[PATH, i] += share * abs(change)
            watch[TURNS, i] += change * watch[CHANGE, i] < 0
            watch[CHANGE, i] = change


def outruns(watch: Array) -> bool:
    """Whether a run that is not stable shows the first sign, and not an oscillation alone."""
    return not (watch[EXCESS] <= _MOST_EXCESS * watch[PATH]).all()


@lean
def looks_stable(watch: Array, steps: int, power: float) -> bool:
    """`power` is that of ωh in the error of one step."""
    for i in range(watch.shape[1]):
        if watch[EXCESS, i] > _MOST_EXCESS * watch[PATH, i]:
            return False
        turns = watch[TURNS, i]
        if turns >= 3 and steps * (math.pi * turns / steps) ** power > _MOST_DRIFT:
            return False
    return True
