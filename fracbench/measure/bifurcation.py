"""The equilibria along a sweep, as stable and unstable branches."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import pairwise

import numpy as np

from fracbench.analysis.derived import DISEASE_FREE, ENDEMIC, Derived
from fracbench.core.case import sweep_family
from fracbench.core.errors import InputError
from fracbench.core.records import Result, Row, Status
from fracbench.core.task import Task
from fracbench.equations.typed.model import system_of
from fracbench.equations.typed.system import System, Unavailable
from fracbench.variants.measurement import Job, Measurement, Noise, Work
from fracbench.variants.posed import PosedVariant

_POINTS = 81
_POINTS_IF_SEARCHED = 21
_HALVINGS = 12  # the gap at a fold shrinks as the square root of the step


def branches(
    row: Row, system: System, posed: PosedVariant, name: str, ends: tuple[float, float], state: str
) -> Iterator[Result]:
    """A curve's subject is its stability and its equilibrium; it is NaN where it has another."""

    @cache
    def derived(x: float) -> Derived:
        problem = posed.varied({name: x}).problem
        return Derived(system, problem, problem.segments[0])

    try:
        exhaustive = derived(ends[1]).roots(ENDEMIC).exhaustive
    except Unavailable as reason:
        yield row.record("bifurcation", status=Status.SKIPPED, subject=name, note=str(reason))
        return
    spaced = np.geomspace if ends[1] > 100 * ends[0] > 0 else np.linspace
    values = spaced(*ends, _POINTS if exhaustive else _POINTS_IF_SEARCHED)
    if exhaustive:
        folds = [x for a, b in pairwise(values.tolist()) for x in _towards_fold(derived, a, b)]
        values = np.union1d(values, folds)
    curves: dict[str, list[float]] = defaultdict(lambda: [math.nan] * len(values))
    for k, x in enumerate(values):
        for kind in DISEASE_FREE, ENDEMIC:
            with suppress(Unavailable, InputError):
                there = derived(float(x))
                for label, y in there.equilibria(kind).items():
                    word = "undecided"
                    with suppress(Unavailable):
                        word = "stable" if there.is_stable(y) else "unstable"
                    curves[f"{word}: {label}"][k] = y[system.states.index(state)]
    yield row.record("bifurcation", exhaustive, subject=name, note=state)
    for subject, heights in curves.items():
        yield row.curve("branch", subject, values, heights)


def _towards_fold(derived: Callable[[float], Derived], a: float, b: float) -> Iterator[float]:
    """Values that close in on where two branches meet, if they do so between a and b."""

    def count(x: float) -> int:
        with suppress(Unavailable, InputError):
            return len(derived(x).equilibria(ENDEMIC))
        return 0

    for _ in range(_HALVINGS):
        if abs(count(a) - count(b)) != 2:
            return
        yield (middle := (a + b) / 2)
        a, b = (middle, b) if count(middle) == count(a) else (a, middle)


def _plan(job: Job) -> Work:
    """Along the first swept parameter, or else the order; other swept values are the first."""
    spec, posed = job.variant.spec, job.variant.posed
    system = system_of(posed.problem.model)
    if not spec.sweep or system is None or not system.infected or spec.raised:
        return
    family = [
        variant
        for variant in job.case.variants
        if sweep_family(variant.spec.name, variant.spec.sweep)
        == sweep_family(spec.name, spec.sweep)
        and variant.spec.sweep.keys() == spec.sweep.keys()
    ]
    name = min(spec.sweep, key=lambda key: key == "order")
    values = [variant.spec.sweep[name] for variant in family]
    if job.variant is family[0] and min(values) < max(values):
        claimed = [c.of for v in family for c in v.spec.claims if c.what == "equilibrium"]
        states = [state for state in (*claimed, "I") if state in system.infected]
        state = (*states, *claimed, system.infected[0])[0]
        arguments = system, posed, name, (min(values), max(values)), state
        yield Task(job.row, "bifurcation", branches, arguments)


MEASUREMENT = Measurement("", _plan, {"bifurcation": Noise(judged=False)})
