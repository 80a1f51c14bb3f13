"""scale·t^power·f(t, y) at a clock's time t, as a kernel that serves every model."""

import numpy as np

from fracbench.core.model import Array
from fracbench.core.problem import Segment
from fracbench.equations.compiled.addresses import call_at
from fracbench.equations.compiled.jit import CHANGE_OF_TIME, kernel, lean
from fracbench.numerics.operators.rescaled.clock import Clock, time_at

# p starts with these. Then come a scale and a power for each state, and the model's own p.
_ADDRESS, _START, _LENGTH, _ANCHOR, _GROWTH, _RHO, _FIRST, _LAST, _IN_PLACE_OF_0 = range(9)
_HEADER = 9

_time_at = lean(time_at)


def header(address: int, clock: Clock, segment: Segment, in_place_of_0: float) -> Array:
    span = clock.start, clock.end - clock.start
    return np.array([address, *span, *clock.constants, segment.first, segment.last, in_place_of_0])


@kernel(CHANGE_OF_TIME)
def rescaled_rhs(s: float, y: Array, p: Array, dy: Array) -> None:
    _slopes(s, y, p, dy)


@lean
def _slopes(s: float, y: Array, p: Array, dy: Array) -> None:
    t, states = s, len(y)
    if p[_RHO] != 1:
        t = _time_at(max(s - p[_START], 0.0) / p[_LENGTH], p[_ANCHOR], p[_GROWTH], p[_RHO])
        t = min(max(t, p[_FIRST]), p[_LAST])
    for i in range(states):
        dy[i] = 0.0
    call_at(int(p[_ADDRESS]), t, y, p[_HEADER + 2 * states :], dy)
    power, weight = 0.0, 1.0
    for i in range(states):
        if p[_HEADER + states + i] != power:
            power = p[_HEADER + states + i]
            weight = (t if t > 0 else p[_IN_PLACE_OF_0]) ** power
        dy[i] *= p[_HEADER + i] * weight
