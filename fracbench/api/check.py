"""`fracbench.check`: the conformance suite, for a solver, a model or a case."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from fracbench.conformance.session import TIME_LIMIT, CheckSession
from fracbench.core.model import Model
from fracbench.core.records import Status
from fracbench.core.registry import Plugin
from fracbench.core.solver import Solver

# Checks of earlier releases, whose problems "random systems" now draws
_MERGED = (
    "constant",
    "late start",
    "breakpoints",
    "time scale",
    "separate states",
    "permutation",
    "other orders",
)


class _Seen(dict[str, str]):
    def __missing__(self, check: str) -> str:
        if check not in _MERGED:
            raise KeyError(check)
        return self["random systems"]


def check(
    subject: Solver | Model | Mapping[str, Any] | str | Path,
    *,
    plugins: Iterable[Plugin] | Plugin = (),
    time_limit: float = TIME_LIMIT,
    matlab: str | Path | None = None,
) -> dict[str, str]:
    """Run the checks of `fracbench check`, and raise AssertionError if any fails.

    `subject` is a Solver, a Model, a .m file, a case file or dict, or the name of a solver, model
    or case; `plugins` are files to look for that name in, and `matlab` a folder with copies of the
    published MATLAB codes; `time_limit` is in seconds, for each check.
    Returns what each check saw, or why it was skipped or not judged. Raises ValueError if there
    is nothing of that name to check.
    """
    __tracebackhide__ = True  # pytest shows the caller's line, and then the failures
    seen, failures = _Seen(), []
    with closing(CheckSession(time_limit)) as session:
        session.begin(subject, [plugins] if isinstance(plugins, Plugin) else plugins, matlab)
        for title, findings in session.subjects():
            for finding in findings:
                seen[finding.check] = f"{finding.status_word}: {finding.detail}"
                if finding.status is Status.FAIL:
                    failures.append(
                        f"{title} fails {finding.check!r}: {finding.detail}\n"
                        f"  Usual cause: {finding.usual_cause}"
                    )
    if failures:
        raise AssertionError("\n".join(failures))
    return seen
