"""What `check` says of a model typed as equations, beyond the checks on any model."""

from collections.abc import Mapping
from functools import partial

from fracbench.analysis.derived import UNEQUAL_ORDERS, UNIT_OF_TIME, Derived
from fracbench.conformance.findings import Check, Skipped, Warned
from fracbench.conformance.model.sample_points import ORDER, ModelSample
from fracbench.core.problem import Problem
from fracbench.equations.typed.model import system_of
from fracbench.equations.typed.system import Unavailable
from fracbench.measure.model_analysis import warnings_for
from fracbench.variants.measurement import PreparedCase

_WHERE_SOUND = {
    UNIT_OF_TIME: "the result does not depend on it",
    UNEQUAL_ORDERS: "they break no conserved total",
}


def checks_on_model(sample: ModelSample) -> list[Check]:
    def units(_: object) -> str:
        return _warn(UNIT_OF_TIME, {f"at order {ORDER}": _derived(sample.problem()).warnings()})

    return [
        Check("R0", lambda _: _threshold(sample.problem(1.0)), ""),
        Check(UNIT_OF_TIME, units, ""),
    ]


def checks_on_case(case: PreparedCase) -> list[Check]:
    def pitfall(fault: str, _: object) -> str:
        variants = case.variants
        names = [f"in {variant.spec.name!r}" * (len(variants) > 1) for variant in variants]
        return _warn(fault, dict(zip(names, map(warnings_for, variants), strict=True)))

    return [
        Check("R0", lambda _: _threshold(case.variants[0].posed.problem), ""),
        *(Check(fault, partial(pitfall, fault), "") for fault in _WHERE_SOUND),
    ]


def _derived(problem: Problem) -> Derived:
    system = system_of(problem.model)
    assert system is not None
    return Derived(system, problem, problem.segments[0])


def _threshold(problem: Problem) -> str:
    derived = _derived(problem)
    orders = ", ".join(dict.fromkeys(f"{order:g}" for order in derived.orders))
    try:
        return f"{derived.reproduction_number():.5g} at order {orders}. {derived.split()}"
    except Unavailable as reason:
        raise Skipped(str(reason)) from None


def _warn(fault: str, warnings: Mapping[str, Mapping[str, str]]) -> str:
    """`warnings` holds those found, by where they were sought."""
    for place, found in warnings.items():
        if fault in found:
            raise Warned(f"{place}: " * bool(place) + found[fault])
    return _WHERE_SOUND[fault]
