"""The product trapezoidal rule: implicit, of order min(1 + ν, 2), for orders up to 2.

f is linear over each step, so w[k] = ((k + 1)^(ν+1) − 2k^(ν+1) + (k − 1)^(ν+1))/Γ(ν + 2).
Each weight is the sum of two halves, from the step before its sample and the step after.
"""

from math import gamma, inf

import numpy as np
from scipy.special import exprel, hyp1f1

from fracbench import Problem, Solution, Solver
from fracbench.numerics import Rule, integrate, power_remainder, supports


def half_before(nu: float, count: int) -> np.ndarray:
    k = np.arange(1.0, count)
    return np.append(1.0, power_remainder(nu + 1, k, 1, terms=2)) / gamma(nu + 2)


def half_after(nu: float, count: int) -> np.ndarray:
    k = np.arange(1.0, count)
    return np.append(0.0, power_remainder(nu + 1, k, -1, terms=2)) / gamma(nu + 2)


TRAPEZOIDAL = Rule(
    weights=lambda nu, count: half_before(nu, count) + half_after(nu, count),
    spectrum=lambda nu, s: exprel(s) * exprel(-s),
    opening=Rule(half_after, spectrum=lambda nu, s: hyp1f1(1, 3, s) / 2),  # (e^s − 1 − s)/s²
)


@supports("delays", "jump")
def solve(problem: Problem, dt: float, history: str = "modes") -> Solution:
    return integrate(problem, dt, TRAPEZOIDAL, history=history)


TRAPEZOID = Solver(
    name="trapezoid",
    summary="implicit product trapezoidal rule",
    solve=solve,
    expected_order=lambda nu: min(1 + nu, 2),
    smooth_order=lambda nu: 2.0,
    stability_limit=lambda nu: inf,
    max_order=2,
    mixed_orders=True,
)
