"""What gets an interval: the free values, and indicators such as R0."""

import math

import numpy as np

from fracbench.core.inputs import is_order, stem
from fracbench.core.model import Array
from fracbench.fitting.objective.single_fit import Estimate, Fit

_DIFFERENCE = 1e-6
_AT_BOUND = 0.01  # of the cube
_MATTERS = 0.05  # the change in an indicator's logarithm, at its slope, across a value's range


class Quantities:
    """The coordinates of the cube, and then the indicators, on a scale that is nearly theirs."""

    def __init__(self, fit: Fit, estimate: Estimate) -> None:
        self._fit, self.coordinates = fit, len(fit.free)
        indicators = fit.indicators({name: estimate.values[name] for name in fit.free})
        self._indicators = [name for name, x in indicators.items() if math.isfinite(x)]
        # arcsinh(x / unit) is the logarithm far from 0, and takes both signs
        self._units = np.array([1e-6 * abs(indicators[name]) or 1.0 for name in self._indicators])

    def at(self, point: Array) -> Array:
        try:
            found = self._fit.indicators(self._fit.box.values(point)) if self._indicators else {}
        except (ValueError, ArithmeticError):
            found = {}
        # Pieces that happen to be equal come under their common name.
        values = [found.get(x, found.get(stem(x), np.nan)) for x in self._indicators]
        return np.append(point, np.arcsinh(values / self._units))

    def with_gradients(self, point: Array) -> tuple[Array, Array]:
        steps = np.where(point + _DIFFERENCE <= 1, _DIFFERENCE, -_DIFFERENCE)
        here, there = self.at(point), np.array([self.at(x) for x in point + np.diag(steps)])
        return here, np.nan_to_num((there - here).T / steps, posinf=0, neginf=0)

    def set_by_bounds(self, ends: Array) -> dict[str, list[str]]:
        """From the points at all lower ends, and then at all upper ones.

        A bound counts if the indicator depends on that value. Order 1 is no arbitrary bound.
        """
        found: dict[str, list[str]] = {}
        box, pairs = self._fit.box, ends.reshape(2, len(ends) // 2, self.coordinates)
        for k, indicator in enumerate(self._indicators, self.coordinates):
            for point in pairs[:, k]:
                matters = np.abs(self.with_gradients(point)[1][k]) > _MATTERS
                nearest = box.values(point.round())
                for j in np.flatnonzero(matters & (np.abs(point - point.round()) < _AT_BOUND)):
                    name = box.names[j]
                    if not (is_order(name) and nearest[name] == 1):
                        found[indicator] = [*dict.fromkeys([*found.get(indicator, ()), name])]
        return found

    def named(self, values: Array) -> dict[str, float]:
        point, indicators = np.split(values, [self.coordinates])
        plain = (np.sinh(indicators) * self._units).tolist()
        return self._fit.box.values(point) | dict(zip(self._indicators, plain, strict=True))
