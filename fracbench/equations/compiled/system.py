"""A problem's equations as functions that the kernels can call: compiled, or called back.

All have one signature, so each kernel is compiled once for every model, and its cache hits.
Either way they give what `Problem.f` gives.
"""

from collections.abc import Callable, Hashable
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.core.registry import CPUDispatcher
from numba.typed import List

from fracbench.core.model import Array
from fracbench.core.problem import Problem, Segment
from fracbench.equations.compiled.accounts import METER, Account, Meter, WorthCompiling
from fracbench.equations.compiled.callbacks import (
    jacobian_callback,
    jacobian_in_python,
    rhs_callback,
    rhs_in_python,
    with_hidden_entries,
)
from fracbench.equations.compiled.interpreter import outside
from fracbench.equations.compiled.interrupts import interruptible_callbacks
from fracbench.equations.compiled.jit import CALLBACKS, kernel
from fracbench.equations.compiled.kernel import Kernel
from fracbench.equations.compiled.machine_code import (
    JACOBIAN,
    MODEL_SECONDS,
    RHS,
    compiled_jacobian,
    compiled_rhs,
    new_account,
    snapshot_of,
    strict_rhs,
    was_tried,
)
from fracbench.equations.compiled.plain_adapter import as_rhs
from fracbench.equations.compiled.snapshot import Snapshot
from fracbench.equations.compiled.tier import COMPILED, INTERPRETED, tier
from fracbench.equations.dependence import is_vectorised
from fracbench.equations.plain_function import PlainFunction
from fracbench.equations.reformulated import Reformulated

_RHS_TYPE, _JACOBIAN_TYPE = types.FunctionType(RHS), types.FunctionType(JACOBIAN)

_PACKED_TYPES = types.ListType(_RHS_TYPE), types.ListType(_JACOBIAN_TYPE)

_COMPILE_SECONDS = 0.5  # for a plain f
# With so many states, numpy runs an f without loops nearly as fast as numba, which takes seconds.
_STATES_NOT_WORTH_COMPILING, _SECONDS_TO_COMPILE_THEM = 100, 10.0
_SHORT_RUN = 2_000  # steps, for which not even the compiled tier compiles a plain f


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
        return strict_rhs(self.source)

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
        self.rhs = compiled_rhs(self.source)
        if self.rhs and self._given_jacobian and not self.source.variable:
            self._jacobian = compiled_jacobian(self._given_jacobian)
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


_ACCOUNTS: dict[Hashable, Account] = {}


def system_for(problem: Problem, steps: int | None = None) -> System:
    """`steps` is the length of the run, where that is known."""
    model, states = problem.model, len(problem.y0)
    if isinstance(model.rhs, Reformulated):
        return model.rhs.system()
    plain = model.rhs if isinstance(model.rhs, PlainFunction) else None
    source = snapshot_of(as_rhs(plain), variable=True) if plain else snapshot_of(model.rhs)
    system, chosen = System(model.jacobian is not None, source, model.jacobian), tier()
    if source is None or chosen == INTERPRETED:
        return system
    if was_tried(source):
        system.compile()
        return system
    as_it_is = states >= _STATES_NOT_WORTH_COMPILING and is_vectorised(model)
    is_short = as_it_is if steps is None else steps < _SHORT_RUN
    if chosen == COMPILED and not (plain and is_short):
        system.compile()
        return system
    if source.key not in _ACCOUNTS:
        cost = _COMPILE_SECONDS if plain else MODEL_SECONDS * (1 + system.has_jacobian)
        cost = _SECONDS_TO_COMPILE_THEM if as_it_is else cost
        _ACCOUNTS[source.key] = new_account(source, cost)
    system.account = _ACCOUNTS[source.key]
    if system.account.pays((steps or 0) * 1e-6 * (8 + states * (not as_it_is))):
        system.compile()
    return system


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
