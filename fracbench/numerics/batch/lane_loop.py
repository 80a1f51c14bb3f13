"""The compiled time loop of the explicit rules, with a member in each vector lane.

For another derivative, `roots` is given, and what the loop calls y and f are z and its slope.
"""

from typing import Any

import numpy as np

from fracbench.core.model import Array
from fracbench.equations.compiled.jit import BATCH_LOOP, inlined, kernel, lean
from fracbench.equations.compiled.lanes import LANES
from fracbench.numerics.batch.lane_history import feed_modes, set_excess, set_weights
from fracbench.numerics.batch.lane_inversion import Roots, begin, find
from fracbench.numerics.batch.lane_jacobian import fill_by_differences
from fracbench.numerics.batch.lane_signs import observe
from fracbench.numerics.batch.layout import (
    NOT_FINITE,
    ROUGH,
    STABLE,
    SWINGING,
    Batch,
    TimeSteps,
    Workspace,
)
from fracbench.numerics.batch.vectors import (
    call_lanes,
    load,
    release_gil,
    spread,
    store,
    take_gil,
)
from fracbench.numerics.batch.weight_tables import PREDICTOR, RULE, Tables
from fracbench.numerics.fixed_step.instability_signs import POWER, TURNS, F, Y, looks_stable


@inlined
def _slopes(
    t: float, out: Array, jumped: bool, batch: Batch, space: Workspace, roots: Roots | None
) -> None:
    if roots is None:
        call_lanes(batch.rhs, t, space.y, space.p, out)
    else:
        find(batch.rhs, t, space.y, space.p, out, roots, jumped)


@inlined
def _sum_the_past(
    n: int, opened: int, time_steps: TimeSteps, batch: Batch, space: Workspace
) -> None:
    """Leave in `space.y` the first value of step n."""
    weights, row, ahead = space.weights, batch.row, (n - 1) & 1
    for i in range(len(row)):
        latest, total = load(space.f, i), load(space.far, (i, ahead, RULE))
        store(space.previous, i, latest)
        if opened:
            total += load(space.jumps, (0, i)) * load(space.excess, (row[i], n))
        jumps = spread(0.0)  # the predictor shares these; see `jump_weights`
        for k in range(1, opened):
            lag = n - time_steps.last_steps[k - 1]
            jumps += load(space.jumps, (k, i)) * load(space.excess, (row[i], lag))
        total += jumps + load(weights, (row[i], RULE, 1)) * latest
        store(space.base, i, total)
        if batch.corrections:
            total = load(space.far, (i, ahead, PREDICTOR)) + jumps
            total += load(weights, (row[i], PREDICTOR, 1)) * latest
        store(space.y, i, total)


@inlined
def _correct(row: Any, space: Workspace) -> None:
    for i in range(len(row)):
        newest = load(space.weights, (row[i], RULE, 0)) * load(space.f, i)
        store(space.y, i, load(space.base, i) + newest)


@inlined
def _keep(members: Any, column: int, kept: Array, y: Array, roots: Roots | None) -> None:
    if roots is not None:
        y = roots.y
    for lane in range(LANES):
        member = np.uint64(members[lane])
        for i in range(len(y)):
            kept[member, i, np.uint64(column)] = y[i, lane]


@lean
def _enter_segment(
    members: Any, k: int, time_steps: TimeSteps, batch: Batch, space: Workspace, roots: Roots | None
) -> None:
    """Take its coefficients, and f at its start as the latest sample."""
    t = time_steps.windows[k, 0]
    for j in range(len(space.p)):
        for lane in range(LANES):
            space.p[j, lane] = batch.p[members[lane], k, j]
    if k == 0:
        if roots is not None:
            begin(members, batch.rhs, t, space.p, space.y0, roots)
        for i in range(len(space.y)):
            store(space.y, i, load(space.y0, i))
            store(space.watch, (Y, i), load(space.y0, i))
    if k < time_steps.openings:
        _slopes(t, space.base, True, batch, space, roots)
        for i in range(len(space.y)):
            store(space.jumps, (k, i), load(space.base, i) - load(space.f, i))
            store(space.f, i, load(space.base, i))
            store(space.watch, (F, i), load(space.base, i))


@lean
def _shifted_slopes(t: float, y: Array, out: Array, given: Any) -> None:
    _slopes(t, out, False, given[0], given[1], given[2])


@lean
def _probe(
    members: Any,
    n: int,
    t: float,
    time_steps: TimeSteps,
    batch: Batch,
    space: Workspace,
    roots: Roots | None,
) -> None:
    """Difference h^ν·J at step n, and keep it if it is the largest so far in its window."""
    y, J, states = space.y, space.jacobian, len(space.y)
    _slopes(t, space.f, False, batch, space, roots)
    given, size = (batch, space, roots), spread(0.0)
    fill_by_differences(_shifted_slopes, given, t, y, space.f, space.probe, J, 1e-7, 1e-3)
    for i in range(states):
        for j in range(states):
            store(J, (i, j), load(space.watch, (POWER, i)) * load(J, (i, j)))
    for i in range(states):  # a size that, like the eigenvalues, ignores the units of the states
        for j in range(states):
            size += abs(load(J, (i, j)) * load(J, (j, i)))
    windows, steps = batch.jacobians.shape[1], time_steps.last_steps[-1]
    window = (n - 1) * windows // steps
    opens = n == 1 or window != (n - 2) * windows // steps
    store(space.probe, 0, size)
    for lane in range(LANES):
        if opens or not space.probe[0, lane] <= space.stiffest[0, lane]:
            space.stiffest[0, lane] = space.probe[0, lane]
            for i in range(states):
                for j in range(states):
                    batch.jacobians[members[lane], window, i, j] = J[i, j, lane]


@lean
def _clear(members: Any, batch: Batch, space: Workspace) -> None:
    for i in range(len(batch.row)):
        for lane in range(LANES):
            space.y0[i, lane] = batch.y0[members[lane], i]
        store(space.f, i, 0.0)
        store(space.previous, i, 0.0)
        for m in range(space.modes.shape[1]):
            store(space.modes, (i, m), 0.0)
        for sign in range(len(space.watch)):
            store(space.watch, (sign, i), 0.0)


@lean
def _judge(members: Any, steps: int, batch: Batch, space: Workspace) -> None:
    for lane in range(LANES):
        member, total = members[lane], 0.0
        # The first mode never decays, so it still holds any NaN or infinity met on the way.
        for i in range(len(batch.row)):
            total += space.y[i, lane] + space.f[i, lane] + space.previous[i, lane]
            total += space.modes[i, 0, lane]
        stable = looks_stable(space.watch[:, :, lane], steps, 2.5 if batch.corrections else 2.0)
        turns = 0.0
        for i in range(len(batch.row)):
            turns = max(turns, space.watch[TURNS, i, lane])
        sign = SWINGING if turns >= 3 else ROUGH
        batch.state[member] = (STABLE if stable else sign) if np.isfinite(total) else NOT_FINITE


@lean
def _march_lanes(
    members: Any,
    time_steps: TimeSteps,
    batch: Batch,
    tables: Tables,
    space: Workspace,
    roots: Roots | None,
) -> None:
    _clear(members, batch, space)
    used = set_weights(members, time_steps.h, batch, tables, space)
    set_excess(used, tables, space)
    n, column = 0, 1
    for k in range(len(time_steps.last_steps)):
        _enter_segment(members, k, time_steps, batch, space, roots)
        if time_steps.keep[column - 1] == n:  # under another derivative, y has just jumped
            _keep(members, column - 1, batch.y, space.y, roots)
        opened = min(k + 1, time_steps.openings) if tables.has_excess else 0
        earliest, latest = time_steps.windows[k, 0], time_steps.windows[k, 1]
        while n < time_steps.last_steps[k]:
            n += 1
            if n & 1 and batch.corrections:
                feed_modes(used, True, tables.decay, batch.row, space)
            elif n & 1:
                feed_modes(used, False, tables.decay, batch.row, space)
            t = min(max(time_steps.start + n * time_steps.h, earliest), latest)
            _sum_the_past(n, opened, time_steps, batch, space)
            for _ in range(batch.corrections):
                _slopes(t, space.f, False, batch, space, roots)
                _correct(batch.row, space)
            if len(batch.jacobians):
                _probe(members, n, t, time_steps, batch, space, roots)
            _slopes(t, space.f, False, batch, space, roots)
            observe(space.watch, n, space.y, space.f)
            if time_steps.keep[column] == n:
                _keep(members, column, batch.y, space.y, roots)
                column += 1
    _judge(members, n, batch, space)


@kernel(BATCH_LOOP, main=True)
def march(
    groups: Any,
    time_steps: TimeSteps,
    batch: Batch,
    tables: Tables,
    space: Workspace,
    roots: Roots | None,
) -> None:
    """`groups` has a row of LANES members, which may repeat, for each pass through the span."""
    thread = 0 if batch.needs_gil else release_gil()
    for g in range(len(groups)):
        _march_lanes(groups[g], time_steps, batch, tables, space, roots)
    if thread:
        take_gil(thread)
