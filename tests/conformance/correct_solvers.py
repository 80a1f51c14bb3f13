"""Correct solvers that are built unlike ours. No check may fail them."""

import math
from dataclasses import replace

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve
from scipy.signal import fftconvolve

from fracbench import Solution, Solver
from fracbench.numerics import uniform_grid
from tests.conformance.wrong_solvers import Abm

CORRECT = {}


def correct(method):
    CORRECT[method.__name__] = method().solver()
    return method


class Trapezoid:
    """The implicit product trapezoidal rule, on any mesh."""

    def solver(self):
        return Solver(name=type(self).__name__, solve=self.solve, expected_order=self.order)

    def order(self, nu):
        return 1 + nu

    def solve(self, problem, dt):
        t, nu = self.mesh(problem, dt), problem.order[0]
        y = np.tile(problem.y0, (len(t), 1))
        f = np.tile(problem.f(t[0], problem.y0), (len(t), 1))
        for n in range(1, len(t)):
            lags = t[n] - t[: n + 1]
            means = -np.diff(lags ** (nu + 1)) / np.diff(t[: n + 1]) / math.gamma(nu + 2)
            w = -np.diff(means, prepend=lags[0] ** nu / math.gamma(nu + 1), append=0)
            known = problem.y0 + w[:-1] @ f[:n]
            y[n] = self.root(
                lambda x, n=n, b=known, w=w: x - b - w[n] * problem.f(t[n], x), y[n - 1]
            )
            f[n] = problem.f(t[n], y[n])
        return Solution(
            t, y.T, message="the declared order does not hold" * bool(problem.breakpoints)
        )

    def mesh(self, problem, dt):
        return uniform_grid(problem, dt).t

    def root(self, residual, x):
        return fsolve(residual, x, full_output=True)[0]


@correct
class GradedMesh(Trapezoid):
    """As many steps as dt gives, so that the last is twice as long."""

    def order(self, nu):
        return 2.0

    def mesh(self, problem, dt):
        grid = uniform_grid(problem, dt)
        if problem.breakpoints:
            return grid.t
        t = grid.start + (grid.end - grid.start) * np.linspace(0, 1, grid.steps + 1) ** 2
        return np.append(t[:-1], grid.end)


@correct
class LooseNewton(Trapezoid):
    """An absolute tolerance, tested before the first iteration, and a crude Jacobian."""

    def root(self, residual, x):
        for _ in range(20):
            if np.abs(r := residual(x)).max() < 1e-6:
                break
            shifts = 1e-8 * np.maximum(np.abs(x), 1)
            J = np.transpose([residual(x + e) - r for e in np.diag(shifts)]) / shifts
            x = x - np.linalg.solve(J, r)
        return x


@correct
class LooseFixedPoint(Trapezoid):
    def root(self, residual, x):
        for _ in range(200):
            x = x - (r := residual(x))
            if np.abs(r).max() < 1e-6 * (1 + np.abs(x).max()):
                break
        return x


class FirstOrder:
    def solver(self):
        return Solver(name=type(self).__name__, solve=self.solve, expected_order=lambda nu: 1.0)


@correct
class RecursiveFft(FirstOrder):
    """The rectangle rule, with the first half of each stretch convolved into the second."""

    def solve(self, problem, dt):
        grid, nu = uniform_grid(problem, dt), problem.order[0]
        t = grid.t
        w = np.diff(np.arange(len(t)) ** nu, prepend=0)[:, None] * grid.h**nu / math.gamma(nu + 1)
        y = np.tile(problem.y0, (len(t), 1))
        f = np.zeros_like(y)

        def fill(a, b):
            if b - a <= 8:
                for n in range(a, b):
                    y[n] += w[n - a : 0 : -1, 0] @ f[a:n]
                    f[n] = problem.f(t[n], y[n])
                return
            fill(a, middle := (a + b) // 2)
            y[middle:b] += fftconvolve(f[a:middle], w[: b - a], axes=0)[middle - a : b - a]
            fill(middle, b)

        fill(0, len(t))
        return Solution(t, y.T)


@correct
class SumOfExponentials(FirstOrder):
    """The rectangle rule, with a kernel that is good to about 1e-8."""

    def solve(self, problem, dt):
        grid, nu = uniform_grid(problem, dt), problem.order[0]
        t, h = grid.t, grid.h
        rates, weights = np.array([1e-300]), np.ones(1)
        if nu < 1:
            slowest = math.log(1e-8) / (1 - nu) - math.log(grid.end - grid.start)
            logs = np.arange(slowest, math.log(20 / h), 0.5)
            rates = np.exp(np.maximum(logs, -200))
            weights = 0.5 * math.sin(math.pi * nu) / math.pi * np.exp((1 - nu) * logs)
        decay, gain = np.exp(-rates * h)[:, None], -np.expm1(-rates * h) / rates * weights
        y = np.tile(problem.y0, (len(t), 1))
        modes = np.zeros((len(rates), len(problem.y0)))
        for n in range(grid.steps):
            f = problem.f(t[n], y[n])
            y[n + 1] += gain @ modes + h**nu / math.gamma(nu + 1) * f
            modes = decay * (modes + f)
        return Solution(t, y.T)


@correct
class L1(FirstOrder):
    """A rule for the derivative, whose error holds the powers h and h^(2 − ν)."""

    def solve(self, problem, dt):
        grid, nu = uniform_grid(problem, dt), problem.order[0]
        t, c = grid.t, grid.h**nu * math.gamma(2 - nu)
        b = np.diff(np.arange(len(t)) ** (1 - nu))
        y = np.tile(problem.y0, (len(t), 1))
        rises = np.zeros_like(y)
        for n in range(1, len(t)):
            known = y[n - 1] - b[n - 1 : 0 : -1] @ rises[1:n]
            y[n] = y[n - 1]
            for _ in range(8):
                y[n] = known + c * problem.f(t[n], y[n])
            rises[n] = y[n] - y[n - 1]
        return Solution(t, y.T)


@correct
class Pec(Abm):
    """One call of f for each step: the history keeps f at the predicted values. First order."""

    def solver(self):
        return replace(super().solver(), expected_order=lambda nu: 1.0, stability_limit=None)

    def solve(self, problem, dt):
        t, h = self.grid(problem, dt)
        y = self.taylor(problem, t)
        f = np.tile(problem.f(t[0], problem.y0)[:, None], len(t))
        tables = [self.weights(nu, h, np.arange(len(t))) for nu in problem.order]
        b, a, a_first, a_new = np.swapaxes(tables, 0, 1)
        for n in range(len(t) - 1):
            past = f[:, n::-1]
            f[:, n + 1] = problem.f(t[n + 1], y[:, n + 1] + self.total(b, past))
            known = self.total(a, past) + (a_first - a)[:, n] * f[:, 0]
            y[:, n + 1] += known + a_new[:, 0] * f[:, n + 1]
        return Solution(t, y)


@correct
class GrunwaldWithInitialTerm:
    """On y itself, plus y0·t^−ν/Γ(1 − ν). It converges like h^(1 − ν), even to a constant."""

    def solver(self):
        return Solver(
            name=type(self).__name__,
            solve=self.solve,
            max_order=0.99,
            expected_order=lambda nu: 1 - nu,
        )

    def solve(self, problem, dt):
        grid, nu = uniform_grid(problem, dt), problem.order[0]
        t = grid.t
        c = np.cumprod(1 - (nu + 1) / np.arange(1, len(t) + 1))
        y = np.tile(problem.y0[:, None], len(t))
        for n in range(grid.steps):
            initial = problem.y0 * (n + 1) ** -nu / math.gamma(1 - nu)
            slope = problem.f(t[n], y[:, n])
            y[:, n + 1] = grid.h**nu * slope - y[:, n::-1] @ c[: n + 1] + initial
        return Solution(t, y)


@correct
class AbsoluteTolerance:
    """scipy's pair for order 1, with an atol that takes no notice of the size of y0."""

    def solver(self):
        return Solver(name=type(self).__name__, solve=self.solve, control="rtol", min_order=1)

    def solve(self, problem, rtol):
        wanted = () if problem.t_eval is None else problem.t_eval
        t, y = [problem.t_span[0]], [problem.y0]
        for part in problem.segments:
            run = solve_ivp(
                lambda t, y, part=part: problem.f(min(max(t, part.first), part.last), y),
                (part.start, part.end),
                y[-1],
                rtol=rtol,
                atol=rtol / 100,
                dense_output=True,
            )
            times = sorted({*run.t[1:], *(s for s in wanted if part.start < s < part.end)})
            t += times
            y += list(run.sol(times).T)
        return Solution(np.array(t), np.transpose(y))
