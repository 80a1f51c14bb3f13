"""Why a panel failed, where a shorter one would not help: f jumps, or is mostly rounding error."""

from typing import Any

import numpy as np

from fracbench.core.model import Array
from fracbench.equations.compiled.jit import lean
from fracbench.numerics.collocation.workspace import CALLS, Panel

_ULP = 2.3e-16  # adding half this share of a number moves it to the next
_SPREAD = 3.0  # y at the nodes is off by more than one place, in either direction
STEADY, SHAKY, RANDOM = range(3)


@lean
def jump_in_time(
    rhs: Any, p: Array, panel: Panel, tolerance: float, a: float
) -> tuple[float, float]:
    """Neighbouring times from a to the panel's end between which f jumps, or NaN."""
    b = panel.times[-1]
    if b - a < 1e3 * _ULP * max(abs(a), abs(b)):
        return np.nan, np.nan
    for i in range(len(panel.y)):
        panel.work[4, i] = 0.0
    return _bisect(rhs, p, panel, tolerance, a, b, np.nan)


@lean
def switches_on_state(rhs: Any, p: Array, panel: Panel, tolerance: float, t: float) -> bool:
    """Whether f jumps with y: on the way to the panel's end, or along its first slope."""
    direction = panel.work[4]
    for way in range(2):
        for i in range(len(direction)):
            along = 2 * panel.power[i] * panel.f_start[i]
            direction[i] = along if way else panel.y[i, -1] - panel.y_start[i]
        if not np.isnan(_bisect(rhs, p, panel, tolerance, 1.0, 2.0, t)[0]):
            return True
    return False


@lean
def _bisect(
    rhs: Any, p: Array, panel: Panel, tolerance: float, a: float, b: float, fixed_t: float
) -> tuple[float, float]:
    """Follow the half over which f changes more, for as long as that change does not shrink.

    [a, b] holds times if `fixed_t` is NaN, and else multiples of the direction in work[4].
    """
    left, right, middle = panel.work[0], panel.work[1], panel.work[2]
    _slopes_at(rhs, p, panel, a, fixed_t, left)
    _slopes_at(rhs, p, panel, b, fixed_t, right)
    change = most = _distance(panel, tolerance, left, right)
    for _ in range(200):
        if not change > max(1.0, 0.3 * most):
            break
        half = a + (b - a) / 2
        if not a < half < b:
            return a, b
        _slopes_at(rhs, p, panel, half, fixed_t, middle)
        before = _distance(panel, tolerance, left, middle)
        after = _distance(panel, tolerance, middle, right)
        if before > after:
            b, change, right, middle = half, before, middle, right
        else:
            a, change, left, middle = half, after, middle, left
        most = max(most, change)
    return np.nan, np.nan


@lean
def _slopes_at(rhs: Any, p: Array, panel: Panel, x: float, fixed_t: float, f: Array) -> None:
    for i in range(len(f)):
        panel.point[i] = panel.y_start[i] + (x - 1) * panel.work[4, i]
    rhs(x if np.isnan(fixed_t) else fixed_t, panel.point, p, f)
    panel.counts[CALLS] += 1


@lean
def _distance(panel: Panel, tolerance: float, f: Array, g: Array) -> float:
    """What the difference would do to y over the panel, in allowed errors."""
    distance = 0.0
    for i in range(len(f)):
        allowed = panel.floor[i] + tolerance * abs(panel.y_start[i]) + 1e-200
        difference = abs(f[i] - g[i]) - 1e-14 * panel.terms[i]
        reach = max(panel.power[i], panel.carry[i] * (panel.times[-1] - panel.times[0]))
        distance = max(distance, reach * difference / allowed)
    return distance


@lean
def measure_jitter(rhs: Any, p: Array, panel: Panel, node: int, last: float) -> int:
    """Fill `jitter` and `shaken` where rounding t and y moves f more than J explains, as in
    (y − c)^(1/6) near c. SHAKY if any of it matters."""
    t, f, moved = panel.times[node], panel.work[0], panel.work[1]
    for i in range(len(f)):
        panel.point[i], panel.shaken[i] = panel.y[i, node], 0.0
    rhs(t, panel.point, p, f)
    panel.counts[CALLS] += 1
    matters = False
    for _ in range(2):  # the second time, one state's jitter reaches the others
        for i in range(len(f)):
            panel.point[i] = panel.y[i, node] + 0.5 * _ULP * abs(panel.y[i, node]) + panel.shaken[i]
        rhs(min(t + 0.5 * _ULP * abs(t), last), panel.point, p, moved)
        panel.counts[CALLS] += 1
        for i in range(len(f)):
            if panel.shaken[i] == 0:
                jitter = _SPREAD * abs(moved[i] - f[i])
                unexplained = 3e-14 * (panel.terms[i] + abs(f[i])) < jitter < np.inf
                panel.jitter[i] = jitter if unexplained else 0.0
                damping = 1 + panel.power[i] * abs(panel.decay[i])
                panel.shaken[i] = panel.power[i] * panel.jitter[i] / damping
            matters |= panel.shaken[i] > 1e-3 * panel.allowed[i]
            matters |= panel.jitter[i] > 1e-6 * abs(f[i])
        if not matters:
            return STEADY
    for i in range(len(f)):
        panel.point[i] = panel.y[i, node]
    rhs(t, panel.point, p, moved)
    panel.counts[CALLS] += 1
    for i in range(len(f)):
        gap = abs(moved[i] - f[i])
        if gap > 1e-6 * (panel.terms[i] + abs(f[i])) and panel.power[i] * gap > panel.allowed[i]:
            return RANDOM
    return SHAKY
