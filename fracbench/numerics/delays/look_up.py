"""f(t, y) of a problem with delays: the model's rhs, with the delayed states from the record."""

import numba
import numpy as np

from fracbench.core.model import Array
from fracbench.equations.compiled.addresses import array_at, call_at
from fracbench.equations.compiled.jit import DELAYS, inlined, kernel, lean
from fracbench.numerics.delays.record import (
    COUNT,
    END,
    EXTENDED,
    HANDLE,
    HEADER,
    LATEST,
    LATEST_TIME,
    LENGTH,
    MARGIN,
    NODES,
    ORIGIN,
    OTHER,
    PAST,
    RAMP,
    RECORDS,
    START,
    VALUES,
    WIDTH,
    row_address,
)

# p starts with these. Each delay then has the times to which it takes the segment's start and end,
# or NaN if it is 0. The model's own p follows.
_RHS, _INDEX, _INDEX_LENGTH, _DELAYS, _SEGMENT_START, _WINDOWS = range(6)
_STRIDES = 4  # rows that a cursor walks before it bisects


@kernel(DELAYS)
def delayed_rhs(t: float, y: Array, p: Array, dy: Array) -> None:
    _slopes(t, y, p, dy)


@lean
def _slopes(t: float, y: Array, p: Array, dy: Array) -> None:
    index = array_at(int(p[_INDEX]), int(p[_INDEX_LENGTH]))
    states, delays = len(y), int(p[_DELAYS])
    extended = index[HEADER + EXTENDED * states : len(index) - delays]
    for i in range(states):
        extended[i] = y[i]
    for k in range(delays):
        z = extended[(k + 1) * states : (k + 2) * states]
        first, last = p[_WINDOWS + 2 * k], p[_WINDOWS + 2 * k + 1]
        if np.isnan(first):
            for i in range(states):
                z[i] = y[i]
            continue
        then = first + (t - p[_SEGMENT_START])
        # At the ends of the window y may jump, and the side that counts is the inner one.
        margin = index[MARGIN] + 2.3e-16 * abs(then) + 1e-300
        side = max(min(then, last - margin), first + margin)
        if side > index[LATEST_TIME]:
            _within_the_step(index, then, t, y, z)
        elif side > index[START]:
            _recall(index, len(index) - 1 - k, then, side, z)
        else:
            _past(index, min(then, side), z)
        if abs(then - index[START]) < index[RAMP]:
            _spread_jump(index, len(index) - 1 - k, then, z)
    call_at(int(p[_RHS]), t, extended, p[_WINDOWS + 2 * delays :], dy)


@lean
def _within_the_step(index: Array, then: float, t: float, y: Array, z: Array) -> None:
    """A delay shorter than the step: on the line to the y that the solver is trying."""
    latest, since = index[HEADER + LATEST * len(y) :], index[LATEST_TIME]
    share = (then - since) / (t - since) if t > then > since else 0.0
    for i in range(len(y)):
        z[i] = latest[i] + share * (y[i] - latest[i])


@inlined
def _recall(index: Array, cursor: int, then: float, side: float, z: Array) -> None:
    """y(then), from the row that holds `side`."""
    states = len(z)
    row = array_at(row_address(index, _find(index, cursor, side)), int(index[WIDTH]))
    x = min(max(1 - (row[END] - (then - row[ORIGIN])) / row[LENGTH], 0.0), 1.0)
    count = int(row[NODES])
    if count == 0:
        for i in range(states):
            z[i] = row[VALUES + i] + x * (row[VALUES + states + i] - row[VALUES + i])
        return
    # As a change from the last node, so that a constant stays exactly that.
    total = 0.0
    for i in range(states):
        z[i] = 0.0
    for k in range(count):
        weight = row[VALUES + count + k] / (x - row[VALUES + k] + 1e-100)
        total += weight
        for i in range(states):
            values = VALUES + (2 + i) * count
            z[i] += weight * (row[values + k] - row[values + count - 1])
    for i in range(states):
        z[i] = row[VALUES + (3 + i) * count - 1] + z[i] / total


@inlined
def _find(index: Array, cursor: int, t: float) -> int:
    """The first row that ends no earlier than t, or the last."""
    low, high = 0, int(index[COUNT]) - 1
    number, strides = min(int(index[cursor]), high), 0
    while low < high:
        row = array_at(row_address(index, number), np.int64(VALUES))
        if t - row[ORIGIN] > row[END]:
            low = guess = number + 1
        else:
            high, guess = number, number - 1
        strides += 1
        number = guess if strides < _STRIDES else (low + high) // 2
    index[cursor] = number = min(low, int(index[COUNT]) - 1)
    return number


@inlined
def _past(index: Array, t: float, z: Array) -> None:
    if index[HANDLE]:
        _call_past(int(index[HANDLE]), t)
    past = index[HEADER + PAST * len(z) :]
    for i in range(len(z)):
        z[i] = past[i]


@lean
def _spread_jump(index: Array, cursor: int, then: float, z: Array) -> None:
    """Where the grid misses the jump at the start, a sample takes the mean over its step. The
    solution then changes continuously with the delay, as a fit needs."""
    other = index[HEADER + OTHER * len(z) :][: len(z)]
    share = abs(then - index[START]) / index[RAMP]
    if then > index[START]:
        _past(index, np.nextafter(index[START], -np.inf), other)
    elif index[COUNT]:
        _recall(index, cursor, index[START], index[START], other)
    else:
        other = index[HEADER + LATEST * len(z) :]
    for i in range(len(z)):
        z[i] += 0.5 * (1 - share) * (other[i] - z[i])


@kernel(DELAYS)
def _call_past(handle: int, t: float) -> None:
    with numba.objmode():
        _past_in_python(handle, t)


def _past_in_python(handle: int, t: float) -> None:
    record = RECORDS[handle]
    record.vector(PAST)[:] = record.first.past_at(t)
