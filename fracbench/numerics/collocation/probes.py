"""Looks between a panel's nodes for a pulse or a bump that all of them have missed.

The probes lie on one grid for the whole span, so a shorter panel meets the same ones again.
At each, f along the panel's solution is compared with the polynomial that stands for it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fracbench.core.model import Array
from fracbench.equations.compiled.jit import allocating, dot, inlined, lean, summing
from fracbench.numerics.collocation.basis import Basis
from fracbench.numerics.collocation.newton_matrix import NO_FACTORS, apply_factors
from fracbench.numerics.collocation.panel_error import allowed_later
from fracbench.numerics.collocation.workspace import CALLS, Panel, largest
from fracbench.numerics.interrupt import check_signals

PROBES = 1150  # more than 1,000, so that one falls well inside a bump of a thousandth of the span
_OFFSET = 0.381966  # keeps them off round times, at which a wave may pass through zero
_BLOCK = 32
_SHARE = 0.25  # of a defect that counts; that of a smooth f changes sign, and mostly cancels


class Probes(NamedTuple):
    start: float
    spacing: float
    series: Array  # (y or f, states, nodes)
    legendre: Array  # (nodes, block)
    values: Array  # (y or f, states, block)
    worst: Array  # each state's largest defect, with its sign
    total: Array
    total_size: Array


@allocating
def new_probes(start: float, span: float, states: int, nodes: int) -> Probes:
    spacing, sums = span / PROBES, np.zeros((3, states))
    return Probes(
        start + _OFFSET * spacing,
        spacing,
        np.zeros((2, states, nodes)),
        np.zeros((nodes, _BLOCK)),
        np.zeros((2, states, _BLOCK)),
        sums[0],
        sums[1],
        sums[2],
    )


@inlined
def excess_between_nodes(
    rhs: Any,
    p: Array,
    panel: Panel,
    band: int,
    probes: Probes,
    basis: Basis,
    order: Array,
    now: float,
    h: float,
    tolerance: float,
) -> float:
    """The largest ratio of what the defects would do to a state to its allowed error."""
    if h < 2 * probes.spacing:  # the nodes are closer together than the probes
        return 0.0
    _find_defects(rhs, p, panel, probes, basis, now, h)
    excess = 0.0
    for i in range(len(order)):
        if not np.isfinite(probes.total[i]):
            return np.inf
        defect = abs(probes.worst[i]) - 1e-14 * (panel.terms[i] + largest(panel.f[i]))
        if defect > 2 * panel.jitter[i]:
            width = probes.spacing * probes.total_size[i] / abs(probes.worst[i])
            later = abs(probes.total[i]) * probes.spacing * panel.carry[i]
            excess = max(excess, _SHARE * defect * width ** order[i] / panel.allowed[i])
            excess = max(excess, _SHARE * later / allowed_later(panel, i, tolerance))
    if excess > 1 and band != NO_FACTORS:
        excess = min(excess, _excess_if_sustained(panel, band, probes.worst))
    return excess


@lean
def _find_defects(
    rhs: Any, p: Array, panel: Panel, probes: Probes, basis: Basis, now: float, h: float
) -> None:
    states, nodes = panel.y.shape
    worst, total, total_size = probes.worst, probes.total, probes.total_size
    for i in range(states):
        worst[i] = total[i] = total_size[i] = 0.0
        for k in range(nodes):
            probes.series[0, i, k] = dot(basis.to_series[k], panel.y[i])
            probes.series[1, i, k] = dot(basis.to_series[k], panel.f[i])
    first = math.floor((now - probes.start) / probes.spacing) + 1
    end = math.ceil((panel.times[-1] - probes.start) / probes.spacing)
    point, slope, y, f = panel.point, panel.work[0], probes.values[0], probes.values[1]
    for block in range(first, end, _BLOCK):
        check_signals()
        t = probes.start + block * probes.spacing
        _sum_series(probes, 2 * (t - now) / h - 1, 2 * probes.spacing / h)
        for m in range(min(_BLOCK, end - block)):
            for i in range(states):
                point[i] = y[i, m]
            rhs(t + m * probes.spacing, point, p, slope)
            for i in range(states):
                defect = slope[i] - f[i, m]
                total[i] += defect
                total_size[i] += abs(defect)
                worst[i] = defect if abs(defect) > abs(worst[i]) else worst[i]
    panel.counts[CALLS] += max(end - first, 0)


@summing
def _sum_series(probes: Probes, x: float, step: float) -> None:
    """y and f at a block of probes, which start at x on [−1, 1]."""
    legendre = probes.legendre
    for m in range(_BLOCK):
        legendre[0, m], legendre[1, m] = 1.0, x + m * step
    for k in range(2, len(legendre)):
        back = (k - 1) / k
        for m in range(_BLOCK):
            rising = (1 + back) * legendre[1, m] * legendre[k - 1, m]
            legendre[k, m] = rising - back * legendre[k - 2, m]
    for which in range(2):
        for i in range(probes.series.shape[1]):
            values, series = probes.values[which, i], probes.series[which, i]
            for m in range(_BLOCK):
                values[m] = series[0]
            for k in range(1, len(series)):
                coefficient, polynomial = series[k], legendre[k]
                for m in range(_BLOCK):
                    values[m] += coefficient * polynomial[m]


@lean
def _excess_if_sustained(panel: Panel, band: int, defects: Array) -> float:
    """A stiff state shrugs off a defect: this is the response were it to last the whole panel."""
    states, nodes = panel.y.shape
    for i in range(states):
        for k in range(nodes):
            panel.change[i, k] = 0.0
            for weight in panel.integration[panel.kind[i], k]:
                panel.change[i, k] += panel.power[i] * weight * defects[i]
    apply_factors(band, panel)
    excess = 0.0
    for i in range(states):
        growth = max(1.0, panel.carry[i] * (panel.times[-1] - panel.times[0]) / panel.power[i])
        excess = max(excess, _SHARE * growth * largest(panel.change[i]) / panel.allowed[i])
    return excess
