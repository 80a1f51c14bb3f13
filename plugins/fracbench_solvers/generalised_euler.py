"""The "generalised Euler" rule: explicit, not Caputo.

y_{n+1} = y_n + h^ν f_n/Γ(1 + ν) repeats the first step of the rectangle rule, and so has no
memory. It is Euler's rule for y′ = f on a clock that runs h^(ν−1)/Γ(1 + ν) times too fast.
Below order 1 that factor grows as the step shrinks, so the results have no limit.
"""

from math import gamma

import numpy as np

from fracbench import Problem, Solution, Solver
from fracbench.numerics import Rule, integrate, supports

MEMORYLESS = Rule(lambda nu, count: np.append(0.0, np.full(count - 1, 1 / gamma(1 + nu))))


@supports("delays")
def solve(problem: Problem, dt: float) -> Solution:
    return integrate(problem, dt, MEMORYLESS)


GENERALISED_EULER = Solver(
    name="generalised-euler",
    summary="the memoryless rule y + h^ν f/Γ(1 + ν); not Caputo",
    solve=solve,
    mixed_orders=True,
    caputo=False,
)
