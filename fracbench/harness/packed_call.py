"""Packs a task's call into bytes that a worker, here or on a cluster, can run."""

import io
import pickle
import sys
from functools import cache, partial
from importlib import import_module
from pkgutil import resolve_name
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from fracbench.core.model import Model
from fracbench.core.records import Result
from fracbench.core.registry import FILE_PLUGIN_PREFIX
from fracbench.core.solver import Solver
from fracbench.core.task import Task
from fracbench.harness.module_state import State, is_users, restore, state_of, words_in


class Packer:
    """Serves one run, during which solvers and models do not change."""

    def __init__(self) -> None:
        self._descriptions: dict[Model | Solver, bytes] = {}
        for name, module in list(sys.modules.items()):
            if name.startswith(FILE_PLUGIN_PREFIX):
                cloudpickle.register_pickle_by_value(module)

    def pack(self, task: Task, needed: list[Result]) -> bytes:
        arguments = (task.row, *task.arguments, *([needed] if task.needs else []))
        return _dumps((task.function, arguments), self._descriptions)


def goes_by_value(module: str) -> bool:
    """Whether workers get the module's objects as they are now, not from an import."""
    return (
        module == "__main__" or module not in sys.modules or module.startswith(FILE_PLUGIN_PREFIX)
    )


def import_path(value: Any) -> str | None:
    """As "module:name", for importable objects that cloudpickle would take apart.

    A copy of a numba function loses its disk cache, and a copy of one of mpmath's functions
    no longer follows the working precision.
    """
    if type(value).__module__.startswith("numba.") and hasattr(value, "__wrapped__"):
        module, name = value.__module__, value.__name__
        if not goes_by_value(module) and getattr(sys.modules[module], name, None) is value:
            return f"{module}:{name}"
    mpmath = sys.modules.get("mpmath")
    return _mpmath_paths(mpmath).get(id(value)) if mpmath else None


@cache
def _mpmath_paths(mpmath: ModuleType) -> dict[int, str]:
    return {
        id(value): f"mpmath:{name}"
        for name, value in vars(mpmath).items()
        if not name.startswith("_") and (callable(value) or name in ("mp", "fp", "iv"))
    }


def _dumps(
    value: Any,
    descriptions: dict[Model | Solver, bytes] | None = None,
    reached: set[str] | None = None,
) -> bytes:
    """`reached` gains the names of the modules that the value may use."""
    buffer = io.BytesIO()
    _Pickler(buffer, descriptions, set() if reached is None else reached).dump(value)
    return buffer.getvalue()


def _with_module_states(description: Model | Solver) -> bytes:
    reached: set[str] = set()
    packed = _dumps(description, reached=reached)
    states: dict[str, State] = {}
    seen: set[str] = set()
    while waiting := sorted(reached - seen):
        seen.update(waiting)
        for name in waiting:
            if not goes_by_value(name) and is_users(name):
                states[name] = state_of(sys.modules[name], partial(_dumps, reached=reached))
    return pickle.dumps((states, packed))


class _Pickler(cloudpickle.Pickler):
    """Given `descriptions`, it has each worker unpack a solver or a model only once.

    Otherwise functions sent by value would be new objects in every task, to be compiled again.
    """

    def __init__(
        self, file: io.BytesIO, descriptions: dict[Model | Solver, bytes] | None, reached: set[str]
    ) -> None:
        super().__init__(file, protocol=5)  # older protocols make read-only arrays writeable
        self._descriptions, self._reached = descriptions, reached

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Model | Solver) and self._descriptions is not None:
            if value not in self._descriptions:
                self._descriptions[value] = _with_module_states(value)
            return _unpack_once, (self._descriptions[value],)
        if self._descriptions is None:
            self._reached.update(_modules_behind(value))
        if isinstance(value, ModuleType) and type(value) is not ModuleType:
            return import_module, (value.__name__,)  # such as mpmath, which cloudpickle refuses
        if path := import_path(value):
            return resolve_name, (path,)
        return super().reducer_override(value)


def _modules_behind(value: Any) -> list[str]:
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, FunctionType):  # it may import them, or look them up by name
        home = value.__globals__.get("__name__") or ""
        words = list(words_in(value.__code__)) if is_users(home) else []
        return [home, *words, *(f"{value.__globals__.get('__package__')}.{w}" for w in words)]
    home = getattr(value, "__module__", None) if callable(value) else None
    return [home] if isinstance(home, str) else []


@cache
def _unpack_once(packed: bytes) -> Any:
    states, description = pickle.loads(packed)
    restore(states, _dumps)
    return pickle.loads(description)
