"""Adams–Bashforth–Moulton: explicit, of order min(1 + ν, 2), for orders up to 2.

The predictor–corrector of Diethelm, Ford and Freed (2002): the product rectangle rule
predicts, and the product trapezoidal rule corrects.
"""

from math import gamma

from fracbench import Problem, Solution, Solver
from fracbench.numerics import explicit_rule, integrate, supports
from fracbench_solvers.rectangle import LEFT_RECTANGLE
from fracbench_solvers.trapezoid import TRAPEZOIDAL


@supports("delays", "jump")
@explicit_rule(TRAPEZOIDAL, predictor=LEFT_RECTANGLE)
def solve(problem: Problem, dt: float, corrections: int = 1, history: str = "modes") -> Solution:
    return integrate(
        problem, dt, TRAPEZOIDAL, predictor=LEFT_RECTANGLE, corrections=corrections, history=history
    )


ABM = Solver(
    name="abm",
    summary="Adams–Bashforth–Moulton predictor–corrector",
    solve=solve,
    expected_order=lambda nu: min(1 + nu, 2),
    stability_limit=lambda nu: gamma(2 + nu),
    max_order=2,
    mixed_orders=True,
)
