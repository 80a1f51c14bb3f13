"""Every module of this package that defines OPERATOR is one. None is listed by hand."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from fracbench.core.errors import unknown_name
from fracbench.core.problem import CAPUTO, Problem
from fracbench.numerics.operators.operator import Operator


@cache
def operator_classes() -> dict[str, type[Operator]]:
    """By name, with Caputo's first."""
    package = import_module("fracbench.numerics.operators")
    modules = (
        import_module(module.name)
        for module in iter_modules(package.__path__, f"{package.__name__}.")
    )
    found = {m.OPERATOR.name: m.OPERATOR for m in modules if hasattr(m, "OPERATOR")}
    return {CAPUTO: found[CAPUTO], **found}


def operator_named(derivative: Any) -> Operator:
    if not isinstance(derivative, str) or derivative not in operator_classes():
        raise unknown_name("derivative", derivative, operator_classes())
    return operator_classes()[derivative]()


def operator_of(problem: Problem) -> Operator:
    """Raises InputError if there is no such operator, or if it cannot take the problem."""
    operator = operator_named(problem.derivative)
    operator.check(problem)
    return operator
