"""The scheme that papers run under Atangana–Baleanu: explicit, of first order, for replays.

y_{n+1} = y0 + a·f(t_n, y_n) + (ν/B)·(the two-step sum of `toufik-atangana`), with a = (1 − ν)/B.
The local term is taken from the last step, so it is one more weight of the newest sample. That
weight does not shrink with the step, and the scheme diverges at every step size once a·|λ| > 1.
Under Caputo's derivative there is no local term, and it is `toufik-atangana`.
"""

from collections.abc import Callable
from dataclasses import replace
from math import gamma

import numpy as np

from fracbench import Problem, Solution, Solver
from fracbench.numerics import Rule, integrate, supports, uniform_grid
from fracbench_solvers.toufik_atangana import LAGRANGE

Slopes = Callable[[np.ndarray], np.ndarray]

CAPUTO, ATANGANA_BALEANU = "caputo", "atangana-baleanu"
_MOST_STATES_FOR_A_MATRIX = 100
_SAMPLES = 6
_VISIBLE = 1e-3  # of a state's peak
_STARTS_AT_Y0 = "this scheme starts at y0 itself, so a jump at the start is the true solution's"


def normalisation(nu: float) -> float:
    return 1 - nu + nu / gamma(nu)


def lagged(rule: Rule, h: float) -> Rule:
    def weights(nu: float, count: int) -> np.ndarray:
        local = (1 - nu) / h**nu * (np.arange(count) == 1)
        return (nu * rule.weights(nu, count) + local) / normalisation(nu)

    def spectrum(nu: float, s: np.ndarray) -> np.ndarray:
        assert rule.spectrum is not None
        return nu / normalisation(nu) * rule.spectrum(nu, s)

    return Rule(weights, spectrum, opening=rule.opening and lagged(rule.opening, h))


@supports("derivative", "delays")
def solve(problem: Problem, dt: float) -> Solution:
    if problem.derivative == CAPUTO:
        return integrate(problem, dt, LAGRANGE)
    rule = lagged(LAGRANGE, uniform_grid(problem, dt).h)
    solution = integrate(replace(problem, derivative=CAPUTO, t_eval=None), dt, rule)
    if cause := divergence(problem, solution):
        solution = replace(solution, success=False, message=cause)
    if problem.order.min() == 1:
        return solution
    return replace(solution, message=f"{solution.message}; {_STARTS_AT_Y0}")


def divergence(problem: Problem, solution: Solution) -> str:
    """Empty unless a zigzag swells where a·|λ| > 1."""
    t, y = solution.t, solution.y
    if len(t) < 4:
        return ""
    bends = np.abs(np.diff(y, 2))
    peaks = np.maximum.accumulate(np.abs(y), axis=1)[:, 2:]
    swelling = (bends[:, 1:] > bends[:, :-1]) & (bends > _VISIBLE * peaks)[:, 1:]
    steps = np.flatnonzero(swelling.any(axis=0)) + 1
    for n in (*steps[:_SAMPLES], *steps[:: len(steps) // _SAMPLES + 1]):
        slopes = present_slopes(problem, solution, t[n])
        if (radius := local_radius(problem, slopes, (y[:, n] + y[:, n + 1]) / 2)) > 1:
            return (
                f"the lagged local term diverges from t = {t[n]:.6g}, where a·|λ| = {radius:.4g} "
                "is above 1, and no smaller dt helps; use method='toufik-atangana'"
            )
    return ""


def present_slopes(problem: Problem, solution: Solution, t: float) -> Slopes:
    """f at t, with the delayed states held: they are no part of the feedback from step to step."""

    def state_at(time: float) -> np.ndarray:
        # After a restart the past is no array, and the first state stands in for it.
        if time < solution.t[0] and isinstance(past := problem.past_at(time), np.ndarray):
            return past
        return solution.y[:, solution.t.searchsorted(time)]

    held = [(delay, state_at(t - delay)) for delay in problem.delays]
    return lambda y: problem.f(t, y, [z if delay else y for delay, z in held])


def local_radius(problem: Problem, slopes: Slopes, y: np.ndarray) -> float:
    """The largest |eigenvalue| of a·∂f/∂y."""
    a = np.array([(1 - nu) / normalisation(nu) for nu in problem.order])
    if len(y) > _MOST_STATES_FOR_A_MATRIX:
        return radius_by_arnoldi(slopes, y, a)
    shifts, f = 1e-7 * (np.abs(y) + 1e-6 * np.abs(y).max() + 1e-150), slopes(y)
    J = np.transpose([slopes(y + shift) - f for shift in np.diag(shifts)]) / shifts
    return float(np.abs(np.linalg.eigvals(a[:, None] * J)).max()) if np.isfinite(J).all() else 0.0


def radius_by_arnoldi(slopes: Slopes, y: np.ndarray, a: np.ndarray) -> float:
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    sizes, f = np.abs(y) + 1e-3 * np.abs(y).max() + 1e-150, slopes(y)

    def product(v: np.ndarray) -> np.ndarray:
        change = a * (slopes(y + 1e-6 * sizes * v) - f) / (1e-6 * sizes)
        return np.where(np.isfinite(change), change, 0.0)

    operator = LinearOperator((len(y), len(y)), product, dtype=float)
    first = np.random.default_rng(0).normal(size=len(y))
    try:
        values = eigs(operator, 1, v0=first / np.linalg.norm(first), tol=1e-3, maxiter=30)[0]
    except ArpackError:
        return 0.0
    return float(np.abs(values).max())


LAGGED = Solver(
    name="toufik-atangana-lagged",
    summary="as papers run it under Atangana–Baleanu, with the local term lagged; for replays",
    solve=solve,
    mixed_orders=True,
    refuses=lambda problem: (
        None
        if problem.derivative in (CAPUTO, ATANGANA_BALEANU)
        else "is a scheme for the Atangana–Baleanu derivative only; use 'toufik-atangana'"
    ),
    caputo=False,
)
