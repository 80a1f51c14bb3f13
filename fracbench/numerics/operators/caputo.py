"""Caputo's derivative: y = y0 + dy0·(t − t0) + I^ν f. It is the one that solvers are given."""

import math
from dataclasses import dataclass

from fracbench.core.problem import CAPUTO, Problem
from fracbench.numerics.operators.operator import Operator


@dataclass(frozen=True)
class Caputo(Operator):
    name = CAPUTO
    title = "Caputo"
    integral_form = ""
    highest_order = math.inf

    def caputo_form(self, problem: Problem, steps: int | None) -> None:
        return None


OPERATOR = Caputo
