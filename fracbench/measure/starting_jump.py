"""How far from y0 the solution starts, for a variant whose derivative is not Caputo's."""

from fracbench.core.case import Case
from fracbench.core.errors import InputError
from fracbench.core.registry import Registry
from fracbench.core.task import Task
from fracbench.numerics.operators.catalogue import operator_of
from fracbench.variants.measurement import Job, Measurement, Noise, PreparedVariant, Work
from fracbench.variants.starting_jump import FITTED, OWN, jumps, why_no_start


def _plan(job: Job) -> Work:
    if operator_of(job.variant.posed.problem).integral_form:
        yield Task(job.row, OWN, jumps, (job.variant.posed,))


def _check(case: Case, variant: PreparedVariant, registry: Registry) -> None:
    """No solver is to blame for a problem without a solution. A fit may still find one, and a
    paper's claims may need none."""
    if variant.spec.fit or any(other.claims for other in case.variants):
        return
    if cause := why_no_start(variant.posed.problem):
        raise InputError(f"derivative: {cause}")


MEASUREMENT = Measurement(
    "", _plan, {OWN: Noise(0, 1e-6, 1e-9), FITTED: Noise(judged=False)}, _check
)
