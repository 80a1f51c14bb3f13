"""Solvers whose faults are far below their own error on short, everyday problems.

They join WRONG, each with the check that must catch it.
"""

import math
from dataclasses import replace

import numpy as np

from tests.conformance.correct_solvers import L1
from tests.conformance.wrong_solvers import Abm, Grunwald, RungeKutta, caught_by


def variants(check, base, **values):
    """The same fault with each of several values of one attribute."""
    ((attribute, listed),) = values.items()
    for value in listed:
        caught_by(check)(type(f"{base.__name__}({value})", (base,), {attribute: value}))


class Flushes(Abm):
    def accept(self, problem, y):
        return np.where(np.abs(y) < self.below, 0, y)


variants("scale", Flushes, below=[1e-8, 1e-14, 1e-100, 1e-300])


@caught_by("scale")
class FlushesOnlyWhenAllAreTiny(Abm):
    def accept(self, problem, y):
        return y * (np.abs(y).max() > 1e-20)


@caught_by("scale")
class FlushesSlopes(Abm):
    def f(self, problem, t, y):
        slopes = problem.f(t, y)
        return np.where(np.abs(slopes) < 1e-15, 0, slopes)


@caught_by("scale")
class AdaptiveAndFlushes(RungeKutta):
    def solve(self, problem, rtol):
        solution = super().solve(problem, rtol)
        return replace(solution, y=np.where(np.abs(solution.y) < 1e-12, 0, solution.y))


class Renormalises(Abm):
    def accept(self, problem, y):
        total = problem.y0.sum()
        return y * total / y.sum() if len(y) > self.above and total else y


variants("random systems", Renormalises, above=[2, 3, 10, 100])


@caught_by("mixed orders")
class RenormalisesThreeStatesWithAnInvariant(Abm):
    def accept(self, problem, y):
        return y * problem.y0.sum() / y.sum() if problem.model.invariants and len(y) > 2 else y


@caught_by("random systems")
class SortsTheOrdersOfALargeSystem(Abm):
    def orders(self, problem):
        return np.sort(problem.order) if len(problem.order) > 3 else problem.order


@caught_by("linearity")
class SlopesInFloat32(Abm):
    def total(self, weights, past):
        return super().total(weights, past.astype(np.float32))


@caught_by("linearity")
class StatesInFloat32(Grunwald):
    def past(self, u, c, n):
        return super().past(u[:, : n + 1].astype(np.float32), c, n)


class BiasedAbm(Abm):
    def weights(self, nu, h, k):
        return super().weights(nu, h, k) * (1 + self.bias)


variants("limit", BiasedAbm, bias=[1e-6, -1e-7])


@caught_by("limit")
class GammaToSixDecimals(Abm):
    def weights(self, nu, h, k):
        return super().weights(nu, h, k) * math.gamma(nu + 2) / round(math.gamma(nu + 2), 6)


class ScalesF:
    """First-order rules, whose own error is 10,000 times the fault at the finest step."""

    def solve(self, problem, dt):
        def rhs(t, y, p, dy):
            problem.model.rhs(t, y, p, dy)
            dy *= 3.141593 / math.pi

        return super().solve(replace(problem, model=replace(problem.model, rhs=rhs)), dt)


caught_by("limit")(type("BiasedGrunwald", (ScalesF, Grunwald), {}))
caught_by("limit")(type("BiasedL1", (ScalesF, L1), {}))
caught_by("tolerance")(type("BiasedAdaptive", (ScalesF, RungeKutta), {}))


class Forgets(Abm):
    def total(self, weights, past):
        return super().total(weights, past[:, : self.steps])


variants("long run", Forgets, steps=[3000, 10_000])


@caught_by("long run")
class GrunwaldForgets(Grunwald):
    def past(self, u, c, n):
        return u[:, n::-1][:, :8192] @ c[: min(n + 1, 8192)]


class ForgetsAfterATime(Abm):
    def weights(self, nu, h, k):
        return super().weights(nu, h, k) * (k * h < self.time)


variants("random systems", ForgetsAfterATime, time=[365, 1e5])


@caught_by("long run")
class AdaptiveAndForgets(Forgets):
    """Takes more steps for a tighter tolerance, and one at least between breakpoints."""

    steps = 3000

    def solver(self):
        return replace(super().solver(), control="rtol")

    def solve(self, problem, rtol):
        solution = super().solve(problem, np.ptp(problem.t_span) * math.sqrt(rtol))
        return replace(solution, nsteps=len(solution.t) - 1)
