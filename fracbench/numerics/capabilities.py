"""What a problem needs, and whether a solver supports it.

Every solver knows the fields of `Problem` in `_KNOWN_TO_ALL`. Any other field that is set is a
need, named after that field. So a new kind of problem is refused until a solver declares it.
"""

from collections.abc import Callable, Collection
from dataclasses import fields, replace
from functools import cache
from inspect import isfunction
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from fracbench.core.errors import InputError
from fracbench.core.problem import CAPUTO, Problem
from fracbench.core.solver import Solver
from fracbench.core.switches import cuts_of, order_starts, with_order_at
from fracbench.numerics.operators.catalogue import operator_of

Function = TypeVar("Function", bound=Callable[..., Any])

_KNOWN_TO_ALL = ("model", "t_span", "y0", "order", "dy0", "params", "breakpoints", "t_eval")
# `solve_problem` turns these into problems without them, for any solver.
MET_BY_THE_DRIVER = ("derivative", "memory", "jump", "switches")

# Keyed by the function, so that a Solver that is copied with another `solve` does not inherit it.
_DECLARED: WeakKeyDictionary[Any, tuple[str, ...]] = WeakKeyDictionary()


def needs(problem: Problem) -> dict[str, Any]:
    """The further fields that are set, with their values."""
    kind: Any = type(problem)
    found = {
        name: value
        for name, default in _further_fields(kind)
        if not _is_default(value := getattr(problem, name), default)
    }
    if not cuts_of(problem):  # the memory has nowhere to restart
        found.pop("memory", None)
    if found.pop("past", None) is not None or problem.delays:
        found["delays"] = problem.delays
    return found


@cache
def _further_fields(kind: Any) -> list[tuple[str, Any]]:
    return [(each.name, each.default) for each in fields(kind) if each.name not in _KNOWN_TO_ALL]


def _is_default(value: Any, default: Any) -> bool:
    return value is default or (type(value) is type(default) and bool(value == default))


def supports(*names: str) -> Callable[[Function], Function]:
    """Declare that a solver's function heeds these further fields of `Problem`."""

    def declare(solve: Function) -> Function:
        if not isfunction(solve):
            raise InputError(f"supports decorates a function, not {type(solve).__name__}")
        _DECLARED[solve] = names
        return solve

    return declare


def declared_by(solver: Solver) -> tuple[str, ...]:
    return heeded_by(solver.solve)


def heeded_by(function: Any) -> tuple[str, ...]:
    """By a solver's function, or a model's closed form."""
    return _DECLARED.get(function, ()) if isfunction(function) else ()


def unmet_need(problem: Problem, supported: Collection[str]) -> str | None:
    return next((name for name in needs(problem) if name not in supported), None)


def require_support(problem: Problem, function: str, supported: Collection[str] = ()) -> None:
    """For the toolkit's functions, which a caller may hand any problem."""
    if need := unmet_need(problem, supported):
        raise InputError(
            f"{function} does not support {need}={getattr(problem, need)!r}; use fracbench.solve"
        )


def refusal(solver: Solver, problem: Problem) -> str | None:
    """Why the solver cannot take the problem, or None if it can."""
    if problem.switches:
        each = (refusal(solver, with_order_at(problem, t)) for t in order_starts(problem))
        return next(filter(None, each), None)
    if problem.derivative != CAPUTO:
        operator = operator_of(problem)
        if "derivative" not in declared_by(solver):
            if reason := operator.refusal(solver, problem):
                return reason
            order = operator.caputo_orders(problem.order)
            problem = replace(problem, order=order, derivative=CAPUTO)
    lowest, highest = min(orders := problem.order.tolist()), max(orders)
    if solver.missing:
        return solver.missing
    if need := unmet_need(problem, (*MET_BY_THE_DRIVER, *declared_by(solver))):
        return f"does not declare that it supports `{need}`"
    if solver.min_order == solver.max_order and not lowest == highest == solver.max_order:
        return f"supports order {solver.max_order:g} only"
    if highest > solver.max_order:
        return f"supports no order above {solver.max_order:g}"
    if lowest < solver.min_order:
        return f"supports no order below {solver.min_order:g}"
    if lowest != highest and not solver.mixed_orders:
        return "needs the same order for all states"
    return solver.refuses(problem) if solver.refuses else None
