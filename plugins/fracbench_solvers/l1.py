"""The L1 scheme: implicit, first order, for orders up to 1.

y is linear over each step, so Σ_j b_j (y_{n−j} − y_{n−j−1}) = Γ(2 − ν) h^ν f_n, with
b_j = (j + 1)^(1−ν) − j^(1−ν). Dividing by that series gives the same numbers as a sum over f,
in which f_0 plays no part. The order 2 − ν that is often quoted needs a smooth y, and a
solution that starts like t^ν is not.
"""

from math import gamma, inf

import numpy as np
from scipy import fft

from fracbench import Problem, Solution, Solver
from fracbench.numerics import Rule, integrate, power_remainder, supports


def reciprocal(series: np.ndarray) -> np.ndarray:
    """The coefficients of 1/series, by Newton's iteration, which doubles their number."""
    inverse = 1 / series[:1]
    while (known := len(inverse)) < len(series):
        spectrum = fft.rfft(inverse, 2 * known)
        defect = fft.irfft(spectrum * fft.rfft(series, 2 * known))[known:]
        inverse = np.append(inverse, -fft.irfft(spectrum * fft.rfft(defect, 2 * known))[:known])
    return inverse[: len(series)]


def weights(nu: float, count: int) -> np.ndarray:
    b = np.append(1.0, power_remainder(1 - nu, np.arange(1.0, count), 1, terms=1))
    return gamma(2 - nu) * np.cumsum(reciprocal(b))


PIECEWISE_LINEAR = Rule(weights, opening=Rule(lambda nu, count: np.zeros(count)))


@supports("delays", "jump")
def solve(problem: Problem, dt: float, history: str = "fft") -> Solution:
    return integrate(problem, dt, PIECEWISE_LINEAR, history=history)


L1 = Solver(
    name="l1",
    summary="implicit L1 scheme, in which y is linear over each step",
    solve=solve,
    expected_order=lambda nu: 1.0,
    stability_limit=lambda nu: inf,
    mixed_orders=True,
)
