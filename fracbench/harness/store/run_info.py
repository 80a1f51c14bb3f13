"""What run.json says of a run: all that a report needs besides the records."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from fracbench.core.problem import CAPUTO
from fracbench.core.profile import Profile
from fracbench.core.registry import Registry
from fracbench.core.solver import Solver
from fracbench.core.switches import all_orders, order_starts
from fracbench.data.published.sources import ALL_SOURCES
from fracbench.harness.machine import environment
from fracbench.octave.conventions import code_of
from fracbench.variants.measurement import PreparedCase, PreparedVariant


def describe_run(
    cases: Sequence[PreparedCase],
    solvers: Sequence[Solver],
    registry: Registry,
    profile: Profile,
    options: dict[str, Any],
) -> dict[str, Any]:
    return {
        "date": datetime.now(UTC).date().isoformat(),
        "environment": environment(),
        "options": options,
        "profile": asdict(profile),
        "solvers": {
            solver.name: {
                "summary": solver.summary,
                "control": solver.control,
                "peer": solver.peer,
                "missing": solver.missing,
                "origin": registry.origins["solver", solver.name],
                "index": list(registry.solvers).index(solver.name),  # fixes its colour
                **({"matlab": code.described()} if (code := code_of(solver)) else {}),
            }
            for solver in solvers
        },
        "cases": {case.spec.name: _case(case) for case in cases},
        "plugin_faults": list(dict.fromkeys(registry.faults)),
    }


def _case(case: PreparedCase) -> dict[str, Any]:
    model = case.variants[0].posed.problem.model
    sources = [v.spec.data.source for v in case.variants if v.spec.data and v.observed]
    return {
        **case.spec.model_dump(exclude={"name", "variants"}, mode="json"),
        "unit": model.unit,
        "time_unit": model.time_unit,
        "variants": {variant.spec.name: _variant(variant) for variant in case.variants},
        "data": [
            {"credit": source.credit, "licence": source.licence, "caveat": source.caveat}
            for name, source in ALL_SOURCES.items()
            if name in sources
        ],
    }


def _variant(variant: PreparedVariant) -> dict[str, Any]:
    wanted = {"order", "t_span", "dt", "memory", "regularity", "floor", "measure", "data", "fit"}
    described = variant.spec.model_dump(include=wanted, exclude_none=True, mode="json")
    problem = variant.posed.problem
    if isinstance(variant.spec.order, dict):
        described["order"] = all_orders(problem).ravel().tolist()
    if problem.switches:
        described["switches"] = [
            [time, order[: 1 if len(set(order)) == 1 else None]]
            for time, order in zip(order_starts(problem), all_orders(problem).tolist(), strict=True)
        ]
    if problem.jump:
        described |= {"jump": variant.spec.jump, "jump_times": list(problem.jump_times)}
    if variant.spec.derivative != CAPUTO:
        described["derivative"] = variant.spec.derivative
    if delays := variant.posed.problem.delays:
        states, past = variant.posed.problem.model.states, variant.spec.past or {}
        given = past if isinstance(past, dict) else dict(zip(states, past, strict=True))
        described["delays"] = list(delays)
        described["past"] = dict.fromkeys(states) | given if given else None
    if variant.spec.data and variant.spec.data.file:
        described["data"]["file"] = Path(variant.spec.data.file).name  # no path leaves the machine
    if observed := variant.observed:
        described |= {"readings": observed.readings, "kinds": observed.kinds}
        described["period"] = observed.period
    if variant.observed and variant.observed.warnings:
        described["warnings"] = variant.observed.warnings
    return described
