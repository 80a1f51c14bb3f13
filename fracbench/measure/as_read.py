"""A paper's inputs and printed numbers as they were read, so that the typing can be proofread."""

import math

from fracbench.core.inputs import inputs, is_order
from fracbench.core.printed import read_printed
from fracbench.equations.typed.model import MAX_STATES, system_of
from fracbench.measure.judging.labels import labelled
from fracbench.variants.measurement import Job, Measurement, Noise, Work

_ON_CURVES = ("value", "equilibrium")


def _plan(job: Job) -> Work:
    spec, problem, row = job.variant.spec, job.variant.posed.problem, job.row
    for name, value in spec.sweep.items():
        yield row.record("sweep", value, subject=name)
    for claim, own in labelled(spec.claims, problem.model.time_unit == "days"):
        for label, text, is_formula in own:
            drawn = claim.what in _ON_CURVES and not (is_formula or claim.is_inequality)
            yield row.record(
                "claim_printed",
                read_printed(text).value if drawn else math.nan,
                subject=label,
                setting=claim.at if claim.what == "value" else math.nan,
                unit=str(claim.of) if drawn else "",
                note=text,
            )
            if claim.note:
                yield row.record("claim_note", subject=label, note=claim.note)
    is_paper = any(variant.spec.claims for variant in job.case.variants)
    if (is_paper or system_of(problem.model)) and len(problem.y0) <= MAX_STATES:
        values = inputs(problem)
        for name in spec.raised:  # as typed, and not the plain rates that they stand for
            pieces = spec.params[name]
            names = [name] if name in values else [f"{name}[{k + 1}]" for k in range(len(pieces))]
            values |= dict(zip(names, pieces, strict=True))
        unequal = len(set(problem.order)) > 1
        for name, value in values.items():
            if problem.switches:
                is_shown = name.startswith(tuple(f"order[{digit}" for digit in "123456789"))
            else:
                is_shown = unequal != (name == "order")
            if not is_order(name) or is_shown:
                note = "already raised to the order" * (name.partition("[")[0] in spec.raised)
                yield row.record("input", value, subject=name, note=note)
        for state, slope in zip(problem.model.states, problem.dy0, strict=True):
            if problem.order.max() > 1:
                yield row.record("input", slope, subject=f"{state}′(0)")
        for k, time in enumerate(problem.breakpoints, 1):
            yield row.record("input", time, subject=f"breakpoint {k}")


MEASUREMENT = Measurement(
    "",
    _plan,
    dict.fromkeys(("sweep", "claim_printed", "claim_note", "input"), Noise(compared=False)),
)
