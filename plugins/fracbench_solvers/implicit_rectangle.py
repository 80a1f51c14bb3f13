"""The implicit product rectangle rule: first order, for orders up to 2.

f is held at its value at the end of each step, so w[k] = ((k + 1)^ν − k^ν)/Γ(ν + 1),
and f_0 plays no part.
"""

from math import inf

import numpy as np
from scipy.special import exprel

from fracbench import Problem, Solution, Solver
from fracbench.numerics import Rule, integrate, supports
from fracbench_solvers.rectangle import LEFT_RECTANGLE

RIGHT_RECTANGLE = Rule(
    weights=lambda nu, count: LEFT_RECTANGLE.weights(nu, count + 1)[1:],
    spectrum=lambda nu, s: exprel(-s),
    opening=Rule(lambda nu, count: np.zeros(count), lambda nu, s: np.zeros_like(s)),
)


@supports("delays", "jump")
def solve(problem: Problem, dt: float, history: str = "modes") -> Solution:
    return integrate(problem, dt, RIGHT_RECTANGLE, history=history)


IMPLICIT_RECTANGLE = Solver(
    name="implicit-rectangle",
    summary="implicit product rectangle rule (fractional backward Euler)",
    solve=solve,
    expected_order=lambda nu: 1.0,
    stability_limit=lambda nu: inf,
    max_order=2,
    mixed_orders=True,
)
