"""An impulse: by how much y grows at a breakpoint."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fracbench.core.errors import describe
from fracbench.core.model import Array
from fracbench.core.model_errors import has_no_value
from fracbench.core.solve_log import solve_log
from fracbench.core.validation import one_for_each_state


@dataclass(frozen=True)
class Jump:
    size: Callable[[float, Array, Mapping[str, float], Array], Any]  # of (t, y, params, orders)
    times: tuple[float, ...] | None = None  # some of the breakpoints; by default all of them

    def __call__(self, t: float, y: Array, params: Mapping[str, float], order: Array) -> Array:
        """NaN where it has no value. The solve's log then says why."""
        cause = ""
        try:
            with np.errstate(all="ignore"):
                returned = self.size(t, np.array(y), params, order)  # a copy, which it may change
        except Exception as error:
            if not has_no_value(error):
                raise
            returned, cause = np.full(len(y), np.nan), f": {describe(error)}"
        size = one_for_each_state("jump must return", returned, len(y))
        if np.isfinite(y).all() and not np.isfinite(size).all():
            solve_log().failed_jump = f"the jump at t = {t:.6g} is not finite{cause}"
        return size
