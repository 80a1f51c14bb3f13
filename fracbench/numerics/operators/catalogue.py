"""Every module of this package that defines OPERATOR is one. None is listed by hand."""

from dataclasses import fields
from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from fracbench.core.errors import InputError, require, unknown_name
from fracbench.core.problem import CAPUTO, Problem, derivative_name
from fracbench.numerics.operators.operator import Operator

FIRST_DERIVATIVES = (CAPUTO, "atangana-baleanu", "caputo-fabrizio")  # those of case format 2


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
    """From a name, or a table of the name and the operator's parameters."""
    name = derivative_name(derivative)
    if not isinstance(name, str) or name not in operator_classes():
        raise unknown_name("derivative", name, operator_classes())
    kind = operator_classes()[name]
    table = {} if isinstance(derivative, str) else dict(derivative)
    table.pop("name", None)
    keys = [field.name for field in fields(kind)]
    for key in table:
        require("derivative", f"key of {name}", key, keys)
    if missing := [key for key in keys if key not in table]:
        example = ", ".join(f"{key} = {value!r}" for key, value in kind.example)
        raise InputError(
            f"derivative: {name} needs `{'` and `'.join(missing)}`, in a table such as "
            f"{{name = {name!r}, {example}}}"
        )
    return kind(**table)


def operator_of(problem: Problem) -> Operator:
    """Raises InputError if there is no such operator, or if it cannot take the problem."""
    operator = operator_named(problem.derivative)
    operator.check(problem)
    return operator
