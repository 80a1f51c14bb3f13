"""Lubich's fractional BDF2 (1986): implicit, second order, for orders up to 2.

The weights are the coefficients of (3/2 − 2z + z²/2)^−ν = (2/3)^ν (1 − z)^−ν (1 − z/3)^−ν.
Starting weights make the rule exact for the powers of t below 1 that a solution starts with.
"""

from dataclasses import replace
from math import inf

import numpy as np

from fracbench import Problem, Solution, Solver
from fracbench.numerics import Rule, grunwald_weights, integrate, supports

# With more, the starting weights are so ill-conditioned that they add more error than they remove.
MOST_POWERS = 6


def weights(nu: float, count: int) -> np.ndarray:
    quick = grunwald_weights(nu, 40) / 3.0 ** np.arange(40)
    return (2 / 3) ** nu * np.convolve(grunwald_weights(nu, count), quick)[:count]


def starting_powers(order: np.ndarray) -> list[float]:
    """The lowest sums of the orders, below 1, leaving out any that nearly repeats another."""
    powers = [0.0]
    while len(powers) < MOST_POWERS:
        sums = np.add.outer(powers, np.unique(order))
        following = sums[sums > powers[-1] + 0.02]
        if len(following) == 0 or following.min() > 0.999:
            break
        powers.append(float(following.min()))
    return powers


LUBICH = Rule(
    weights,
    opening=Rule(lambda nu, count: weights(nu, count) / 2),  # a jump counts as its mean
    exact_powers=starting_powers,
)


@supports("jump")
def solve(problem: Problem, dt: float, history: str = "fft") -> Solution:
    solution = integrate(problem, dt, LUBICH, history=history)
    if problem.breakpoints and problem.order.min() < 1:
        caveat = "after a breakpoint the declared order does not hold: expect 1 + ν"
        return replace(solution, message=f"{solution.message}; {caveat}")
    return solution


BDF2 = Solver(
    name="bdf2",
    summary="Lubich's implicit BDF2 with starting weights",
    solve=solve,
    expected_order=lambda nu: min(1 + MOST_POWERS * nu, 2),
    stability_limit=lambda nu: inf,
    max_order=2,
    mixed_orders=True,
)
