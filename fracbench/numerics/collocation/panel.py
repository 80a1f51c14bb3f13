"""One panel's equations, y = base + h^ν·A·f(t, y) at all its nodes together."""

import math
from typing import Any

import numpy as np

from fracbench.core.model import Array
from fracbench.equations.compiled.jit import dot, inlined
from fracbench.numerics.collocation.newton_matrix import (
    HANDED_ON,
    NO_FACTORS,
    apply_factors,
    correct_slopes,
    linearise,
    newton_factors,
)
from fracbench.numerics.collocation.workspace import CALLS, Panel, largest
from fracbench.numerics.interrupt import check_signals

CONVERGED, SLOW, NOT_FINITE = range(3)
_MOST_ITERATIONS = 30
_STIFF = 0.5  # h^ν·‖J‖ beyond which Newton's method beats plain iteration
_ITERATION_SHARE = 0.003  # of the allowed error; iteration errors add up, since they share a sign


@inlined
def solve_panel(
    rhs: Any,
    jacobian: Any,
    analytic: bool,
    p: Array,
    panel: Panel,
    tolerance: float,
    reads_time: bool,
) -> tuple[int, int]:
    """Fill y, f and the allowed errors, and return the outcome and the band of the factors."""
    stiff = _first_guess(panel)
    band, outcome = NO_FACTORS, SLOW
    for attempt in range(2):
        if attempt:  # J from the panel's start did not serve
            middle = len(panel.times) // 2
            for i in range(len(panel.y)):
                panel.point[i] = panel.y[i, middle]
            linearise(rhs, jacobian, analytic, panel.times[middle], p, panel, attempt > 0)
        if stiff or attempt:
            band = newton_factors(panel)
        is_level = stiff and attempt == 0 and not reads_time
        outcome = _iterate(rhs, p, panel, tolerance, band, 1.0 if attempt else 0.3, is_level)
        if outcome != SLOW:
            break
    return outcome, band


@inlined
def _first_guess(panel: Panel) -> bool:
    """Start y, and say whether the panel is stiff."""
    states, nodes = panel.y.shape
    stiff = False
    for i in range(states):
        stiff |= panel.power[i] * panel.stiffness[i] > _STIFF
        damping = math.sqrt(1 + panel.power[i] * abs(panel.decay[i]))
        panel.residual[i], panel.shaken[i] = 0.0, panel.power[i] * panel.jitter[i] / damping**2
        panel.noise[i] = 4e-16 * panel.power[i] * panel.terms[i] / damping
    for i in range(states):
        for k in range(nodes):
            rise = 0.0
            for m in range(0 if stiff else nodes):
                rise += panel.power[i] * panel.f_start[i] * panel.integration[panel.kind[i], k, m]
            panel.y[i, k] = panel.y_start[i] if stiff else panel.base[i, k] + rise
    return stiff


@inlined
def _iterate(
    rhs: Any, p: Array, panel: Panel, tolerance: float, band: int, slowest: float, is_level: bool
) -> int:
    """Newton's method with the panel's factors, or plain iteration without any.

    If `is_level`, the first guess gives the same f at every node.
    """
    y, f, base, change = panel.y, panel.f, panel.base, panel.change
    states, nodes = y.shape
    previous, gain, slope = np.inf, np.inf, panel.work[0]
    for iteration in range(_MOST_ITERATIONS):
        check_signals()
        for k in range(nodes):
            if k == 0 or iteration or not is_level:
                for i in range(states):
                    panel.point[i] = y[i, k]
                rhs(panel.times[k], panel.point, p, slope)
                panel.counts[CALLS] += 1
            for i in range(states):
                f[i, k] = slope[i]
        for i in range(states):
            integration = panel.integration[panel.kind[i]]
            for k in range(nodes):
                change[i, k] = base[i, k] - y[i, k] + panel.power[i] * dot(integration[k], f[i])
        stuck = band != NO_FACTORS and _residual_stays(panel, tolerance)
        if band == HANDED_ON and iteration and not stuck and _needs_no_solve(panel, gain):
            return CONVERGED
        apply_factors(band, panel)
        size = residual = 0.0
        for i in range(states):
            size_of_y = size_of_change = size_of_base = total = 0.0
            for k in range(nodes):
                y[i, k] += change[i, k]
                total += y[i, k]
                size_of_y = max(size_of_y, abs(y[i, k]))
                size_of_change = max(size_of_change, abs(change[i, k]))
                size_of_base = max(size_of_base, abs(base[i, k]))
            if not np.isfinite(total):
                return NOT_FINITE
            panel.allowed[i] = tolerance * size_of_y
            # A long panel damps a growing mode, so the first steps off an unstable equilibrium
            # are measured against their own size.
            growth = 0.999 * panel.stiffness[i] - 2 * max(panel.decay[i], 0.0)
            if panel.power[i] * growth > 1:
                moved = max(panel.moved[i], abs(y[i, -1] - panel.anchor[i]))
                panel.allowed[i] = min(panel.allowed[i], math.sqrt(tolerance) * moved)
            panel.allowed[i] += panel.floor[i] + 1e-14 * size_of_base + panel.noise[i]
            size = max(size, size_of_change / (panel.allowed[i] + panel.shaken[i]))
            residual = max(residual, panel.residual[i] / (panel.allowed[i] + panel.shaken[i]))
        gain = max(size / residual, 1.0)
        rate = size / previous if iteration else 1.0
        small_enough = size < _ITERATION_SHARE or size * rate < 0.03 * _ITERATION_SHARE
        if size < 1 and not stuck and (small_enough or size > 0.5 * previous):
            correct_slopes(panel)
            return CONVERGED
        if size > slowest * previous and iteration >= 2:
            break
        previous = size
    return SLOW


@inlined
def _needs_no_solve(panel: Panel, gain: float) -> bool:
    """Whether the residual is negligible, even if it is magnified by the last solve's `gain`."""
    negligible = True
    for i in range(len(panel.y)):
        for residual in panel.change[i]:
            negligible &= gain * abs(residual) < 0.3 * _ITERATION_SHARE * panel.allowed[i]
    return negligible


@inlined
def _residual_stays(panel: Panel, tolerance: float) -> bool:
    """A J far too large, as from a difference across a jump, makes any y look converged."""
    stays = False
    for i in range(len(panel.y)):
        residual = largest(panel.change[i])
        # Where y is zero but for rounding, a root of it keeps any residual from settling.
        vanishes = largest(panel.y[i]) < 1e-12 * panel.level[i]
        if residual > 0.9 * panel.residual[i] and not (stays or vanishes):
            rounding = 1e-11 * (panel.terms[i] + largest(panel.f[i])) + 2 * panel.jitter[i]
            small = tolerance * largest(panel.y[i]) + 1e-13 * largest(panel.base[i])
            stays = residual > small + panel.floor[i] + panel.power[i] * rounding
        panel.residual[i] = residual
    return stays
