"""`instability_signs.observe` for all the lanes at once, so that they flag what `solve` would."""

from fracbench.core.model import Array
from fracbench.equations.compiled.jit import inlined
from fracbench.numerics.batch.vectors import if_above, larger, load, store
from fracbench.numerics.fixed_step.instability_signs import (
    BRIEF_SHARE,
    BRIEF_STEPS,
    CHANGE,
    EXCESS,
    NOISE,
    PATH,
    POWER,
    SAFE,
    STREAK,
    TURNS,
    F,
    Y,
    share_of_step,
)


@inlined
def observe(watch: Array, n: int, y: Array, f: Array) -> None:
    share = share_of_step(n)
    if share < 0:
        return
    for i in range(len(y)):
        value, slope = load(y, i), load(f, i)
        change, bend = value - load(watch, (Y, i)), slope - load(watch, (F, i))
        store(watch, (Y, i), value)
        store(watch, (F, i), slope)
        if share:
            excess = load(watch, (POWER, i)) * abs(bend) - SAFE * abs(change)
            size, noise = larger(abs(change), excess), NOISE * abs(value)
            weight, last = if_above(size, noise, share, 0.0), load(watch, (CHANGE, i))
            latest = if_above(size, noise, change, last)
            streak = if_above(excess, 0.0, load(watch, (STREAK, i)) + weight, 0.0)
            counted = weight * if_above(streak, BRIEF_STEPS, 1.0, BRIEF_SHARE)
            store(watch, (STREAK, i), streak)
            store(watch, (EXCESS, i), load(watch, (EXCESS, i)) + counted * larger(excess, 0.0))
            store(watch, (PATH, i), load(watch, (PATH, i)) + weight * abs(change))
            store(watch, (TURNS, i), load(watch, (TURNS, i)) + if_above(0.0, latest * last, 1, 0))
            store(watch, (CHANGE, i), latest)
