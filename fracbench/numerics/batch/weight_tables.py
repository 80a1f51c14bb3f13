"""An explicit scheme's weights for all orders in (0, 1] at once, as a few decaying modes.

From lag 2 on, each weight is Σ gain·decay^(lag − 2). The decays are the same for every order
and for predictor and corrector, so the two share their modes. The gains are fitted by least
squares, and kept as Chebyshev series in the order: a member's set-up is one short sum.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from fracbench.core.model import Array
from fracbench.numerics.exponentials import amplitudes, decay_rates
from fracbench.numerics.fixed_step.rule import Rule

RULE, PREDICTOR, EXCESS = range(3)  # the excess is a jump's weight, less that of a sample
FIRST_MODE = 2  # a table's entries are the weights of lags 0 and 1, and then the gains
_TERMS = 28
_EVERY_LAG = 48  # later lags are sampled
_TOLERANCE = 1e-9  # of a weight's error times its lag, relative to the sum of the weights so far


class Tables(NamedTuple):
    decay: Array  # (modes,) from 1 down to 0
    lifetime: Array  # (modes,) the steps after which a mode that is not fed has died
    series: Array  # (3, FIRST_MODE + modes, terms), in 2·order − 1
    has_excess: bool


def tables_for(rule: Rule, predictor: Rule | None, steps: int) -> Tables | None:
    """None if the modes do not match these weights."""
    return _tables(rule, predictor, max(6, math.ceil(math.log2(steps))))


@lru_cache(maxsize=64)
def _tables(rule: Rule, predictor: Rule | None, octaves: int) -> Tables | None:
    longest = 2**octaves
    # Rates evenly spaced near 0, and geometrically beyond; two for each octave of lags.
    spacing = np.linspace(0, math.asinh(4 * longest), 2 * octaves + 5)
    decay = np.append(np.exp(-np.sinh(spacing) / longest), 0.0)
    later = np.geomspace(_EVERY_LAG, longest, 20 * octaves).round()
    lags = np.append(np.arange(_EVERY_LAG, dtype=float), np.unique(later))
    powers = decay ** (lags[FIRST_MODE:, None] - FIRST_MODE)

    def weights(orders: Array) -> Array:
        return np.transpose([_three_rows(rule, predictor, nu, lags) for nu in orders], (1, 2, 0))

    nodes = np.cos(np.pi * np.arange(_TERMS) / (_TERMS - 0.5))  # with order 1, without order 0
    at_nodes = weights((nodes + 1) / 2)
    emphasis = lags[FIRST_MODE:, None] ** 0.75
    norms = np.linalg.norm(powers * emphasis, axis=0)
    entries = np.empty((3, FIRST_MODE + len(decay), _TERMS))
    for entry, row in zip(entries, at_nodes, strict=True):
        fitted = np.linalg.lstsq(powers * emphasis / norms, row[FIRST_MODE:] * emphasis, 1e-15)[0]
        entry[:FIRST_MODE], entry[FIRST_MODE:] = row[:FIRST_MODE], fitted / norms[:, None]
    # At order 1 the weights are constant, so the first mode alone is exact.
    entries[:, FIRST_MODE:, 0] = 0.0
    entries[:, FIRST_MODE, 0] = at_nodes[:, FIRST_MODE, 0]
    series = entries @ np.linalg.inv(chebyshev.chebvander(nodes, _TERMS - 1)).T

    trials = np.array([0.07, 0.5, 0.9, 1.0])
    gains = series[:, FIRST_MODE:] @ chebyshev.chebvander(2 * trials - 1, _TERMS - 1).T
    errors = np.abs(powers @ gains - weights(trials)[:, FIRST_MODE:])
    if not (errors * lags[FIRST_MODE:, None] ** (1 - trials)).max() < _TOLERANCE:
        return None
    with np.errstate(divide="ignore"):
        return Tables(decay, 40 / np.abs(np.log(decay)), series, rule.opening is not None)


def _three_rows(rule: Rule, predictor: Rule | None, nu: float, lags: Array) -> list[Array]:
    own = _weights_at(rule, nu, lags)
    return [
        own,
        _weights_at(predictor, nu, lags) if predictor else 0 * own,
        _weights_at(rule.opening, nu, lags) - own if rule.opening else 0 * own,
    ]


def _weights_at(rule: Rule, nu: float, lags: Array) -> Array:
    """The later ones come from the spectrum, which need not pass through all the lags between."""
    assert rule.spectrum is not None
    rates, _ = decay_rates(_EVERY_LAG / 2, lags[-1])
    gains = amplitudes(nu, rates) * rule.spectrum(nu, np.maximum(rates, 1e-200))
    later = np.exp(-lags[_EVERY_LAG:, None] * rates) @ gains
    return np.append(rule.weights(nu, _EVERY_LAG), later)
