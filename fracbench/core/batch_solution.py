"""What `solve_many` returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fracbench.core.model import Array


@dataclass(frozen=True, eq=False)
class Solutions:
    """The states `y`, of shape (members, states, times), at the times `t`.

    A member that failed is NaN throughout, and its message gives the cause.
    """

    t: Array
    y: Array
    success: NDArray[np.bool_]
    messages: tuple[str, ...]
    states: tuple[str, ...]
