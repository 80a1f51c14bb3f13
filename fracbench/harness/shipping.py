"""Packs a task's call into bytes that a worker, here or on a cluster, can run."""

import io
import pickle
import sys
from functools import cache
from typing import Any

import cloudpickle

from fracbench.core.model import Model
from fracbench.core.records import Result
from fracbench.core.registry import FILE_PLUGIN_PREFIX
from fracbench.core.solver import Solver
from fracbench.core.task import Task


class Packer:
    """Serves one run, during which solvers and models do not change."""

    def __init__(self) -> None:
        self._descriptions: dict[Model | Solver, bytes] = {}
        for name, module in list(sys.modules.items()):
            if name.startswith(FILE_PLUGIN_PREFIX):
                cloudpickle.register_pickle_by_value(module)

    def pack(self, task: Task, needed: list[Result]) -> bytes:
        arguments = (task.row, *task.arguments, *([needed] if task.needs else []))
        buffer = io.BytesIO()
        _Pickler(buffer, self._descriptions).dump((task.function, arguments))
        return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):
    """Has each worker unpack a solver or a model only once.

    Otherwise functions sent by value would be new objects in every task, to be compiled again.
    """

    def __init__(self, file: io.BytesIO, descriptions: dict[Model | Solver, bytes]) -> None:
        super().__init__(file, protocol=5)  # older protocols make read-only arrays writeable
        self._descriptions = descriptions

    def reducer_override(self, value: Any) -> Any:
        if not isinstance(value, Model | Solver):
            return super().reducer_override(value)
        if value not in self._descriptions:
            self._descriptions[value] = cloudpickle.dumps(value, protocol=5)
        return _unpack_once, (self._descriptions[value],)


@cache
def _unpack_once(packed: bytes) -> Any:
    return pickle.loads(packed)
