"""What `solve` and `solve_many` make of their arguments."""

import inspect
import math
import warnings
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from numbers import Real
from typing import Any

from numpy.typing import ArrayLike

from fracbench.core.delays import NOT_CONSTANT
from fracbench.core.errors import InputError
from fracbench.core.limits import count_of
from fracbench.core.model import Model
from fracbench.core.problem import (
    CAPUTO,
    Derivative,
    Problem,
    derivative_name,
    initial_state,
    vector,
)
from fracbench.core.registry import installed
from fracbench.core.solver import DEFAULT_RTOL, Solver
from fracbench.equations.plain_function import (
    PlainFunction,
    PlainJacobian,
    square_matrix,
    warn_if_time_is_second,
)
from fracbench.numerics.capabilities import declared_by
from fracbench.numerics.operators.catalogue import FIRST_DERIVATIVES, operator_classes, operator_of
from fracbench.numerics.solver_call import DELAY_OFF_GRID, OFF_GRID


class _NotGiven:
    """Unlike None, which a solver's own option of the same name may need to receive."""

    def __repr__(self) -> str:
        return "<not given>"


NOT_GIVEN: Any = _NotGiven()


def named_solver(name: str) -> Solver:
    try:
        return installed().solver(name)
    except InputError as error:
        raise InputError(f"method: {error}") from None


def take_solvers_options(solver: Solver, f: Any, given: dict[str, Any]) -> dict[str, Any]:
    """Remove those that the solver accepts by name or as **options, and return them."""
    parameters = list(inspect.signature(solver.solve).parameters.values())[2:]
    named = {p.name for p in parameters if p.kind is not p.VAR_POSITIONAL}
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
    taken = {name: value for name, value in given.items() if takes_any or name in named}
    # A solver that merely takes **options would ignore them, and f would keep its defaults.
    if "args" in taken and _takes(f, taken["args"]) and not ("args" in named and _takes(f, ())):
        del taken["args"]
    for name in taken:
        del given[name]
    return taken


def derivative_of(value: Any, solver: Solver, options: dict[str, Any]) -> Derivative:
    """The problem's. The value goes into `options` instead if it is meant for the solver."""
    if value is NOT_GIVEN:
        return CAPUTO
    parameters = inspect.signature(solver.solve).parameters
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    name = derivative_name(value)
    is_ours = isinstance(name, str) and get_close_matches(
        name.lower(), operator_classes(), cutoff=0.7
    )
    # One that looks the word up in its **options goes on receiving the names that it used to.
    constants = getattr(getattr(solver.solve, "__code__", None), "co_consts", ())
    if "derivative" in constants and value not in FIRST_DERIVATIVES:
        is_ours = False
    if "derivative" in list(parameters)[2:] or (takes_any and not is_ours):
        options["derivative"] = value
        return CAPUTO
    return value


def delay_arguments(
    solver: Solver, f: Any, arguments: dict[str, Any], options: dict[str, Any]
) -> dict[str, Any]:
    """Those that are given. They go into `options` instead if they are meant for the solver."""
    given = {name: value for name, value in arguments.items() if value is not NOT_GIVEN}
    if not given or "delays" in declared_by(solver):
        return given
    taken = take_solvers_options(solver, f, dict(given))
    # A solver that merely takes **options would solve an f(t, y, z) without its delays, or fail.
    if callable(f) and not _takes(f, ()):
        taken = {k: v for k, v in taken.items() if k in inspect.signature(solver.solve).parameters}
    options |= taken
    return {name: value for name, value in given.items() if name not in taken}


def jump_of(value: Any, solver: Solver, breakpoints: Any, options: dict[str, Any]) -> Any:
    """The problem's. The value goes into `options` instead if it is meant for the solver."""
    if value is NOT_GIVEN:
        return None
    parameters = inspect.signature(solver.solve).parameters
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    has_times = breakpoints is not None and count_of(breakpoints) > 0
    is_ours = has_times and (callable(value) or isinstance(value, Mapping))
    if "jump" in list(parameters)[2:] or (takes_any and not is_ours):
        options["jump"] = value
        return None
    return value


def _takes(f: Any, args: Any) -> bool:
    try:
        inspect.signature(f).bind(0.0, None, *args)
    except (TypeError, ValueError):
        return False
    return True


def at_most(max_step: Any, solver: Solver, setting: float, problem: Problem) -> float:
    if max_step is None:
        return setting
    if isinstance(max_step, bool) or not isinstance(max_step, Real) or not float(max_step) > 0:
        raise InputError(f"max_step must be a positive number, not {max_step!r}")
    if solver.control == "dt":
        longest = operator_of(problem).step_for(problem, float(max_step))
        return min(setting, longest) if isinstance(setting, Real) else setting
    if float(max_step) < math.inf:
        raise InputError(f"method {solver.name!r} takes no max_step: give breakpoints instead")
    return setting


def as_model(
    f: Any,
    y0: ArrayLike,
    args: Any = None,
    jac: Any = None,
    jac_sparsity: Any = None,
    delays: Any = None,
) -> Model:
    if args is not None and (isinstance(args, str) or not isinstance(args, Iterable)):
        raise InputError(f"args must be a tuple: write args=({args!r},)")
    args = () if args is None else tuple(args)
    delays = _listed_delays(delays)
    if isinstance(f, Model | str):
        model = f if isinstance(f, Model) else installed().model(f)
        if args:
            raise InputError(f"args are for a function f; model {model.name!r} takes params")
        if delays:
            raise InputError(
                f"delays are for a function f(t, y, z); model {model.name!r} states its own, if any"
            )
    elif callable(f):
        warn_if_time_is_second(f)
        states = [f"y{i}" for i in range(len(initial_state(y0)))]
        if delays and _takes(f, args) and not _takes(f, (None, *args)):
            raise InputError("with delays, f must take (t, y, z), where z[k] is y(t − delays[k])")
        rhs = PlainFunction(f, args, is_delayed=bool(delays))
        model = Model(name=getattr(f, "__name__", "f"), states=states, rhs=rhs, delays=delays)
    else:
        raise InputError(f"f must be a function f(t, y), a Model or a model's name, not {f!r}")
    if jac is not None and not model.delays:  # with delays, f is always differenced
        jac = jac if callable(jac) else square_matrix("jac", jac, len(model.states))
        model = replace(model, jacobian=PlainJacobian(jac, args))
    if jac_sparsity is not None:
        pattern = square_matrix("jac_sparsity", jac_sparsity, len(model.states))
        model = replace(model, jac_sparsity=pattern)
    return model


def _listed_delays(delays: Any) -> tuple[Any, ...]:
    if delays is None:
        return ()
    is_list = isinstance(delays, list | tuple) or getattr(delays, "ndim", 0) == 1
    if callable(delays) or (is_list and any(map(callable, delays))):
        raise InputError(NOT_CONSTANT)
    return tuple(vector("delays", delays).tolist())


def setting_of(solver: Solver, dt: float | None, rtol: float | None) -> float:
    if solver.control == "rtol":
        if dt is not None:
            raise InputError(f"method {solver.name!r} chooses its own steps: give rtol, not dt")
        return DEFAULT_RTOL if rtol is None else rtol
    if dt is None or rtol is not None:
        raise InputError(f"method {solver.name!r} takes fixed steps: give dt, and no rtol")
    return dt


def warn_if_off_grid(solver: Solver, messages: Collection[str]) -> None:
    for cause in (OFF_GRID, DELAY_OFF_GRID):
        if any(cause in message for message in messages):
            warnings.warn(f"{solver.name}: {cause}", RuntimeWarning, stacklevel=3)
