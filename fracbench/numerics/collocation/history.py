"""All finished panels as decaying modes, so that a panel costs the same however late it comes.

Panel lengths and decay rates are both powers of exp(SPACING). Their products are then too,
and every exponential that a step needs stands in one table.

Above order 1 the modes hold I^(ν−1) of F = ∫f, whose kernel decays.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fracbench.core.model import Array
from fracbench.equations.compiled.jit import (
    COLLOCATION,
    allocating,
    dot,
    inlined,
    kernel,
    lean,
    summing,
)
from fracbench.numerics.collocation.basis import Basis, radau_basis
from fracbench.numerics.exponentials import SPACING, amplitudes, decay_rates

SHORTEST_PANEL = 1e-30  # of the span
_LADDER_REACH = 330  # the table covers rate × length from exp(−92) to exp(92)
_NEGLIGIBLE = 40.0  # exp(−40) is 4e-18
_SPARE_MODES = 8  # enough for a next panel ten times shorter
_BELOW_ROUNDING = 140  # exp(−140·SPACING) is 1e-17


class Decay(NamedTuple):
    """What a panel does to modes, for each z = rate × length."""

    at_nodes: Array  # (nodes, z): exp(−z·node)
    loss: Array  # (z,): 1 − exp(−z)
    moments: Array  # (nodes + 1, z): ∫ exp(−z(1 − x)) P_k(2x − 1) dx over [0, 1]


class History(NamedTuple):
    rates: Array
    lowest: int  # rates[1] = exp(lowest·SPACING); rates[0] = 0
    kind: Any  # each state's row in the next two: those of one order share it
    amplitude: Array  # (kinds, rates)
    rise: Array  # (kinds, nodes): node^(ν−1)/Γ(ν)
    modes: Array  # (states, rates)
    integral: Array  # F at the end of the last panel
    series: Array  # (states, nodes + 1): of the last panel, times its length
    fed: Array  # working storage
    ready: Any  # how many modes are up to date, and the last panel's column


@cache
def ladder_decay(count: int) -> Decay:
    return decay_table(
        radau_basis(count), np.exp(SPACING * np.arange(-_LADDER_REACH, _LADDER_REACH)), 1.0
    )


@inlined
def ladder_column(history: History, rung: int) -> int:
    """Where rates[1] stands in `ladder_decay`, for a panel of length exp(rung·SPACING)."""
    return _LADDER_REACH + history.lowest + rung


@kernel(COLLOCATION)
def decay_table(basis: Basis, rates: Array, h: float) -> Decay:
    count = len(basis.nodes)
    table = Decay(
        np.zeros((count, len(rates))), np.zeros(len(rates)), np.zeros((count + 1, len(rates)))
    )
    for m in range(len(rates)):
        z = rates[m] * h
        for k in range(count):
            if z * basis.nodes[k] < _NEGLIGIBLE:
                table.at_nodes[k, m] = math.exp(-z * basis.nodes[k])
        table.loss[m] = -math.expm1(-z) if z < _NEGLIGIBLE else 1.0
        # The moments are scaled Bessel functions, with i[k+1] = i[k−1] − (4k + 2)/z · i[k].
        moments, inverse = table.moments[:, m], 1 / z
        moments[0] = table.loss[m] * inverse
        if z > _NEGLIGIBLE + count * count:  # only then is the recurrence stable upwards
            moments[1] = moments[0] * (1 - 2 * inverse)
            for k in range(1, count):
                moments[k + 1] = moments[k - 1] - (4 * k + 2) * inverse * moments[k]
        else:
            ratio = 0.0
            for k in range(count + 4 + int(5 * math.sqrt(z)), 0, -1):
                ratio = 1 / ((4 * k + 2) * inverse + ratio)
                if k <= count:
                    moments[k] = ratio
            for k in range(count):
                moments[k + 1] *= moments[k]
    return table


@allocating
def new_history(basis: Basis, order: Array, kind: Any, kinds: int, span: float) -> History:
    rates, lowest = decay_rates(basis.nodes[0] * SHORTEST_PANEL * span, span)
    amplitude, rise = np.zeros((kinds, len(rates))), np.zeros((kinds, len(basis.nodes)))
    for i in range(len(order)):
        if rise[kind[i], 0] == 0:
            row = amplitudes(order[i] - 1 if order[i] > 1 else order[i], rates)
            for m in range(len(rates)):
                amplitude[kind[i], m] = row[m]
            for k in range(len(basis.nodes)):
                rise[kind[i], k] = basis.nodes[k] ** (order[i] - 1) / math.gamma(order[i])
    modes, integral = np.zeros((len(order), len(rates))), np.zeros(len(order))
    series, fed = np.zeros((len(order), len(basis.nodes) + 1)), np.zeros(len(rates))
    ready = np.zeros(2, dtype=np.int64)
    ready[0] = len(rates)
    return History(rates, lowest, kind, amplitude, rise, modes, integral, series, fed, ready)


@inlined
def _alive(history: History, basis: Basis, h: float) -> int:
    """How many modes last until the first node of a panel."""
    alive = int(math.log(_NEGLIGIBLE / (h * basis.nodes[0])) / SPACING) - history.lowest + 2
    return min(alive, len(history.rates))


@inlined
def catch_up(history: History, basis: Basis, ladder: Decay, order: Array, h: float) -> None:
    """Fast modes know only the last panel, so they are fed only when a short one needs them."""
    alive = _alive(history, basis, h)
    if alive > history.ready[0]:
        _feed(history, ladder, history.ready[1], order, history.ready[0], alive)
        history.ready[0] = alive


@inlined
def recall(
    history: History, basis: Basis, decay: Decay, column: int, order: Array, h: float, past: Array
) -> None:
    """Fill `past` with what all finished panels add to each state at each node of the next."""
    nodes, alive = len(basis.nodes), _alive(history, basis, h)
    for i in range(len(order)):
        modes, lasting = history.modes[i][1:alive], history.modes[i, 0]
        for k in range(nodes):
            past[i, k] = lasting
            if order[i] % 1 != 0:
                past[i, k] += dot(modes, decay.at_nodes[k][column:])
        if order[i] > 1:
            factor = history.integral[i] * h ** (order[i] - 1)
            for k in range(nodes):
                past[i, k] += factor * history.rise[history.kind[i], k]


@inlined
def absorb(
    history: History, basis: Basis, decay: Decay, column: int, order: Array, h: float, f: Array
) -> None:
    """Add a finished panel, given f at its nodes."""
    count = len(basis.nodes)
    for i in range(len(order)):
        series = history.series[i]
        for k in range(count + 1):
            series[k] = 0.0
        for k in range(count):
            coefficient = dot(basis.to_series[k], f[i])
            if order[i] <= 1:
                series[k] = coefficient
            elif k == 0:
                series[0] = history.integral[i] + h * coefficient / 2
                series[1] = h * coefficient / 2
                history.integral[i] += h * coefficient
            else:
                series[k + 1] += h * coefficient / (4 * k + 2)
                series[k - 1] -= h * coefficient / (4 * k + 2)
        for k in range(count + 1):
            series[k] *= h
        history.modes[i, 0] += history.amplitude[history.kind[i], 0] * series[0]
    end = len(history.rates)
    if column > 0:  # on the ladder, whose table will still be there
        end = min(_alive(history, basis, h) + _SPARE_MODES, end)
    _feed(history, decay, column, order, 1, end)
    history.ready[0], history.ready[1] = end, column


@lean
def forget(history: History, state: int) -> None:
    for m in range(len(history.rates)):
        history.modes[state, m] = 0.0
    for k in range(history.series.shape[1]):
        history.series[state, k] = 0.0


@summing
def _feed(history: History, decay: Any, column: int, order: Array, first: int, end: int) -> None:
    """Bring the modes from `first` to `end` past the panel in `series`."""
    at, fed = column + first - 1, history.fed[: end - first]
    loss = decay.loss[at:]
    for i in range(len(order)):
        if order[i] % 1 == 0:
            continue
        series, moments = history.series[i], decay.moments[0][at:]
        coefficient = series[0]
        for m in range(len(fed)):
            fed[m] = coefficient * moments[m]
        for k in range(1, len(series)):
            # Moment k is below z^k, which for slow modes is lost in rounding.
            skip = max(_LADDER_REACH - _BELOW_ROUNDING // k - at, 0) if column > 0 else 0
            rest, moments, coefficient = fed[skip:], decay.moments[k][at + skip :], series[k]
            for m in range(len(rest)):
                rest[m] += coefficient * moments[m]
        modes, amplitude = history.modes[i][first:], history.amplitude[history.kind[i]][first:]
        for m in range(len(fed)):
            modes[m] += amplitude[m] * fed[m] - loss[m] * modes[m]
