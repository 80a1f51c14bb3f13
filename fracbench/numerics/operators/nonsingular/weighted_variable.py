"""The Caputo problem for z = y − a·w(t)·f(t, y), with the weight w = d·t^(d−1).

As t falls to 0 the weight grows without bound, so y(0+) is a point at which f vanishes.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.core.solution import Solution
from fracbench.core.solve_log import solve_log
from fracbench.numerics.operators.nonsingular import search, weighted_inversion
from fracbench.numerics.operators.nonsingular.changed_variable import ChangedVariable
from fracbench.numerics.operators.nonsingular.weighted_inversion import MOST_WEIGHT, WEIGHT_AT_0
from fracbench.numerics.operators.operator import NoStart

_EARLY, _EARLIEST_SHOWN = 1e-6, 1e-8  # of the span
_MOST_DECADES = 30  # of the weight
_SETTLED, _NEARLY_SETTLED = 1e-5, 1e-3  # the change over one of them, relative to y


class WeightedVariable(ChangedVariable):
    _kernels = weighted_inversion
    _local_term, _its_jacobian = "a·G(t, y)", "a·∂G/∂y"

    def __init__(
        self, original: Problem, operator: Any, steps: int | None, dimension: float, opening: float
    ) -> None:
        """At t = 0 the weight is that of the time `opening`, if this is not 0. Raises NoStart."""
        self._dimension, self._opening = dimension, opening
        super().__init__(original, operator, steps)

    def _new_buffer(self, a: Array, gain: Array, z0: Array) -> Array:
        weights = weighted_inversion.new_weights(self._dimension, a, z0)
        whole = np.append(super()._new_buffer(a, gain, z0), weights)
        self._weights = whole[-len(weights) :]
        return whole

    def _rewind(self) -> None:
        weighted_inversion.rewind(self._buffer, self._weights, self.original.y0)

    def _weight(self, t: float) -> float:
        return float(self._dimension * t ** (self._dimension - 1))

    def _first_root(self, z0: Array) -> Array:
        if self.original.t_span[0] > 0:
            return super()._first_root(z0)
        # Fixed steps never come near the limit. A search, which solves thousands of times, leaves
        # it to be checked at its answer.
        is_search = self._opening and not solve_log().is_checked
        limit, most = (np.full(len(z0), np.nan), math.inf) if is_search else self._limit_at_0()
        # Beyond it rounding would hide the root, which has stopped moving.
        self._weights[MOST_WEIGHT] = most
        self._weights[WEIGHT_AT_0] = self._weight(self._opening) if self._opening else most
        self._rewind()
        return limit

    def _limit_at_0(self) -> tuple[Array, float]:
        """y(0+), and the weight by which the root has reached it. Both may be infinite."""
        y0, d = self.original.y0, self._dimension
        w, roots = self._weight(_EARLY * self.original.segments[0].end), [y0]
        self._rewind()
        for decade in range(_MOST_DECADES):
            self._weights[WEIGHT_AT_0], y = w, np.empty((1, len(y0)))
            t = np.array([(w / d) ** (1 / (d - 1))])
            if not self._kernels.recover(t, y0[None].copy(), self._p[0], y, *np.empty((2, 0))):
                if decade > 2 and _has_settled(roots, _NEARLY_SETTLED):
                    return _limit(roots), w / 10
                raise NoStart(self._why_no_start(w))
            roots.append(y[0])
            if decade > 1 and _has_settled(roots, _SETTLED):
                return _limit(roots), w
            w *= 10
        before, last = np.diff(roots[-3:], axis=0)
        grows = (np.abs(last) > 0.99 * np.abs(before)) & (np.abs(last) > 1e-3 * np.abs(roots[-1]))
        return np.where(grows, np.copysign(math.inf, last), roots[-1]), math.inf

    def _why_no_start(self, aim: float) -> str:
        reached, d = float(self._weights[weighted_inversion.WEIGHT]), self._dimension
        exponent = math.log10(min(reached, aim) / d) / (d - 1)
        when = f"{10**exponent:.2g}" if abs(exponent) < 300 else f"1e{exponent:.0f}"
        cause = "the root that leaves y0 meets a pole or a fold"
        if self._buffer[search.CAUSE] == search.FOUND:
            cause = "f is not finite along the root that leaves y0"
        return (
            "there is no y(0+), and so no unique solution from the start: G is infinite at t = 0, "
            f"and in the local equation y = y0 + a·G(t, y) {cause} at about t = {when}. Start at "
            "a later time, or use the power kernel"
        )

    def has_layer_within(self, h: float) -> bool:
        """Whether, in a first step from t = 0, the root moves z in a way that its end hides."""
        y0, t = self.original.y0, np.geomspace(1e-12 * h, h, 37)
        y, _ = self.recover(t, np.tile(y0[:, None], len(t)))
        if y.shape[1] < len(t):
            return True
        offsets = np.abs(y - y0[:, None])  # a times the slopes of z
        excess = offsets @ np.diff(t, prepend=0.0) / h - 2 * offsets[:, -1] / self._dimension
        least = np.abs(y0[y0 != 0]).min(initial=math.inf)
        return bool((excess > 1e-3 * np.where(y0, np.abs(y0), least)).any())

    def recovered(self, solution: Solution) -> Solution:
        start, end = self.original.t_span
        if start > 0:
            return super().recovered(solution)
        t, y0 = solution.t, self.original.y0
        earliest = _EARLIEST_SHOWN * end if self.original.t_eval is None else 0.0
        self._weights[MOST_WEIGHT], zeros = math.inf, np.count_nonzero(t == 0)
        later = super().recovered(
            replace(solution, t=t[t > earliest], y=solution.y[:, t > earliest])
        )
        y = np.hstack([np.tile(y0[:, None], zeros), later.y])
        return replace(later, t=np.append(t[:zeros], later.t), y=y)


def _has_settled(roots: list[Array], tolerance: float) -> bool:
    """A small change that grows is that of a slow state, or of a small seed."""
    before, last = np.abs(np.diff(roots[-3:], axis=0))
    sizes = np.abs(roots).max(axis=0)
    return bool(((last <= tolerance * sizes) & (last <= before + 1e-12 * sizes)).all())


def _limit(roots: list[Array]) -> Array:
    """What is less than its own last change is on its way to 0."""
    return np.where(np.abs(roots[-1]) <= np.abs(roots[-1] - roots[-2]), 0.0, roots[-1])
