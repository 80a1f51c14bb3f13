"""An error that grows, stalls or blows up under refinement fails, and its solver is not advised."""

import math
from dataclasses import replace

import numpy as np
import pytest

from fracbench.core.profile import PROFILES
from fracbench.core.records import Record, Row, Run, Status
from fracbench.measure.accuracy import accuracy
from fracbench.measure.order_of_convergence import convergence
from fracbench.measure.work_precision import precision
from fracbench.report import checks, league
from fracbench.report.view import View
from fracbench.variants.reference import reference_at
from fracbench.variants.refinement import Refinement, checkpoints
from tests.measure.plain_abm import plain_abm
from tests.measure.test_validators import first, spoiled
from tests.problems import posed_variant, solver

ROW = Row("case")


def judged(errors, case="relaxation", name="abm", coarsest=256):
    posed = posed_variant(case)
    refinement = Refinement(posed, solver(name), reference_at(posed, checkpoints(posed.problem)[1]))
    for k, error in enumerate(errors):
        refinement.add(np.ptp(posed.problem.t_span) / coarsest / 2**k, error)
    return refinement.verdict()


@pytest.mark.parametrize(
    ("errors", "status", "words"),
    [
        ([1e-2, 3e-3, 1e-3, 3e-4], Status.PASS, ""),
        ([1e-2, 3e-3, 1e-3, 2e-2], Status.FAIL, "grows"),
        ([1e-2, 3e-3, 1e-3, math.inf], Status.FAIL, "blows up"),
        ([1e-5, 1.4e-6, 1.1e-6, 1e-6, 1e-6], Status.FAIL, "stalls"),
        ([1e-2, 1e-6, 1.7e-3, 1.4e-3], Status.NOT_REACHED, "did not fall"),  # a change of sign
        ([3e-11, 1e-11, 2e-11, 6e-11], Status.PASS, ""),  # rounding
        ([0.9, math.inf, 1.2, 0.8], Status.NOT_REACHED, "two digits"),
    ],
)
def test_the_rule(errors, status, words):
    found, note = judged(errors)
    assert found is status
    assert words in note


def test_a_blow_up_past_the_stability_limit_is_the_steps_fault():
    errors = [1e-2, 5e-3, math.inf]
    assert judged(errors, "diffusion", "abm", 8)[0] is Status.NOT_REACHED
    assert judged(errors, "diffusion", "trapezoid", 8)[0] is Status.FAIL


@pytest.mark.parametrize("variant", ["order 1", "order 0.8"])
def test_a_finite_memory_fails_and_a_whole_one_does_not(variant):
    posed = posed_variant("chowell", variant)
    cut = first(convergence(ROW, posed, plain_abm("cut", 3000), 1 << 16), "order")
    assert cut.status is Status.FAIL
    assert (
        first(convergence(ROW, posed, plain_abm("whole"), 4096), "order").status is not Status.FAIL
    )


def test_a_blow_up_at_the_cases_step_fails_if_coarser_steps_were_stable():
    wrong = spoiled("abm", lambda y, dt: y * (np.nan if dt < 0.015 else 1))
    record = first(accuracy(ROW, posed_variant("chowell"), wrong), "refinement")
    assert record.status is Status.FAIL
    assert "blows up at dt = 0.01" in record.note


@pytest.mark.parametrize("name", ["collocation", "trapezoid"])
def test_a_bias_fails_in_the_work_precision_runs(name):
    posed, patient = posed_variant("relaxation"), replace(PROFILES["quick"], budget=100)
    wrong = spoiled(name, lambda y, setting: y + 1e-5)
    assert first(precision(ROW, posed, wrong, patient, None), "refinement").status is Status.FAIL


def test_a_slow_solver_is_told_what_was_left_out():
    (record,) = accuracy(ROW, posed_variant("chowell"), plain_abm("whole"), patience=1e-3)
    assert record.status is Status.NOT_REACHED
    assert "--profile full" in record.note


def view_of(*records):
    solvers = {record.solver: {"peer": False} for record in records}
    return View(Run(records, info={"cases": {}, "solvers": solvers}))


def test_a_solver_that_fails_is_never_advised():
    view = view_of(
        Record("c", "v", "fast", "time_to_digits", 1e-6, subject="3"),
        Record("c", "v", "slow", "time_to_digits", 1.0, subject="3"),
        Record("other", "v", "fast", "order", status=Status.FAIL),
    )
    assert "fast" not in str(league.advice_rows(view))
    assert league.advice_rows(view)[0][1] == "slow"


def test_invariants_alone_prove_nothing():
    view = view_of(
        Record("c", "v", "mine", "conservation", 0.0, Status.PASS),
        Record("c", "v", "mine", "order", 1.2, Status.NOT_REACHED),
    )
    assert checks.verdict(view) == (
        "Checks: 1 passed, 0 failed, 1 could not be judged. Nothing here shows that mine converges."
    )
