"""Runs the checks in a worker process, and watches it from outside."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import cloudpickle

from fracbench.conformance import in_worker
from fracbench.conformance.findings import Finding
from fracbench.core.errors import InputError, describe
from fracbench.core.model import Model
from fracbench.core.records import Record, Row, Status
from fracbench.core.registry import Plugin
from fracbench.core.solver import Solver
from fracbench.core.task import Task
from fracbench.harness.execute import check_time_limit
from fracbench.harness.module_state import is_local
from fracbench.harness.packed_call import Packer, goes_by_value
from fracbench.harness.workers.pool import memory_limit
from fracbench.harness.workers.process import LOADING_SECONDS, Outcome, Worker
from fracbench.octave.process import remove_leftovers

TIME_LIMIT = 120.0
_BUDGET = 1 / 4  # of the time limit, for a check that refines for as long as it can
_CAUSE_OF_DEATH = (
    "The plugin's code ends the process, crashes in compiled code, or has a loop that never ends. "
    "If it is only slow or large, raise the time limit or FRACBENCH_MEMORY_MB."
)


class CheckSession:
    """One use of `check`. Even the import of a plugin is left to the worker."""

    def __init__(self, time_limit: float) -> None:
        check_time_limit(time_limit)
        self._time_limit = float(time_limit)
        self._worker: Worker | None = Worker(memory_limit(1))
        self._planned: list[Record] = []
        self._stopped = False

    def begin(
        self, subject: object, plugins: Iterable[Plugin], matlab: str | Path | None = None
    ) -> list[str]:
        """Find what is to be checked. Returns warnings about the installed plugins."""
        if not isinstance(subject, Solver | Model | Mapping | str | Path):
            raise InputError(
                f"subject must be a Solver, a Model, a name, a file or a dict, not {subject!r}"
            )
        files = [Path(plugin) if isinstance(plugin, str) else plugin for plugin in plugins]
        if failure := self._call(in_worker.load_installed, least=LOADING_SECONDS).failure:
            raise InputError(f"while the installed plugins were imported, {_clause(failure)}")
        arguments = (subject, files, self._time_limit * _BUDGET, matlab)
        if isinstance(subject, Solver | Model):
            outcome = self._hand_over(subject, arguments)
        else:
            outcome = self._call(in_worker.begin, *arguments)
        if outcome.failure:
            names = ", ".join(file.name for file in files) or "the plugin"
            raise InputError(f"while importing {names}, {_clause(outcome.failure)}")
        records = [record for record in outcome.results if isinstance(record, Record)]
        if refusals := [record.note for record in records if record.metric == in_worker.REFUSAL]:
            raise InputError(refusals[0])
        self._planned = [record for record in records if record.metric == in_worker.PLANNED]
        return [record.note for record in records if record.metric == in_worker.WARNING]

    def subjects(self) -> Iterator[tuple[str, Iterator[Finding]]]:
        """The title of each, and its findings, which must be read before the next title."""
        for title, planned in groupby(self._planned, key=lambda record: record.case):
            yield title, self._findings([record.subject for record in planned])

    def close(self) -> None:
        if self._worker:
            self._worker.close()
        remove_leftovers()

    def _findings(self, checks: list[str]) -> Iterator[Finding]:
        for name in checks:
            if self._stopped:
                yield Finding(name, Status.NOT_REACHED, "an earlier check ended the worker")
                continue
            outcome = self._call(in_worker.next_finding)
            if outcome.failure:
                self._stopped = True
                yield Finding(name, Status.FAIL, _clause(outcome.failure), _CAUSE_OF_DEATH)
                if name == checks[0]:  # as after any failure of the first check
                    return
            yield from (in_worker.as_finding(r) for r in outcome.results if isinstance(r, Record))

    def _hand_over(self, subject: Solver | Model, arguments: tuple[Any, ...]) -> Outcome:
        """Send a copy of the object's code, or else let the worker import it, or else stay here."""
        assert self._worker
        for modules in (_users_modules(subject), []):
            try:
                with _pickled_by_value(modules):
                    outcome = self._call(in_worker.begin, *arguments)
            except Exception as error:  # pickle refuses objects with errors of many types
                outcome = Outcome([], describe(error))
            if not outcome.failure or not self._worker.usable:
                return outcome
        warnings.warn(
            f"{subject.name} cannot be sent to a worker ({outcome.failure}), "
            "so it is checked in this process, with no limit on time or memory",
            stacklevel=4,
        )
        self.close()
        self._worker = None
        return self._call(in_worker.begin, *arguments)

    def _call(
        self, function: Callable[..., Iterator[Record]], *arguments: Any, least: float = 0.0
    ) -> Outcome:
        if self._worker is None:
            return Outcome(list(function(Row(""), *arguments)))
        call = Packer().pack(Task(Row(""), "check", function, arguments), [])
        return self._worker.run(call, max(self._time_limit, least))


def _clause(failure: str) -> str:
    return f"it {failure}" if failure.startswith(("exceeded", "did not")) else failure


def _users_modules(subject: Solver | Model) -> list[Any]:
    """Those that define the object's functions. A test may have changed their globals."""
    modules = set()
    for value in vars(subject).values():
        function = value.func if isinstance(value, partial) else value
        module = inspect.getmodule(function) if callable(function) else None
        if module is None or goes_by_value(module.__name__):
            continue
        if is_local(module.__name__):
            modules.add(module)
    return list(modules)


@contextmanager
def _pickled_by_value(modules: list[Any]) -> Iterator[None]:
    with ExitStack() as stack:
        for module in modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield
