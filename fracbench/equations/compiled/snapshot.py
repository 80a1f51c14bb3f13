"""Copies of a user's function that numba can compile, and keys that tell when one is stale.

numba freezes the globals and closure variables that a function reads. The key holds their
values, so a changed global gives a new key and a new compilation. Those that are passed at run
time instead add only their kind.
"""

import dis
import hashlib
import sys
from collections.abc import Callable, Hashable, Iterator
from functools import lru_cache
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from numba.core.dispatcher import Dispatcher

from fracbench.equations.compiled.variables import Slot, packed

_LIBRARIES = {"numpy", "scipy", "numba", *sys.stdlib_module_names} - {"__main__"}
_CONSTANTS = int, float, complex, str, np.generic
_DEEPEST = 12  # beyond this the function is taken to call itself


class NotFreezable(Exception):
    """The function reads something whose changes cannot be seen."""


class Snapshot:
    """A function with all that it reads. With `variable`, numbers and arrays are not frozen."""

    def __init__(self, function: Any, variable: bool = False) -> None:
        self.function, self.variable = function, variable
        self.numbers: list[float] = []  # what the slots are to hold
        self.arrays: list[Any] = []  # those whose addresses are among the numbers
        self._slots: dict[tuple[Any, str], Slot] = {}
        self.key = self._key(function, (), 0)  # fit for repr

    def compilable_copy(self, jit: Callable[[Any], Any]) -> Callable[..., Any]:
        """A copy in which `jit` has been applied to the plain Python helpers that it calls."""
        return self._copy(
            self.function.py_func if isinstance(self.function, Dispatcher) else self.function, jit
        )

    def _copy(self, function: Any, jit: Callable[[Any], Any]) -> Callable[..., Any]:
        read = {
            name: jit(self._copy(value, jit))
            if _is_users_function(value)
            else self._slots.get((function, name), value)
            for name, value in _variables(function).items()
        }
        cells = tuple(CellType(read.pop(name)) for name in function.__code__.co_freevars)
        scope = function.__globals__ | read
        return FunctionType(function.__code__, scope, None, function.__defaults__, cells)

    def _key(self, value: Any, names: tuple[str, ...], depth: int) -> Hashable:
        if depth > _DEEPEST:
            raise NotFreezable
        if isinstance(value, FunctionType):
            if _is_users_function(value):
                return self._function_key(value, depth)
            return value.__module__, value.__qualname__
        if value is None or isinstance(value, _CONSTANTS):
            return repr(value)
        if isinstance(value, ModuleType):
            if _is_library(value.__name__):
                return value.__name__
            read = [vars(value)[name] for name in names if name in vars(value)]
            return tuple(self._key(item, names, depth + 1) for item in read)
        if isinstance(value, tuple):
            items = (self._key(item, names, depth + 1) for item in value)
            return (getattr(value, "_fields", ()), *items)
        if type(value) is np.ndarray:  # a subclass, such as a matrix, has an arithmetic of its own
            return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, Dispatcher):
            # It keeps the values with which it was first compiled, so only its identity tells.
            return id(value) if self.variable else self._function_key(value.py_func, depth)
        if isinstance(value, np.ufunc | BuiltinFunctionType | type) or (
            callable(value) and _is_library(getattr(value, "__dict__", {}).get("__module__", ""))
        ):
            return getattr(value, "__module__", ""), value.__name__
        raise NotFreezable

    def _function_key(self, function: Any, depth: int) -> Hashable:
        code = _summary(function.__code__)
        parts = [code.digest, self._key(function.__defaults__, code.names, depth + 1)]
        for name, value in _variables(function).items():
            # A frozen flag lets numba drop the branch that it turns off, which may not compile.
            if self.variable and type(value) is not bool and (pack := packed(value, self.arrays)):
                # The offset tells one helper met twice from two helpers that are alike.
                slot = self._slots.setdefault((function, name), Slot(pack[0], len(self.numbers)))
                self.numbers += pack[1]
                parts.append((name, slot.kind, slot.offset))
            else:
                parts.append((name, self._key(value, code.names, depth + 1)))
        return tuple(parts)


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _is_users_function(value: Any) -> bool:
    return (
        isinstance(value, FunctionType)
        and not _is_library(value.__module__)
        and not hasattr(value, "trusted")
    )


def _variables(function: Any) -> dict[str, Any]:
    """The globals and closure variables that it reads."""
    code, scope = function.__code__, function.__globals__
    read = {name: scope[name] for name in _summary(code).globals if name in scope}
    try:
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            read[name] = cell.cell_contents
    except ValueError:  # a variable that is not yet assigned
        raise NotFreezable from None
    return read


class _Summary(NamedTuple):
    digest: str
    names: tuple[str, ...]  # of globals and attributes
    globals: tuple[str, ...]


@lru_cache(maxsize=1024)
def _summary(code: CodeType) -> _Summary:
    parts = list(_with_nested(code))
    text = [
        (part.co_code, part.co_names, [c for c in part.co_consts if not isinstance(c, CodeType)])
        for part in parts
    ]
    read = []
    for part in parts:
        for step in dis.get_instructions(part):
            if step.opname == "LOAD_GLOBAL":
                read.append(step.argval)
            elif step.opname == "STORE_DEREF" and step.argval in part.co_freevars:
                raise NotFreezable  # numba would change a copy of the `nonlocal`
    return _Summary(
        hashlib.sha256(repr((code.co_argcount, text)).encode()).hexdigest(),
        tuple(dict.fromkeys(name for part in parts for name in part.co_names)),
        tuple(dict.fromkeys(read)),
    )


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)
