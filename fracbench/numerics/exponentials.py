"""The memory kernel as a sum of decaying exponentials, which makes the history O(N).

t^(ν−1)/Γ(ν) = (sin πν/π) ∫ s^−ν e^(−ts) ds for 0 < ν < 1. The trapezoidal rule in log s
converges like exp(−π²/SPACING). Its endless tail of slow modes is folded into s = 0 and the
six slowest that are kept, by matching moments. The rates do not depend on the order.
"""

import math

import numpy as np

from fracbench.core.model import Array
from fracbench.equations.compiled.jit import WEIGHTS, kernel

SPACING = 0.28
_SLOWEST = 0.015  # times the longest lag
_FASTEST = 34.0  # times the shortest lag: exp(−34) is 2e-15
_TAIL_NODES = np.append(0.0, np.exp(SPACING * np.arange(6)))
_TAIL_FROM_MOMENTS = np.linalg.inv(np.vander(_TAIL_NODES, increasing=True).T)


@kernel(WEIGHTS, main=True)
def decay_rates(shortest: float, longest: float) -> tuple[Array, int]:
    """Rates 0, exp(m·SPACING), exp((m+1)·SPACING), … that serve these lags, and m."""
    lowest = math.floor(math.log(_SLOWEST / longest) / SPACING)
    highest = math.ceil(math.log(_FASTEST / shortest) / SPACING)
    rates = np.zeros(highest - lowest + 1)
    for m in range(lowest, highest):
        rates[m - lowest + 1] = math.exp(m * SPACING)
    return rates, lowest


@kernel(WEIGHTS, main=True)
def amplitudes(order: float, rates: Array) -> Array:
    """W such that Σ W·exp(−rates·t) = t^(order−1)/Γ(order) to 1e-14, for 0 < order ≤ 1."""
    weights = np.zeros(len(rates))
    if order == 1.0:
        weights[0] = 1.0
        return weights
    scale = SPACING * math.sin(math.pi * min(order, 1 - order)) / math.pi
    for m in range(1, len(rates)):
        weights[m] = scale * rates[m] ** (1 - order)
    slowest = weights[1]
    for power in range(len(_TAIL_NODES)):
        moment = slowest / math.expm1(SPACING * (1 - order + power))
        for m in range(len(_TAIL_NODES)):
            weights[m] += _TAIL_FROM_MOMENTS[m, power] * moment
    return weights
