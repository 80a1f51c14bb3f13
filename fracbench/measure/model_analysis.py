"""What follows from a model's typed equations, before any solver runs; and the equations too."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from fracbench.analysis.derived import DISEASE_FREE, ENDEMIC, INFEASIBLE, Derived
from fracbench.core.inputs import is_order
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.core.records import Record, Row, Status
from fracbench.core.switches import order_starts, with_order_at
from fracbench.core.task import Task
from fracbench.equations.typed.model import system_of
from fracbench.equations.typed.system import System, Unavailable
from fracbench.variants.measurement import Job, Measurement, Noise, PreparedVariant, Work

_MOST_SEGMENTS = 6
_MOST_SENSITIVITIES = 60
_MOST_EIGENVALUES = 12

Book = Callable[..., Record]


def equations(row: Row, system: System) -> Iterator[Record]:
    """The notes hold the text as it was typed."""
    for metric, texts in (
        ("equation", system.equations),
        ("equation_term", system.terms),
        ("equation_output", system.outputs),
        ("equation_raised", dict.fromkeys(system.raised, "")),
    ):
        for name, text in texts.items():
            yield row.record(metric, subject=name, note=" ".join(text.split()))


def warnings_for(variant: PreparedVariant) -> dict[str, str]:
    """A fit is warned of what would hold at the orders that it is free to reach."""
    posed, fit = variant.posed, variant.spec.fit
    if (system := system_of(posed.problem.model)) is None:
        return {}
    free = [(name, ends) for name, ends in fit.free.items() if is_order(name)] if fit else []
    shares = np.linspace(0, 0.5, len(free))
    orders = {
        name: low + x * (high - low) for (name, (low, high)), x in zip(free, shares, strict=True)
    }
    reachable, given = (
        _warnings_at_each_order(system, problem)
        for problem in (posed.varied(orders).problem, posed.problem)
    )
    remark = " This holds at orders that the fit is free to choose."
    return {fault: text + remark for fault, text in reachable.items()} | given


def _warnings_at_each_order(system: System, problem: Problem) -> dict[str, str]:
    found: dict[str, str] = {}
    for start in order_starts(problem):
        now = with_order_at(problem, start)
        found = Derived(system, now, now.segment_at(start)).warnings() | found
    return found


def warn(row: Row, variant: PreparedVariant) -> Iterator[Record]:
    for fault, text in warnings_for(variant).items():
        yield row.record("model_warning", subject=fault, note=text)


def analyse(row: Row, system: System, problem: Problem) -> Iterator[Record]:
    """With piecewise parameters, `setting` is the time from which each result holds."""
    changing = any(isinstance(value, tuple) for value in problem.params.values())
    for segment in problem.segments[: _MOST_SEGMENTS if changing else 1]:
        derived = Derived(system, problem, segment)
        book = partial(row.record, setting=segment.start if changing else math.nan)
        yield from _or_why_not(book, "invariant", "", _invariants(book, derived))
        yield from _or_why_not(book, "nonnegative", "", _nonnegative(book, derived))
        if system.infected:
            yield from _or_why_not(book, "reproduction_number", "", _threshold(book, derived))
            for kind in DISEASE_FREE, ENDEMIC:
                yield from _or_why_not(book, "equilibrium", kind, _equilibria(book, derived, kind))
            with suppress(Unavailable):  # the reason is that of the endemic ones
                yield from _equilibria(book, derived, INFEASIBLE)
    if changing and len(problem.segments) > _MOST_SEGMENTS:
        reason = f"only the first {_MOST_SEGMENTS} stretches between breakpoints are analysed"
        yield row.record("analysis", status=Status.SKIPPED, note=reason)


def _or_why_not(
    book: Book, metric: str, subject: str, records: Iterator[Record]
) -> Iterator[Record]:
    try:
        yield from records
    except Unavailable as reason:
        yield book(metric, status=Status.SKIPPED, subject=subject, note=str(reason))


def _invariants(book: Book, derived: Derived) -> Iterator[Record]:
    conditions = derived.conditions()
    for formula in derived.invariants():
        yield book("invariant", subject=formula, note=conditions.get(formula, ""))


def _nonnegative(book: Book, derived: Derived) -> Iterator[Record]:
    state = derived.negative_state()
    yield book("nonnegative", state is None, note=f"{state} can fall when it is 0" if state else "")


def _threshold(book: Book, derived: Derived) -> Iterator[Record]:
    yield book("reproduction_number", derived.reproduction_number(), note=derived.split())
    if doubt := derived.doubt_about_r0():
        yield book("model_warning", subject="threshold", note=doubt)
    if formula := derived.r0_formula():
        yield book("r0_formula", note=formula)
    for name in list(derived.params)[:_MOST_SENSITIVITIES]:
        yield from _or_why_not(book, "sensitivity", name, _sensitivity(book, derived, name))
    if len(derived.params) > _MOST_SENSITIVITIES:
        reason = (
            f"only the first {_MOST_SENSITIVITIES} parameters get an index, unless it is claimed"
        )
        yield book("sensitivity", status=Status.SKIPPED, note=reason)


def _sensitivity(book: Book, derived: Derived, name: str) -> Iterator[Record]:
    yield book("sensitivity", derived.sensitivity(name), subject=name)


def _equilibria(book: Book, derived: Derived, kind: str) -> Iterator[Record]:
    found = derived.equilibria(kind)
    if kind == ENDEMIC:
        yield book("equilibria_complete", derived.roots(kind).exhaustive)
    for name, y in found.items():
        for state, value in zip(derived.system.states, y, strict=True):
            yield book("equilibrium", value, subject=f"{name}: {state}")
        yield from _or_why_not(book, "stable", name, _stability(book, derived, name, y))


def _stability(book: Book, derived: Derived, name: str, y: Array) -> Iterator[Record]:
    if derived.network.is_delayed:
        yield book("stable", derived.is_stable(y), subject=name, note="with delays")
        return
    values: Any = derived.eigenvalues(y)
    for k, value in enumerate(values[values.imag >= 0][:_MOST_EIGENVALUES], 1):
        yield book("eigenvalue_real", value.real, subject=f"{name}: {k}")
        yield book("eigenvalue_imaginary", value.imag, subject=f"{name}: {k}")
    with suppress(Unavailable):
        yield book("critical_order", derived.critical_order(y), subject=name)
    yield book("stable", derived.is_stable(y), subject=name)


def _plan(job: Job) -> Work:
    variant, problem = job.variant, job.variant.posed.problem
    if (system := system_of(problem.model)) is None:
        return
    if variant is job.case.variants[0]:
        yield from equations(Row(job.row.case), system)
    yield Task(job.row, "model_warning", warn, (variant,))
    if variant.spec.claims or not variant.spec.fit:  # else the values only start a search
        yield Task(job.row, "invariant", analyse, (system, problem))


_NUMBERS = (
    *("reproduction_number", "sensitivity", "equilibrium", "stable", "nonnegative"),
    *("critical_order", "eigenvalue_real", "eigenvalue_imaginary"),
)
_TEXTS = (
    *("equation", "equation_term", "equation_output", "equation_raised"),
    *("invariant", "model_warning", "r0_formula", "equilibria_complete"),
)
MEASUREMENT = Measurement(
    "",
    _plan,
    dict.fromkeys(_NUMBERS, Noise(0, 1e-6, 1e-6)) | dict.fromkeys(_TEXTS, Noise(judged=False)),
)
