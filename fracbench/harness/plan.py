"""From prepared cases to tasks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from fracbench.core.grid import uniform_grid
from fracbench.core.profile import Profile
from fracbench.core.records import Record, Row, Status
from fracbench.core.registry import Registry
from fracbench.core.setup import Setup
from fracbench.core.solver import Solver, refusal
from fracbench.core.task import Task
from fracbench.harness.plan_fits import calibration, fit_work, replay_work
from fracbench.harness.prepare import PreparedCase, PreparedVariant
from fracbench.measure.accuracy import accuracy
from fracbench.measure.certified import agreement, as_reference
from fracbench.measure.claims import Subject, judge
from fracbench.measure.fit.recovery import recovery
from fracbench.measure.high_precision import high_precision
from fracbench.measure.order import checkpoints, convergence
from fracbench.measure.precision import precision
from fracbench.measure.reference import REFERENCE_RTOL
from fracbench.measure.runtime import cold_start, runtime
from fracbench.measure.stability import stability
from fracbench.measure.step_limits import step_limits
from fracbench.measure.trajectory import score, trajectory

# The metric that a measurement's skips and failures are booked under
_METRICS = {
    "accuracy": "msre",
    "order": "order",
    "precision": "time_to_digits",
    "runtime": "runtime_s",
    "step_limits": "bounded_step",
    "stability": "stability_limit",
    "high_precision": "exact_digits",
    "recovery": "recovery_bias",
}
_NEED_A_STEP = ("order", "step_limits", "stability", "recovery")
_MOST_STEPS_FOR_ORDER = 1 << 16
_MOST_VALUES_FOR_ORDER = 1 << 18  # steps × states


def plan(
    cases: Sequence[PreparedCase], solvers: Sequence[Solver], registry: Registry, profile: Profile
) -> tuple[list[Task], list[Record]]:
    """The tasks, and a record with the reason for each measurement that is skipped."""
    tasks: list[Task] = []
    skipped: list[Record] = []
    for case in cases:
        fitted = [v for v in case.variants if v.spec.fit and "recovery" not in v.spec.measure]
        for variant in case.variants:
            row = Row(case.spec.name, variant.spec.name)
            tasks += _variant_tasks(row, case, variant, registry)
            work = [
                *replay_work(row, variant, registry),
                *fit_work(row, variant, registry, profile, first=variant in fitted[:1]),
            ]
            tasks += [item for item in work if isinstance(item, Task)]
            skipped += [item for item in work if isinstance(item, Record)]
            for measurement in dict.fromkeys(variant.spec.measure):
                function, arguments = _measurement(measurement, variant, profile)
                metric, timed = _METRICS[measurement], measurement in ("precision", "runtime")
                for solver in solvers:
                    own = replace(row, solver=solver.name)
                    if reason := _reason_to_skip(measurement, variant.setup, solver, profile):
                        skipped.append(own.record(metric, status=Status.SKIPPED, note=reason))
                    else:
                        tasks.append(Task(own, metric, function, arguments(solver), timed))
    if profile.thorough:
        timed_solvers = {task.row.solver for task in tasks if task.metric == "runtime_s"}
        tasks += [
            Task(Row("", "", solver.name), "compile_s", cold_start, (solver,), timed=True)
            for solver in solvers
            if solver.name in timed_solvers and registry.is_installed(solver)
        ]
    return tasks, skipped


def _variant_tasks(
    row: Row, case: PreparedCase, variant: PreparedVariant, registry: Registry
) -> Iterator[Task]:
    """What is measured once for a variant, whichever solvers are chosen."""
    spec, setup = variant.spec, variant.setup
    if variant.shown or "accuracy" in spec.measure:
        yield Task(row, "reference_error", trajectory, (setup, tuple(variant.shown)))
    if spec.data and not spec.fit and not spec.replays:  # `fit_mse` is the fit's alone
        yield Task(
            row, "fit_mse", score, (setup, variant.observed, spec.rounded, bool(variant.shown))
        )
    if variant.certified:
        arguments = (setup.problem, setup.reference, REFERENCE_RTOL, variant.certified)
        yield Task(
            replace(row, solver=setup.reference.name), "reference_digits", agreement, arguments
        )
    if spec.claims:
        bases = {claim.over for claim in spec.claims}
        others = {
            v.spec.name: Subject(v.setup, v.observed) for v in case.variants if v.spec.name in bases
        }
        named = {
            name: registry.solver(name) for claim in spec.claims for name in claim.solvers or ()
        }
        replays = {r.name: (r, registry.solver(r.solver)) for r in spec.replays}
        subject = Subject(setup, variant.observed, replays)
        yield Task(row, "claim", judge, (subject, spec.claims, others, named))


def _measurement(
    name: str, variant: PreparedVariant, profile: Profile
) -> tuple[Callable[..., Any], Callable[[Solver], tuple[Any, ...]]]:
    """The function, and its arguments for a solver."""
    setup = variant.setup
    if name == "order":
        return convergence, lambda solver: (setup, solver, _order_steps(setup, solver, profile))
    if name == "precision":
        certified = variant.certified and as_reference(setup.problem, variant.certified)
        return precision, lambda solver: (setup, solver, profile, certified)
    if name == "runtime":
        return runtime, lambda solver: (setup, solver, profile)
    if name == "stability":
        return stability, lambda solver: (solver, float(setup.problem.order[0]), profile)
    if name == "recovery":
        return recovery, lambda solver: (calibration(variant, solver),)
    plain = {"accuracy": accuracy, "step_limits": step_limits, "high_precision": high_precision}
    return plain[name], lambda solver: (setup, solver)


def _order_steps(setup: Setup, solver: Solver, profile: Profile) -> int:
    if solver.peer:
        return profile.peer_values // len(setup.problem.y0)
    return min(_MOST_VALUES_FOR_ORDER // len(setup.problem.y0), _MOST_STEPS_FOR_ORDER)


def _reason_to_skip(measurement: str, setup: Setup, solver: Solver, profile: Profile) -> str | None:
    if not solver.caputo:
        return "is not a Caputo solver"
    if solver.arbitrary_precision != (measurement == "high_precision"):
        return (
            "is for 25 digits only" if solver.arbitrary_precision else "works in double precision"
        )
    if reason := refusal(solver, setup.problem):
        return reason
    if solver.control == "rtol" and measurement in _NEED_A_STEP:
        return "chooses its own steps"
    if solver.peer and measurement == "recovery":
        return "is a peer, and too slow for the hundreds of solves that a fit takes"
    if solver.peer and measurement != "precision":
        steps = {
            "order": 8 * checkpoints(setup.problem)[0],
            "stability": 600,
            "step_limits": 4096,
        }.get(measurement, uniform_grid(setup.problem, setup.dt).steps)
        if steps * len(setup.problem.y0) > profile.peer_values:
            return f"is a peer, and this is beyond the {profile.name} profile's cap on their work"
    return None
