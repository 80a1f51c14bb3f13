"""`integrate`: runs a convolution rule over a problem, on a uniform grid."""

import math
from functools import lru_cache, partial
from numbers import Integral
from typing import Any

import numpy as np

from fracbench.core.errors import InputError, unknown_name
from fracbench.core.limits import MAX_STORED_VALUES
from fracbench.core.model import Array
from fracbench.core.problem import Problem, time_rounding
from fracbench.core.solution import Solution
from fracbench.core.solve_log import solve_log
from fracbench.equations.compiled.system import System, system_for
from fracbench.numerics.capabilities import require_support
from fracbench.numerics.delays.equations import without_delays
from fracbench.numerics.delays.record import NO_RECORD, resume_from
from fracbench.numerics.fixed_step import instability_signs, newton
from fracbench.numerics.fixed_step.continuation import RootFinder
from fracbench.numerics.fixed_step.convolution import SampleHistory
from fracbench.numerics.fixed_step.modes import ModeHistory
from fracbench.numerics.fixed_step.rule import Rule
from fracbench.numerics.fixed_step.starting_weights import starting_terms
from fracbench.numerics.fixed_step.time_loop import (
    FINISHED,
    NO_CONVERGENCE,
    NOT_FINITE,
    Progress,
    Scheme,
    march,
)
from fracbench.numerics.grid import Grid, uniform_grid, with_overview
from fracbench.numerics.impulses.sides import GRID_ROUNDING
from fracbench.numerics.solver_call import DELAY_OFF_GRID

_HISTORIES = ("modes", "fft", "direct")
# Past these sizes Newton's method runs in Python, which differences by groups and keeps J sparse.
_MOST_STATES_IN_KERNEL, _MOST_DIFFERENCED_IN_KERNEL = 300, 60
_VALUES_IN_A_STRETCH = 1024  # steps × states
_CAUSES = {
    NOT_FINITE: "the solution is not finite at t = {:.6g}; try a smaller dt or an implicit method",
    NO_CONVERGENCE: "Newton's method did not converge at t = {:.6g} to a root that continues the "
    "solution; try a smaller dt, unless the solution blows up there or f switches on the state",
}


def integrate(
    problem: Problem,
    dt: float,
    rule: Rule,
    *,
    predictor: Rule | None = None,
    corrections: int = 1,
    history: str | None = None,
) -> Solution:
    """Solve y_n = y0 + dy0·(t_n − t_0) + h^ν Σ_j w[n − j]·f(t_j, y_j), with the rule's weights.

    An implicit rule is solved by Newton's method or, given an explicit `predictor`, by so many
    `corrections`. `history` is "modes" (O(N); the default where the rules have a spectrum),
    "fft" (O(N log² N)) or "direct" (O(N²)).
    """
    if isinstance(corrections, bool) or not isinstance(corrections, Integral) or corrections < 1:
        raise InputError(f"corrections must be a whole number from 1 up, not {corrections!r}")
    require_support(problem, "integrate", ("jump",) if rule.exact_powers else ("jump", "delays"))
    orders = problem.order.tolist()
    if max(orders) > 2:
        raise InputError(f"order must be at most 2, not {max(orders):g}")
    grid = uniform_grid(problem, dt)
    problem, delays = without_delays(problem, grid.steps)
    if delays:
        delays.record.rewind(grid.steps, nodes=0)
    progress = _new_progress(problem, grid, delays.record.index if delays else NO_RECORD)
    past = _new_history(history, [rule, predictor] if predictor else [rule], problem, grid)
    system = system_for(problem, grid.steps)
    weight = np.array([_newest_weight(rule, nu) * grid.h**nu for nu in orders])
    passes = int(corrections) if predictor else 0
    local_order = 2 + min(*orders, 1.0) * bool(passes)
    _add_to_start(problem, problem.y0, y0 := np.zeros(len(orders)), past)
    scheme = Scheme(grid.start, grid.h, y0, problem.dy0, weight, passes, local_order)
    implicit = predictor is None and any(weight.tolist())
    steps = _ImplicitSteps(problem, system) if implicit else None

    guesses = _add_starting_terms(past, problem, grid, rule)
    if guesses is not None:
        outcome, n = _march_segments(problem, grid, system, scheme, past, progress, steps, guesses)
    else:
        outcome, n = NO_CONVERGENCE, 1
    log = solve_log()
    log.stable.append(stable := bool(progress.count[1]))
    log.outruns |= not stable and instability_signs.outruns(progress.watch)

    count = progress.count[0]
    t = (progress.keep[:count] if len(progress.keep) else np.arange(float(count))) * grid.h
    t += grid.start
    if outcome == FINISHED:
        t[-1] = grid.end
    calls, jacobians = steps.counts() if steps else (n * (passes + 1), 0)
    message = _CAUSES.get(outcome, Solution.message).format(grid.start + n * grid.h)
    if delays and delays.misses_jumps and grid.aligned and outcome == FINISHED:
        message = f"{message}; {DELAY_OFF_GRID}"
    return Solution(
        t,
        progress.stored[:count].T,
        success=outcome == FINISHED,
        message=message,
        nsteps=n,
        nfev=calls + len(problem.segments),
        njev=jacobians,
    )


class _ImplicitSteps:
    """The kernel's storage for Newton's method, and the steps that it gives back to Python."""

    def __init__(self, problem: Problem, system: System) -> None:
        states, given = len(problem.y0), system.has_jacobian
        is_cheap = given or problem.model.jac_sparsity is None
        most = _MOST_STATES_IN_KERNEL if is_cheap else _MOST_DIFFERENCED_IN_KERNEL
        self.space = newton.workspace(states, given, too_large=states > most)
        self._problem, self._system = problem, system
        self._finder: RootFinder | None = None

    def solve(self, t: float, p: Array, weight: Array, progress: Progress) -> bool:
        self._p = p
        self._finder = self._finder or RootFinder(self._problem, self._slopes)
        y = self._finder.root(t, progress.y, progress.base, weight)
        if y is None:
            return False
        # f(t, y) would magnify the error of y by the stiffness.
        progress.f[:] = (y - progress.base) / weight if weight.all() else self._slopes(t, y)
        progress.y[:] = y
        self.space.counts[newton.SOLVED] = True
        return True

    def counts(self) -> tuple[int, int]:
        """Of calls of f, and of Jacobians."""
        calls, jacobians = self.space.counts[newton.CALLS : newton.JACOBIANS + 1].tolist()
        if self._finder is None:
            return calls, jacobians
        return calls + self._finder.calls, jacobians + self._finder.jacobians

    def _slopes(self, t: float, y: Array) -> Array:
        if not self._system.compiled:
            return self._problem.f(t, y)
        return self._system.slopes(t, y, self._p)


def _march_segments(
    problem: Problem,
    grid: Grid,
    system: System,
    scheme: Scheme,
    past: ModeHistory | SampleHistory,
    progress: Progress,
    steps: _ImplicitSteps | None,
    guesses: list[Array],
) -> tuple[int, int]:
    n, state = 0, (scheme, past.state, progress, steps and steps.space)
    stride = max(_VALUES_IN_A_STRETCH // len(problem.y0), 1)
    jumps = set(problem.jump_times)
    for segment in problem.segments:
        if segment.start in jumps and not _add_jump(problem, segment.start, scheme, past, progress):
            return NOT_FINITE, n
        p, window = system.coefficients(problem, segment), (segment.first, segment.last)
        advance = partial(system.run, march, p, window)
        if grid.aligned or segment is problem.segments[0]:
            after = system.slopes(segment.first, progress.y, p)
            past.open(n, after - progress.f)
            progress.watch[instability_signs.F] = after
            if len(progress.record):
                resume_from(progress.record, progress.y, after)
        position = (segment.end - grid.start) / grid.h
        on_grid = grid.aligned or segment.end == grid.end
        if segment.end in jumps:  # a step that ends there must give the value before the jump
            on_grid |= abs(position - round(position)) <= GRID_ROUNDING * grid.steps
        last = round(position) if on_grid else math.ceil(position) - 1
        while n < last:
            past.prepare(n + 1)
            stop = min(last, ((n + 1) // past.block + 1) * past.block - 1)
            if n < len(guesses):
                progress.y[:], stop = guesses[n], n + 1
            if system.is_slow(march, p, window, n, stop, *state):  # it may be compiled on the way
                stop = min(stop, n + stride)
            outcome, n = advance(n + 1, stop, *state, ahead=(grid.steps - n) / stride)
            while steps and outcome == NO_CONVERGENCE:
                t = min(max(grid.start + n * grid.h, segment.first), segment.last)
                if not steps.solve(t, p, scheme.weight, progress):
                    break
                outcome, n = advance(n, stop, *state)
            if outcome != FINISHED:
                return outcome, n
    return FINISHED, n


def _add_jump(problem: Problem, t: float, scheme: Scheme, past: Any, progress: Progress) -> bool:
    """It is a change of y0 from here on. Says whether it is finite."""
    size = problem.jump_at(t, progress.y)
    progress.y[:] += size
    progress.watch[instability_signs.Y] += size
    _add_to_start(problem, size, scheme.y0, past)
    return bool(np.isfinite(size).all())


def _add_to_start(problem: Problem, values: Array, y0: Array, past: Any) -> None:
    y0 += values
    if isinstance(past, ModeHistory) and 1 in problem.order.tolist():
        # Without memory, y0 can go into the running sum. Added last, it would cancel a small y.
        past.carry(carried := values * (problem.order == 1))
        y0 -= carried


@lru_cache(maxsize=256)
def _newest_weight(rule: Rule, order: float) -> float:
    return float(rule.weights(order, 3)[0])


def _new_history(
    kind: str | None, rules: list[Rule], problem: Problem, grid: Grid
) -> ModeHistory | SampleHistory:
    has_modes = all(
        rule.spectrum and (rule.opening or rule).spectrum and not rule.exact_powers
        for rule in rules
    )
    if kind is None:
        kind = "modes" if has_modes else "fft"
    if kind not in _HISTORIES:
        raise unknown_name("history", kind, _HISTORIES)
    if kind != "modes":
        return SampleHistory(rules, problem.order, grid.h, grid.steps, direct=kind == "direct")
    if not has_modes:
        raise InputError("history='modes' needs a rule with a spectrum and no starting weights")
    return ModeHistory(rules, problem.order, grid.h, grid.steps)


def _add_starting_terms(past: Any, problem: Problem, grid: Grid, rule: Rule) -> list[Array] | None:
    """Returns any guesses at the first states, or None on failure."""
    if rule.exact_powers is None:
        return []
    smooth_steps = int((problem.segments[0].end - grid.start) / grid.h + 1e-9)
    powers = rule.exact_powers(problem.order)[: smooth_steps + 1]
    start = starting_terms(problem, grid, rule, powers)
    if start is None:
        return None
    past.state.far[: len(start.terms)] += start.terms
    return start.guesses


def _new_progress(problem: Problem, grid: Grid, record: Array) -> Progress:
    states = len(problem.y0)
    if problem.t_eval is None:
        keep, times = np.empty(0, dtype=np.int64), grid.steps + 1
        if times * states > MAX_STORED_VALUES:
            raise InputError(
                f"dt = {grid.h:g} gives over {MAX_STORED_VALUES:,} values to store; pass t_eval"
            )
    else:
        wanted = problem.t_eval
        keep = steps_to_keep(
            with_overview(wanted, [grid]) if solve_log().is_checked else wanted, grid
        )
        times = len(keep) - 1
    stored = np.empty((times, states))
    stored[0] = problem.y0
    count, watch = np.array([1, 1]), instability_signs.new_watch(problem.y0, problem.order, grid.h)
    f, base = np.zeros(states), np.zeros(states)
    return Progress(problem.y0.copy(), f, base, keep, stored, count, watch, record)


def steps_to_keep(times: Array, grid: Grid) -> Any:
    """Both ends, the steps at `times`, and those around any that must be interpolated."""
    nearest = np.rint((times - grid.start) / grid.h).astype(np.int64)
    slack = time_rounding(grid.start, grid.end)
    between = nearest[np.abs(grid.start + nearest * grid.h - times) > slack]
    around = (between[:, None] + np.arange(-3, 4)).ravel()
    around = around[(around > 0) & (around < grid.steps)]
    steps = np.concatenate([(0, grid.steps, grid.steps + 1), nearest, around])
    steps.sort()
    return steps[np.append(True, steps[1:] > steps[:-1])]
