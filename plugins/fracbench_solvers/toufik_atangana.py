"""The two-step Lagrange rule of Toufik and Atangana (2017): explicit, of order min(1 + ν, 2).

Over each step f is the line through its last two samples: the left rectangle, and a ramp that
rises by f_j − f_{j−1}. At order 1 this is the two-step Adams–Bashforth rule. The published sum
starts with an f_{−1}, which does not exist; it is taken as f_0, and so again after each jump.
"""

from math import gamma

import numpy as np
from mpmath import altzeta
from scipy.special import exprel, hyp1f1

from fracbench import Problem, Solution, Solver
from fracbench.numerics import Rule, explicit_rule, integrate, supports
from fracbench_solvers.rectangle import LEFT_RECTANGLE
from fracbench_solvers.trapezoid import half_before


def ramp(nu: float, count: int, delay: int) -> np.ndarray:
    """The weights of the ramp that ends `delay` steps after a sample."""
    return np.append(np.zeros(delay), half_before(nu, count))[:count]


def ramp_spectrum(s: np.ndarray, delay: int) -> np.ndarray:
    return np.exp(delay * s) * hyp1f1(1, 3, -s) / 2


LAGRANGE = Rule(
    weights=lambda nu, n: LEFT_RECTANGLE.weights(nu, n) + ramp(nu, n, 1) - ramp(nu, n, 2),
    spectrum=lambda nu, s: exprel(s) + ramp_spectrum(s, 1) - ramp_spectrum(s, 2),
    opening=Rule(
        weights=lambda nu, n: LEFT_RECTANGLE.weights(nu, n) - ramp(nu, n, 2),
        spectrum=lambda nu, s: exprel(s) - ramp_spectrum(s, 2),
    ),
)


@supports("delays", "jump")
@explicit_rule(LAGRANGE)
def solve(problem: Problem, dt: float, history: str = "modes") -> Solution:
    return integrate(problem, dt, LAGRANGE, history=history)


def stability_limit(nu: float) -> float:
    """−1/Σ (−1)^k w[k], summed by Dirichlet's η."""
    return gamma(2 + nu) / (4 * float((1 + nu) * altzeta(-nu) + altzeta(-1 - nu)))


TOUFIK_ATANGANA = Solver(
    name="toufik-atangana",
    summary="explicit two-step Lagrange rule of Toufik and Atangana (2017)",
    solve=solve,
    expected_order=lambda nu: 1 + nu,
    smooth_order=lambda nu: 2.0,
    stability_limit=stability_limit,
    mixed_orders=True,
)
