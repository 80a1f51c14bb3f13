"""The side of `check` that runs a plugin's code: the calls that a worker process is sent.

There is a call for each check, so that each has the time limit to itself, and the caller knows
which one was running if the worker dies.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path

from fracbench.conformance.findings import Finding
from fracbench.conformance.subjects import Subject, find_subjects, registry_with, suite, title
from fracbench.core.errors import InputError
from fracbench.core.records import Record, Row, Status
from fracbench.core.registry import Plugin, installed
from fracbench.octave.published import PUBLISHED
from fracbench.octave.solvers import add_published

# The metrics of the records that `begin` yields
REFUSAL, WARNING, PLANNED = "refusal", "warning", "planned"

_pending: deque[Iterator[Finding]] = deque()  # a subject's findings, once for each of its checks


def load_installed(row: Row) -> Iterator[Record]:
    installed()
    yield from ()


def begin(
    row: Row,
    subject: Subject | str,
    plugins: Sequence[Plugin],
    budget: float,
    matlab: str | Path | None = None,
) -> Iterator[Record]:
    """Load the plugin files, and list the checks that `next_finding` will run."""
    _pending.clear()
    try:
        registry = registry_with(plugins)
        if matlab is not None or (isinstance(subject, str) and subject in PUBLISHED):
            add_published(registry, matlab)
        for found in find_subjects(subject, registry):
            checks, findings = suite(found, registry, budget)
            _pending.extend([findings] * len(checks))
            for check in checks:
                yield Row(title(found)).record(PLANNED, subject=check.name)
    except InputError as error:
        yield row.record(REFUSAL, status=Status.ERROR, note=str(error))
    else:
        for fault in registry.faults:
            yield row.record(WARNING, note=fault)


def next_finding(row: Row) -> Iterator[Record]:
    """Yields nothing if the subject's first check has failed."""
    if finding := next(_pending.popleft(), None):
        check, status, detail, usual_cause = finding
        yield row.record(check, status=status, subject=usual_cause, note=detail)


def as_finding(record: Record) -> Finding:
    return Finding(record.metric, record.status, record.note, record.subject)
