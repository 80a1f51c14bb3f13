"""How far a solver's own error moves a fit, on observations whose true values are known."""

import math
from collections.abc import Iterator
from dataclasses import replace

from fracbench.core.records import Record, Row, Status
from fracbench.fitting.inference.diagnostics import optimality
from fracbench.fitting.objective.single_fit import Estimate
from fracbench.fitting.search.multistart import refit
from fracbench.fitting.setup.fit_setup import FitSetup
from fracbench.fitting.tasks import setup_of
from fracbench.variants.measurement import Job, Measurement, Noise, Work

_SHRINKINGS = (1, 4, 16)


def recovery(row: Row, setup: FitSetup) -> Iterator[Record]:
    """Each fit starts from the truth, so that any bias is the solver's and not a bad start's."""
    true = replace(setup.own, posed=setup.posed, reporting={})
    truth = true.values | true.indicators({})
    for shrinking in _SHRINKINGS:
        fit = replace(setup.own, setting=setup.posed.dt / shrinking)
        estimate = refit(fit, Estimate(truth, math.nan), setup.spec.optimiser)
        test = optimality(row, "recovery_bias", fit, estimate)
        if not math.isfinite(estimate.cost):
            yield row.record(
                "recovery_bias", status=Status.DIVERGED, setting=fit.setting, note=test.note
            )
            continue
        found = {name: estimate.values[name] for name in fit.free}
        for name, value in (found | fit.indicators(found)).items():
            if truth.get(name):
                bias = value / truth[name] - 1
                yield row.record(
                    "recovery_bias", bias, test.status, subject=name, setting=fit.setting
                )


def _plan(job: Job) -> Work:
    # A peer is too slow for the hundreds of solves that a fit takes.
    return job.for_each_solver(
        "recovery_bias",
        recovery,
        lambda s: (setup_of(job.variant, s),),
        fixed_step=True,
        steps=math.inf,
    )


MEASUREMENT = Measurement("recovery", _plan, {"recovery_bias": Noise(-1, 0.1, 1e-6, signed=True)})
