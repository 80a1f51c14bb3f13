"""Calls a user's function in this process's Octave, and keeps the times taken inside it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from threading import RLock
from typing import Any, NamedTuple

import numpy as np

from fracbench.core.errors import SolverFault
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.numerics.solver_call import BrokenSolution
from fracbench.octave.code_file import Code, as_utf8
from fracbench.octave.equations import as_request, call_back, verified
from fracbench.octave.process import Octave, OctaveEnded, RaisedInOctave, version_of

_ALIAS = "fracbench_solver"  # for a file whose own name Octave cannot call, or has a use for
_PARSE_ERROR = re.compile(r"parse error near line (\d+) of file ([^\n]+)\s+(.*)", re.DOTALL)
_CARET = re.compile(r"\s*>>> (.*)\n {4}( *)\^\s*")


@dataclass
class Call:
    is_called_back: bool
    seconds: float = 0.0  # once it has returned


class Returned(NamedTuple):
    t: Array
    y: Any  # complex, and in the shape that the function gave it
    is_called_back: bool


_calls: ContextVar[tuple[list[Call], ...]] = ContextVar("calls", default=())
_limit: ContextVar[float | None] = ContextVar("limit", default=None)


@contextmanager
def calls_in_octave() -> Iterator[list[Call]]:
    """Collects the calls that are made within it."""
    calls: list[Call] = []
    token = _calls.set((*_calls.get(), calls))
    try:
        yield calls
    finally:
        _calls.reset(token)


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Within it, a call that takes longer raises OutOfTime."""
    token = _limit.set(seconds)
    try:
        yield
    finally:
        _limit.reset(token)


class _Session:
    """An Octave serves one file, so no solver meets another's helpers, globals or settings."""

    def __init__(self, code: Code) -> None:
        self.code, self.octave, self.is_warm = code, Octave(), False
        if (version := version_of(self.octave)[0]) != code.octave[0]:
            self.octave.close()
            raise SolverFault(f"this machine has Octave {version}, not {code.octave[0]}")
        is_free = code.stem.isascii() and code.stem and self._is_free(code.stem)
        self.name = code.stem if is_free else _ALIAS
        for path, content in code.files.items():
            copy = self.octave.folder / "solver" / (f"{self.name}.m" if path == code.file else path)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(as_utf8(content) if copy.suffix == ".m" else content)

    def _is_free(self, name: str) -> bool:
        return bool(self.octave.ask({"kind": "is_free", "name": name})[0])

    def call(self, problem: Problem, arguments: Sequence[Any], may_print: bool) -> Returned:
        form = verified(problem, self.octave) if may_print else None
        given = np.empty((1, len(arguments)), dtype=object)
        for k, argument in enumerate(arguments):
            given[0, k] = argument if isinstance(argument, str) else np.asarray(argument, float)
        request = {
            **as_request(problem, form, self.octave),
            **{"kind": "solve", "name": self.name, "given": given},
            **{"order": problem.order[0], "span": np.array(problem.t_span, dtype=float)},
            "is_guarded": float(not self.is_warm),  # the first call is a warm-up in any case
        }
        noted = Call(is_called_back=form is None)
        for calls in _calls.get():
            calls.append(noted)
        answer = self.octave.ask(request, partial(call_back, problem), _limit.get())
        noted.seconds, self.is_warm = float(answer[0]), True
        count, rows, columns = map(int, answer[1:4])
        real, imaginary = answer[4 + count :].reshape(2, columns, rows)
        y = real.T.astype(complex)
        y.imag = imaginary.T
        return Returned(answer[4 : 4 + count], y, form is None)

    def reworded(self, error: RaisedInOctave) -> SolverFault:
        """An error of Octave's own is a bug. One that the code raises may be its way to give up."""
        place = f"{error.file}, line {error.line}" if int(error.line) > 0 else self.code.file
        message = error.message
        if unparsed := _PARSE_ERROR.match(message):
            place, message = f"{unparsed[2]}, line {unparsed[1]}", unparsed[3]
        text = " ".join(f"{place}: {_CARET.sub(_caret_in_words, message)}".split())
        text = text.replace(f"{self.name}.m", self.code.file).replace(_ALIAS, self.code.stem)
        is_bug = error.identifier.startswith("Octave:") or "parse error" in error.message
        return BrokenSolution(text) if is_bug else SolverFault(text)


def _caret_in_words(found: re.Match[str]) -> str:
    """An error is shown on one line, where a caret would point at nothing."""
    read = found[1].encode()[: len(found[2]) + 1].decode(errors="ignore")  # Octave counts bytes
    return f" at column {len(read)}, where `{read[-60:].strip()}` ends"


_lock = RLock()
_session: _Session | None = None


def call(
    code: Code, problem: Problem, arguments: Sequence[Any], may_print: bool = True
) -> Returned:
    """The arguments are numbers and arrays, or "f", "J" and "combined" for those functions."""
    global _session
    with _lock:
        if _session is None or _session.code is not code or not _session.octave.usable:
            close()
            _session = _Session(code)
        try:
            return _session.call(problem, arguments, may_print)
        except RaisedInOctave as error:
            raise _session.reworded(error) from None
        except OctaveEnded as error:
            raise BrokenSolution(f"{code.file}: {error}") from None


def close() -> None:
    global _session
    with _lock:
        if _session:
            _session.octave.close()
        _session = None
