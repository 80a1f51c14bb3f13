"""The error of a solved panel, from how fast the Legendre series of y and f fall off."""

import math

from fracbench.core.model import Array
from fracbench.equations.compiled.jit import dot, inlined, lean
from fracbench.numerics.collocation.basis import Basis
from fracbench.numerics.collocation.workspace import Panel


@inlined
def set_carry(panel: Panel, order: Array, remaining: float) -> None:
    """Above order 1, an error in ∫f is one of the slope, and grows until it is pulled back."""
    for i in range(len(order)):
        if order[i] > 1:
            reach = remaining
            if panel.decay[i] > 0:
                reach = min(reach, panel.decay[i] ** (-1 / order[i]))
            panel.carry[i] = reach ** (order[i] - 1)


@inlined
def allowed_later(panel: Panel, i: int, tolerance: float) -> float:
    """What an error may grow to, by when a state that starts at zero has grown too."""
    return panel.allowed[i] + 1e3 * tolerance * panel.scale[i]


@inlined
def excess_error(
    panel: Panel,
    basis: Basis,
    order: Array,
    h: float,
    tolerance: float,
    position: float,  # of the panel's start in its stretch, as a share of the span
) -> float:
    """The largest ratio of estimated to allowed error. Fills `error` with the estimates."""
    worst, error = 0.0, panel.error
    for i in range(len(order)):
        y = panel.y[i]
        tail = max(abs(dot(basis.to_series[-1], y)), 0.1 * abs(dot(basis.to_series[-2], y)))
        # The gap before the first node may hide a layer or a jump; the last panel's end shows it.
        gap = abs(dot(basis.to_start, y) - panel.y_start[i]) - 2 * panel.inherited[i]
        error[i], hidden = max(tail, 1.2 * gap), 0.0
        if position > 1e-12 and order[i] > 0.8:
            jump = abs(dot(basis.to_start, panel.f[i]) - panel.f_start[i])
            hidden = 0.1 * jump * basis.nodes[0] / (1 + panel.power[i] * panel.stiffness[i])
            error[i] = max(error[i], hidden * panel.power[i])
        worst = max(worst, error[i] / (panel.allowed[i] + panel.shaken[i]))
        if order[i] > 1:
            mean = max(hidden, _error_of_mean(basis, panel.f[i]))
            mean -= panel.jitter[i] + 1e-15 * panel.terms[i]
            worst = max(worst, mean * h * panel.carry[i] / allowed_later(panel, i, tolerance))
    return worst


@lean
def _error_of_mean(basis: Basis, f: Array) -> float:
    """Radau's quadrature first misses the term of twice the degree: extrapolate the series."""
    half = len(f) // 2
    middle = max(abs(dot(basis.to_series[half], f)), abs(dot(basis.to_series[half - 1], f)))
    tail = max(abs(dot(basis.to_series[-1], f)), 0.3 * abs(dot(basis.to_series[-2], f)))
    # Aliasing makes the series of t^s seem to fall some fifty times faster than it does.
    return tail * min(0.7, 50 * (tail / (middle + 1e-300)) ** 2)


@lean
def missed_at_start(basis: Basis, f: Array) -> float:
    """What the mean of f lacks before the first node, if f grows like a power towards 0."""
    if not abs(f[0]) > abs(f[1]) > 0:
        return 0.0
    power = math.log(abs(f[0] / f[1])) / math.log(basis.nodes[1] / basis.nodes[0])
    return abs(f[0]) * basis.nodes[0] * power / max(1 - power, 1e-3)
