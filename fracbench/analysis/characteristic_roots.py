"""Counts the roots of a characteristic function in the right half-plane, by the argument principle.

The function may have a branch point at 0, as powers s^ν do. Everything is in logarithms, since
those powers spread the roots over hundreds of decades, and a determinant soon overflows.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fracbench.equations.typed.system import Unavailable

_FIRST_POINTS = 64  # on each side
_LARGEST_CHANGE = 0.4  # of the logarithm, between neighbours
_HALVINGS = 26
_MOST_POINTS = 50_000


class Contour(NamedTuple):
    points: Any  # log s
    values: Any
    roots: int  # inside it, each as often as its multiplicity


def log_determinant(matrices: Any) -> Any:
    """Of each in a stack."""
    with np.errstate(all="ignore"):
        sign, size = np.linalg.slogdet(matrices)
    return size + 1j * np.angle(sign)


def traced(
    log_function: Callable[[Any], Any],
    low: float,
    high: float,
    too_long: Callable[[Any], Any] = lambda points: False,
) -> Contour:
    """The boundary of Re s > 0 and low < log |s| < high.

    `log_function` takes an array of log s, and gives the function's logarithm on any branch.
    `too_long` marks the stretches between points in which the function may oscillate unseen.
    Raises Unavailable if a root lies too near the boundary to tell its side.
    """
    top = 0.5j * math.pi
    corners = np.array([low - top, high - top, high + top, low + top, low - top])
    sides = np.linspace(corners[:-1], corners[1:], _FIRST_POINTS, endpoint=False, axis=1)
    points = np.append(sides, corners[-1])
    values = log_function(points)
    for _ in range(_HALVINGS):
        if len(points) > _MOST_POINTS:
            raise Unavailable("the characteristic equation has too many roots to count")
        if not np.isfinite(values).all():
            break
        change = np.diff(values)
        turn = (change.imag + math.pi) % (2 * math.pi) - math.pi
        coarse = (np.hypot(change.real, turn) > _LARGEST_CHANGE) | too_long(points)
        if not coarse.any():
            return Contour(points, values, round(turn.sum() / (2 * math.pi)))
        # A double root midway between two points turns the phase by 2π, and shows only beside them.
        split = np.flatnonzero(coarse | np.roll(coarse, 1) | np.roll(coarse, -1))
        middles = (points[split] + points[split + 1]) / 2
        points = np.insert(points, split + 1, middles)
        values = np.insert(values, split + 1, log_function(middles))
    raise Unavailable("a root of the characteristic equation lies too near the imaginary axis")
