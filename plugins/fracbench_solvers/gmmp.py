"""GMMP: explicit, first order, for orders up to 2.

The Grünwald–Letnikov rule of Gorenflo, Mainardi, Moretti and Paradisi (2002) on y − y0, as in
Santos et al. (2020), equations (9) to (12): Σ_j c_j (y − y0)_{n+1−j} = h^ν f_n, where c holds
the coefficients of (1 − z)^ν. Dividing by that series gives the same numbers as a sum over f.
"""

import numpy as np
from scipy.special import exprel

from fracbench import Problem, Solution, Solver
from fracbench.numerics import Rule, explicit_rule, grunwald_weights, integrate, supports

GRUNWALD = Rule(
    weights=lambda nu, count: np.append(0.0, grunwald_weights(nu, count - 1)),
    spectrum=lambda nu, s: np.exp(s) / exprel(s) ** nu,
)


@supports("delays", "jump")
@explicit_rule(GRUNWALD)
def solve(problem: Problem, dt: float, history: str = "modes") -> Solution:
    return integrate(problem, dt, GRUNWALD, history=history)


GMMP = Solver(
    name="gmmp",
    summary="explicit Grünwald–Letnikov rule on y − y0",
    solve=solve,
    expected_order=lambda nu: 1.0,
    stability_limit=lambda nu: 2**nu,
    max_order=2,
    mixed_orders=True,
)
