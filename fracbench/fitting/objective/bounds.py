"""The bounds of the free parameters, as the unit cube that optimisers see."""

from collections.abc import Mapping

import numpy as np

from fracbench.core.model import Array

_LINEAR_BELOW = 1e-4  # of the upper bound, where the lower one is 0


class Box:
    """Values that cannot be negative are scaled logarithmically, and the others linearly.

    That evens out their sizes, and straightens the valleys along which a product is constant.
    """

    def __init__(self, bounds: Mapping[str, tuple[float, float]]) -> None:
        self.names = list(bounds)
        self.lower, self.upper = np.array(list(bounds.values()), dtype=float).reshape(-1, 2).T
        self._logarithmic = self.lower >= 0
        self._shift = np.where(self.lower == 0, _LINEAR_BELOW * self.upper, 0.0)
        self._origin = self._scaled(self.lower)
        self._width = self._scaled(self.upper) - self._origin

    def _scaled(self, values: Array) -> Array:
        return np.log(values + self._shift, out=values.copy(), where=self._logarithmic)

    def point(self, values: Mapping[str, float]) -> Array:
        """The nearest point of the cube."""
        inside = np.clip([values[name] for name in self.names], self.lower, self.upper)
        return np.clip((self._scaled(inside) - self._origin) / self._width, 0, 1)

    def values(self, point: Array) -> dict[str, float]:
        return {name: float(column[0]) for name, column in self.columns(point[None]).items()}

    def columns(self, points: Array) -> dict[str, Array]:
        """Each parameter's values, at points of shape (members, parameters)."""
        x = self._origin + points * self._width
        x = np.exp(x, out=x, where=self._logarithmic) - self._shift
        # Exactly, since an order of 1 and one just below it are different problems to a solver.
        x = np.where(
            points <= 0, self.lower, np.where(points >= 1, self.upper, np.minimum(x, self.upper))
        )
        return dict(zip(self.names, x.T, strict=True))

    def distance(self, factor: float) -> Array:
        """How far each value moves as it grows by that factor; infinite on a linear scale."""
        return np.where(self._logarithmic, np.log(factor) / self._width, np.inf)
