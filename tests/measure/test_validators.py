"""Each measurement gives the known answer for a sound solver, and catches a wrong one."""

import math
from dataclasses import replace

import numpy as np
import pytest

from fracbench.core.profile import PROFILES
from fracbench.core.records import Record, Row, Status
from fracbench.measure.accuracy import accuracy, msre
from fracbench.measure.ladder import Ladder
from fracbench.measure.mpmath_digits import high_precision, one_timed_solve
from fracbench.measure.order_of_convergence import convergence
from fracbench.measure.runtime import cold_start, runtime
from fracbench.measure.stability_region import real_limit, stability
from fracbench.measure.step_limits import step_limits
from fracbench.measure.work_precision import precision
from tests.problems import FIXED_STEP, posed_variant, solver

ROW = Row("case")
QUICK = PROFILES["quick"]


def first(results, metric, subject=None):
    records = (r for r in results if isinstance(r, Record))
    return next(r for r in records if r.metric == metric and subject in (None, r.subject))


def spoiled(name, change):
    """The named solver, with `change` applied to its y."""
    sound = solver(name)

    def solve(problem, setting):
        solution = sound.solve(problem, setting)
        return replace(solution, y=change(solution.y.copy(), setting))

    return replace(sound, name="spoiled", solve=solve)


@pytest.mark.parametrize("name", FIXED_STEP)
@pytest.mark.parametrize(
    ("case", "variant"),
    [
        ("chowell", "order 1"),
        ("chowell", "order 0.8"),
        ("rmba", "case 1 restart"),
        ("relaxation", None),
        ("oscillator", None),
        ("diethelm-ford-freed", "order 0.5"),
        ("diethelm-ford-freed", "order 1.25"),
    ],
)
def test_measured_order_agrees_with_the_declared_one(name, case, variant):
    results = convergence(ROW, posed_variant(case, variant), solver(name), 1 << 15)
    assert first(results, "order").status is Status.PASS


@pytest.mark.parametrize(
    "wrong",
    [
        replace(solver("gmmp"), expected_order=lambda nu: 1.5),
        spoiled("abm", lambda y, dt: y + dt),
        spoiled("abm", lambda y, dt: y * 1.001),
        spoiled("abm", lambda y, dt: y * np.nan),
        replace(spoiled("abm", lambda y, dt: y * 1.001), expected_order=None),
    ],
    ids=["overstated", "first-order error", "biased", "nan", "biased and undeclared"],
)
def test_a_wrong_order_fails(wrong):
    results = convergence(ROW, posed_variant("relaxation"), wrong, 1 << 14)
    assert first(results, "order").status is Status.FAIL


def test_an_explicit_solver_on_a_stiff_problem_diverges_without_failing():
    posed = replace(posed_variant("diffusion"), regularity="typical")
    assert first(convergence(ROW, posed, solver("abm"), 1024), "order").status is Status.DIVERGED
    assert "t = " in first(accuracy(ROW, posed, solver("abm")), "msre").note


def test_the_maximum_norm_sees_the_singular_start():
    results = list(convergence(ROW, posed_variant("diethelm-ford-freed"), solver("gmmp"), 1 << 15))
    assert first(results, "order").value == pytest.approx(1, abs=0.05)
    assert first(results, "order_max").value == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("name", "limit"), [("gmmp", 1.7411), ("abm", 1.6765), ("rectangle", 1.538)]
)
def test_stability_limit_at_order_0_8(name, limit):
    assert real_limit(solver(name), 0.8, 4000) == pytest.approx(limit, rel=1e-3)


@pytest.mark.parametrize("order", [0.3, 0.5, 0.8, 0.9, 1])
@pytest.mark.parametrize("name", FIXED_STEP)
def test_stability_limits_agree_with_theory(name, order):
    assert next(stability(ROW, solver(name), order, QUICK)).status is Status.PASS


@pytest.mark.parametrize("claimed", [1.72, math.inf])
def test_an_overstated_stability_limit_fails(claimed):
    wrong = replace(solver("abm"), stability_limit=lambda nu: claimed)
    assert next(stability(ROW, wrong, 0.8, QUICK)).status is Status.FAIL


@pytest.mark.parametrize(("name", "centre"), [("rectangle", -1), ("implicit-rectangle", 1)])
def test_eulers_regions_are_bounded_by_unit_circles(name, centre):
    _, edge = stability(ROW, solver(name), 1.0, QUICK)
    assert len(edge.x) > 0.6 * QUICK.rays
    np.testing.assert_allclose(np.hypot(np.array(edge.x) - centre, edge.y), 1, atol=0.02)


def test_eulers_step_limits_on_a_decay():
    posed = posed_variant("relaxation").varied({"order": 1.0})
    model = replace(posed.problem.model, nonnegative=True)
    posed = replace(posed, problem=replace(posed.problem, model=model))
    records = list(step_limits(ROW, posed, solver("rectangle")))
    assert 0.094 < first(records, "nonnegative_step").value <= 0.1 + 1e-12
    assert 0.19 < first(records, "bounded_step").value < 0.22


def test_msre_leaves_out_points_below_the_floor():
    assert msre(np.array([9, 2.2, 3.6]), np.array([0.5, 2, 4]), floor=1) == pytest.approx(0.01)


def test_a_leak_and_a_negative_count_are_seen():
    def leak(y, dt):
        y[2, -1] -= 40_000
        return y

    posed = posed_variant("chowell", "order 0.9")
    assert first(accuracy(ROW, posed, solver("abm")), "conservation").status is Status.PASS
    records = list(accuracy(ROW, posed, spoiled("abm", leak)))
    assert first(records, "conservation").status is Status.FAIL
    assert first(records, "positivity").value < 0


def test_unequal_orders_are_not_held_to_conservation():
    posed = posed_variant("brazil", "table 5 order 0.99").varied({"order[A]": 0.8})
    metrics = {record.metric for record in accuracy(ROW, posed, solver("abm"))}
    assert "msre" in metrics
    assert "conservation" not in metrics


def test_the_reference_is_not_judged_against_itself():
    records = accuracy(ROW, posed_variant("chowell"), solver("collocation"))
    assert first(records, "msre").status is Status.SKIPPED


def test_an_error_near_the_references_own_is_marked():
    twin = replace(
        solver("collocation"),
        name="twin",
        solve=lambda problem, rtol: solver("collocation").solve(problem, 1e-12),
    )
    records = accuracy(ROW, posed_variant("chowell"), twin)
    assert first(records, "msre").status is Status.BELOW_REFERENCE


def test_digits_are_credited_only_to_a_run_that_reached_them():
    posed, patient = posed_variant("relaxation"), replace(QUICK, budget=100)
    biased = spoiled("collocation", lambda y, rtol: y + 1e-7)
    records = list(precision(ROW, posed, biased, patient, None))
    reached = {r.subject: r.status for r in records if r.metric == "time_to_digits"}
    assert [digits for digits in reached if reached[digits] is Status.OK] == ["3", "6"]

    records = list(precision(ROW, posed, solver("abm"), replace(QUICK, budget=0.5), None))
    dt = first(records, "digits_setting", "6").value
    solution = posed.solve(solver("abm"), dt, np.linspace(0, 5, 9)[1:])
    error = np.abs(solution.y - posed.problem.model.exact(posed.problem, solution.t)).max()
    assert 5e-7 < error <= 1e-6


@pytest.mark.parametrize(
    ("case", "variant", "name"),
    [
        ("chowell", "order 1", "rk45"),
        ("chowell", "order 0.8", "gmmp"),
        ("rmba", "case 1 continuous", "gmmp"),
        ("brazil", "table 5 order 0.99", "abm"),
    ],
)
def test_the_budget_of_a_timing_does_not_decide_a_check(case, variant, name):
    hurried = replace(QUICK, budget=1e-9, patience=100)
    records = list(precision(ROW, posed_variant(case, variant), solver(name), hurried, None))
    assert first(records, "refinement").status is Status.PASS
    assert first(records, "time_to_digits", "3").status is Status.NOT_REACHED


def test_fewer_digits_never_take_longer(monkeypatch):
    # Only the repeats at the end say that a finer run is quicker.
    monkeypatch.setattr(
        Ladder, "best_time", lambda self, rtol, seconds: 1e-6 * rtol if seconds else 1
    )
    patient = replace(QUICK, budget=100, timing=100)
    records = precision(ROW, posed_variant("relaxation"), solver("collocation"), patient, None)
    times = [r.value for r in records if r.metric == "time_to_digits" and r.status is Status.OK]
    assert len(times) > 2 and times == sorted(times)


def test_a_peer_is_timed_at_the_digits_that_it_reaches():
    posed, peer = posed_variant("relaxation"), replace(solver("collocation"), peer=True)
    biased = replace(peer, solve=spoiled("collocation", lambda y, rtol: y + 3e-5).solve)
    records = list(precision(ROW, posed, biased, replace(QUICK, budget=100), None))
    reached = [r.subject for r in records if r.metric == "time_to_digits" and r.status is Status.OK]
    assert reached == ["3", "4"]


def test_a_check_that_there_was_no_time_for_is_skipped():
    peer, hurried = replace(solver("abm"), peer=True), replace(QUICK, budget=1e-9)
    records = precision(ROW, posed_variant("relaxation"), peer, hurried, None)
    assert first(records, "refinement").status is Status.SKIPPED


@pytest.mark.parametrize(("bias", "status"), [(0, Status.PASS), (1e-5, Status.FAIL)])
def test_without_a_closed_form_the_two_references_are_held_to_each_other(bias, status):
    stand_in = spoiled("collocation", lambda y, rtol: y * (1 + bias))
    records = list(one_timed_solve(ROW, posed_variant("chowell"), stand_in))
    assert first(records, "agreed_digits").status is status
    assert first(records, "msre").value == pytest.approx(bias**2, rel=0.01, abs=1e-15)
    assert first(records, "runtime_s").value > 0


def test_runtime_records_every_figure():
    records = {
        r.metric: r.value for r in runtime(ROW, posed_variant("chowell"), solver("abm"), QUICK)
    }
    assert 0 < records["runtime_s"] <= records["runtime_median_s"]
    assert records["peak_memory"] > 20_000 * 4 * 8
    assert {"runtime_spread", "runtime_exponent", "compile_s"} <= set(records)


@pytest.mark.parametrize("name", ["rk45", "fodeint"])  # order 1 only, and below 1 only
def test_the_cold_start_takes_an_order_that_the_solver_supports(name):
    if solver(name).missing:
        pytest.skip(solver(name).missing)
    assert next(cold_start(ROW, solver(name))).status is Status.OK


def test_a_cold_start_that_fails_gives_its_cause():
    record = next(cold_start(ROW, replace(solver("rk45"), name="not-installed")))
    assert record.status is Status.ERROR
    assert "not-installed" in record.note
    assert "Traceback" not in record.note


def test_double_precision_passed_off_as_more_fails():
    def rounded(problem, rtol):
        solution = solver("collocation").solve(problem, 1e-13)
        return replace(solution, y_precise=solution.y.astype(object))

    wrong = replace(solver("mpmath"), solve=rounded)
    record = next(high_precision(ROW, posed_variant("relaxation"), wrong))
    assert record.status is Status.FAIL
    assert 12 < record.value < 19
