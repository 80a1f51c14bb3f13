"""What `solve` and `solve_many` make of their arguments."""

import math
import warnings
from collections.abc import Collection, Iterable
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from fracbench.core.delays import NOT_CONSTANT
from fracbench.core.errors import InputError
from fracbench.core.file_names import is_m_file
from fracbench.core.model import Model
from fracbench.core.problem import Problem
from fracbench.core.registry import installed
from fracbench.core.solver import DEFAULT_RTOL, Solver
from fracbench.core.validation import initial_state, vector
from fracbench.equations.plain_function import (
    PlainFunction,
    PlainJacobian,
    square_matrix,
    takes,
    warn_if_time_is_second,
)
from fracbench.numerics.operators.catalogue import operator_of
from fracbench.numerics.operators.rescaled.step_length import LONG_STEP
from fracbench.numerics.solver_call import DELAY_OFF_GRID, OFF_GRID


def solver_for(method: str | Path | Solver | None, dt: float | None) -> Solver:
    if isinstance(method, Solver):
        return method
    if method is None:
        method = "collocation" if dt is None else "abm"
    name = str(method) if isinstance(method, Path) else method
    try:
        if is_m_file(name) and name not in installed().solvers:
            from fracbench.octave.solvers import solver_from  # other solves need not import it

            return solver_from(Path(name))
        return installed().solver(name)
    except InputError as error:
        raise InputError(f"method: {error}") from None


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
        if delays and takes(f, args) and not takes(f, (None, *args)):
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
    if long := next((message for message in messages if LONG_STEP in message), ""):
        warnings.warn(f"{solver.name}: {long.rpartition('; ')[2]}", RuntimeWarning, stacklevel=3)
