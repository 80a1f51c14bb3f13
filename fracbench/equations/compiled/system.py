"""A problem's equations as functions that the kernels can call: compiled, or called back.

All have one signature, so each kernel is compiled once for every model, and its cache hits.
Either way they give what `Problem.f` gives.
"""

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
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic, is_jitted
from numba.typed import List

from fracbench.core.evaluation import UNSET
from fracbench.core.model import Array
from fracbench.core.problem import Problem, Segment
from fracbench.core.registry import FILE_PLUGIN_PREFIX
from fracbench.equations.compiled.accounts import METER, Account, Meter, WorthCompiling
from fracbench.equations.compiled.callbacks import (
    HIDDEN,
    REDO,
    REDONE,
    WARNED,
    call_back,
    jacobian_callback,
    jacobian_in_python,
    rhs_callback,
    rhs_in_python,
    with_hidden_entries,
)
from fracbench.equations.compiled.compiler import faithful_jit
from fracbench.equations.compiled.digest import digest
from fracbench.equations.compiled.disk_cache import file_beside, is_on_disk, keep_on_disk
from fracbench.equations.compiled.guards import Diverges
from fracbench.equations.compiled.internals import misfit, warn_if_ours
from fracbench.equations.compiled.interpreter import outside
from fracbench.equations.compiled.interrupts import interruptible_callbacks
from fracbench.equations.compiled.jit import CALLBACKS, kernel
from fracbench.equations.compiled.kernel import Kernel
from fracbench.equations.compiled.notices import announced
from fracbench.equations.compiled.plain_adapter import as_rhs
from fracbench.equations.compiled.snapshot import NotFreezable, Snapshot
from fracbench.equations.compiled.subset import NotTheSame
from fracbench.equations.compiled.tier import COMPILED, INTERPRETED, tier
from fracbench.equations.compiled.variables import read_variables_from
from fracbench.equations.dependence import is_vectorised
from fracbench.equations.plain_function import PlainFunction
from fracbench.equations.reformulated import Reformulated
from fracbench.equations.typed.source import filed

_VECTOR = types.float64[::1]
RHS = types.void(types.float64, _VECTOR, _VECTOR, _VECTOR)
_JACOBIAN = types.void(types.float64, _VECTOR, _VECTOR, types.float64[:, ::1])
_RHS_TYPE, _JACOBIAN_TYPE = types.FunctionType(RHS), types.FunctionType(_JACOBIAN)

_PACKED_TYPES = types.ListType(_RHS_TYPE), types.ListType(_JACOBIAN_TYPE)

_COMPILE_SECONDS, _MODEL_SECONDS = 0.5, 0.8  # for a plain f, and for each function of a model
# With so many states, numpy runs an f without loops nearly as fast as numba, which takes seconds.
_STATES_NOT_WORTH_COMPILING, _SECONDS_TO_COMPILE_THEM = 100, 10.0
_SHORT_RUN = 2_000  # steps, for which not even the compiled tier compiles a plain f
# After so many calls done twice, Python does the rest: each leaks the arrays that f had made.
_MOST_REDONE = 1_000


class System:
    """Its functions start in Python if they are not yet worth compiling, and may change."""

    def __init__(
        self, has_jacobian: bool, source: Snapshot | None = None, jacobian: Any = None
    ) -> None:
        self.has_jacobian, self.source, self._given_jacobian = has_jacobian, source, jacobian
        self.rhs: Any = None  # compiled, as is the next
        self._jacobian: Any = None
        self.account: Account | None = None  # while rhs waits to be compiled
        self._pace = 0.0, 0.0  # the seconds that the latest kernel lost, in itself and in f

    @property
    def compiled(self) -> bool:
        """Whether rhs is. The Jacobian may be called back all the same."""
        return self.rhs is not None

    @property
    def functions(self) -> tuple[Any, Any]:
        """rhs and Jacobian, for Python to call."""
        return self.rhs or rhs_in_python, self._jacobian or jacobian_in_python

    @property
    def machine_code(self) -> tuple[Any, Any]:
        fallback = jacobian_callback if self.has_jacobian else no_jacobian
        return self.rhs or rhs_callback, self._jacobian or fallback

    @property
    def equations(self) -> Any:
        """rhs and Jacobian, each in a typed list, to be passed to a kernel one by one. A bare
        function, or a tuple of these lists, takes numba's slow way of typing arguments: 50 µs."""
        return pack(*self.machine_code)

    @property
    def strict(self) -> Any:
        """rhs for callers without the GIL: it raises where it would have gone back to Python."""
        is_plain = self.source is not None and self.source.variable
        return _compiled(self.source, _strict_plain if is_plain else _strict_rhs, RHS)

    def coefficients(self, problem: Problem, segment: Segment) -> Array:
        """The p for these functions, which is more than the segment's own, and must be writable."""
        values = self.source.numbers if self.source and self.source.variable else segment.p
        return with_hidden_entries(problem.model, values)

    def slopes(self, t: float, y: Array, p: Array) -> Array:
        """f, called from Python. `p` is from `coefficients`."""
        dy = np.zeros(len(y))
        self.functions[0](t, y, p, dy)
        return dy

    def compile(self) -> None:
        assert self.source is not None
        self.rhs = _compiled(self.source, _guard_of(self.source), RHS)
        if self.rhs and self._given_jacobian and not self.source.variable:
            jacobian = _snapshot(self._given_jacobian)
            self._jacobian = _compiled(jacobian, _guarded_jacobian, _JACOBIAN)
        if self.account:
            self.account.close()
        self.account = None

    def is_slow(self, kernel: Any, *arguments: Any) -> bool:
        """Whether the kernel or f still waits to be compiled."""
        return self.account is not None or not kernel.runs_compiled(arguments, _PACKED_TYPES)

    def run(
        self,
        kernel: Any,
        *arguments: Any,
        foreseen: float = 0.0,
        ahead: float = 0.0,
        afresh: Callable[[], None] = lambda: None,
    ) -> Any:
        """`kernel(*equations, *arguments)`, with each compiled as soon as that pays.

        `foreseen` is a guess at the seconds that it takes interpreted, and `ahead` is the work
        that is left, as a multiple of the last call's. `afresh` precedes a restart.
        """
        while True:
            try:
                return self._attempt(kernel, arguments, foreseen, ahead)
            except WorthCompiling:
                afresh()

    def _attempt(
        self, kernel: Any, arguments: tuple[Any, ...], foreseen: float, ahead: float
    ) -> Any:
        in_kernel, in_f = self._pace
        if not kernel.runs_compiled(arguments, _PACKED_TYPES, foreseen + ahead * in_kernel):
            before, given = Kernel.interpreted_seconds, [(outside(f),) for f in self.functions]
            result = kernel.interpret(arguments, _PACKED_TYPES, given)
            self._pace = Kernel.interpreted_seconds - before, 0.0
            return result
        if self.account and self.account.pays(ahead * in_f):
            self.compile()
        if self.account is None:
            return self._call(kernel, arguments)
        account, charged = self.account, 0.0

        def review(meter: Meter) -> None:
            nonlocal charged
            account.charge(meter.in_python - charged)
            charged = meter.in_python
            if kernel.restartable and account.pays():
                raise WorthCompiling

        token = METER.set(meter := Meter(review))
        try:
            return self._call(kernel, arguments)
        finally:
            METER.reset(token)
            account.charge(meter.in_python - charged)
            self._pace = 0.0, meter.in_python

    def _call(self, kernel: Any, arguments: tuple[Any, ...]) -> Any:
        if self.compiled and (self._jacobian or not self.has_jacobian):
            return CPUDispatcher.__call__(kernel, *self.equations, *arguments)
        with interruptible_callbacks():
            return CPUDispatcher.__call__(kernel, *self.equations, *arguments)


_COMPILED: dict[Hashable, Any] = {}  # None where it cannot be
_ACCOUNTS: dict[Hashable, Account] = {}


def system_for(problem: Problem, steps: int | None = None) -> System:
    """`steps` is the length of the run, where that is known."""
    model, states = problem.model, len(problem.y0)
    if isinstance(model.rhs, Reformulated):
        return model.rhs.system()
    plain = model.rhs if isinstance(model.rhs, PlainFunction) else None
    source = _snapshot(as_rhs(plain), variable=True) if plain else _snapshot(model.rhs)
    system, chosen = System(model.jacobian is not None, source, model.jacobian), tier()
    if source is None or chosen == INTERPRETED:
        return system
    if (_guard_of(source), source.key) in _COMPILED:
        system.compile()
        return system
    as_it_is = states >= _STATES_NOT_WORTH_COMPILING and is_vectorised(model)
    is_short = as_it_is if steps is None else steps < _SHORT_RUN
    if chosen == COMPILED and not (plain and is_short):
        system.compile()
        return system
    if source.key not in _ACCOUNTS:
        cost = _COMPILE_SECONDS if plain else _MODEL_SECONDS * (1 + system.has_jacobian)
        cost = _SECONDS_TO_COMPILE_THEM if as_it_is else cost
        _ACCOUNTS[source.key] = _new_account(source, cost)
    system.account = _ACCOUNTS[source.key]
    if system.account.pays((steps or 0) * 1e-6 * (8 + states * (not as_it_is))):
        system.compile()
    return system


def _new_account(source: Snapshot, cost: float) -> Account:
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
        with announced("the equations", _MODEL_SECONDS):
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


@kernel(CALLBACKS)
def no_jacobian(t: float, y: Array, p: Array, J: Array) -> None:
    pass


@kernel(CALLBACKS)
def _packed(rhs: Any, jacobian: Any) -> Any:
    equations = List.empty_list(_RHS_TYPE), List.empty_list(_JACOBIAN_TYPE)
    equations[0].append(rhs)
    equations[1].append(jacobian)
    return equations


@cache
def pack(rhs: Any, jacobian: Any) -> Any:
    # Compiled for the declared types; left to infer them, numba would miss its cache each time.
    return _packed.compile((_RHS_TYPE, _JACOBIAN_TYPE))(rhs, jacobian)
