"""A digest of any value, by its structure, that is the same in every process.

joblib.hash, like any pickle, will not do: its bytes depend on which objects are shared, on the
order of sets and on cached properties, and it holds most functions by name only.
"""

import builtins
import copyreg
import dis
import hashlib
import sys
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import cached_property
from pathlib import Path
from types import (
    CodeType,
    FunctionType,
    GetSetDescriptorType,
    MappingProxyType,
    MemberDescriptorType,
    ModuleType,
)
from typing import Any

import numpy as np
from pydantic import BaseModel

from fracbench.core.libraries import is_library
from fracbench.core.model import Model
from fracbench.core.registry import FILE_PLUGIN_PREFIX
from fracbench.core.solver import Solver
from fracbench.harness.cache.code_digest import Sources
from fracbench.harness.cache.outside_state import check_code, check_module, check_name
from fracbench.harness.module_state import is_users, variables_of
from fracbench.harness.packed_call import goes_by_value, import_path

_PLAIN = frozenset({type(None), bool, int, float, complex, str, bytes, range, type(...)})
_WRAPPERS = ("numba", "functools", "builtins")  # the homes of njit, cache and staticmethod


class Fingerprints:
    """Remembers objects by identity, so none may change while it is in use.

    `within` a Model or a Solver, the code may be a user's. All that it can reach is then taken
    in, or else refused.
    """

    def __init__(self, sources: Sources, within: type | None = None) -> None:
        self._sources, self._within = sources, within
        self._inner = {} if within else {k: Fingerprints(sources, k) for k in (Model, Solver)}
        self._known: dict[int, tuple[str, Any]] = {}  # holding the object keeps its id taken
        self._open: dict[int, int] = {}  # the depth of each object now being taken apart
        self._cycle_depth = sys.maxsize  # the outermost of those that was met again

    def of(self, value: Any) -> str:
        """Raises if the value holds something whose state cannot be read, such as a lock."""
        if type(value) in _PLAIN:
            return repr(value)
        for kind, inner in self._inner.items():
            if isinstance(value, kind):
                return inner.of(value)
        if known := self._known.get(id(value)):
            return known[0]
        depth = len(self._open)
        if id(value) in self._open:
            self._cycle_depth = min(self._cycle_depth, self._open[id(value)])
            return f"<{depth - self._open[id(value)]} up>"
        self._open[id(value)] = depth
        outer_cycle, self._cycle_depth = self._cycle_depth, sys.maxsize
        try:
            text = ",".join(map(self.of, self._parts(value)))
            digest = hashlib.sha256(text.encode()).hexdigest()
            # Within a cycle, a digest depends on where the cycle was entered.
            if self._cycle_depth > depth:
                self._known[id(value)] = digest, value
            return digest
        finally:
            del self._open[id(value)]
            self._cycle_depth = min(outer_cycle, self._cycle_depth)

    def _parts(self, value: Any) -> list[Any]:
        kind = type(value)
        if kind in (tuple, list):
            return [kind.__name__, *value]
        if kind in (dict, MappingProxyType):  # in order: that of a model's parameters matters
            return ["dict", *(part for item in value.items() for part in item)]
        if kind in (set, frozenset):
            return ["set", *sorted(map(self.of, value))]
        if kind is np.ndarray:
            content = value.tolist() if value.dtype.kind in "OT" else _sha256(value.tobytes())
            return ["array", str(value.dtype), repr(value.shape), content]
        if path := import_path(value):
            module, _, name = path.partition(":")
            if not self._follows(module):
                return [path, *self._home(module, name)]
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if isinstance(value, CodeType):
            return _code_parts(value)
        if isinstance(value, type):
            return self._class_parts(value)
        if isinstance(value, ModuleType):
            # Whole, since a module can be handed on, or be read with getattr.
            content = [kind, variables_of(value)] if self._follows(value.__name__) else None
            return ["module", *self._home(value.__name__), content]
        if self._within and callable(value) and is_library(kind.__module__):
            check_name(getattr(value, "__name__", ""))
        return [kind, *_state(value)]

    def _follows(self, module: str) -> bool:
        return self._within is not None and is_users(module)

    def _function_parts(self, function: FunctionType) -> list[Any]:
        code, module = function.__code__, function.__globals__.get("__name__") or "__main__"
        parts: list[Any] = ["function", *self._home(module, code.co_name), function.__qualname__]
        if is_library(module) and "<" not in code.co_qualname:
            return parts
        parts += [code, function.__defaults__, function.__kwdefaults__, vars(function)]
        for cell in function.__closure__ or ():
            try:
                parts.append([cell.cell_contents])
            except ValueError:  # not assigned yet
                parts.append([])
        if self._follows(module):
            check_code(code, self._within is Solver)
        if self._follows(module) or goes_by_value(module) or code.co_filename.startswith("<"):
            scope = vars(builtins) | function.__globals__
            parts.append({name: scope[name] for name in sorted({*_globals_read(code)} & {*scope})})
        return parts

    def _class_parts(self, cls: type) -> list[Any]:
        module = cls.__module__
        parts: list[Any] = ["class", *self._home(module, cls.__name__), cls.__qualname__]
        if self._follows(module) or goes_by_value(module) or "<locals>" in cls.__qualname__:
            parts += cls.__bases__
            for name, member in vars(cls).items():
                bookkeeping = name.startswith("__") or name == "_abc_impl"
                # The repr of a dataclass is wrapped in code that asks for the thread.
                if (isinstance(member, FunctionType) and name != "__repr__") or not bookkeeping:
                    parts += [name, member]
        return parts

    def _home(self, module: str, name: str = "") -> list[str]:
        if self._within and not is_users(module):
            check_module(module, self._within is Solver)
            check_name(name)
        if module.startswith(FILE_PLUGIN_PREFIX):  # the rest of its name says only where it lies
            return [FILE_PLUGIN_PREFIX, self._sources.digest(module)]
        return [module, "" if goes_by_value(module) else self._sources.digest(module)]


def _state(value: Any) -> list[Any]:
    kind = type(value)
    if is_dataclass(value):
        declared = {field.name: getattr(value, field.name) for field in fields(value)}
        return [declared | _without_cached(kind, getattr(value, "__dict__", {}))]
    if isinstance(value, BaseModel):
        return [_without_cached(kind, vars(value)), value.model_extra, value.__pydantic_private__]
    pd = sys.modules.get("pandas")  # slow to import, and no table can exist without it
    if pd and isinstance(value, pd.DataFrame):
        return [value.columns, value.attrs, *(column for _, column in value.items()), value.index]
    if pd and isinstance(value, pd.Series):
        return [value.name, repr(value.dtype), value.index, value.to_numpy()]
    if pd and isinstance(value, pd.Index):
        return [list(value.names), repr(value.dtype), value.to_numpy()]
    if isinstance(value, Path):
        return [str(value), _sha256(value.read_bytes()) if value.is_file() else None]
    if isinstance(value, MemberDescriptorType | GetSetDescriptorType):
        return [value.__name__]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, cached_property):
        return [value.func]
    if kind.__module__.partition(".")[0] in _WRAPPERS and hasattr(value, "__wrapped__"):
        # What numba has compiled so far, and the random id that it gives, must not count.
        return [value.__wrapped__, getattr(value, "targetoptions", None)]
    reducer: Any = copyreg.dispatch_table.get(kind)
    recipe = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(recipe, str):  # the name of a global
        return [recipe, sys.modules.get(getattr(value, "__module__", None) or "")]
    build, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
    if isinstance(state, dict):
        state = _without_cached(kind, state)
    return [build, arguments, state, list(items or ()), list(pairs or ())]


def _without_cached(kind: type, attributes: dict[Any, Any]) -> dict[Any, Any]:
    return {
        name: value
        for name, value in attributes.items()
        if not isinstance(getattr(kind, str(name), None), cached_property)
    }


def _code_parts(code: CodeType) -> list[Any]:
    """Without the file name and line numbers, which a notebook changes at every execution."""
    return [
        *("code", code.co_code, code.co_exceptiontable, code.co_consts, code.co_flags),
        *(code.co_names, code.co_varnames, code.co_freevars),
        *(code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount),
    ]


def _globals_read(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals_read(constant)


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
