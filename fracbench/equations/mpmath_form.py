"""A problem in mpmath numbers, for solvers that work beyond double precision.

The equations are not written again: their Python functions are translated.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np

from fracbench.core.errors import InputError, describe
from fracbench.core.evaluation import note_fault, warn_of_unset
from fracbench.core.problem import Problem, Segment
from fracbench.equations.mpmath_numbers import precise_number
from fracbench.equations.mpmath_translator import Translator
from fracbench.equations.reformulated import Reformulated


@dataclass(frozen=True, eq=False)
class PreciseForm:
    """A problem's numbers as `mpf`. Use it at the working precision at which it was made."""

    t_span: tuple[Any, Any]
    y0: np.ndarray
    dy0: np.ndarray
    order: np.ndarray
    breakpoints: tuple[Any, ...]
    # f(t, y) for each segment; it gives NaN where the equations have no real value.
    f: tuple[Callable[[Any, Any], list[Any]], ...]
    # The ways in which the calls of f so far have fallen back to double precision.
    rounding: list[str]

    @staticmethod
    def number(x: float) -> Any:
        """What any other double, such as an output time, stands for."""
        return precise_number(x)


def precise_form(problem: Problem) -> PreciseForm:
    """The problem in mpmath numbers at the working precision."""
    if isinstance(problem.model.rhs, Reformulated):
        return problem.model.rhs.precise_form()
    if problem.delays:
        raise InputError("a problem with delays has no form in arbitrary precision")
    translator = Translator()
    numbers = np.frompyfunc(precise_number, 1, 1)
    return PreciseForm(
        t_span=(precise_number(problem.t_span[0]), precise_number(problem.t_span[1])),
        y0=numbers(problem.y0),
        dy0=numbers(problem.dy0),
        order=numbers(problem.order),
        breakpoints=tuple(map(precise_number, problem.breakpoints)),
        f=tuple(_right_hand_side(problem, segment, translator) for segment in problem.segments),
        rounding=translator.rounding,
    )


def _right_hand_side(
    problem: Problem, segment: Segment, translator: Translator
) -> Callable[[Any, Any], list[Any]]:
    rhs = translator.function(problem.model.rhs)
    p = _coefficients(problem, segment, translator)
    number = translator.number
    unset = number(0)  # known by its identity

    def f(t: Any, y: Any) -> list[Any]:
        dy = np.full(len(y), unset, dtype=object)
        try:
            rhs(number(t), np.array([number(value) for value in y], dtype=object), p, dy)
        except ZeroDivisionError as error:
            note_fault(float(t), error)
            return [mpmath.nan] * len(y)
        except Exception as error:
            # If the fault is f's own, this call raises it again, as under any other solver.
            dy = problem.f(min(max(float(t), segment.first), segment.last), y)
            translator.note(f"f cannot work in mpmath numbers ({describe(error)})")
        warn_of_unset(problem.model, (i for i, slope in enumerate(dy) if slope is unset))
        return [mpmath.mpf(number(slope)) for slope in dy]

    return f


def _coefficients(problem: Problem, segment: Segment, translator: Translator) -> np.ndarray:
    number = translator.number
    params = {name: number(precise_number(value)) for name, value in segment.params.items()}
    values = list(params.values())
    if problem.model.coefficients is not None:
        orders = [number(precise_number(order)) for order in problem.order]
        try:
            values = translator.function(problem.model.coefficients)(params, orders)
        except Exception as error:
            translator.note(f"coefficients cannot work in mpmath numbers ({describe(error)})")
            values = list(segment.p)
    return np.array([number(value) for value in values], dtype=object)
