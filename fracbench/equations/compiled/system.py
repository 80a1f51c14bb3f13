"""A problem's equations as functions that the kernels can call: compiled, or called back.

All have one signature, so each kernel is compiled once for every model, and its cache hits.
Either way they give what `Problem.f` gives.
"""

import sys
import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, is_jitted
from numba.typed import List

from fracbench.core.evaluation import UNSET
from fracbench.core.model import Array
from fracbench.core.problem import Problem, Segment
from fracbench.core.registry import FILE_PLUGIN_PREFIX
from fracbench.equations.compiled.callbacks import (
    HIDDEN,
    REDO,
    REDONE,
    WARNED,
    call_back,
    jacobian_callback,
    rhs_callback,
    with_hidden_entries,
)
from fracbench.equations.compiled.compiler import faithful_jit
from fracbench.equations.compiled.digest import digest
from fracbench.equations.compiled.disk_cache import keep_on_disk
from fracbench.equations.compiled.guards import Diverges
from fracbench.equations.compiled.jit import kernel, require_compiler
from fracbench.equations.compiled.plain_adapter import as_rhs
from fracbench.equations.compiled.snapshot import NotFreezable, Snapshot
from fracbench.equations.compiled.variables import read_variables_from
from fracbench.equations.plain_function import PlainFunction
from fracbench.equations.reformulated import Reformulated
from fracbench.equations.typed.source import filed

_VECTOR = types.float64[::1]
RHS = types.void(types.float64, _VECTOR, _VECTOR, _VECTOR)
_JACOBIAN = types.void(types.float64, _VECTOR, _VECTOR, types.float64[:, ::1])
_RHS_TYPE, _JACOBIAN_TYPE = types.FunctionType(RHS), types.FunctionType(_JACOBIAN)

# Compiling a user's f takes about half a second, which a short run never wins back.
_STEPS_WORTH_COMPILING = 2_000
# After so many calls done twice, Python does the rest: each leaks the arrays that f had made.
_MOST_REDONE = 1_000


@dataclass(frozen=True)
class System:
    # rhs and Jacobian, each in a typed list, and passed to a kernel one by one. A bare function,
    # or a tuple of these lists, takes numba's slow way of typing arguments: 50 µs.
    equations: Any
    functions: tuple[Any, Any]  # keeps the machine code alive
    has_jacobian: bool
    source: Snapshot | None  # of rhs, if that is compiled

    @property
    def compiled(self) -> bool:
        """Whether rhs is. The Jacobian may be called back all the same."""
        return self.source is not None

    @property
    def strict(self) -> Any:
        """rhs for callers without the GIL: it raises where it would have gone back to Python."""
        is_plain = self.source is not None and self.source.variable
        return _compiled(self.source, _strict_plain if is_plain else _strict_rhs, RHS)

    def coefficients(self, problem: Problem, segment: Segment) -> Array:
        """The p for these functions, which is more than the segment's own, and must be writable."""
        values = self.source.numbers if self.source and self.source.variable else segment.p
        return with_hidden_entries(problem.model, values)


_COMPILED: dict[Hashable, Any] = {}  # None where it cannot be
_STEPS_CALLED_BACK: dict[Hashable, int] = {}


def system_for(problem: Problem, steps: int | None = None) -> System:
    """`steps` is the length of the run, where that is known."""
    require_compiler()
    model = problem.model
    if isinstance(model.rhs, Reformulated):
        return model.rhs.system()
    rhs = jacobian = None
    if isinstance(model.rhs, PlainFunction):
        source = _snapshot(as_rhs(model.rhs), variable=True)
        if source and _worth_compiling(source.key, steps):
            rhs = _compiled(source, _guarded_plain, RHS)
    else:
        source = _snapshot(model.rhs)
        rhs = _compiled(source, _guarded_rhs, RHS)
    if model.jacobian is None:
        jacobian = no_jacobian
    elif rhs and source and not source.variable:
        jacobian = _compiled(_snapshot(model.jacobian), _guarded_jacobian, _JACOBIAN)
    functions = rhs or rhs_callback, jacobian or jacobian_callback
    return System(pack(*functions), functions, model.jacobian is not None, rhs and source)


def why_called_back(rhs: Any) -> str:
    """Of a model's rhs that `system_for` does not compile."""
    source = _snapshot(rhs)
    if source is None:
        return "it is no function, or reads something that is not a number, a tuple or an array"
    try:
        faithful_jit(source).compile(RHS)
    except Exception as error:
        lines = [line for line in str(error).splitlines() if not line.startswith("Failed in ")]
        return f"numba cannot compile rhs: {next(filter(None, lines), type(error).__name__)}"
    return "rhs returns a value"


def _snapshot(function: Any, variable: bool = False) -> Snapshot | None:
    if not (isinstance(function, FunctionType) or is_jitted(function)):
        return None
    try:
        return Snapshot(function, variable)
    except NotFreezable:
        return None


def _worth_compiling(key: Hashable, steps: int | None) -> bool:
    """The short runs of a sweep add up."""
    if steps is None or (_guarded_plain, key) in _COMPILED or steps >= _STEPS_WORTH_COMPILING:
        return True
    _STEPS_CALLED_BACK[key] = total = _STEPS_CALLED_BACK.get(key, 0) + steps
    return total >= 25 * _STEPS_WORTH_COMPILING


def _compiled(snapshot: Snapshot | None, guarded: Any, signature: Any) -> Any:
    if snapshot is None:
        return None
    key = guarded, snapshot.key
    if key not in _COMPILED:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", numba.NumbaWarning)
                _COMPILED[key] = _compile(snapshot, guarded, signature)
        except Exception:  # numba refuses code with errors of many types
            _COMPILED[key] = None
    return _COMPILED[key]


def _compile(snapshot: Snapshot, guarded: Any, signature: Any) -> Any:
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
    (keep_on_disk(dispatcher) if on_disk else dispatcher).compile(signature)
    dispatcher.disable_compile()
    return dispatcher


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


@kernel
def no_jacobian(t: float, y: Array, p: Array, J: Array) -> None:
    pass


@kernel
def _packed(rhs: Any, jacobian: Any) -> Any:
    equations = List.empty_list(_RHS_TYPE), List.empty_list(_JACOBIAN_TYPE)
    equations[0].append(rhs)
    equations[1].append(jacobian)
    return equations


@cache
def pack(rhs: Any, jacobian: Any) -> Any:
    # Compiled for the declared types; left to infer them, numba would miss its cache each time.
    return _packed.compile((_RHS_TYPE, _JACOBIAN_TYPE))(rhs, jacobian)
