"""Textbook solvers, and versions of them that each have one mistake.

WRONG gives each with the check that must catch it.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.integrate import solve_ivp

from fracbench import Solution, Solver
from fracbench.numerics import supports, uniform_grid
from tests.problems import solver

SOUND = {}
WRONG = {}


def caught_by(check):
    def register(method):
        WRONG[method.__name__] = method().solver(), check
        return method

    return register


def sound(method):
    SOUND[method.__name__] = method().solver()
    return method


@sound
class Abm:
    """The predictor–corrector of Diethelm, Ford and Freed (2002), by direct sums."""

    def solver(self):
        return Solver(
            name=type(self).__name__,
            solve=self.solve,
            expected_order=self.expected_order,
            stability_limit=self.stability_limit,
            max_order=2,
            mixed_orders=True,
        )

    def expected_order(self, nu):
        return min(1 + nu, 2)

    def stability_limit(self, nu):
        return math.gamma(2 + nu)

    def solve(self, problem, dt):
        t, h = self.grid(problem, dt)
        start = self.taylor(problem, t)
        y, f = start.copy(), np.zeros_like(start)
        tables = [self.weights(nu, h, np.arange(len(t))) for nu in self.orders(problem)]
        b, a, a_first, a_new = np.swapaxes(tables, 0, 1)
        for n in range(len(t) - 1):
            f[:, n] = self.f(problem, self.sample_time(t, n), y[:, n])
            past = f[:, n::-1]  # column k is k steps before step n
            predicted = start[:, n + 1] + self.total(b, past)
            newest = self.f(problem, t[n + 1], predicted)
            known = self.total(a, past) + (a_first - a)[:, n] * f[:, 0]
            y[:, n + 1] = self.accept(problem, start[:, n + 1] + known + a_new[:, 0] * newest)
        return Solution(t, y, message=self.message(problem))

    def grid(self, problem, dt):
        grid = uniform_grid(problem, dt)
        return grid.t, grid.h

    def taylor(self, problem, t):
        return problem.y0[:, None] + problem.dy0[:, None] * (t - t[0])

    def orders(self, problem):
        return problem.order

    def weights(self, nu, h, k):
        b = ((k + 1) ** nu - k**nu) * (nu + 1)
        a = (k + 2) ** (nu + 1) + k ** (nu + 1) - 2 * (k + 1) ** (nu + 1)
        a_first = k ** (nu + 1) - (k - nu) * (k + 1) ** nu
        return np.array([b, a, a_first, np.ones(len(k))]) * h**nu / math.gamma(nu + 2)

    def f(self, problem, t, y):
        return problem.f(t, y)

    def total(self, weights, past):
        return np.vecdot(weights[:, : past.shape[1]], past)

    def sample_time(self, t, n):
        return t[n]

    def accept(self, problem, y):
        return y

    def message(self, problem):
        return "the declared order does not hold" if problem.breakpoints else "done"


@caught_by("random systems")
class AsSantosPrintIt(Abm):
    """Equations (13) and (14) of Santos et al. (2020), with their b and a.

    y0 is multiplied by (n + 1)Δt, Δt^ν is missing, and the corrector takes every f at the
    predicted point and stops at j = n.
    """

    def solve(self, problem, dt):
        t, h = self.grid(problem, dt)
        y = self.taylor(problem, t)
        f = np.zeros_like(y)
        tables = [self.weights(nu, 1.0, np.arange(len(t))) for nu in problem.order]
        b, a, a_first, _ = np.swapaxes(tables, 0, 1)
        for n in range(len(t) - 1):
            f[:, n] = problem.f(t[n], y[:, n])
            start = (n + 1) * h * problem.y0
            predicted = start + self.total(b, f[:, n::-1])
            weight = a_first[:, n] + a[:, :n].sum(axis=1)
            y[:, n + 1] = start + weight * problem.f(t[n + 1], predicted)
        return Solution(t, y)


@caught_by("accuracy")
class NoPowerOfTheStep(Abm):
    def weights(self, nu, h, k):
        return super().weights(nu, 1.0, k) * h


@caught_by("accuracy")
class DroppedExponent(Abm):
    def weights(self, nu, h, k):
        b, _, a_first, a_new = super().weights(nu, h, k)
        a = (k + 2) ** (nu + 1) + k ** (nu + 1) - 2 * (k + 1)
        return np.array([b, a * a_new, a_first, a_new])


@caught_by("order")
class WeightsOffByOne(Abm):
    """Past the tenth lag, so that it still converges, and its error is under 1%."""

    def weights(self, nu, h, k):
        return super().weights(nu, h, k + (k > 10))


@caught_by("order")
class FirstSampleWeighedLikeTheRest(Abm):
    def weights(self, nu, h, k):
        b, a, _, a_new = super().weights(nu, h, k)
        return np.array([b, a, a, a_new])


@caught_by("order")
class GammaGoodToFourDigits(Abm):
    def weights(self, nu, h, k):
        return super().weights(nu, h, k) * (1 + 1e-4)


@caught_by("order")
class OrderOverstatedAsTwo(Abm):
    def expected_order(self, nu):
        return 2.0


@caught_by("long memory")
class MemoryOfAThousandSteps(Abm):
    def total(self, weights, past):
        return super().total(weights, past[:, :1000])


@caught_by("last step")
class ShortLastStep(Abm):
    def grid(self, problem, dt):
        start, end = problem.t_span
        if problem.breakpoints:
            return super().grid(problem, dt)
        return np.append(np.arange(start, end - 1e-9 * dt, dt), end), dt


@caught_by("last step")
class WeightsFromTheStepAskedFor(Abm):
    def grid(self, problem, dt):
        return uniform_grid(problem, dt).t, dt


@caught_by("step count")
class StepCountTruncated(Abm):
    def grid(self, problem, dt):
        span = problem.t_span[1] - problem.t_span[0]
        return super().grid(problem, span / int(span / dt))


@caught_by("random systems")
class TimeCountedFromZero(Abm):
    def f(self, problem, t, y):
        return problem.f(t - problem.t_span[0], y)


@caught_by("within the span")
class TimesSummedFromSteps(Abm):
    def grid(self, problem, dt):
        t, h = super().grid(problem, dt)
        return np.cumsum([t[0]] + [h] * (len(t) - 1)), h


@caught_by("pulse")
class BreakpointsIgnored(Abm):
    def grid(self, problem, dt):
        return super().grid(replace(problem, breakpoints=()), dt)


@caught_by("jump")
class SilentAboutAJump(Abm):
    def message(self, problem):
        return "done"


@caught_by("mixed orders")
class FirstOrderForAllStates(Abm):
    def orders(self, problem):
        return np.full_like(problem.order, problem.order[0])


@caught_by("mixed orders")
class TotalForcedToStay(Abm):
    def accept(self, problem, y):
        return y * problem.y0.sum() / y.sum() if problem.model.invariants else y


@caught_by("order above 1")
class InitialSlopeIgnored(Abm):
    def taylor(self, problem, t):
        return np.tile(problem.y0[:, None], len(t))


@caught_by("accuracy")
class NegativeValuesClipped(Abm):
    def accept(self, problem, y):
        return np.maximum(y, 0)


@caught_by("order")
class SamplesAtTheNextTime(Abm):
    """Right whenever f does not depend on t."""

    def sample_time(self, t, n):
        return t[n + 1]


@caught_by("stability limit")
class StabilityOfOrderOne(Abm):
    def stability_limit(self, nu):
        return 2.0


@caught_by("stability limit")
class DeclaredAlwaysStable(Abm):
    def stability_limit(self, nu):
        return math.inf


@caught_by("input forms")
class TypeTakenFromTheFirstSlope(Abm):
    def f(self, problem, t, y):
        users = getattr(problem.model.rhs, "f", problem.f)
        return problem.f(t, y).astype(np.asarray(users(problem.t_span[0], problem.y0)).dtype)


@caught_by("output times")
class OutputTimesAsTheGrid(Abm):
    def grid(self, problem, dt):
        return super().grid(problem, dt if problem.t_eval is None else dt * 2)


@caught_by("unchanged inputs")
class LeavesItsResultInY0(Abm):
    def solve(self, problem, dt):
        solution = super().solve(problem, dt)
        problem.y0.flags.writeable = True
        problem.y0[:] = solution.y[:, -1]
        return solution


@caught_by("repeatable")
class OneBufferForAllRuns(Abm):
    def __init__(self):
        self.buffers = {}

    def solve(self, problem, dt):
        solution = super().solve(problem, dt)
        y = self.buffers.setdefault(solution.y.shape, solution.y)
        y[:] = solution.y
        return replace(solution, y=y)


@caught_by("repeatable")
class UnseededNoise(Abm):
    def accept(self, problem, y):
        return y * (1 + 1e-13 * np.random.default_rng().normal())


@caught_by("runs")
class Transposed(Abm):
    def solve(self, problem, dt):
        solution = super().solve(problem, dt)
        return replace(solution, y=solution.y.T)


@sound
class Grunwald:
    """Σ_j c_j (y − y0)_{n+1−j} = h^ν f_n, where c holds the coefficients of (1 − z)^ν."""

    declared = 1.0

    def solver(self):
        return Solver(
            name=type(self).__name__,
            solve=self.solve,
            expected_order=lambda nu: self.declared,
            stability_limit=lambda nu: 2**nu,
        )

    def solve(self, problem, dt):
        grid, nu = uniform_grid(problem, dt), problem.order[0]
        t, base = grid.t, self.subtracted(problem)
        c = np.cumprod(1 - (nu + 1) / np.arange(1, len(t) + 1))  # c_1, c_2, …
        u = np.tile((problem.y0 - base)[:, None], len(t))
        for n in range(grid.steps):
            u[:, n + 1] = grid.h**nu * problem.f(t[n], u[:, n] + base) - self.past(u, c, n)
        return Solution(t, u + base[:, None])

    def subtracted(self, problem):
        return problem.y0

    def past(self, u, c, n):
        return u[:, n::-1] @ c[: n + 1]


@caught_by("random systems")
class Y0NotSubtracted(Grunwald):
    def subtracted(self, problem):
        return 0 * problem.y0


@caught_by("accuracy")
class CoefficientsOffByOne(Grunwald):
    def past(self, u, c, n):
        return super().past(u, np.append(c[0], c[2:]), n)


@caught_by("order")
class FirstOrderDeclaredAsOneAndAHalf(Grunwald):
    declared = 1.5


@sound
class RungeKutta:
    """scipy's pair for order 1, started afresh at each breakpoint."""

    estimate = None

    def solver(self):
        return Solver(name=type(self).__name__, solve=self.solve, control="rtol", min_order=1)

    def solve(self, problem, rtol):
        solution = solver("rk45").solve(problem, self.tolerance(rtol))
        return replace(solution, error_estimate=self.estimate)

    def tolerance(self, rtol):
        return rtol


@caught_by("tolerance")
class ToleranceFloored(RungeKutta):
    def tolerance(self, rtol):
        return max(rtol, 1e-6)


@caught_by("tolerance")
class ErrorEstimateFlatters(RungeKutta):
    estimate = 1e-12


@caught_by("pulse")
class StepsOverThePulse(RungeKutta):
    def solve(self, problem, rtol):
        run = solve_ivp(problem.f, problem.t_span, problem.y0, rtol=rtol, atol=rtol / 1000)
        return Solution(run.t, run.y)


@caught_by("output times")
class NoDenseOutput(RungeKutta):
    def solve(self, problem, rtol):
        if problem.breakpoints:
            return super().solve(problem, rtol)
        run = solve_ivp(problem.f, problem.t_span, problem.y0, "DOP853", rtol=rtol, atol=rtol / 10)
        return Solution(run.t, run.y)


WRONG["SmoothOrderOverstated"] = (
    replace(solver("abm"), smooth_order=lambda nu: 2.0),
    "smooth order",
)


@supports("derivative")
def _as_if_caputo(problem, dt):
    return solver("abm").solve(replace(problem, derivative="caputo"), dt)


WRONG["IgnoresTheDerivative"] = replace(solver("abm"), solve=_as_if_caputo), "other derivatives"
