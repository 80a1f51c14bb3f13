"""The solution of D y = λy under derivatives other than Caputo's, where it has a closed form."""

import math
from typing import Any

import numpy as np
from scipy.special import poch

from fracbench import Problem
from fracbench.numerics import mittag_leffler

_TERMS = 80
_MOST_CANCELLATION = 30  # the sum of the terms' sizes, over the peak


def under_other_derivative(problem: Problem, t: np.ndarray) -> np.ndarray | None:
    given, start = problem.derivative, problem.t_span[0]
    table: Any = {"name": given} if isinstance(given, str) else given
    nu, rate, y0 = problem.order[0], problem.segments[0].params["rate"], problem.y0[0]
    if table["name"] == "conformable":
        return y0 * np.exp(rate * (t[None] ** nu - start**nu) / nu)
    if table["name"] == "fractal-fractional" and start == 0 and nu < 1 and table["dimension"] < 1:
        y = _fractal(table["kernel"], nu, table["dimension"], rate, t)
        return None if y is None else y0 * y[None]
    if table["name"] == "hadamard":
        tau = np.log(t / start)
    elif table["name"] == "katugampola":
        tau = np.maximum(t ** table["rho"] - start ** table["rho"], 0) / table["rho"]
    else:
        return None
    z = rate * tau**nu
    return (y0 * mittag_leffler(z, nu) + problem.dy0[0] * tau * mittag_leffler(z, nu, 2))[None]


def _fractal(kernel: str, nu: float, d: float, rate: float, t: np.ndarray) -> np.ndarray | None:
    """From y0 = 1, by a series in powers of t. None where that is not good to rounding."""
    if (nu + d <= 1) if kernel == "power" else rate >= 0:
        return None
    with np.errstate(all="ignore"):
        if kernel == "power":
            coefficients, rows, columns = _kilbas_saigo(nu, d, rate), nu + d - 1, 0.0
        else:
            B = 1 - nu + nu / math.gamma(nu) if kernel == "mittag-leffler" else 1.0
            rows, columns = nu if kernel == "mittag-leffler" else 1.0, 1 - d
            coefficients = _with_local_term((1 - nu) / B, nu / B, rows, d, rate)
        j, k = (np.arange(n)[:, None] for n in coefficients.shape)
        down, across, sizes = t ** (rows * j), t ** (columns * k), np.abs(coefficients)
        y = (down * (coefficients @ across)).sum(axis=0)
        total = (down * (sizes @ across)).sum(axis=0).max()
        tail = (down[-1] * (sizes[-1] @ across)).max()
        if len(k) > 1:
            tail += (across[-1] * (sizes[:, -1] @ down)).max()
    peak = max(np.abs(y).max(), 1.0)
    if not (tail < 1e-16 * peak and total < _MOST_CANCELLATION * peak):
        return None
    return np.where(t > 0, y, 1.0)


def _kilbas_saigo(nu: float, d: float, rate: float) -> np.ndarray:
    """Of t^(j(ν+d−1)). I^ν takes t^(e−1) to t^(e−1+ν)·Γ(e)/Γ(e + ν)."""
    ratios = rate * d / poch(np.arange(_TERMS) * (nu + d - 1) + d, nu)
    return np.cumprod(np.append(1.0, ratios))[:, None]


def _with_local_term(a: float, gain: float, order: float, d: float, rate: float) -> np.ndarray:
    """Of t^(j·order + k(1−d)), from y = z + a·G, t^(1−d)·G = λd·y and z = 1 + gain·I^order G."""
    y, z = np.zeros((_TERMS, _TERMS)), np.eye(1, _TERMS)[0]
    for j in range(_TERMS):
        G = np.zeros(_TERMS)
        for k in range(_TERMS):
            y[j, k] = G[k - 1] / (rate * d) if k else 0.0
            G[k] = (y[j, k] - z[k]) / a
        z = gain * G / poch(j * order + np.arange(_TERMS) * (1 - d) + 1, order)
    return y
