"""From prepared cases to tasks. Each measurement says what it needs done."""

from collections.abc import Sequence

from fracbench.core.case import BRIEF
from fracbench.core.errors import InputError
from fracbench.core.limits import MAX_TASKS
from fracbench.core.profile import PROFILES, Profile
from fracbench.core.records import Record
from fracbench.core.registry import Registry
from fracbench.core.solver import Solver
from fracbench.core.task import Task
from fracbench.measure.catalogue import MEASUREMENTS
from fracbench.variants.measurement import Job, PreparedCase


def plan(
    cases: Sequence[PreparedCase], solvers: Sequence[Solver], registry: Registry, profile: Profile
) -> tuple[list[Task], list[Record]]:
    """The tasks, and a record with the reason for each measurement that is skipped."""
    work = (
        item
        for case in cases
        for variant in case.variants
        for measurement in MEASUREMENTS
        if measurement.name in ("", *variant.spec.measure)
        for item in measurement.plan(
            Job(case, variant, solvers, case.registry or registry, _profile_of(case, profile))
        )
    )
    tasks: dict[object, Task] = {}
    skipped = []
    for item in work:
        if isinstance(item, Record):
            skipped.append(item)
            continue
        # A task that belongs to no case is done once, however many variants ask for it.
        tasks[item if item.row.case else (item.row, item.metric)] = item
        if len(tasks) > MAX_TASKS:
            raise InputError(
                f"this run has more tasks than the limit of {MAX_TASKS:,}; "
                "choose fewer cases, variants or solvers"
            )
    return list(tasks.values()), skipped


def _profile_of(case: PreparedCase, profile: Profile) -> Profile:
    return PROFILES["quick"] if profile.thorough and BRIEF in case.spec.tags else profile
