"""Runs a kernel's own source in Python, with the meaning that it has when compiled.

Python's floats raise errors where machine code gives infinity or NaN. So every float here is
numpy's: arguments, constants and what `math` returns. Warnings are off inside the kernel only.
"""

import math
import time
from collections.abc import Callable
from contextlib import nullcontext
from functools import cache
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, TypeVar

import numba
import numpy as np
from scipy import special

from fracbench.equations.compiled.accounts import METER, Meter

F = TypeVar("F", bound=Callable[..., Any])
_MEANINGS: dict[Any, Callable[..., Any]] = {}


def meaning_of(*primitives: Any) -> Callable[[F], F]:
    """Decorates what an intrinsic, or the stub of an overload, does in Python."""

    def register(function: F) -> F:
        _MEANINGS.update(dict.fromkeys(primitives, function))
        return function

    return register


def interpret(kernel: Any, arguments: tuple[Any, ...], meter: Meter) -> Any:
    token = METER.set(meter)
    try:
        with np.errstate(all="ignore"):
            return _for_python(interpreted(kernel)(*map(_for_kernel, arguments)))
    finally:
        METER.reset(token)


@cache
def interpreted(function: Any) -> Callable[..., Any]:
    """A copy of a compiled function that calls such copies of the others."""
    source = getattr(function, "py_func", function)
    code, scope = source.__code__, source.__globals__
    used = {name: _translated(scope[name], code) for name in code.co_names if name in scope}
    return FunctionType(_with_numpy_floats(code), {**_BUILTINS, **used}, None, source.__defaults__)


def outside(function: Callable[..., Any]) -> Callable[..., Any]:
    """For an interpreted kernel to call as a compiled one would: with Python's own numbers."""

    def call(*arguments: Any) -> Any:
        meter: Any = METER.get()
        began = time.thread_time()  # the clock that the whole call is timed by
        try:
            plain = [x.item() if isinstance(x, np.generic) else x for x in arguments]
            return meter.outside.run(function, *plain)
        finally:
            meter.in_python += time.thread_time() - began

    return call


def _translated(value: Any, user: CodeType) -> Any:
    if isinstance(value, ModuleType):
        return _MODULES.get(value, value)
    if not callable(value) or isinstance(value, type):
        return _for_kernel(value)
    if value in _MEANINGS:
        return _MEANINGS[value]
    if isinstance(value, FunctionType) and "objmode" in user.co_names:
        return outside(value)
    return interpreted(value)


def _with_numpy_floats(code: CodeType) -> CodeType:
    return code.replace(co_consts=tuple(map(_for_kernel, code.co_consts)))


def _for_kernel(value: Any) -> Any:
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_for_kernel, value))
    return np.float64(value) if isinstance(value, float) else value


def _for_python(value: Any) -> Any:
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_for_python, value))
    return value.item() if isinstance(value, np.generic) else value


def _range(*arguments: int) -> range:
    """Every loop is a chance to stop for the compiler."""
    meter: Any = METER.get()
    if time.perf_counter() > meter.due:
        meter.review()
    return range(*arguments)


def _to_integer(rounding: Callable[[Any], int]) -> Callable[[Any], int]:
    """Machine code gives some integer for NaN or infinity, and x86 the lowest."""
    return lambda x: rounding(x) if abs(x) < 2.0**63 else -(2**63)


def _total(function: Callable[[float], float], ufunc: Any) -> Callable[[float], Any]:
    """`function` rounds as compiled code does, and `ufunc` has a value everywhere."""

    def call(x: float) -> Any:
        try:
            return np.float64(function(x))
        except (ValueError, OverflowError):
            return ufunc(x)

    return call


_BUILTINS = {"range": _range, "int": _to_integer(int), "round": _to_integer(round)}
_ELEMENTARY = "exp", "expm1", "log", "log1p", "sqrt", "sin", "cos"
_MATH = SimpleNamespace(
    **{name: _total(getattr(math, name), getattr(np, name)) for name in _ELEMENTARY},
    **{name: np.float64(getattr(math, name)) for name in ("pi", "inf", "nan")},
    gamma=_total(math.gamma, special.gamma),
    floor=_to_integer(math.floor),
    ceil=_to_integer(math.ceil),
)
_NUMPY = SimpleNamespace(
    **vars(np)
    | {"inf": _MATH.inf, "nan": _MATH.nan, "isnan": math.isnan, "isfinite": math.isfinite}
)
_MODULES = {math: _MATH, np: _NUMPY, numba: SimpleNamespace(objmode=nullcontext)}
