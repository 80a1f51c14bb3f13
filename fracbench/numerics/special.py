"""The Mittag-Leffler function, which solves linear fractional equations."""

import numpy as np
import pymittagleffler
from numpy.typing import ArrayLike
from scipy.special import rgamma

from fracbench.core.model import Array


def mittag_leffler(z: ArrayLike, alpha: float, beta: float = 1.0) -> Array:
    """E_{α,β}(z) = Σ z^k/Γ(αk + β) for real z, by Garrappa's method in pymittagleffler."""
    points = np.asarray(z, dtype=float)
    values = pymittagleffler.mittag_leffler(points.ravel(), float(alpha), float(beta))
    # The library's shortcuts for whole α and β divide by z.
    return np.where(points == 0, rgamma(beta), np.real(values).reshape(points.shape))
