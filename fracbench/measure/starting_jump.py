"""How far from y0 the solution starts, for a variant whose derivative is not Caputo's."""

from fracbench.core.case import Case
from fracbench.core.errors import InputError
from fracbench.core.registry import Registry
from fracbench.core.task import Task
from fracbench.numerics.operators.catalogue import operator_of
from fracbench.numerics.operators.operator import NoStart
from fracbench.variants.measurement import Job, Measurement, Noise, PreparedVariant, Work
from fracbench.variants.starting_jump import FITTED, OWN, jumps


def _plan(job: Job) -> Work:
    if operator_of(job.variant.posed.problem).integral_form:
        yield Task(job.row, OWN, jumps, (job.variant.posed,))


def _check(case: Case, variant: PreparedVariant, registry: Registry) -> None:
    """No solver is to blame for a problem without a solution. A fit may still find one."""
    if variant.spec.fit is None:
        try:
            operator_of(variant.posed.problem).starting_jump(variant.posed.problem)
        except NoStart as cause:
            raise InputError(f"derivative: {cause}") from None


MEASUREMENT = Measurement(
    "", _plan, {OWN: Noise(0, 1e-6, 1e-9), FITTED: Noise(judged=False)}, _check
)
