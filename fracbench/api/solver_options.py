"""Whether an argument of `solve` is fracbench's, or the solver's own option of the same name.

A solver that was written before `solve` had the argument must go on receiving it.
"""

import inspect
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from fracbench.core.limits import count_of
from fracbench.core.problem import CAPUTO, Derivative, derivative_name
from fracbench.core.solver import Solver
from fracbench.equations.plain_function import takes
from fracbench.numerics.capabilities import declared_by
from fracbench.numerics.operators.catalogue import FIRST_DERIVATIVES, operator_classes


class _NotGiven:
    """Unlike None, which a solver's own option of the same name may need to receive."""

    def __repr__(self) -> str:
        return "<not given>"


NOT_GIVEN: Any = _NotGiven()


class _Options:
    """What a solver's function shows of its options."""

    def __init__(self, solver: Solver) -> None:
        parameters = list(inspect.signature(solver.solve).parameters.values())[2:]
        self.named = {p.name for p in parameters if p.kind is not p.VAR_POSITIONAL}
        self.takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
        self._constants = getattr(getattr(solver.solve, "__code__", None), "co_consts", ())

    def looks_up(self, name: str) -> bool:
        """In its **options, as in options.get("jump")."""
        return self.takes_any and name in self._constants

    def receives(self, name: str, is_ours: bool) -> bool:
        """By its name always, and as one of **options unless it is plainly meant for fracbench."""
        return name in self.named or (self.takes_any and not is_ours)


def scipy_arguments(
    solver: Solver, f: Any, arguments: dict[str, Any], options: dict[str, Any]
) -> dict[str, Any]:
    """Those that are given. They go into `options` instead if they are meant for the solver."""
    if not (given := _given(arguments)):
        return given
    own = _Options(solver)
    taken = [name for name in given if own.receives(name, is_ours=False)]
    # A solver that merely takes **options would ignore them, and f would keep its defaults.
    if "args" in taken and takes(f, given["args"]) and not ("args" in own.named and takes(f, ())):
        taken.remove("args")
    options.update({name: given.pop(name) for name in taken})
    return given


def delay_arguments(
    solver: Solver, f: Any, args: Any, arguments: dict[str, Any], options: dict[str, Any]
) -> dict[str, Any]:
    """As `scipy_arguments`. `args` are the further ones that f is to get."""
    given = _given(arguments)
    if not given or "delays" in declared_by(solver):
        return given
    # A solver that merely takes **options would solve an f(t, y, z) without its delays, or fail.
    own, needs_z = _Options(solver), callable(f) and not takes(f, () if args is None else args)
    taken = [name for name in given if own.receives(name, needs_z and not own.looks_up(name))]
    options.update({name: given.pop(name) for name in taken})
    return given


def derivative_of(value: Any, solver: Solver, options: dict[str, Any]) -> Derivative:
    """The problem's. The value goes into `options` instead if it is meant for the solver."""
    if value is NOT_GIVEN:
        return CAPUTO
    own, name = _Options(solver), derivative_name(value)
    is_ours = (
        isinstance(name, str)
        and bool(get_close_matches(name.lower(), operator_classes(), cutoff=0.7))
        and (value in FIRST_DERIVATIVES or not own.looks_up("derivative"))
    )
    if own.receives("derivative", is_ours):
        options["derivative"] = value
        return CAPUTO
    return value


def jump_of(value: Any, solver: Solver, breakpoints: Any, options: dict[str, Any]) -> Any:
    """The problem's. The value goes into `options` instead if it is meant for the solver."""
    if value is NOT_GIVEN:
        return None
    own, has_times = _Options(solver), breakpoints is not None and count_of(breakpoints) > 0
    is_ours = (
        has_times
        and (callable(value) or isinstance(value, Mapping))
        and ("jump" in declared_by(solver) or not own.looks_up("jump"))
    )
    if own.receives("jump", is_ours):
        options["jump"] = value
        return None
    return value


def _given(arguments: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not NOT_GIVEN}
