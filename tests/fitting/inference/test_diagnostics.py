"""Each diagnostic passes a sound fit, and fails one that is bad on purpose."""

from dataclasses import replace

import numpy as np
import pytest

from fracbench.core.inputs import inputs
from fracbench.core.records import Record, Run, Status
from fracbench.fitting.inference.diagnostics import correlation, optimality
from fracbench.fitting.objective.single_fit import Estimate
from fracbench.report.fitting.fit_records import FitRecords
from fracbench.report.fitting.sentences import sentence
from fracbench.report.view import View
from tests.fitting.support import (
    DECAY,
    ROW,
    T,
    assessed,
    by_name,
    decay_fit,
    exponential,
    half_order,
    noisy,
)

RATE = {"a": (0.01, 5)}


def verdict(results):
    info = {
        "cases": {ROW.case: {"time_unit": "days", "variants": {ROW.variant: {}}}},
        "solvers": {},
    }
    run = Run([r for r in results if isinstance(r, Record)], info=info)
    return sentence(FitRecords(View(run), ROW.case, ROW.variant))


def at(setup, **values):
    estimate = Estimate(inputs(setup.posed.problem) | values, np.nan)
    return optimality(ROW, "test", setup.own, estimate)


def test_a_sound_fit_passes_everything():
    results = assessed(decay_fit(noisy(exponential()), RATE))
    records = by_name(results)
    assert {record.status for record in records.values()} == {Status.OK}
    assert records["fit_starts", ""].value == 2
    assert ("fit_bound", "a") not in records
    assert abs(records["fit_correlation", "y"].value) < 0.4
    assert "does not lower the misfit" in verdict(results)
    assert "doubt" not in verdict(results)


def test_a_fit_that_stopped_early_has_not_converged():
    data = noisy(exponential())
    job = decay_fit(data, RATE)
    best = by_name(assessed(job))["fit_value", "a"].value
    early = at(job, a=1.01 * best)
    costs = [np.sum((100 * np.exp(-a * T) - data) ** 2) for a in (best, 1.01 * best)]
    assert early.status is Status.NOT_REACHED
    assert early.value == pytest.approx(1 - costs[0] / costs[1], rel=0.05)


def test_a_plateau_is_no_minimum():
    test = at(decay_fit(exponential(), {"a": (0.01, 30)}, dt=0.01), a=25.0)
    assert test.status is Status.NOT_REACHED
    assert "plateau" in test.note


def test_a_bound_that_holds_the_fit_back_is_named():
    records = by_name(assessed(decay_fit(exponential(), {"a": (0.3, 5)})))
    assert (records["fit_bound", "a"].value, records["fit_bound", "a"].note) == (0.3, "lower")
    assert records["fit_optimality", ""].status is Status.OK


def test_factors_of_a_product_are_not_identifiable():
    free = RATE | {"b": (0.1, 10), "y(0)": (10, 1000)}
    records = by_name(assessed(decay_fit(noisy(exponential()), free)))
    identified = {name: records["fit_sensitivity", name].status is Status.OK for name in free}
    assert identified == {"a": False, "b": False, "y(0)": True}


def test_a_start_that_ends_in_another_valley_is_not_counted():
    def two_valleys(t, y, p, dy):  # the rate is 0.2 at a = 1, and at least 0.3 near a = 3
        dy[0] = -(0.2 + (p[0] - 1) ** 2 * ((p[0] - 3) ** 2 + 0.025)) * y[0]

    model = replace(DECAY, rhs=two_valleys)
    job = decay_fit(noisy(exponential()), {"a": (0.7, 3.2)}, model=model, start={"a": 3}, starts=3)
    record = by_name(assessed(job))["fit_starts", ""]
    assert (record.value, record.expected) == (2, 3)


def test_a_fit_that_hangs_on_its_step_does_not_hold():
    results = assessed(decay_fit(noisy(exponential(0.5), 0.1), RATE, "gmmp", dt=1))
    records = by_name(results)
    # Euler's method matches the decay exactly, at the wrong rate.
    assert records["fit_value", "a"].value == pytest.approx(1 - np.exp(-0.5), rel=0.01)
    for check in ("half step", "reference"):
        assert records["fit_check_mse", check].status is Status.NOT_REACHED
    assert "changes at half the step and under the reference solver" in verdict(results)


def test_a_fit_with_negative_states_is_in_doubt():
    results = assessed(decay_fit(exponential() - 20, RATE | {"inflow": (-10, 0)}))
    assert "the classical fit turns y negative" in verdict(results)


def test_a_fractional_decay_is_told_from_a_classical_one():
    results = assessed(decay_fit(noisy(half_order(), 0.3), RATE, orders=[0.3, 1]))
    assert "lowers the misfit" in verdict(results)
    assert verdict(results).startswith("No evidence is claimed")
    assert "and predicts the last 4 days better" in verdict(results)
    assert by_name(results)["fit_correlation", "y"].value > 0.8  # of the classical fit


def test_a_solver_for_order_1_gives_no_verdict_on_the_order():
    results = assessed(decay_fit(half_order(), RATE, "rk45", starts=1))
    assert verdict(results).endswith("could not be compared: rk45 supports order 1 only.")


def test_correlation():
    assert correlation(np.tile([1.0, -1.0], 50)) == pytest.approx(-0.99)
