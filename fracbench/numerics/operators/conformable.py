"""The conformable derivative t^(1−ν)·y′, which is dy/dτ in τ = t^ν/ν, and so has no memory.

With unequal orders τ is that of the lowest, and each state's f is multiplied by t^(ν − lowest).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fracbench.core.model import Array
from fracbench.numerics.operators.operator import NotAutonomous, Operator
from fracbench.numerics.operators.rescaled.rescaled_problem import Rescaling
from fracbench.numerics.operators.rescaled.time_operator import TimeOperator


@dataclass(frozen=True)
class Conformable(TimeOperator):
    name = "conformable"
    title = "conformable"
    integral_form = "t^(1−ν)·y′ = f, an ordinary differential equation, which has no memory"
    description = "the conformable one"
    has_memory = False

    def exponent(self, order: Array) -> float:
        return float(order.min())

    def caputo_orders(self, order: Any) -> Any:
        return order**0

    def rescale(self, order: Any, number: Callable[[float], Any]) -> Rescaling:
        return Rescaling(self.caputo_orders(order), order - order.min())

    def autonomous(self, order: Array) -> Operator:
        if np.ptp(order):
            raise NotAutonomous(
                "with unequal orders, the conformable derivative makes the ratios of the rates "
                "change with time, so the eigenvalues do not settle stability"
            )
        return self


OPERATOR = Conformable
