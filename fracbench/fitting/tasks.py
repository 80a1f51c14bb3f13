"""The tasks of a variant's `data`, `fit` and `replays` tables."""

from collections.abc import Sequence
from dataclasses import replace

from fracbench.core.profile import Profile
from fracbench.core.records import Record, Row, Status
from fracbench.core.registry import Registry
from fracbench.core.solver import Solver
from fracbench.core.task import Task
from fracbench.fitting import calibration_study
from fracbench.fitting.assessment import try_optimiser
from fracbench.fitting.pipeline import in_parts, pipeline
from fracbench.fitting.replay import replay, score
from fracbench.fitting.rivals.catalogue import RIVALS
from fracbench.fitting.search.optimisers import OPTIMISERS
from fracbench.fitting.setup.case_tables import SYNTHETIC
from fracbench.fitting.setup.check_case import check_fits
from fracbench.fitting.setup.fit_setup import FitSetup
from fracbench.variants.measurement import Job, Measurement, Noise, PreparedVariant, Work

_SETS_IN_A_TASK = 20


def setup_of(variant: PreparedVariant, solver: Solver) -> FitSetup:
    data, fit = variant.observed or variant.spec.data, variant.spec.fit
    assert data and fit
    return FitSetup(variant.posed, data, fit, solver)


def fit_work(
    row: Row, variant: PreparedVariant, registry: Registry, profile: Profile, first: bool = True
) -> Sequence[Task | Record]:
    """The tasks, or records that say why there are none. `first` is of the case's fits."""
    data, fit = variant.spec.data, variant.spec.fit
    if data is None or fit is None or "recovery" in variant.spec.measure:
        return []
    row, misfits = replace(row, solver=fit.solver), ("fit_mse", "fit_rmse")
    if variant.observed is None and data.source != SYNTHETIC:
        return [row.record(metric, status=Status.NEEDS_DATA) for metric in misfits]
    if fit.slow and not profile.thorough:
        reason = "this fit is slow, and runs with --profile full"
        return [row.record(metric, status=Status.SKIPPED, note=reason) for metric in misfits]
    setup = setup_of(variant, registry.solver(fit.solver))
    if fit.study:
        sets = in_parts(fit.study.sets, _SETS_IN_A_TASK)
        trials = [Task(row, "study_sets", calibration_study.trials, (setup, x)) for x in sets]
        rates = Task(row, "study_sets", calibration_study.rates, (setup,), needs=tuple(trials))
        return [*trials, rates]
    compared = OPTIMISERS if first or profile.thorough else ()
    return [
        *pipeline(row, setup),
        *(Task(row, "optimiser_mse", try_optimiser, (setup, name)) for name in compared),
    ]


def _plan(job: Job) -> Work:
    variant, spec, observed = job.variant, job.variant.spec, job.variant.observed
    if spec.data and not spec.fit and not spec.replays:  # `fit_mse` is the fit's alone
        draw = bool(variant.shown or spec.data.file)
        yield Task(job.row, "fit_mse", score, (variant.posed, observed, spec.rounded, draw))
    for scheme in spec.replays:
        row, solver = replace(job.row, solver=scheme.solver), job.registry.solver(scheme.solver)
        if observed is None:
            yield row.record("replay_rmse", status=Status.NEEDS_DATA, subject=scheme.name)
        else:
            yield Task(row, "replay_rmse", replay, (variant.posed, observed, scheme, solver))
    fitted = [v for v in job.case.variants if v.spec.fit and "recovery" not in v.spec.measure]
    yield from fit_work(job.row, variant, job.registry, job.profile, first=variant in fitted[:1])


# These tell where in a flat valley a fit came to rest, and by which path: rounding decides both.
_DETAILS = """fit_value fit_indicator fit_bound fit_sensitivity fit_starts fit_optimality fit_remse
fit_check_mse fit_correlation fit_low fit_high fit_dispersion profile_mse profile_log_likelihood
holdout_rmse rival_order rival_optimality rival_starts rival_rmse rival_remse rival_negative
rival_negative_counts optimiser_mse optimiser_log_likelihood optimiser_solves optimiser_optimality
order_rise_if_known forecast_falls forecast_negative forecast_end simulations adequacy_size
adequacy_peak adequacy_runs adequacy_distance adequacy_weekdays adequacy_unexplained
rival_falls verdict_objection fit_infected fit_interval_bound"""
_STUDY_FIGURES = "rejected fractional no_evidence poor_fit coverage order"
_NOISE = {
    **dict.fromkeys(("fit_mse", "rival_mse"), Noise(-1, 0.02, 1e-22)),
    "fit_rmse": Noise(-1, 0.01, 1e-12),
    **dict.fromkeys(("fit_log_likelihood", "rival_log_likelihood"), Noise(1, absolute=0.5)),
    "likelihood_ratio": Noise(0, 0.01, 0.5),
    "p_value": Noise(0, 2.0, 0.02),
    **{f"study_{name}": Noise(0, absolute=0.05) for name in _STUDY_FIGURES.split()},
    **dict.fromkeys(_DETAILS.split(), Noise(compared=False)),
    **{metric: Noise(compared=False) for rival in RIVALS for metric in rival.metrics},
}
MEASUREMENT = Measurement("", _plan, _NOISE, check_fits)
