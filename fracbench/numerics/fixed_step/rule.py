"""Convolution rules, and the weights that they are made of, free of cancellation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import hyp2f1

from fracbench.core.model import Array


@dataclass(frozen=True, eq=False)
class Rule:
    """The quadrature I^ν f(t_n) ≈ h^ν Σ_j w[n − j]·f_j. It is implicit unless w[0] = 0."""

    # (ν, n) -> w[0], …, w[n − 1]
    weights: Callable[[float, int], Array]
    # (ν, s) -> g, where w[k] = (sin πν/π) ∫ s^−ν g(s) e^(−ks) ds for k ≥ 2. Allows O(N) history.
    spectrum: Callable[[float, Array], Array] | None = None
    # The weights of a sample that has no step before it: f_0, and a jump in f. By default w.
    opening: "Rule | None" = None
    # orders -> the powers of t that Lubich's starting weights are to integrate exactly
    exact_powers: Callable[[Array], Sequence[float]] | None = None


def jump_weights(rules: Sequence[Rule], weights: Array, opening: Array) -> Array:
    """Of a jump in f after the start. Each table has the rule's rows, and then any predictor's.

    A predictor with no opening of its own gets the correction that the rule gets. Otherwise the
    two would differ by half a step's worth of the jump for ever, which swamps a small state.
    """
    if len(rules) == 1 or rules[1].opening is not None:
        return opening
    half = len(weights) // 2
    return np.vstack([opening[:half], weights[half:] + opening[:half] - weights[:half]])


def grunwald_weights(order: float, count: int) -> Array:
    """The coefficients of (1 − z)^−order, for order > 0."""
    # A running product would repeat one rounding error thousands of times.
    logs = np.zeros(count)
    logs[1:] = np.log1p((order - 1) / np.arange(1, count))
    return np.exp(np.cumsum(logs))


def power_remainder(power: float, k: Array, step: float, terms: int) -> Array:
    """(k + step)^power less the first `terms` (1 or 2) terms of its series, for k ≥ |step|.

    The differences of powers in product integration are sums of these. Taken as written
    they lose a digit for each factor of three in k.
    """
    x = step / k
    if terms == 1:
        with np.errstate(divide="ignore"):
            return k**power * np.expm1(power * np.log1p(x))
    return k**power * x**2 * (power * (power - 1) / 2) * hyp2f1(2 - power, 1, 3, -x)
