"""Compiles a user's function inside a guard, which hands a call that fails back to Python."""

import sys
import warnings
from collections.abc import Callable, Hashable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numba.extending import intrinsic, is_jitted

from fracbench.core.evaluation import UNSET
from fracbench.core.model import Array
from fracbench.core.registry import FILE_PLUGIN_PREFIX
from fracbench.equations.compiled.accounts import Account
from fracbench.equations.compiled.callbacks import (
    HIDDEN,
    REDO,
    REDONE,
    WARNED,
    call_back,
    jacobian_callback,
    rhs_callback,
)
from fracbench.equations.compiled.compiler import faithful_jit
from fracbench.equations.compiled.digest import digest
from fracbench.equations.compiled.disk_cache import file_beside, is_on_disk, keep_on_disk
from fracbench.equations.compiled.guards import Diverges
from fracbench.equations.compiled.internals import misfit, warn_if_ours
from fracbench.equations.compiled.notices import announced
from fracbench.equations.compiled.snapshot import NotFreezable, Snapshot
from fracbench.equations.compiled.subset import NotTheSame
from fracbench.equations.compiled.variables import read_variables_from
from fracbench.equations.typed.source import filed

_VECTOR = types.float64[::1]
RHS = types.void(types.float64, _VECTOR, _VECTOR, _VECTOR)
JACOBIAN = types.void(types.float64, _VECTOR, _VECTOR, types.float64[:, ::1])
MODEL_SECONDS = 0.8  # to compile one function of a model
# After so many calls done twice, Python does the rest: each leaks the arrays that f had made.
_MOST_REDONE = 1_000

_COMPILED: dict[Hashable, Any] = {}  # None where it cannot be


def compiled_rhs(source: Snapshot) -> Any:
    """None if it cannot be compiled, as with the next two."""
    return _compiled(source, _guard_of(source), RHS)


def compiled_jacobian(jacobian: Any) -> Any:
    return _compiled(snapshot_of(jacobian), _guarded_jacobian, JACOBIAN)


def strict_rhs(source: Snapshot | None) -> Any:
    is_plain = source is not None and source.variable
    return _compiled(source, _strict_plain if is_plain else _strict_rhs, RHS)


def was_tried(source: Snapshot) -> bool:
    """Whether this process has compiled it, or has found that it cannot."""
    return (_guard_of(source), source.key) in _COMPILED


def new_account(source: Snapshot, cost: float) -> Account:
    """Other processes share it, if they can share the machine code."""
    if source.variable:
        return Account(cost)
    dispatcher = _dispatcher(source, _guarded_rhs)
    if is_on_disk(dispatcher, RHS):
        return Account(0.0)
    return Account(cost, file_beside(dispatcher, RHS, "work"))


def _guard_of(source: Snapshot) -> Any:
    return _guarded_plain if source.variable else _guarded_rhs


def why_called_back(rhs: Any) -> str:
    """Of a model's rhs that `system_for` does not compile."""
    source = snapshot_of(rhs)
    if source is None:
        return "it is no function, or reads something that is not a number, a tuple or an array"
    try:
        faithful_jit(source).compile(RHS)
    except Exception as error:
        lines = [line for line in str(error).splitlines() if not line.startswith("Failed in ")]
        return f"numba cannot compile rhs: {next(filter(None, lines), type(error).__name__)}"
    return "rhs returns a value"


def snapshot_of(function: Any, variable: bool = False) -> Snapshot | None:
    if not (isinstance(function, FunctionType) or is_jitted(function)):
        return None
    try:
        return Snapshot(function, variable)
    except NotFreezable:
        return None


def _compiled(snapshot: Snapshot | None, guarded: Any, signature: Any) -> Any:
    if snapshot is None:
        return None
    key = guarded, snapshot.key
    if key not in _COMPILED:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", numba.NumbaWarning)
            try:
                _COMPILED[key] = _compile(snapshot, guarded, signature)
            except (NumbaError, UnsupportedBytecodeError, NotTheSame):
                _COMPILED[key] = None
            except Exception as error:  # numba also trips over odd code, with any type of error
                _require_working_compiler(snapshot.variable, guarded, signature)
                warn_if_ours(error)
                _COMPILED[key] = None
    return _COMPILED[key]


def _require_working_compiler(variable: bool, guarded: Any, signature: Any) -> None:
    """If a function that is known to be sound fails too, the user's was not to blame."""
    rate = 2.0  # a closure is never loaded from disk

    def sound(t: float, y: Array, p: Array, out: Array) -> None:
        out[0] = np.exp(-rate * t) / y[0]

    try:
        _dispatcher(Snapshot(sound, variable), guarded).compile(signature)
    except Exception as error:
        raise RuntimeError(
            f"{misfit(error)}. Install a numba that fracbench's requirements allow, "
            "or set FRACBENCH_TIER=interpreted."
        ) from error


def _compile(snapshot: Snapshot, guarded: Any, signature: Any) -> Any:
    dispatcher = _dispatcher(snapshot, guarded)
    if is_on_disk(dispatcher, signature):
        dispatcher.compile(signature)
    else:
        with announced("the equations", MODEL_SECONDS):
            dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


def _dispatcher(snapshot: Snapshot, guarded: Any) -> Any:
    """A copy of `guarded` around the user's function, which numba caches beside that one."""
    if (stored := filed(snapshot.function)) is not snapshot.function:
        snapshot = Snapshot(stored)
    inner = faithful_jit(snapshot, no_cpython_wrapper=True)
    source = inner.py_func
    module, file = source.__module__ or "", source.__code__.co_filename
    on_disk = (
        snapshot.holds_in_other_processes
        and module in sys.modules
        and not module.startswith(("__main__", FILE_PLUGIN_PREFIX))
        and not source.__closure__
        and Path(file).is_file()
    )
    scope = globals() | {"__name__": module if on_disk else __name__, "_inner": inner}
    copy = FunctionType(guarded.__code__.replace(co_filename=file), scope)
    copy.__qualname__ = f"equations_{snapshot.digest}_{_digest_with_compiler(guarded)}"
    dispatcher = numba.njit(error_model="numpy", _nrt=False)(copy)
    return keep_on_disk(dispatcher) if on_disk else dispatcher


@cache
def _digest_with_compiler(guarded: Any) -> str:
    return digest(guarded, faithful_jit)


_inner: Callable[..., None]  # in each copy of the functions below, the user's function


def _guarded_plain(t: float, y: Array, p: Array, dy: Array) -> None:
    read_variables_from(p)
    if p[REDONE] >= _MOST_REDONE or not _completes(_inner, (t, y, p, dy)):  # noqa: F821
        p[REDONE] += 1
        rhs_callback(t, y, p, dy)


def _guarded_rhs(t: float, y: Array, p: Array, dy: Array) -> None:
    for i in range(len(dy)):
        dy[i] = UNSET
    if p[REDONE] >= _MOST_REDONE or not _completes(_inner, (t, y, p[:-HIDDEN], dy)):  # noqa: F821
        p[REDONE] += 1
        call_back(np.int64(REDO), t, y, p, dy)
    unset = 0
    for i in range(len(dy)):
        unset += abs(dy[i]) == UNSET
    if unset > p[WARNED]:
        p[WARNED] = unset
        rhs_callback(t, y, p, dy)  # which warns
    elif unset:
        for i in range(len(dy)):
            dy[i] = 0.0 if abs(dy[i]) == UNSET else dy[i]


def _guarded_jacobian(t: float, y: Array, p: Array, J: Array) -> None:
    if not _completes(_inner, (t, y, p[:-HIDDEN], J)):  # noqa: F821
        jacobian_callback(t, y, p, J)


def _strict_plain(t: float, y: Array, p: Array, dy: Array) -> None:
    read_variables_from(p)
    if not _completes(_inner, (t, y, p, dy)):  # noqa: F821
        raise Diverges


def _strict_rhs(t: float, y: Array, p: Array, dy: Array) -> None:
    """Unset slopes are the caller's to find: a loop here would spoil the loop over the lanes."""
    if not _completes(_inner, (t, y, p[:-HIDDEN], dy)):  # noqa: F821
        raise Diverges


@intrinsic
def _completes(typing: Any, function: Any, arguments: Any) -> Any:
    """Call it, and say whether it raised nothing. `try` would need reference counts."""
    call = function.get_call_type(typing, tuple(arguments), {})
    target = function.dispatcher.overloads[call.args]
    if target.signature.return_type != types.none:
        raise numba.TypingError("it returns a value, where it should fill an array")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        items = [builder.extract_value(values[1], k) for k in range(len(arguments))]
        for k in range(1, len(items)):  # arrays with no owner are spared the counting
            items[k] = builder.insert_value(items[k], items[k].type.elements[0](None), 0)
        context.add_linking_libs([target.library])
        status, _ = context.call_internal_no_propagate(builder, target.fndesc, call, items)
        return status.is_ok

    return types.boolean(function, arguments), generate
