"""`collocate`: solves twice, on different meshes and degrees, until the two agree."""

import math
from collections.abc import Hashable
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from fracbench.core.errors import InputError
from fracbench.core.limits import SMALLEST_RTOL
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.core.solution import Solution
from fracbench.core.solve_log import solve_log
from fracbench.equations.compiled.callbacks import HIDDEN
from fracbench.equations.compiled.system import system_for
from fracbench.equations.dependence import may_read_time
from fracbench.numerics.capabilities import require_support, supports
from fracbench.numerics.collocation.adaptive_pass import FINISHED, Pass, most_panels, run_pass
from fracbench.numerics.collocation.basis import Basis, radau_basis
from fracbench.numerics.collocation.dense_output import evaluate, gaps, node_times
from fracbench.numerics.collocation.diagnosis import vouched_times, why_inaccurate, why_stopped
from fracbench.numerics.collocation.history import ladder_decay
from fracbench.numerics.collocation.jumps import handle_for
from fracbench.numerics.collocation.newton_matrix import FEWEST_STATES_HANDED_ON
from fracbench.numerics.collocation.recent_passes import reused
from fracbench.numerics.collocation.small_states import GrowthScreen, has_sunk
from fracbench.numerics.collocation.workspace import MOST_COMPILED_STATES
from fracbench.numerics.delays.equations import DelayedEquations, without_delays
from fracbench.numerics.delays.record import NO_RECORD
from fracbench.numerics.restarts import check_restarts, restarts

_TIGHTEST_PASS, _CAREFUL_PASS = 1e-15, 1e-11
_MOST_NODES = 16
_INTERPRETED_SECONDS = 0.2  # for each state, of a usual solve
_MOST_PANELS_FOR_GROWTH = 20_000
# Signs that f switches on the state, of which a crossing gives about three: a few seconds' worth.
_MOST_SWITCHES = 10_000


@supports("memory", "delays", "jump")
def collocate(problem: Problem, rtol: float, max_step: float = math.inf) -> Solution:
    """Solve to within `rtol` of each state's peak, as judged by a second, coarser solution.

    A pulse or bump of f in time is seen if it lasts a thousandth of the span, or `max_step`.
    """
    require_support(problem, "collocate", ("memory", "delays", "jump"))
    check_restarts(problem)
    _check_settings(problem, rtol, max_step)
    if problem.delays and restarts(problem):
        raise InputError("collocate takes delays with restarts only through fracbench.solve")
    problem, delays = without_delays(problem, None)
    if delays and delays.shortest < _shortest_step(problem):
        raise InputError(
            f"collocation takes no step longer than a delay, and {delays.shortest:g} needs more "
            "panels than fit in memory; give dt, since a fixed step may be longer than the delay"
        )
    passes = _Passes(problem, min(float(max_step), delays.shortest if delays else math.inf), delays)
    latest, basis, t, estimate, message = _with_small_states(problem, passes, rtol)
    if problem.t_eval is not None:
        t = problem.t_eval[problem.t_eval <= t[-1]]
    large, screened = passes.large, passes.screen.jacobians
    differences = 0 if problem.model.jacobian else screened * (len(problem.y0) + 1)
    return Solution(
        t,
        evaluate(latest.panels, basis, problem.y0, t),
        success=message == Solution.message,
        message=message,
        nsteps=len(latest.panels),
        nfev=passes.calls + differences + (large.jacobian.calls if large else 0),
        njev=passes.jacobians + screened + (large.jacobian.updates if large else 0),
        error_estimate=estimate,
    )


class _Attempt(NamedTuple):
    latest: Pass
    basis: Basis
    t: Array
    estimate: float
    message: str

    @property
    def success(self) -> bool:
        return self.message == Solution.message


def _with_small_states(problem: Problem, passes: "_Passes", rtol: float) -> _Attempt:
    """Errors are judged against each state's peak, unless that may have lost a state."""
    first = _refined(problem, passes, rtol, min(rtol, 1e-3))
    growth = passes.screen(first.latest, first.basis, False, rtol)
    is_open = not first.success or solve_log().goes_on
    if growth is None and not (is_open and has_sunk(problem, first.latest)):
        return first
    if growth and growth.longest_panel * _MOST_PANELS_FOR_GROWTH > first.t[-1] - first.t[0]:
        passes.max_step = min(passes.max_step, growth.longest_panel)
    elif growth and first.success:
        t = first.t[first.t <= growth.time]
        return first._replace(t=t, estimate=math.inf, message=growth.message())
    # At a loose tolerance, a small distance from rest would be left to the same crude iterations.
    for tolerance in dict.fromkeys([min(rtol, _CAREFUL_PASS), min(rtol, 1e-3)]):
        passes.careful, passes.refinement = True, 0
        second = _refined(problem, passes, rtol, tolerance)
        if second.latest.outcome == FINISHED:
            break
    if second.success:
        return second
    if (still := passes.screen(second.latest, second.basis, True, 0.0)) and still.state:
        return second._replace(t=second.t[second.t <= still.time], message=still.message())
    return second if growth or second.t[-1] > first.t[-1] else first


def _refined(problem: Problem, passes: "_Passes", rtol: float, tolerance: float) -> _Attempt:
    """`tolerance` is that of the first pass."""
    earlier_gap = math.inf if passes.careful and tolerance > 1e-13 else 0.0
    (nodes, more_nodes), coarser = _node_counts(problem, tolerance), None
    while True:
        basis = radau_basis(nodes)
        latest = passes.run(basis, tolerance)
        if latest.outcome != FINISHED:
            t = node_times(latest.panels, basis, *problem.t_span)
            message, estimate = why_stopped(latest, t[-1]), math.inf
            break
        if coarser is not None:
            t = node_times(latest.panels, basis, *problem.t_span)
            t[-1] = problem.t_span[1]
            effect = partial(passes.effect_of_unknown, latest, basis, tolerance)
            t, compared, unknown = vouched_times(problem, latest, t, rtol, effect)
            gap = float(gaps(latest.panels, basis, *coarser, latest.peak, compared).max())
            if passes.careful:  # amplified rounding errors may agree once by chance
                gap, earlier_gap = max(gap, earlier_gap), gap
            estimate, message = gap + unknown, Solution.message
            if estimate <= rtol:
                break
            if tolerance <= _TIGHTEST_PASS or unknown > max(2 * rtol, gap):
                if not estimate <= 2 * rtol:
                    message = why_inaccurate(problem, gap, unknown)
                break
        coarser = latest.panels, basis
        passes.refinement += 1
        tolerance = max(tolerance / 30, _TIGHTEST_PASS)
        nodes = min(nodes + more_nodes, _MOST_NODES)
    return _Attempt(latest, basis, t, estimate, message)


def _node_counts(problem: Problem, tolerance: float) -> tuple[int, int]:
    """For the first pass, and how many each further one adds."""
    nodes = round(3 - 0.75 * math.log10(tolerance))
    if len(problem.y0) <= MOST_COMPILED_STATES or np.ptp(problem.order):
        return nodes, 1
    # Here a panel's cost grows only with the pairs of nodes, so fewer and longer panels pay.
    return min(nodes + 2 + nodes % 2, _MOST_NODES - 2), 2


class _Passes:
    """What the passes over one problem share."""

    def __init__(self, problem: Problem, max_step: float, delays: DelayedEquations | None) -> None:
        states, model = len(problem.y0), problem.model
        self._system = system = system_for(problem)
        segments = np.array(
            [
                [s.start, s.end, s.first, s.last, *system.coefficients(problem, s).tolist()]
                for s in problem.segments
            ]
        )
        self.large, self._foreseen = None, _INTERPRETED_SECONDS * states
        if states >= FEWEST_STATES_HANDED_ON:  # a small problem need not wait for scipy.sparse
            from fracbench.numerics.collocation.large_system import LargeSystem

            self.large = LargeSystem(problem, system)
        self.refinement = self.calls = self.jacobians = 0
        self.max_step, self.careful, reads_time = max_step, False, may_read_time(model)
        kept = self.large.jacobian if self.large else None
        self.screen = GrowthScreen(problem, system, segments[:, 4:], reads_time, kept)
        equations = system.has_jacobian, segments
        self._posed: tuple[Any, ...] = (
            *equations,
            problem.y0,
            problem.dy0,
            problem.order,
            id(self.large),
        )
        self._record = delays.record if delays else None
        span = problem.t_span[1] - problem.t_span[0]
        self._room = 1_000 + 30 * len(segments) + int(3 * span / max_step)  # in the record
        self._kind = _MOST_SWITCHES, reads_time, restarts(problem), handle_for(problem)
        self._jumps = problem.jump is not None

    def run(self, basis: Basis, tolerance: float, biased: bool = False) -> Pass:
        manner = self.max_step, *self._kind, self.careful, self.refinement, biased
        record = self._record

        def start() -> None:
            if self.large:
                self.large.start_pass(basis, self.careful)
            if record:
                record.rewind(self._room, len(basis.nodes))

        def solve() -> Pass:
            start()
            index = record.index if record else NO_RECORD
            given = *self._posed, index, *manner, basis, ladder_decay(len(basis.nodes)), tolerance
            solved: Pass = self._system.run(run_pass, *given, foreseen=self._foreseen, afresh=start)
            most = most_panels(len(self._posed[2]), len(basis.nodes) + 2) if record else 0
            if record and record.is_full and solved.outcome != FINISHED and self._room < most:
                self._room = min(8 * self._room, most)
                return solve()
            return solved

        result = reused(partial(self._key, *manner, len(basis.nodes), tolerance), solve)
        self.calls += result.calls
        self.jacobians += result.jacobians
        return result

    def _key(self, *settings: float) -> Hashable | None:
        source, (analytic, segments, *initial, _) = self._system.source, self._posed
        if source is None or source.variable or self._jumps:
            return None
        numbers = [array.tobytes() for array in (segments[:, :-HIDDEN], *initial)]
        return source.key, analytic, *numbers, *settings

    def effect_of_unknown(self, latest: Pass, basis: Basis, tolerance: float, t: Array) -> Array:
        """How far y moves if what a pass may have lost of f is added to it."""
        biased = self.run(basis, tolerance, biased=True)
        if biased.outcome != FINISHED:
            return np.full(len(t), math.inf)
        return np.asarray(gaps(latest.panels, basis, biased.panels, basis, latest.peak, t))


def _check_settings(problem: Problem, rtol: float, max_step: float) -> None:
    if not SMALLEST_RTOL <= rtol < 1:
        raise InputError(f"rtol must be from {SMALLEST_RTOL:g} up to 1, not {rtol:g}")
    if max_step is math.inf:
        return
    if isinstance(max_step, bool) or not isinstance(max_step, Real) or not max_step > 0:
        raise InputError(f"max_step must be a positive number, not {max_step!r}")
    if max_step < (shortest := _shortest_step(problem)):
        raise InputError(
            f"max_step = {max_step:g} needs more panels than fit in memory: the least is about "
            f"{shortest:.2g} here. Give the times of shorter features as `breakpoints`"
        )


def _shortest_step(problem: Problem) -> float:
    return (problem.t_span[1] - problem.t_span[0]) / most_panels(len(problem.y0), _MOST_NODES)
