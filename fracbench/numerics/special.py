"""The Mittag-Leffler function, which solves linear fractional equations."""

from typing import Any

import mpmath
import numpy as np
import pymittagleffler
from numpy.typing import ArrayLike
from scipy.special import rgamma

from fracbench.core.model import Array


def mittag_leffler(z: ArrayLike, alpha: float, beta: float = 1.0) -> Array:
    """E_{α,β}(z) = Σ z^k/Γ(αk + β) for real z, by Garrappa's method in pymittagleffler.

    An array of mpmath numbers is answered in kind, from the series.
    """
    if np.asarray(z).dtype == object:
        return np.frompyfunc(_series, 3, 1)(z, alpha, beta)
    points = np.asarray(z, dtype=float)
    values = pymittagleffler.mittag_leffler(points.ravel(), float(alpha), float(beta))
    # The library's shortcuts for whole α and β divide by z.
    return np.where(points == 0, rgamma(beta), np.real(values).reshape(points.shape))


def _series(z: Any, alpha: Any, beta: Any) -> Any:
    largest_term = float(abs(z)) ** (1 / float(alpha))  # its logarithm: that much cancels
    with mpmath.extradps(int(largest_term / 2) + 10):
        total, k = mpmath.mpf(0), 0
        while True:
            term = z**k * mpmath.rgamma(mpmath.mpf(alpha) * k + beta)
            total, k = total + term, k + 1
            if k * alpha > largest_term and abs(term) <= mpmath.eps * abs(total):
                return total
