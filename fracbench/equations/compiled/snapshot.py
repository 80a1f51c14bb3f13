"""Copies of a user's function that numba can compile, and keys that tell when one is stale.

numba freezes the globals and closure variables that a function reads. The key holds their
values, so a changed global gives a new key and a new compilation. Those that are passed at run
time instead add only their kind. A value of any kind that is not listed here is refused.
"""

import dis
import hashlib
import sys
from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from numba.core.dispatcher import Dispatcher

from fracbench.core.libraries import is_library
from fracbench.equations.compiled.digest import instructions, with_nested
from fracbench.equations.compiled.variables import Slot, packed

_CONSTANTS = frozenset({type(None), bool, int, float, complex, str})
_DEEPEST = 12  # beyond this the function is taken to call itself


class NotFreezable(Exception):
    """The function reads something whose changes cannot be seen."""


class Snapshot:
    """A function with all that it reads. With `variable`, numbers and arrays are not frozen."""

    def __init__(self, function: Any, variable: bool = False, depth: int = 0) -> None:
        if isinstance(function, Dispatcher):
            _require_unchanged(function, depth)
            function = function.py_func
        self.function, self.variable = function, variable
        self.numbers: list[float] = []  # what the slots are to hold
        self.arrays: list[Any] = []  # those whose addresses are among the numbers
        self.holds_in_other_processes = True
        self._slots: dict[tuple[Any, str], Slot] = {}
        self._attributes: dict[str, None] = {}  # the names that follow a dot, in any function
        self._modules: dict[ModuleType, dict[str, Any]] = {}  # with their values of those names
        self.key = self._function_key(function, depth), self._modules_key(depth)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(repr(self.key).encode()).hexdigest()[:16]

    def compilable_copy(self, jit: Callable[[Any], Any]) -> Callable[..., Any]:
        """It holds only what the key covers, and `jit` is applied to its plain Python helpers."""
        modules = {m: ModuleType(m.__name__) for m in self._modules if not is_library(m.__name__)}

        def frozen(value: Any) -> Any:
            if _is_users_function(value):
                return jit(copied(value))
            if isinstance(value, ModuleType):
                return modules.get(value, value)
            if isinstance(value, tuple):
                return getattr(value, "_make", tuple)(map(frozen, value))
            # Of a large or strided array, numba would keep the address.
            return value.copy() if isinstance(value, np.ndarray) else value

        def copied(function: Any) -> FunctionType:
            read = {
                name: self._slots.get((function, name)) or frozen(value)
                for name, value in _variables(function).items()
            }
            code, scope = function.__code__, {"__name__": function.__globals__.get("__name__")}
            cells = tuple(CellType(read.pop(name)) for name in code.co_freevars)
            copy = FunctionType(code, scope | read, None, frozen(function.__defaults__), cells)
            copy.__qualname__ += f"_{self.digest}"  # which goes into its symbol
            return copy

        for module, stand_in in modules.items():
            vars(stand_in).update({k: frozen(v) for k, v in self._modules[module].items()})
        return copied(self.function)

    def _key(self, value: Any, depth: int) -> Hashable:
        if depth > _DEEPEST:
            raise NotFreezable
        kind = type(value)  # a subclass, such as a matrix, may have an arithmetic of its own
        if kind in _CONSTANTS:
            return repr(value)
        if _is_users_function(value):
            return self._function_key(value, depth)
        if kind is ModuleType:
            self._modules.setdefault(value, {})
            return value.__name__, list(self._modules).index(value)
        if kind is tuple or (kind.__bases__ == (tuple,) and hasattr(kind, "_fields")):
            return (getattr(value, "_fields", ()), *(self._key(x, depth + 1) for x in value))
        if kind is np.ndarray or (isinstance(value, np.generic) and kind is value.dtype.type):
            if value.dtype.kind not in "biufcU":
                raise NotFreezable
            content = hashlib.sha256(value.tobytes()).hexdigest()
            return kind.__name__, value.dtype.str, value.shape, content
        if isinstance(value, Dispatcher):
            # It keeps the values with which it was compiled, so only its identity tells.
            _require_unchanged(value, depth)
            self.holds_in_other_processes = False
            return value, next((each.library for each in value.overloads.values()), None)
        return _library_name(value)

    def _function_key(self, function: Any, depth: int) -> Hashable:
        code = _summary(function.__code__)
        self._attributes |= code.attributes
        parts = [code.digest, self._key(function.__defaults__, depth + 1)]
        for name, value in _variables(function).items():
            # A frozen flag lets numba drop the branch that it turns off, which may not compile.
            if self.variable and type(value) is not bool and (pack := packed(value, self.arrays)):
                # The offset tells one helper met twice from two helpers that are alike.
                slot = self._slots.setdefault((function, name), Slot(pack[0], len(self.numbers)))
                self.numbers += pack[1]
                parts.append((name, slot.kind, slot.offset))
            else:
                parts.append((name, self._key(value, depth + 1)))
        return tuple(parts)

    def _modules_key(self, depth: int) -> Hashable:
        """A module can be handed on, so any function may read an attribute of any of them."""
        parts = []
        while unread := [
            (number, module, name)
            for number, (module, read) in enumerate(self._modules.items())
            for name in self._attributes
            if name not in read and name in vars(module)
        ]:
            for number, module, name in unread:
                self._modules[module][name] = value = vars(module)[name]
                parts.append((number, name, self._key(value, depth + 1)))
        return tuple(parts)


def _require_unchanged(jitted: Any, depth: int) -> None:
    """Once its globals change, its answers hang on when it was compiled for each type."""
    values = _without_machine_code(Snapshot(jitted.py_func, depth=depth + 1).key)
    if vars(jitted).setdefault("_first_seen_by_fracbench", values) != values:
        raise NotFreezable


def _without_machine_code(key: Any) -> Any:
    if not isinstance(key, tuple):
        return key
    return key[0] if key and isinstance(key[0], Dispatcher) else (*map(_without_machine_code, key),)


def _library_name(value: Any) -> Hashable:
    """Of a function or class that a library or the toolkit offers under that name."""
    module = "numpy" if isinstance(value, np.ufunc) else getattr(value, "__module__", None)
    name = getattr(value, "__name__", None)
    if callable(value) and isinstance(module, str) and isinstance(name, str):
        is_offered = getattr(sys.modules.get(module), "__dict__", {}).get(name) is value
        is_error = isinstance(value, type) and issubclass(value, Exception)  # Python raises it
        if is_error or (is_offered and (is_library(module) or hasattr(value, "trusted"))):
            return module, name
    raise NotFreezable


def _is_users_function(value: Any) -> bool:
    if not isinstance(value, FunctionType):
        return False
    home = value.__globals__.get("__name__") or ""  # a decorator may have changed __module__
    return not (is_library(home) or (home.startswith("fracbench.") and hasattr(value, "trusted")))


def _variables(function: Any) -> dict[str, Any]:
    """The globals, built-in names and closure variables that it reads."""
    code, read = function.__code__, {}
    for name in _summary(code).globals:
        for scope in (function.__builtins__, function.__globals__):
            if name in scope:
                read[name] = scope[name]
    try:
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            read[name] = cell.cell_contents
    except ValueError:  # a variable that is not yet assigned
        raise NotFreezable from None
    return read


class _Summary(NamedTuple):
    digest: str
    attributes: dict[str, None]
    globals: dict[str, None]


@lru_cache(maxsize=1024)
def _summary(code: CodeType) -> _Summary:
    summary = _Summary(instructions(code)[0], {}, {})
    for part in with_nested(code):
        for step in dis.get_instructions(part):
            if step.opname == "LOAD_GLOBAL":
                summary.globals[step.argval] = None
            elif step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                summary.attributes[step.argval] = None
            elif step.opname == "STORE_DEREF" and step.argval in part.co_freevars:
                raise NotFreezable  # numba would change a copy of the `nonlocal`
    return summary
