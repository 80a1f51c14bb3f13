"""What the documentation of the published codes says of them. Users bring their own copies."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from fracbench.core.problem import Problem
from fracbench.octave.code_file import Code
from fracbench.octave.conventions import FixedStep, GradedStart, ImplicitRule, Multistep
from fracbench.octave.declarations import Formula


class Published(NamedTuple):
    convention: Callable[[Code], Any]  # gives its `solve`
    inputs: int  # the fewest that its function has
    fields: dict[str, Any]  # of Solver


def _whole_order(problem: Problem) -> str | None:
    return "supports no whole order" if problem.order[0] in (1, 2) else None


# Garrappa (2018), Mathematics 6(2), 16, gives the orders of the product rules.
_RECTANGLE = {"expected_order": Formula("1"), "mixed_orders": True}
_TRAPEZOID = {"expected_order": Formula("min(1 + alpha, 2)"), "mixed_orders": True}
# Their documentation asks for an order for each state. Given a single 1, fde_pi1_ex goes wrong.
_EXPLICIT, _IMPLICIT = (partial(each, mixed_orders=True) for each in (FixedStep, ImplicitRule))
_PECE = "Garrappa's predictor–corrector"
PUBLISHED = {
    "fde12": Published(FixedStep, 6, _TRAPEZOID | {"summary": _PECE, "mixed_orders": False}),
    "fde_pi1_ex": Published(
        _EXPLICIT, 6, _RECTANGLE | {"summary": "Garrappa's explicit product rectangle rule"}
    ),
    "fde_pi1_im": Published(
        _IMPLICIT, 9, _RECTANGLE | {"summary": "Garrappa's implicit product rectangle rule"}
    ),
    "fde_pi2_im": Published(
        _IMPLICIT, 9, _TRAPEZOID | {"summary": "Garrappa's implicit product trapezoidal rule"}
    ),
    "fde_pi12_pc": Published(_EXPLICIT, 6, _TRAPEZOID | {"summary": f"{_PECE}, for mixed orders"}),
    "flmm2": Published(
        Multistep,
        10,
        {"summary": "Garrappa's implicit multistep methods", "expected_order": Formula("2")},
    ),
    "fhbvm2": Published(
        GradedStart,
        6,
        {"summary": "the spectral method of Brugnano et al.", "refuses": _whole_order},
    ),
}
