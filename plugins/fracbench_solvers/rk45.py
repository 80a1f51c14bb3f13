"""scipy's Dormand–Prince pair: explicit, adaptive, for order 1 only.

It starts afresh at each breakpoint, or it could step over a short pulse unseen.
"""

import numpy as np

from fracbench import Problem, Solution, Solver


def solve(problem: Problem, rtol: float) -> Solution:
    from scipy.integrate import solve_ivp  # half a second, which every command would pay

    sizes = np.abs(problem.y0[problem.y0 != 0])
    atol = 1e-3 * rtol * (sizes.min() if len(sizes) else 1.0)
    wanted = problem.t_eval
    times, states = [np.array(problem.t_span[:1])], [problem.y0[:, None]]
    y, calls, steps = problem.y0.copy(), 0, 0
    for segment in problem.segments:

        def f(t: float, y: np.ndarray, a: float = segment.first, b: float = segment.last) -> object:
            return problem.f(min(max(t, a), b), y)

        if not np.isfinite(f(segment.start, y)).all():  # type: ignore[call-overload]
            success, message = False, f"f is not finite at t = {segment.start:.6g}"
            break  # scipy would halve a step of NaN for ever
        span = (segment.start, segment.end)
        part = solve_ivp(f, span, y, rtol=rtol, atol=atol, dense_output=wanted is not None)
        y, calls, steps = part.y[:, -1], calls + part.nfev, steps + len(part.t) - 1
        if wanted is None:
            times.append(part.t[1:])
            states.append(part.y[:, 1:])
        elif len(inside := wanted[(wanted > segment.start) & (wanted <= part.t[-1])]):
            times.append(np.unique(inside))
            states.append(part.sol(times[-1]))
        success = part.success
        message = (
            Solution.message if success else f"stopped at t = {part.t[-1]:.6g}: {part.message}"
        )
        if not success:
            break
    return Solution(
        np.concatenate(times),
        np.hstack(states),
        success=success,
        message=message,
        nsteps=steps,
        nfev=calls,
    )


RK45 = Solver(
    name="rk45",
    summary="scipy's adaptive Runge–Kutta pair, for order 1",
    solve=solve,
    control="rtol",
    min_order=1,
    max_order=1,
)
