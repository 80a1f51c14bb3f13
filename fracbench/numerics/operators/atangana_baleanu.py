"""The derivative of Atangana and Baleanu (2016), whose kernel is a Mittag-Leffler function.

z = y − a·f(t, y) starts at y0 and has the Caputo derivative (ν/B)·f of order ν. So y jumps at the
start, unless f is 0 there (Diethelm, Garrappa, Giusti and Stynes, 2020).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fracbench.numerics.operators.nonsingular.kernel_operator import NonsingularOperator


@dataclass(frozen=True)
class AtanganaBaleanu(NonsingularOperator):
    name = "atangana-baleanu"
    title = "Atangana–Baleanu"
    integral_form = "y = y0 + a·f(t, y) + (ν/B)·I^ν f, with a = (1 − ν)/B and B = 1 − ν + ν/Γ(ν)"
    starts_at_y0 = False

    def normalisation(self, order: Any, gamma: Callable[[Any], Any]) -> Any:
        return 1 - order + order / gamma(order)


OPERATOR = AtanganaBaleanu
