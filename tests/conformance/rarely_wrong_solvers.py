"""Solvers that are wrong only on problems of a less usual kind. They join WRONG."""

import math
from bisect import bisect_right
from dataclasses import replace

import numpy as np

from tests.conformance.correct_solvers import Trapezoid
from tests.conformance.wrong_solvers import Abm, caught_by


@caught_by("limit")
class WeightsCachedByRoundedOrder(Abm):
    """A fit's nearby orders all get the weights of the first."""

    def __init__(self):
        self.seen = {}

    def orders(self, problem):
        return [self.seen.setdefault(round(nu, 3), nu) for nu in problem.order]


@caught_by("random systems")
class NearlyOneTakenAsOne(Abm):
    def orders(self, problem):
        return np.where(np.abs(problem.order - 1) < 0.02, 1.0, problem.order)


@caught_by("random systems")
class SmallOrdersRaised(Abm):
    def orders(self, problem):
        return np.maximum(problem.order, 0.25)


@caught_by("not finite")
class NanSlopesTakenAsZero(Abm):
    def f(self, problem, t, y):
        return np.nan_to_num(problem.f(t, y))


@caught_by("random systems")
class StopsAtRest(Abm):
    """Takes a slope of 0 for a steady state, and holds it."""

    def solve(self, problem, dt):
        solution = super().solve(problem, dt)
        if not problem.breakpoints and not problem.f(problem.t_span[0], problem.y0).any():
            return replace(solution, y=self.taylor(problem, solution.t))
        return solution


@caught_by("random systems")
class OnlyTwoBreakpoints(Abm):
    def f(self, problem, t, y):
        dy = np.zeros(len(y))
        segment = problem.segments[bisect_right(problem.breakpoints[:2], t)]
        problem.model.rhs(t, y, segment.p, dy)
        return dy


@caught_by("random systems")
class NegativeTimesClipped(Abm):
    def f(self, problem, t, y):
        return problem.f(max(t, 0.0), y)


@caught_by("random systems")
class InitialSlopeTimesT(Abm):
    """dy0·t, where dy0·(t − t0) is due."""

    def taylor(self, problem, t):
        return problem.y0[:, None] + problem.dy0[:, None] * t


@caught_by("stability limit")
class TransposedJacobian(Trapezoid):
    """Two Newton steps, which are exact for a linear f if its Jacobian is symmetric."""

    def solver(self):
        return replace(super().solver(), stability_limit=lambda nu: math.inf)

    def root(self, residual, x):
        shifts = 1e-7 * np.maximum(np.abs(x), 1)
        J = np.array([residual(x + e) - residual(x) for e in np.diag(shifts)]) / shifts[:, None]
        for _ in range(2):
            x = x - np.linalg.solve(J, residual(x))
        return x


@caught_by("stability limit")
class ChangePerStepLimited(Abm):
    """A guard against blow-up: no slope may exceed 1,000 times the size of the state."""

    def f(self, problem, t, y):
        most = (
            1000 * (1 + np.abs(y).max()) / (problem.t_span[1] - problem.t_span[0]) ** problem.order
        )
        return np.clip(problem.f(t, y), -most, most)


def slopes(problem, t, y, p):
    dy = np.zeros(len(y))
    problem.model.rhs(t, y, np.array(p, dtype=float), dy)
    return dy


@caught_by("random systems")
class OrdersComparedAtTheEndsOnly(Abm):
    def orders(self, problem):
        order = problem.order
        return np.full_like(order, order[0]) if order[0] == order[-1] else order


@caught_by("random systems")
class CoefficientsOfTheFirstOrder(Abm):
    def f(self, problem, t, y):
        if not problem.model.coefficients:
            return problem.f(t, y)
        params, order = problem.segment_at(t).params, [problem.order[0]] * len(y)
        return slopes(problem, t, y, problem.model.coefficients(params, order))


@caught_by("random systems")
class JacobianOfTheStartKept(Abm):
    def f(self, problem, t, y):
        if not problem.model.jacobian:
            return problem.f(t, y)
        J = np.zeros((len(y), len(y)))
        problem.model.jacobian(problem.t_span[0], problem.y0, problem.segments[0].p, J)
        return J @ y + problem.f(t, 0 * y)


@caught_by("random systems")
class EmptyRowOfThePatternTakenAsConstant(Abm):
    def f(self, problem, t, y):
        pattern = problem.model.jac_sparsity
        return problem.f(t, y) * (1 if pattern is None else np.any(pattern, axis=1))


@caught_by("random systems")
class StartsAtTheFirstOutput(Abm):
    def solve(self, problem, dt):
        end = problem.t_span[1]
        if problem.t_eval is not None and problem.t_eval[0] < end and not problem.breakpoints:
            problem = replace(problem, t_span=(problem.t_eval[0], end))
        return super().solve(problem, dt)


@caught_by("random systems")
class DividesByTheLargestState(Abm):
    """Not finite, and so a failure, from y0 = 0."""

    def f(self, problem, t, y):
        largest = np.abs(problem.y0).max()
        return problem.f(t, y / largest * largest)
