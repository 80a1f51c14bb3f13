"""Katugampola's derivative, in its Caputo form: Caputo's in τ = t^ρ/ρ."""

import math
from dataclasses import dataclass

from fracbench.core.model import Array
from fracbench.numerics.operators.operator import require_number
from fracbench.numerics.operators.rescaled.time_operator import TimeOperator


@dataclass(frozen=True)
class Katugampola(TimeOperator):
    rho: float

    name = "katugampola"
    title = "Katugampola"
    integral_form = "y = y0 + I^ν f in the time τ = t^ρ/ρ"
    highest_order = math.inf
    example = (("rho", 1.2),)
    usual_bounds = (("rho", (0.5, 1.5)),)

    def __post_init__(self) -> None:
        require_number("rho", self.rho)

    def exponent(self, order: Array) -> float:
        return self.rho

    def classical_limit(self) -> dict[str, float]:
        return {"order": 1.0, "rho": 1.0}


OPERATOR = Katugampola
