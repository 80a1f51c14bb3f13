"""One pass over the span, choosing each panel's length to keep its error within a tolerance."""

import math
from typing import Any, NamedTuple

import numpy as np

from fracbench.core.model import Array
from fracbench.equations.compiled.jit import COLLOCATION, allocating, inlined, kernel, lean
from fracbench.numerics.collocation.basis import Basis
from fracbench.numerics.collocation.history import (
    SHORTEST_PANEL,
    Decay,
    History,
    absorb,
    catch_up,
    decay_table,
    forget,
    ladder_column,
    new_history,
    recall,
)
from fracbench.numerics.collocation.jumps import add_jump
from fracbench.numerics.collocation.newton_matrix import linearise
from fracbench.numerics.collocation.panel import CONVERGED, NOT_FINITE, SLOW, solve_panel
from fracbench.numerics.collocation.panel_error import excess_error, missed_at_start, set_carry
from fracbench.numerics.collocation.probes import excess_between_nodes, new_probes
from fracbench.numerics.collocation.roughness import (
    RANDOM,
    SHAKY,
    STEADY,
    jump_in_time,
    measure_jitter,
    switches_on_state,
)
from fracbench.numerics.collocation.stalling import (
    GOING,
    PANEL_TOO_SHORT,
    SWITCHING,
    TALLY,
    TOO_MANY_PANELS,
    UNDEFINED,
    UNREPEATABLE,
    count_failure,
    count_success,
    count_trial,
)
from fracbench.numerics.collocation.workspace import (
    CALLS,
    JACOBIANS,
    Panel,
    largest,
    new_panel,
)
from fracbench.numerics.delays.record import END, LENGTH, ORIGIN, add_panel
from fracbench.numerics.exponentials import SPACING

FINISHED = GOING
# A panel's row starts as a Record's does, with its stretch's ORIGIN, its END and its LENGTH.
VALUES = LENGTH + 1
_ROUNDING = 1e-14  # of a state's peak
_SMALLEST = 1e3 * SHORTEST_PANEL  # t^ν looks alike at every scale: take such panels as they are


class Pass(NamedTuple):
    outcome: int
    panels: Array
    peak: Array  # infinite for a state that is nothing but rounding error
    unknown: Array  # how much of each state's ∫f is lost to a singularity or to rounding
    jumps: int  # of f in time, that were found on the way
    is_plain: bool  # no mode could grow where a panel began, and no state came near to rest
    calls: int
    jacobians: int


@kernel(COLLOCATION)
def most_panels(states: int, nodes: int) -> int:
    width = VALUES + states * nodes
    return max(20_000_000 // width, min(100_000_000 // width, 4096))


@kernel(COLLOCATION, main=True)
def run_pass(
    packed_rhs: Any,
    packed_jacobian: Any,
    analytic: bool,
    segments: Array,  # a row for each: start, end, first, last, then the coefficients
    y0: Array,
    dy0: Array,
    order: Array,
    handle: int,  # of the LargeSystem
    record: Array,  # the index of a delays' Record, or empty
    max_step: float,
    most_switches: int,
    reads_time: bool,
    restarts: bool,  # the memory does, at each breakpoint
    jumping: int,  # the handle for `add_jump`, or 0 if y does not jump
    careful: bool,  # see `_take_care`
    refinement: int,  # how many passes came before
    biased: bool,  # adds to f what may have been lost of it, to show what that does
    basis: Basis,
    ladder: Decay,
    tolerance: float,
) -> Pass:
    rhs, jacobian = packed_rhs[0], packed_jacobian[0]
    states, nodes = len(y0), len(basis.nodes)
    start, span = segments[0, 0], segments[-1, 1] - segments[0, 0]
    panel = new_panel(basis, order, y0, handle)
    history = new_history(basis, order, panel.kind, len(panel.integration), span)
    probing = reads_time and refinement > 0  # what the first pass misses shows as a gap
    probes = new_probes(start, span, states if probing else 0, nodes)
    rows, count = np.empty((256, VALUES + states * nodes)), 0
    noise, unknown, tally = np.zeros(states), np.zeros(states), np.zeros(TALLY)
    initial, stirred = y0.copy(), np.zeros(states)  # where each state's history starts
    singular, smallest = _lowest_fractional(order), _SMALLEST * span
    outcome, index, origin, jumps, is_plain = GOING, 0, start, 0, True

    # A stretch runs to the next breakpoint, or to a jump of f that is found on the way.
    while index < len(segments) and outcome == GOING:
        stop, last, p = segments[index, 1], segments[index, 3], segments[index, 4:]
        first = max(origin, segments[index, 2], np.nextafter(start, np.inf))
        # Time counts from the origin, where panels are far shorter than t can resolve.
        length, done, lost = stop - origin, 0.0, 0.0
        wish, ideal = min(length / 2, span / 50) / (1 + 2 * refinement), np.inf
        steadiness, solved = SHAKY, CONVERGED
        while done < length and outcome == GOING:
            now, wish = min(max(origin + done, first), last), min(wish, max_step)
            final = min(wish * 1.1, max_step) >= length - done
            if final:
                h = length - done - lost
                decay, column = decay_table(basis, history.rates[1:], h), 0
            else:
                rung = round(math.log(min(wish, 0.7 * (length - done))) / SPACING)
                rung -= rung * SPACING > math.log(max_step)
                h, decay, column = math.exp(rung * SPACING), ladder, ladder_column(history, rung)
            if h < max(SHORTEST_PANEL * span, 4e-16 * done):
                outcome = UNDEFINED if solved == NOT_FINITE else PANEL_TOO_SHORT
                if switches_on_state(rhs, p, panel, tolerance, now):
                    outcome = SWITCHING
                break
            outcome = count_trial(tally)

            catch_up(history, basis, ladder, order, h)
            recall(history, basis, decay, column, order, h, panel.base)
            _place(panel, basis, origin, done, lost, h, first, last)
            elapsed = origin - start + done
            _prepare(panel, basis, initial, dy0, order, elapsed, h, tolerance)
            if done == 0:  # f may be singular at the origin itself
                now = _start_stretch(rhs, p, panel)
            linearise(rhs, jacobian, analytic, now, p, panel, np.bool_(False))
            set_carry(panel, order, span - elapsed)
            solved, band = solve_panel(rhs, jacobian, analytic, p, panel, tolerance, reads_time)

            excess = np.inf
            if steadiness == SHAKY and solved != NOT_FINITE:
                steadiness = measure_jitter(rhs, p, panel, nodes // (2 if done else 4), last)
                if steadiness == RANDOM:
                    outcome = UNREPEATABLE
                if solved == CONVERGED and not _is_settled(panel):
                    solved = SLOW
            if solved == CONVERGED:
                excess = excess_error(panel, basis, order, h, tolerance, done / span)
                _update_scale(panel)
                if probing and excess <= 1:
                    between = excess_between_nodes(
                        rhs, p, panel, band, probes, basis, order, origin + done, h, tolerance
                    )
                    excess = between if between > 1 else max(excess, 0.5 * between)
            if outcome != GOING:
                break

            if solved != CONVERGED or (excess > 1 and h >= 2 * smallest):
                steadiness = SHAKY
                if solved != CONVERGED:
                    wish = h * (0.02 if done == 0 else 0.4)
                elif done == 0 and singular > 0:
                    wish = max(h * max((0.3 / excess) ** (1 / singular), 1e-8), smallest)
                else:
                    wish = max(h * min(max(0.8 * excess ** (-1 / (nodes - 1)), 0.1), 0.6), smallest)
                outcome = count_failure(tally, most_switches, rhs, p, panel, tolerance, now)
                if reads_time and done > 0:
                    before, after = jump_in_time(rhs, p, panel, tolerance, now)
                    if not np.isnan(after):
                        stop, last, length, wish = after, before, after - origin, h
                        jumps += 1
                        if length - done <= 2e-15 * max(done, abs(stop)):
                            rows[count - 1, END] = done = length
                continue

            if count == len(rows):
                if count >= most_panels(states, nodes):
                    outcome = TOO_MANY_PANELS
                    break
                rows = _doubled(rows)
            if steadiness == SHAKY or excess > 1:
                _add_unknown(panel, basis, h, excess > 1 and done == 0, biased, unknown)
            is_plain = is_plain and _is_plain(panel, h > 1e-3 * span)
            _accept(panel, history, basis, decay, column, order, h, steadiness, noise, rows, count)
            count_success(tally, h / span)
            if careful:
                _take_care(panel, history, order, y0, initial, stirred, count + 0.37 * refinement)
            before = done
            done = length if final else before + (h + lost)
            lost += h - (done - before)
            rows[count, ORIGIN], rows[count, END], rows[count, LENGTH] = origin, done, h
            count += 1
            if len(record) and not add_panel(
                record, rows[count - 1], basis.nodes, basis.barycentric, panel.y, panel.f
            ):
                outcome = TOO_MANY_PANELS

            # Leaving a singularity, the best length grows with the distance: follow that trend.
            previous, ideal = ideal, h * max(excess, 1e-12) ** (-1 / (nodes - 1))
            trend = min(max(ideal / previous, 1.0), done / before) if before > 0 else 1.0
            wish = min(0.75 * ideal * trend, 10 * h) if before > 0 else 2 * h
            wish = max(wish, smallest)
        if jumping and outcome == GOING and stop == segments[index, 1]:
            add_jump(jumping, stop, panel.y_start, initial, panel.level)
        for i in range(states if restarts and stop == segments[index, 1] else 0):
            _start_afresh(panel, history, initial, i)
        origin = stop
        index += stop == segments[index, 1]

    peak = np.zeros(states)
    for i in range(states):
        peak[i] = panel.peak[i] if panel.peak[i] > 1e3 * noise[i] else np.inf
    counts = panel.counts
    return Pass(
        outcome, rows[:count], peak, unknown, jumps, is_plain, counts[CALLS], counts[JACOBIANS]
    )


@inlined
def _place(
    panel: Panel,
    basis: Basis,
    origin: float,
    done: float,
    lost: float,
    h: float,
    first: float,
    last: float,
) -> None:
    for k in range(len(basis.nodes)):
        panel.times[k] = min(max(origin + (done + (lost + h * basis.nodes[k])), first), last)


@inlined
def _prepare(
    panel: Panel,
    basis: Basis,
    y0: Array,
    dy0: Array,
    order: Array,
    elapsed: float,
    h: float,
    tolerance: float,
) -> None:
    """Add the initial values to the past, and set what depends on the panel's length."""
    for i in range(len(y0)):
        for k in range(len(basis.nodes)):
            panel.base[i, k] += y0[i] + dy0[i] * (elapsed + h * basis.nodes[k])
        same = i > 0 and order[i] == order[i - 1]
        panel.power[i] = panel.power[i - 1] if same else h ** order[i]
        cancelling = panel.level[i] + abs(dy0[i] * elapsed)
        panel.floor[i] = tolerance * panel.scale[i] + _ROUNDING * cancelling + 1e-290
        panel.point[i] = panel.y_start[i]


@lean
def _start_stretch(rhs: Any, p: Array, panel: Panel) -> float:
    """Take the first slope at the first node, and return its time."""
    rhs(panel.times[0], panel.point, p, panel.f_start)
    panel.counts[CALLS] += 1
    for i in range(len(panel.f_start)):
        panel.anchor[i], panel.moved[i] = panel.y_start[i], 0.0
        if not np.isfinite(panel.f_start[i]):
            panel.f_start[i] = 0.0
    return panel.times[0]


@inlined
def _is_plain(panel: Panel, is_long: bool) -> bool:
    for i in range(len(panel.y)):
        rests = abs(panel.y[i, -1] - panel.y_start[i]) < 1e-6 * panel.peak[i]
        if panel.stiffness[i] > 2 * max(panel.decay[i], 0.0) or (is_long and rests):
            return False
    return True


@lean
def _is_settled(panel: Panel) -> bool:
    """The iteration may have stopped at the jitter of an earlier trial that ran wild."""
    settled = True
    for i in range(len(panel.y)):
        settled &= largest(panel.change[i]) <= 30 * (panel.allowed[i] + panel.shaken[i])
    return settled


@inlined
def _update_scale(panel: Panel) -> None:
    for i in range(len(panel.y)):
        size = largest(panel.y[i])
        if panel.level[i] <= 1e-8 * size:
            panel.scale[i] = max(panel.scale[i], 1e-3 * size)


@inlined
def _accept(
    panel: Panel,
    history: History,
    basis: Basis,
    decay: Decay,
    column: int,
    order: Array,
    h: float,
    steadiness: int,
    noise: Array,
    rows: Array,
    count: int,
) -> None:
    absorb(history, basis, decay, column, order, h, panel.f)
    states, nodes = panel.y.shape
    for i in range(states):
        for k in range(nodes):
            rows[count, VALUES + i * nodes + k] = panel.y[i, k]
        panel.y_start[i], panel.f_start[i] = panel.y[i, -1], panel.f[i, -1]
        panel.level[i] = max(panel.level[i], largest(panel.y[i]))
        panel.peak[i] = max(panel.peak[i], largest(panel.y[i]))
        panel.moved[i] = max(panel.moved[i], abs(panel.y_start[i] - panel.anchor[i]))
        rounding = _ROUNDING * panel.level[i] + panel.noise[i] + panel.shaken[i]
        unsettled = min(3 * largest(panel.change[i]), panel.allowed[i]) + 0.1 * panel.allowed[i]
        panel.inherited[i] = max(panel.error[i], 6 * rounding + unsettled)
        noise[i] = max(noise[i], panel.noise[i])
        if steadiness == STEADY:
            panel.jitter[i] = 0.0


@lean
def _start_afresh(panel: Panel, history: History, initial: Array, i: int) -> None:
    """From here on, the state's errors are in proportion to its present size."""
    forget(history, i)
    initial[i], panel.level[i] = panel.y_start[i], abs(panel.y_start[i])
    if largest(panel.y[i]) < 0.5 * panel.peak[i]:
        panel.scale[i] = min(panel.scale[i], 1e-3 * largest(panel.y[i]))


@lean
def _take_care(
    panel: Panel,
    history: History,
    order: Array,
    y0: Array,
    initial: Array,
    stirred: Array,
    seed: float,
) -> None:
    """Follow a state of order 1 however small it gets: it has no memory that must cancel.

    And give each state that has moved a rounding error of this pass's own, so that two passes
    cannot rest on the same unstable value.
    """
    for i in range(len(order)):
        if order[i] == 1:
            _start_afresh(panel, history, initial, i)
        stirred[i] += abs(panel.y_start[i] - y0[i])
        if stirred[i]:
            chance = math.sin(12.9 * seed * (seed + i) + 78.2 * i)
            initial[i] += 4e-16 * chance * panel.level[i] + 1e-300 * chance * chance


@lean
def _add_unknown(
    panel: Panel, basis: Basis, h: float, unresolved: bool, biased: bool, unknown: Array
) -> None:
    """All passes lose these parts of ∫f alike, so the gap between two does not show them."""
    for i in range(len(unknown)):
        lost = 2 * missed_at_start(basis, panel.f[i]) if unresolved else 0.0
        if panel.jitter[i] > 1e-6 * largest(panel.f[i]):  # less than that averages out
            lost += 0.5 * panel.shaken[i] / panel.power[i]
        unknown[i] += lost * h
        for k in range(len(basis.nodes) if biased else 0):
            panel.f[i, k] += lost
            for weight in panel.integration[panel.kind[i], k]:
                panel.y[i, k] += panel.power[i] * weight * lost


@lean
def _lowest_fractional(order: Array) -> float:
    """The solution starts like t to this power; 0 if all orders are whole."""
    lowest = 0.0
    for nu in order:
        if nu % 1 != 0 and (lowest == 0 or nu < lowest):
            lowest = nu
    return lowest


@allocating
def _doubled(rows: Array) -> Array:
    larger = np.empty((2 * len(rows), rows.shape[1]))
    for n in range(len(rows)):
        for k in range(rows.shape[1]):
            larger[n, k] = rows[n, k]
    return larger
