"""The explicit product rectangle rule: first order, for orders up to 2.

f is held at its value at the start of each step, so w[k] = (k^ν − (k − 1)^ν)/Γ(ν + 1).
"""

from math import gamma

import mpmath
import numpy as np
from scipy.special import exprel, zeta

from fracbench import Problem, Solution, Solver
from fracbench.numerics import Rule, explicit_rule, integrate, power_remainder, supports


def weights(nu: float, count: int) -> np.ndarray:
    k = np.arange(1.0, count)
    return np.append(0.0, -power_remainder(nu, k, -1, terms=1)) / gamma(nu + 1)


LEFT_RECTANGLE = Rule(weights, spectrum=lambda nu, s: exprel(s))


@supports("delays", "jump")
@explicit_rule(LEFT_RECTANGLE)
def solve(problem: Problem, dt: float, history: str = "modes") -> Solution:
    return integrate(problem, dt, LEFT_RECTANGLE, history=history)


def stability_limit(nu: float) -> float:
    """1/|W(z)| where W(z) = Σ w[k]·z^k first turns negative on the unit circle.

    That is at z = −1, except near order 2, where the limit falls to 0.
    """
    if nu <= 1:
        return gamma(1 + nu) / (2 * float(mpmath.altzeta(-nu)))
    angle = np.linspace(0, np.pi, 2001)[1:] * np.linspace(0, 1, 2001)[1:]
    # Li(−ν, e^(iθ))/Γ(1 + ν), by Hurwitz's formula
    turn = np.exp(0.5j * np.pi * (1 + nu))
    share = angle / (2 * np.pi)
    zetas = turn * zeta(1 + nu, share) + zeta(1 + nu, 1 - share) / turn
    polylog = zetas / (2 * np.pi) ** (1 + nu)
    W = (1 - np.exp(1j * angle)) * polylog
    k = int(np.argmax(np.append(W.imag[:-1] <= 0, True)))
    if k == 0:
        return 0.0
    return float(np.interp(0, -W.imag[k - 1 : k + 1], 1 / np.abs(W[k - 1 : k + 1])))


RECTANGLE = Solver(
    name="rectangle",
    summary="explicit product rectangle rule (fractional Euler)",
    solve=solve,
    expected_order=lambda nu: 1.0,
    stability_limit=stability_limit,
    max_order=2,
    mixed_orders=True,
)
