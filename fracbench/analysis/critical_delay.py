"""Where an equilibrium changes its stability, as a parameter of the delays grows from 0.

The equilibrium and the coefficients move with the parameter, as they do through exp(−μτ). While
few roots are unstable, a step is taken only if the characteristic function changes by less than
its own size all along the contour. By Rouché's theorem, no root then crosses it and comes back.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fracbench.analysis.delayed_stability import Characteristic
from fracbench.analysis.derived import Derived
from fracbench.analysis.root_search import newton
from fracbench.core.model import Array
from fracbench.equations.typed.system import Unavailable

CEASES = "the equilibrium ceases to exist"
_START = 1e-7  # of the range
_SHORTEST, _LONGEST = 0.003, 0.1  # steps, as shares of the value reached
_PRECISION = 1e-7
_STEPS_BACK = 20
_MOST_STEPS = 800
_MOST_WORK = 3e8  # entries of all the matrices at all the points


class Switches(NamedTuple):
    stable_at_first: bool
    values: list[float]  # ascending
    end: float  # how far the search reached
    obstacle: str  # why it ended early, if it did


class _Point(NamedTuple):
    value: float
    y: Array
    function: Characteristic


def switches(derived: Derived, y: Array, name: str, end: float) -> Switches:
    """Of the equilibrium y, between 0 and `end`. Raises Unavailable if it cannot even start."""
    for value in np.linspace(derived.params[name], _START * end, _STEPS_BACK)[1:].tolist():
        y = _followed(derived.varied({name: value}), y)
    here = _at(derived, name, _START * end, y)
    first, found, step, work = here.function.is_stable(), list[float](), 1e-3 * end, 0
    obstacle = "the search reached its limit of work"
    for _ in range(_MOST_STEPS):
        if here.value >= end or work > _MOST_WORK:
            break
        shortest = _SHORTEST * here.value
        work += len(here.function.contour.points) * len(here.function.orders) ** 2
        try:
            there = _at(derived, name, min(here.value + step, end), here.y)
            if step > shortest and not _is_near(here, there):
                step /= 2
                continue
            if there.function.is_stable() != here.function.is_stable():
                found.append(_bisected(derived, name, here, there))
        except Unavailable as reason:
            if step > shortest / 4:
                step /= 2.3  # which also leaves a value at which a root lies on the axis
                continue
            obstacle = str(reason)
            break
        here, step = there, max(1.5 * step, shortest)
    return Switches(first, found, here.value, obstacle if here.value < end else "")


def _at(derived: Derived, name: str, value: float, near: Array) -> _Point:
    moved = derived.varied({name: value})
    y = _followed(moved, near)
    return _Point(value, y, moved.characteristic(y))


def _followed(derived: Derived, y: Array) -> Array:
    if derived.is_at_rest(y):
        return y
    network = derived.network
    found = newton(network, y, derived.problem.y0, network.active)
    # Newton's method may have jumped to another branch, or through a bifurcation.
    if found is None or ((np.sign(found) != np.sign(y)) & (np.abs(y) > 0))[network.active].any():
        raise Unavailable(CEASES)
    return np.where(network.active, found, np.nan)


@np.errstate(all="ignore")
def _is_near(a: _Point, b: _Point) -> bool:
    contour = a.function.contour
    if contour.roots > 2:  # stability is more than one crossing away
        return b.value <= (1 + _LONGEST) * a.value or b.function.contour.roots >= contour.roots
    return bool(np.abs(np.expm1(b.function.logarithm(contour.points) - contour.values)).max() < 1)


def _bisected(derived: Derived, name: str, low: _Point, high: _Point) -> float:
    with suppress(Unavailable):  # a root too near the axis to tell its side: this is the switch
        while high.value - low.value > _PRECISION * high.value:
            middle = _at(derived, name, (low.value + high.value) / 2, low.y)
            same = middle.function.is_stable() == low.function.is_stable()
            low, high = (middle, high) if same else (low, middle)
    return (low.value + high.value) / 2
