"""Hadamard's derivative, in its Caputo form: Caputo's in τ = ln t. At order 1 it is t·y′."""

import math
from dataclasses import dataclass

from fracbench.core.model import Array
from fracbench.numerics.operators.rescaled.time_operator import TimeOperator


@dataclass(frozen=True)
class Hadamard(TimeOperator):
    name = "hadamard"
    title = "Hadamard"
    integral_form = "y = y0 + I^ν f in the time τ = ln t"
    highest_order = math.inf
    usual_start = 1.0

    def exponent(self, order: Array) -> float:
        return 0.0

    def classical_limit(self) -> None:
        return None


OPERATOR = Hadamard
