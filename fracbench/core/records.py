"""What a measurement yields, and what a finished run holds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any


class Status(StrEnum):
    OK = "ok"  # measured; there was nothing to hold it to
    PASS = "pass"
    FAIL = "fail"  # a check did not hold
    ERROR = "error"  # raised, crashed or ran out of time
    DIVERGED = "diverged"
    SKIPPED = "skipped"
    NOT_REACHED = "not reached"
    BELOW_REFERENCE = "below reference accuracy"
    NEEDS_DATA = "needs data"
    REPRODUCED = "reproduced"
    CLOSE = "close"
    NOT_REPRODUCED = "not reproduced"


FAILURES = frozenset({Status.FAIL, Status.ERROR})  # these make a run exit with status 1


@dataclass(frozen=True)
class Record:
    """One figure: a row of results.csv.

    (case, variant, solver, metric, subject, setting) identifies it across runs.
    A record is a timing if its unit is "s".
    """

    case: str
    variant: str
    solver: str
    metric: str
    value: float = math.nan
    status: Status = Status.OK
    subject: str = ""  # the state, parameter or claim that the figure is about
    setting: float = math.nan  # the step, or the tolerance, that it was measured at
    expected: float = math.nan  # what theory, the solver's author or a paper says
    unit: str = ""
    note: str = ""
    machine: str = ""  # filled in by the harness
    reused: bool = False  # filled in by the harness


@dataclass(frozen=True)
class Curve:
    """Points for a figure, such as a trajectory or the edge of a stability region."""

    case: str
    variant: str
    solver: str
    kind: str
    subject: str
    x: tuple[float, ...]
    y: tuple[float, ...]


# Curves of this kind hold other people's data, and are stored in a file of their own.
OBSERVED = "observed"
# Curves of this kind carry one task's work to the next, and are left out of the run.
INTERIM = "interim"

Result = Record | Curve


@dataclass(frozen=True)
class Row:
    """Where a measurement books its results."""

    case: str
    variant: str = ""
    solver: str = ""

    def record(
        self, metric: str, value: float = math.nan, status: Status = Status.OK, **fields: Any
    ) -> Record:
        return Record(self.case, self.variant, self.solver, metric, float(value), status, **fields)

    def curve(self, kind: str, subject: str, x: Any, y: Any) -> Curve:
        points = tuple(map(float, x)), tuple(map(float, y))
        return Curve(self.case, self.variant, self.solver, kind, subject, *points)


@dataclass(frozen=True)
class Run:
    """Everything that a report is made from."""

    records: Sequence[Record]
    curves: Sequence[Curve] = ()
    info: Mapping[str, Any] = field(default_factory=dict)  # the contents of run.json

    @property
    def failures(self) -> list[Record]:
        return [record for record in self.records if record.status in FAILURES]
