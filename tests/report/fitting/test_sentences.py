"""Sentences that hold for some fits only are not said of the others."""

import pytest

from fracbench.core.records import Run, Status
from fracbench.report.fitting import section
from fracbench.report.fitting.fit_records import FitRecords
from fracbench.report.fitting.sentences import sentence
from fracbench.report.view import View
from tests.fitting.support import ROW

# A gain that is all at order 1, as where the derivative changes the time
BY_SQUARES = [
    ROW.record("rival_mse", 10, subject="classical"),
    ROW.record("rival_mse", 1, subject="fractional"),
    ROW.record("rival_order", 1, subject="order"),
]
BY_LIKELIHOOD = [
    *BY_SQUARES,
    ROW.record("fit_log_likelihood", -100, note="normal"),
    ROW.record("rival_log_likelihood", -110, subject="classical"),
    ROW.record("rival_log_likelihood", -100, subject="fractional"),
    ROW.record("likelihood_ratio", 20),
]
POOR = [ROW.record("adequacy_runs", 0.001, Status.NOT_REACHED, subject="y")]
MATCHED = [
    ROW.record("p_value", 0.005),
    ROW.record("simulations", 199),
    ROW.record("saturation_log_likelihood", -99, subject="beta"),
    ROW.record("saturation_c", 5, subject="beta"),
]


def fit_of(records, **spec):
    case = {"time_unit": "days", "variants": {ROW.variant: {"data": {"observe": {}}, **spec}}}
    run = Run(records, info={"cases": {ROW.case: case}, "solvers": {}})
    return FitRecords(View(run), ROW.case, ROW.variant)


@pytest.mark.parametrize(
    ("records", "caputo", "hadamard"),
    [
        (BY_SQUARES, "the fractional model does not lower", "memory does not lower"),
        (BY_LIKELIHOOD + POOR, "higher than at order 1", "higher than in the classical model"),
        (BY_LIKELIHOOD + MATCHED, "reject order 1", "reject the classical model"),
    ],
)
def test_order_1_is_not_always_the_classical_model(records, caputo, hadamard):
    assert caputo in sentence(fit_of(records))
    assert hadamard in sentence(fit_of(records, derivative="hadamard"))


@pytest.mark.parametrize("status", [Status.OK, Status.SKIPPED])
def test_a_forecast_points_to_the_held_out_error_only_if_there_is_one(status):
    falls = ROW.record("forecast_falls", -0.1, subject="fractional", note="y")
    fit = fit_of([falls, ROW.record("holdout_rmse", 1, status)])
    assert ("held-out" in " ".join(section._forecasts([fit]))) == (status is Status.OK)
