"""The derivative of a drafted fit: which of its parameters are fitted, and where time starts."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

from fracbench.core.errors import InputError
from fracbench.core.inputs import derivative_inputs
from fracbench.core.problem import Derivative, Problem, derivative_name, plain_derivative
from fracbench.numerics.operators.catalogue import operator_classes, operator_named


class DraftedDerivative(NamedTuple):
    table: Derivative
    bounds: dict[str, tuple[float, float]]  # the usual ones, by the name of the input
    free: dict[str, tuple[float, float] | None]  # those that were given no value
    start: float  # the model's time at the first observation
    warnings: list[str]


def draft_derivative(given: Any, problem: Problem, settled: Collection[str]) -> DraftedDerivative:
    """A number that its table leaves out is fitted, from the classical value of 1."""
    try:
        given = plain_derivative(given)
        kind = operator_classes().get(derivative_name(given))
        usual = dict(kind.usual_bounds if kind else ())
        own = {"name": given} if isinstance(given, str) else given
        table = plain_derivative(dict.fromkeys(usual, 1.0) | own)
        operator = operator_named(table)
    except InputError as error:
        raise InputError(f"--derivative: {str(error).removeprefix('derivative: ')}") from None
    keys = {n: key for n, (key, _) in derivative_inputs(replace(problem, derivative=table)).items()}
    bounds = {name: usual[key] for name, key in keys.items()}
    free = {name: bounds[name] for name in keys if keys[name] not in own and name not in settled}
    warnings = []
    if start := operator.usual_start:
        warnings.append(
            f"The {operator.title} derivative cannot start at t = 0, so the first observation is "
            f"at t = {start:g}. The fitted values depend on that; a saved case can move it."
        )
    return DraftedDerivative(table, bounds, dict(free), start, warnings)
