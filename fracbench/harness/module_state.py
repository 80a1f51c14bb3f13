"""Today's values in a user's modules, for a worker that imports those modules afresh.

A function in a module is pickled by its name. Without this, `settings.rate = 2` in a script would
change what `solve` gives, and not what `run` gives.
"""

import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module, metadata
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

from fracbench.core.libraries import is_library

_BUILT_IN = {"fracbench", *(f"fracbench_{x}" for x in ("solvers", "models", "peers", "cases"))}
_OF_A_FUNCTION = ("__code__", "__defaults__", "__kwdefaults__", "__dict__")
_DEEPEST = 4  # attributes within attributes

# The attributes that lead from a module to a value, and that value's pickle.
State = dict[tuple[str, ...], bytes]


def is_built_in(module: str) -> bool:
    return module.partition(".")[0] in _BUILT_IN


def is_local(module: str) -> bool:
    """A script or a file of the user's that no installer has put in place."""
    package = module.partition(".")[0]
    if is_built_in(package) or is_library(package):
        return False
    return package == "__main__" or not _is_installed(package)


def is_users(module: str) -> bool:
    """A script, a plugin or a file of the user's, as against a package that those build on."""
    package = module.partition(".")[0]
    return is_local(package) or package in _plugin_packages()


def _is_installed(package: str) -> bool:
    loaded = sys.modules.get(package)
    spec = getattr(loaded, "__spec__", None) if loaded or not package else find_spec(package)
    place = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(place or "").parts)


@cache
def _plugin_packages() -> set[str]:
    points = metadata.entry_points(group="fracbench")
    return {point.module.partition(".")[0] for point in points} - _BUILT_IN


def words_in(code: CodeType) -> Iterator[str]:
    """Its names and its strings, either of which may lead to a module or an attribute."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from words_in(constant)
        elif isinstance(constant, str):
            yield constant


def variables_of(module: ModuleType) -> dict[str, Any]:
    """Without those that Python sets, and pytest's, whose names are no identifiers."""
    return {
        name: value
        for name, value in vars(module).items()
        if name.isidentifier() and (not name.startswith("__") or name == "__getattr__")
    }


def state_of(module: ModuleType, dumps: Callable[[Any], bytes]) -> State:
    state: State = {}

    def add(path: tuple[str, ...], value: Any) -> None:
        try:
            state[path] = dumps(value)
            members = _left_out(value, module.__name__, ".".join(path))
        except Exception:  # it holds a lock or an open file, of which the worker has its own
            # The insides of a library's object, such as a handle, mean nothing in another process.
            is_own = type(value) is SimpleNamespace or is_users(type(value).__module__)
            parts = getattr(value, "__dict__", {}) if is_own and len(path) < _DEEPEST else {}
            members = {(name,): part for name, part in parts.items()}
        for way, member in members.items():
            add((*path, *way), member)

    for name, value in variables_of(module).items():
        add((name,), value)
    return state


def _left_out(value: Any, home: str, name: str) -> dict[tuple[str, ...], Any]:
    """Of the pickle of a function or class, which holds only its name."""
    if not isinstance(value, FunctionType | type):
        return {}
    if (value.__module__, value.__qualname__) != (home, name):
        return {}
    if isinstance(value, type):
        return {
            (key,): member
            for key, member in vars(value).items()
            if key == "__call__" or not key.startswith(("__", "_abc_"))
        }
    members: dict[tuple[str, ...], Any] = {(key,): getattr(value, key) for key in _OF_A_FUNCTION}
    for k, cell in enumerate(value.__closure__ or ()):
        members["__closure__", str(k), "cell_contents"] = cell.cell_contents
    return members


def restore(states: dict[str, State], dumps: Callable[[Any], bytes]) -> None:
    """In a worker. What is the same already stays, and so keeps its identity."""
    modules = {}
    for name in states:
        with suppress(Exception):  # if the task needs it, the task fails with the cause
            modules[name] = import_module(name)
    for name, module in modules.items():
        for path, packed in states[name].items():
            # Some members cannot be set, such as those of an enumeration.
            with suppress(AttributeError, TypeError):
                _put(module, path, packed, dumps)


def _put(owner: Any, path: tuple[str, ...], packed: bytes, dumps: Callable[[Any], bytes]) -> None:
    *way, name = path
    for step in way:
        owner = owner[int(step)] if step.isdecimal() else getattr(owner, step)
    with suppress(Exception):  # it may be missing, or have no pickle
        if dumps(vars(owner)[name] if isinstance(owner, type) else getattr(owner, name)) == packed:
            return
    try:
        value = pickle.loads(packed)
    except Exception:
        delattr(owner, name)  # so that a task that reads it fails, and takes no stale value
    else:
        setattr(owner, name, value)
