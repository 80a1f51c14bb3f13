"""A digest of the code and the constants that go into a compiled function.

numba's own cache does not notice an edit to a helper in another file. This follows the objects
themselves, as numba does, so it sees them in any package, and sees neither prose nor other code.
"""

import dis
import hashlib
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, lru_cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.datamodel import default_manager
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic
from numba.core.typing.templates import builtin_registry

from fracbench.core.libraries import is_library

_ATOMS = type(None), type(...), bool, int, float, complex, str, bytes, range, slice
_TAKES_CONSTANT = frozenset(dis.hasconst)


def digest(*roots: Any) -> str:
    """Call it once the modules are imported, since a function may use what is defined below it."""
    return hashlib.sha256(_Description(roots).text.encode()).hexdigest()[:16]


class _Description:
    def __init__(self, roots: tuple[Any, ...]) -> None:
        self._numbers: dict[int, int] = {}
        self._met: list[Any] = []  # functions and classes, each described once
        self._homes: set[str] = set()
        lines = [self._value(roots, ())]
        overloads = _overloads()
        for item in self._met:  # which grows meanwhile
            lines.append(self._definition(item))
            # No code names an overload: it is found by its stub or, for an operator, by its module.
            for owner in (id(item), *sorted(self._homes)):
                lines += (self._value(each, ()) for each in overloads.pop(owner, ()))
        self.text = "\n".join(lines)

    def _value(self, value: Any, names: tuple[str, ...], modules: tuple[Any, ...] = ()) -> str:
        """`names` are the attributes that may be read of a module."""
        if isinstance(value, _ATOMS):
            return repr(value)
        if isinstance(value, np.ndarray | np.generic):
            return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        if isinstance(value, ModuleType):
            if is_library(value.__name__) or value in modules:
                return value.__name__
            read = {name: vars(value)[name] for name in names if name in vars(value)}
            return self._value(read, names, (*modules, value))
        if isinstance(value, tuple | list | dict):
            items = value.items() if isinstance(value, dict) else value
            parts = [self._value(item, names, modules) for item in items]
            return f"{getattr(value, '_fields', '')}({','.join(parts)})"
        if isinstance(value, set | frozenset):
            return self._value(sorted(value, key=_name), names)
        if isinstance(value, property):
            return self._value(value.fget, names)
        if isinstance(value, cached_property):
            return self._value(value.func, names)
        if isinstance(value, FunctionType | type):
            return _name(value) if is_library(value.__module__) else self._number(value)
        if isinstance(value, Dispatcher | _Intrinsic):
            return self._number(value)
        if isinstance(value, numba.types.Type) and not is_library(type(value).__module__):
            # `_code` counts the types that this process happened to make before it.
            return self._value((type(value), vars(value) | {"_code": None}), names)
        if not is_library(type(value).__module__):
            return self._value((type(value), getattr(value, "__dict__", None)), names)
        if hasattr(value, "__wrapped__"):
            return self._value(value.__wrapped__, names)
        return _name(value)

    def _number(self, item: Any) -> str:
        if id(item) not in self._numbers:
            self._numbers[id(item)] = len(self._met)
            self._met.append(item)
        return f"#{self._numbers[id(item)]}"

    def _definition(self, item: Any) -> str:
        if isinstance(item, Dispatcher):
            options = self._value((item.targetoptions, item.locals), ())
            return options + self._function(item.py_func, compiled=True)
        if isinstance(item, _Intrinsic):
            return self._function(item._defn)
        if isinstance(item, FunctionType):
            return self._function(item)
        if hasattr(item, "_fields"):
            return _name(item) + self._value((item._fields, item._field_defaults), ())
        members = {
            name: member
            for name, member in vars(item).items()
            if isinstance(member, FunctionType)
            or not (name.startswith(("__", "_abc_")) or name == "pass_id")  # Python's and numba's
        }
        layout = default_manager._handlers.get(item)
        return _name(item) + self._value((item.__bases__, members, layout), ())

    def _function(self, function: Any, compiled: bool = False) -> str:
        code, scope = function.__code__, function.__globals__
        self._homes.add(function.__module__)
        text, names = instructions(code)
        read = {name: scope[name] for name in names if name in scope}
        read.pop("__builtins__", None)  # notebooks and extension modules keep their state there
        if compiled and "objmode" in names:  # what it calls in Python is looked up when it runs
            read = {k: _name(v) if _is_called_back(v) else v for k, v in read.items()}
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        values = self._value((read, cells, function.__defaults__, function.__kwdefaults__), names)
        return f"{function.__module__}.{code.co_qualname}{text}{values}"


def _is_called_back(value: Any) -> bool:
    return (
        isinstance(value, FunctionType)
        and value.__globals__.get(value.__qualname__) is value
        and id(value) not in _overloads()
    )


def _name(value: Any) -> str:
    """Failing a name, the repr. If that holds an address, the cache misses, which is safe."""
    if callable(value) and isinstance(name := getattr(value, "__name__", None), str):
        return f"{getattr(value, '__module__', '')}.{name}"
    return "objmode" if value is numba.objmode else repr(value)


def _overloads() -> dict[Any, list[Any]]:
    """Those that are not numba's own: by the id of the stub, and by the defining module."""
    found: dict[Any, list[Any]] = defaultdict(list)
    for template in builtin_registry.functions:
        chooser = getattr(template, "_overload_func", None)
        if chooser is None:
            continue
        if not is_library(module := chooser.__module__):
            found[module].append((template.key, chooser, template._jit_options))
        if isinstance(template.key, FunctionType) and not is_library(template.key.__module__):
            found[id(template.key)].append((chooser, template._jit_options))
    return found


@lru_cache(maxsize=4096)
def instructions(code: CodeType) -> tuple[str, tuple[str, ...]]:
    """Their digest, and the names that they use. `dis` would take twenty times as long."""
    parts = list(with_nested(code))
    text = [
        (
            *(part.co_argcount, part.co_kwonlyargcount, part.co_varnames, part.co_freevars),
            *(part.co_names, part.co_exceptiontable, list(_steps(part))),
        )
        for part in parts
    ]
    names = dict.fromkeys(name for part in parts for name in part.co_names)
    return hashlib.sha256(repr(text).encode()).hexdigest(), tuple(names)


def _steps(code: CodeType) -> Iterator[Any]:
    """With each constant in place of its index, which a new docstring shifts."""
    raw, high = code.co_code, 0
    for operation, low in zip(raw[::2], raw[1::2], strict=True):
        if operation in _TAKES_CONSTANT:
            constant = code.co_consts[high | low]
            if isinstance(constant, frozenset):
                constant = sorted(map(repr, constant))
            yield operation, constant.co_name if isinstance(constant, CodeType) else constant
        elif operation:  # the others are room for the interpreter's own notes
            yield operation << 8 | low
        high = (high | low) << 8 if operation == dis.EXTENDED_ARG else 0


def with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_nested(constant)
