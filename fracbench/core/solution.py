"""What a solver returns."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

from fracbench.core.model import Array

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Solution:
    """The states `y`, of shape (states, times), at the times `t`.

    A failed run holds the times before the failure, and `message` gives the time and cause.
    """

    t: Array
    y: Array
    _: KW_ONLY
    success: bool = True
    message: str = "reached the end of the span"
    nsteps: int = 0
    nfev: int = 0  # calls of the right-hand side
    njev: int = 0  # Jacobians
    error_estimate: float | None = None  # relative to each state's peak
    y_precise: "np.ndarray | None" = None  # y as mpmath numbers, where the solver has them
    states: Sequence[str] = ()

    @property
    def status(self) -> int:
        """0 on success and -1 on failure, as in scipy."""
        return 0 if self.success else -1

    def to_frame(self) -> "pd.DataFrame":
        """A column for each state, indexed by time."""
        import pandas as pd

        return pd.DataFrame(self.y.T, pd.Index(self.t, name="t"), list(self.states) or None)
