"""What a measurement declares, and the variant that it is asked to plan its work for."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from fracbench.core.case import Case
from fracbench.core.profile import Profile
from fracbench.core.records import Record, Row, Status
from fracbench.core.registry import Registry
from fracbench.core.solver import Solver
from fracbench.core.task import Task
from fracbench.numerics.capabilities import refusal
from fracbench.numerics.grid import uniform_grid
from fracbench.octave.conventions import code_of
from fracbench.variants.certified import Entry
from fracbench.variants.observed import Observed
from fracbench.variants.posed import PosedVariant
from fracbench.variants.starting_jump import why_no_start

Work = Iterator[Task | Record]  # a record says why there is no task


@dataclass(frozen=True)
class PreparedVariant:
    spec: Any  # a Variant, with the tables that fitting/ adds
    posed: PosedVariant
    shown: Sequence[str]
    observed: Observed | None
    certified: Entry | None = None


@dataclass(frozen=True)
class PreparedCase:
    spec: Case
    variants: Sequence[PreparedVariant]
    registry: Registry | None = None  # in which the names in its file are looked up

    @property
    def own_observations(self) -> list[Observed]:
        """Those from the user's files, as against published series."""
        return [v.observed for v in self.variants if v.observed and v.spec.data.file]


@dataclass(frozen=True)
class Job:
    case: PreparedCase
    variant: PreparedVariant
    solvers: Sequence[Solver]
    registry: Registry
    profile: Profile

    @property
    def row(self) -> Row:
        return Row(self.case.spec.name, self.variant.spec.name)

    def for_each_solver(
        self,
        metric: str,
        function: Callable[..., Any],
        arguments: Callable[[Solver], tuple[Any, ...]] | None = None,
        *,
        timed: bool = False,
        **needs: Any,
    ) -> Work:
        """The arguments are by default (variant, solver). `needs` are those of `_unfit`."""
        for solver in self.solvers:
            row = replace(self.row, solver=solver.name)
            if reason := self._unfit(solver, **needs):
                yield row.record(metric, status=Status.SKIPPED, note=reason)
            else:
                own = arguments(solver) if arguments else (self.variant.posed, solver)
                yield Task(row, metric, function, own, timed)

    def _unfit(
        self,
        solver: Solver,
        fixed_step: bool = False,
        mpmath: bool = False,
        steps: float = -1,
        is_race: bool = False,
    ) -> str | None:
        """`steps` is the longest run that a peer would face; by default the case's own."""
        problem, dt = self.variant.posed.problem, self.variant.posed.dt
        if solver.peer and code_of(solver) and not is_race:
            return "is a published MATLAB code, and runs in the race only"
        if code_of(solver) and math.isinf(steps):
            return "runs in Octave, which is too slow for the hundreds of solves of a fit"
        if not solver.caputo:
            return "is not a Caputo solver"
        if solver.arbitrary_precision != mpmath:
            return "works in double precision" if mpmath else "is run by high_precision only"
        if reason := refusal(solver, problem):
            return reason
        if not self.variant.spec.fit and (reason := why_no_start(problem)):
            return f"has no solution to find: {reason}"
        if solver.control == "rtol" and fixed_step:
            return "chooses its own steps"
        values = len(problem.y0) * (uniform_grid(problem, dt).steps if steps < 0 else steps)
        if solver.peer and values > self.profile.peer_values:
            return (
                f"is a peer, and this is beyond the {self.profile.name} profile's cap on their work"
            )
        return None


@dataclass(frozen=True)
class Noise:
    """A change between runs is noise up to `absolute`, plus `relative` times the smaller value."""

    better: int = 0  # 1 if higher is, -1 if lower is, 0 if neither
    relative: float = 0.0
    absolute: float = 0.0
    signed: bool = False  # only the size counts as better or worse
    spread: str = ""  # a metric that measures the noise itself
    tolerance_power: int = 0  # an adaptive solver's figure is noise below rtol to this power
    timing: bool = False  # comes from timings, though its unit is not seconds
    by_clock: bool = False  # the clock decides whether a run has this figure at all
    judged: bool = True  # if not, only its status counts
    compared: bool = True  # if not, only a failure counts


ERROR = Noise(-1, 0.1, 1e-12)
SINGLE_TIME = Noise(-1, 1.0, 5e-3)
TIMING_DETAIL = Noise(timing=True, judged=False)


@dataclass(frozen=True)
class Measurement:
    name: str  # as in a case's `measure`; if empty, `plan` is asked of every variant
    plan: Callable[[Job], Iterable[Task | Record]]
    noise: Mapping[str, Noise] = field(default_factory=dict)  # by the metrics that it yields
    # Raises InputError, naming the field, for a variant that asks the impossible of it
    check: Callable[[Case, PreparedVariant, Registry], None] = lambda *_: None
