"""fodeint, by Matthew J. Aburn: the explicit product rectangle rule, for one order below 1."""

from math import gamma

import mpmath

from fracbench import Problem, Solution, Solver
from fracbench.numerics import uniform_grid
from fracbench_peers.common import finished, missing, plain_rhs


def solve(problem: Problem, dt: float) -> Solution:
    import fodeint

    f, t = plain_rhs(problem), uniform_grid(problem, dt).t
    # y0 is floats here; fodeint would keep integers as integers.
    y = fodeint.fodeint(problem.order[0], lambda y, t: f(t, y), problem.y0.copy(), t)
    return finished(problem, t, y.T)


FODEINT = Solver(
    name="fodeint",
    summary="fodeint's explicit Euler rule",
    solve=solve,
    expected_order=lambda nu: 1.0,
    stability_limit=lambda nu: gamma(1 + nu) / (2 * float(mpmath.altzeta(-nu))),
    refuses=lambda problem: "supports orders below 1 only" if problem.order[0] == 1 else None,
    peer=True,
    missing=missing("fodeint"),
)
