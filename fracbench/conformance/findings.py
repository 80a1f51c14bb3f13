"""A check, and what comes of running it."""

import traceback
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from fracbench.core.errors import InputError, describe
from fracbench.core.records import Status

_FRAMEWORK = Path(__file__).parents[1]
_Item = TypeVar("_Item")


class Failed(Exception):
    """Says what is wrong."""


class Skipped(Exception):
    """Says why a check does not apply."""


class NotJudged(Exception):
    """Says why a check that applies reached no verdict."""


class Warned(Exception):
    """Says what may be meant, but has a consequence that its author should know of."""


class Check(NamedTuple):
    name: str
    test: Callable[[Any], str]  # returns what it saw, or raises one of the above
    usual_cause: str


class Finding(NamedTuple):
    check: str
    status: Status
    detail: str
    usual_cause: str = ""  # of a failure

    @property
    def status_word(self) -> str:
        words = {Status.NOT_REACHED: "not judged", Status.OK: "warning"}
        return words.get(self.status, str(self.status))


def run_checks(checks: Iterable[Check], subject: Any) -> Iterator[Finding]:
    """The first check is the one that all others build on, so its failure is the last finding."""
    for number, check in enumerate(checks):
        finding = _run(check, subject)
        yield finding
        if number == 0 and finding.status is Status.FAIL:
            return


def where_supported(test: Callable[[_Item], str], items: Iterable[_Item]) -> list[str]:
    """Apply the test to each item. It counts as skipped only if every item is."""
    seen, reasons = [], []
    for item in items:
        try:
            seen.append(test(item))
        except Skipped as reason:
            reasons.append(reason)
    if not seen:
        raise reasons[0]
    return seen


def _run(check: Check, subject: Any) -> Finding:
    try:
        return Finding(check.name, Status.PASS, check.test(subject))
    except Skipped as reason:
        return Finding(check.name, Status.SKIPPED, str(reason))
    except NotJudged as reason:
        return Finding(check.name, Status.NOT_REACHED, str(reason))
    except Warned as warning:
        return Finding(check.name, Status.OK, str(warning))
    except (Failed, InputError) as fault:
        return Finding(check.name, Status.FAIL, str(fault), check.usual_cause)
    except (Exception, SystemExit) as error:
        return Finding(check.name, Status.FAIL, describe_crash(error), check.usual_cause)


def describe_crash(error: BaseException) -> str:
    return describe(error) + _place(error)


def _place(error: BaseException) -> str:
    """The plugin's own line: the deepest one in the first file that is not fracbench's."""
    # Not co_filename, which code that was copied to a worker has lost.
    frames = [
        (Path(frame.f_globals.get("__file__") or frame.f_code.co_filename), line)
        for frame, line in traceback.walk_tb(error.__traceback__)
    ]
    foreign = [(file, line) for file, line in frames if not _is_ours_or_pythons(file)]
    own = [line for file, line in foreign if file == foreign[0][0]]
    return f" ({foreign[0][0].name}, line {own[-1]})" if own else ""


def _is_ours_or_pythons(file: Path) -> bool:
    return _FRAMEWORK in file.parents or file.parent == Path(traceback.__file__).parent
