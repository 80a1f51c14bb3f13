"""Counts the roots of a characteristic function in the right half-plane, by the argument principle.

The function may have a branch point at 0, as powers s^ν do. Everything is in logarithms, since
those powers spread the roots over hundreds of decades, and a determinant soon overflows.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fracbench.equations.typed.system import Unavailable

_FIRST_POINTS = 64  # on each side
_LARGEST_CHANGE = 0.4  # of the logarithm, between neighbours
_HALVINGS = 26
_MOST_POINTS = 50_000


def log_determinant(matrices: Any) -> Any:
    """Of each in a stack."""
    with np.errstate(all="ignore"):
        sign, size = np.linalg.slogdet(matrices)
    return size + 1j * np.angle(sign)


def roots_in_right_half_plane(log_function: Callable[[Any], Any], low: float, high: float) -> int:
    """Those with Re s > 0 and low < log |s| < high, each as often as its multiplicity.

    `log_function` takes an array of log s, and gives the function's logarithm on any branch.
    Raises Unavailable if a root lies too near the boundary to tell its side.
    """
    top = 0.5j * math.pi
    corners = np.array([low - top, high - top, high + top, low + top, low - top])
    sides = np.linspace(corners[:-1], corners[1:], _FIRST_POINTS, endpoint=False, axis=1)
    points = np.append(sides, corners[-1])
    values = log_function(points)
    for _ in range(_HALVINGS):
        if not np.isfinite(values).all() or len(points) > _MOST_POINTS:
            break
        change = np.diff(values)
        turn = (change.imag + math.pi) % (2 * math.pi) - math.pi
        coarse = np.hypot(change.real, turn) > _LARGEST_CHANGE
        if not coarse.any():
            return round(turn.sum() / (2 * math.pi))
        # A double root midway between two points turns the phase by 2π, and shows only beside them.
        split = np.flatnonzero(coarse | np.roll(coarse, 1) | np.roll(coarse, -1))
        middles = (points[split] + points[split + 1]) / 2
        points = np.insert(points, split + 1, middles)
        values = np.insert(values, split + 1, log_function(middles))
    raise Unavailable("a root of the characteristic equation lies too near the imaginary axis")
