"""The derivative of Caputo and Fabrizio (2015), whose kernel is an exponential.

z = y − a·f(t, y) has the ordinary derivative (ν/B)·f, and starts where y does not jump.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fracbench.numerics.operators.nonsingular.kernel_operator import NonsingularOperator


@dataclass(frozen=True)
class CaputoFabrizio(NonsingularOperator):
    name = "caputo-fabrizio"
    title = "Caputo–Fabrizio"
    integral_form = "y = y0 + a·(f(t, y) − f(t0, y0)) + (ν/B)·∫f, with a = (1 − ν)/B and B = 1"
    starts_at_y0 = True

    def normalisation(self, order: Any, gamma: Callable[[Any], Any]) -> Any:
        return 1

    def caputo_orders(self, order: Any) -> Any:
        return order**0


OPERATOR = CaputoFabrizio
