"""The lanes' history: each member's weights, and the modes that carry its past."""

from typing import Any

from fracbench.core.model import Array
from fracbench.equations.compiled.jit import inlined, lean
from fracbench.equations.compiled.lanes import LANES
from fracbench.numerics.batch.layout import Batch, Workspace
from fracbench.numerics.batch.vectors import load, spread, store
from fracbench.numerics.batch.weight_tables import EXCESS, FIRST_MODE, PREDICTOR, RULE, Tables
from fracbench.numerics.fixed_step.instability_signs import POWER


@lean
def set_weights(members: Any, h: float, batch: Batch, tables: Tables, space: Workspace) -> int:
    """Returns how many modes these members need."""
    series, terms, weights = tables.series, space.terms, space.weights
    used = 1
    for lane in range(LANES):
        for order in batch.order[members[lane]]:
            used = used if order == 1 else len(tables.decay)
    for row in range(len(weights)):
        for lane in range(LANES):
            order = batch.order[members[lane], row]
            terms[0, lane], terms[1, lane] = h**order, 2 * order - 1
        for i in range(len(batch.row)):
            if batch.row[i] == row:
                store(space.watch, (POWER, i), load(terms, 0))
        x = load(terms, 1)
        store(terms, 1, x * load(terms, 0))
        for j in range(2, len(terms)):
            store(terms, j, 2 * x * load(terms, j - 1) - load(terms, j - 2))
        for part in range(3):
            for entry in range(FIRST_MODE + used):
                total = spread(0.0)
                for j in range(len(terms)):
                    total += series[part, entry, j] * load(terms, j)
                store(weights, (row, part, entry), total)
    return used


@lean
def set_excess(used: int, tables: Tables, space: Workspace) -> None:
    """The gains of the excess decay in place, since nothing needs them afterwards."""
    weights, excess = space.weights, space.excess
    for row in range(len(weights) if excess.shape[1] else 0):
        store(excess, (row, 1), load(weights, (row, EXCESS, 1)))
        alive = used
        for lag in range(FIRST_MODE, excess.shape[1]):
            total = spread(0.0)
            for m in range(alive):
                gain = load(weights, (row, EXCESS, FIRST_MODE + m))
                store(weights, (row, EXCESS, FIRST_MODE + m), tables.decay[m] * gain)
                total += gain
            store(excess, (row, lag), total)
            while lag - FIRST_MODE >= tables.lifetime[alive - 1]:
                alive -= 1


@inlined
def feed_modes(used: int, predicts: bool, decay: Array, row: Any, space: Workspace) -> None:
    """Feed in the last two samples, and sum for the next two steps.

    This is the hot loop. Two steps at a time halve its loads and stores, which leaves the
    multiply-adds as its limit.
    """
    modes, far, weights = space.modes, space.far, space.weights
    for i in range(len(row)):
        r, older, newer = row[i], load(space.previous, i), load(space.f, i)
        rule_0 = rule_1 = predictor_0 = predictor_1 = spread(0.0)
        for m in range(used):
            first = decay[m] * load(modes, (i, m)) + older
            second = decay[m] * first + newer
            store(modes, (i, m), second)
            gain = load(weights, (r, RULE, FIRST_MODE + m))
            rule_0 += gain * first
            rule_1 += gain * second
            if predicts:
                gain = load(weights, (r, PREDICTOR, FIRST_MODE + m))
                predictor_0 += gain * first
                predictor_1 += gain * second
        start = load(space.y0, i)
        store(far, (i, 0, RULE), start + rule_0)
        store(far, (i, 1, RULE), start + rule_1)
        store(far, (i, 0, PREDICTOR), start + predictor_0)
        store(far, (i, 1, PREDICTOR), start + predictor_1)
