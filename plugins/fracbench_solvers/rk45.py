"""scipy's Dormand–Prince pair: explicit, adaptive, for order 1 only.

It starts afresh at each breakpoint, or it could step over a short pulse unseen. If a state stays
near the absolute tolerance, or grows from below it, the run is repeated with a smaller one.
"""

import math
from typing import Any

import numpy as np

from fracbench import Problem, Solution, Solver

# A run has stalled if it would need MOST_STEPS at the pace of its last WINDOW, and f jumps there.
WINDOW, MOST_STEPS = 1000, 30_000


def solve(problem: Problem, rtol: float, max_step: float | None = None) -> Solution:
    max_step = math.inf if max_step is None else max_step
    if isinstance(max_step, bool) or not isinstance(max_step, int | float) or not max_step > 0:
        raise ValueError(f"max_step must be a positive number, not {max_step!r}")
    sizes = np.abs(problem.y0[problem.y0 != 0])
    atol = 1e-3 * rtol * (sizes.min() if len(sizes) else 1.0)
    solution = _solve(problem, rtol, atol, max_step)
    sizes, level = np.abs(solution.y), 0.01 * atol / rtol
    peak = sizes.max(axis=1)
    # Any smaller state may be rounding error.
    is_small = (peak < level) & (peak > 1e-14 * peak.max())
    own = np.where(is_small, 1e-3 * rtol * peak, atol)
    own[_grows_from_below(sizes, level)] = 1e-300
    return solution if (own == atol).all() else _solve(problem, rtol, own, max_step)


def _grows_from_below(sizes: np.ndarray, level: float) -> Any:
    """For each state. A crossing of zero is too brief to count."""
    if sizes.shape[1] < 3:
        return np.zeros(len(sizes), dtype=bool)
    lasting = np.maximum(np.maximum(sizes[:, :-2], sizes[:, 1:-1]), sizes[:, 2:])
    sunk = (lasting < level) & (np.maximum.accumulate(lasting, axis=1) > level)
    return (np.maximum.accumulate(sunk, axis=1) & (lasting > 10 * level)).any(axis=1)


def _solve(problem: Problem, rtol: float, atol: Any, max_step: float) -> Solution:
    """At the ends of its steps, and at any output times between."""
    from scipy import integrate  # half a second, which every command would pay

    wanted = None if problem.t_eval is None else np.unique(problem.t_eval)
    times, states = [problem.t_span[0]], [problem.y0]
    y, calls, steps, failure = problem.y0.copy(), 0, 0, ""
    for segment in problem.segments:

        def f(t: float, y: np.ndarray, a: float = segment.first, b: float = segment.last) -> Any:
            return problem.f(min(max(t, a), b), y)

        if not np.isfinite(f(segment.start, y)).all():
            failure = f"f is not finite at t = {segment.start:.6g}"
            break  # scipy would halve a step of NaN for ever
        stepper = integrate.RK45(f, segment.start, y, segment.end, max_step, rtol, atol)
        checked = segment.start
        while stepper.status == "running" and not failure:
            if cause := stepper.step():
                failure = f"stopped at t = {stepper.t:.6g}: {cause}"
                break
            steps += 1
            if wanted is not None:
                inside = wanted[
                    wanted.searchsorted(stepper.t_old, "right") : wanted.searchsorted(stepper.t)
                ]
                times.extend(inside)
                states.extend(stepper.dense_output()(inside).T if len(inside) else ())
            times.append(stepper.t)
            states.append(stepper.y)
            if steps % WINDOW == 0:
                slow = (segment.end - stepper.t) * WINDOW > MOST_STEPS * (stepper.t - checked)
                if slow and _chatters(f, stepper):
                    failure = (
                        f"stalled at t = {stepper.t:.6g}: f switches on the state there, and the "
                        "solution slides along the switch; smooth it, or take fixed explicit steps"
                    )
                checked = stepper.t
        y, calls = stepper.y, calls + stepper.nfev
        if failure:
            break
    return Solution(
        np.array(times),
        np.transpose(states),
        success=not failure,
        message=failure or Solution.message,
        nsteps=steps,
        nfev=calls,
    )


def _chatters(f: Any, stepper: Any) -> bool:
    """Whether f jumps just ahead: halving a stretch of Euler's line does not shrink its change."""
    t, y, slope = stepper.t, stepper.y, stepper.f
    near, far = 0.0, 1000 * stepper.step_size
    before, after = slope, f(t, y + far * slope)
    whole = np.abs(after - before)
    whole[whole <= 1e-6 * np.abs(slope)] = np.inf  # rounding
    for _ in range(20):
        middle = (near + far) / 2
        between = f(t, y + middle * slope)
        if np.abs((between - before) / whole).max() > np.abs((after - between) / whole).max():
            far, after = middle, between
        else:
            near, before = middle, between
    return bool(np.abs((after - before) / whole).max() > 0.01)


RK45 = Solver(
    name="rk45",
    summary="scipy's adaptive Runge–Kutta pair, for order 1",
    solve=solve,
    control="rtol",
    min_order=1,
    max_order=1,
)
