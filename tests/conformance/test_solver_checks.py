import math
from dataclasses import replace

import pytest

import fracbench
from fracbench.conformance.solver.checks import CHECKS, check_solver
from fracbench.conformance.solver.problems import relaxation
from fracbench.conformance.solver.random_systems import check as random_systems
from fracbench.conformance.solver.under_test import SolverUnderTest
from fracbench.core.records import Status
from fracbench.core.registry import installed
from fracbench.numerics.capabilities import refusal
from tests.conformance import rarely_wrong_solvers, slightly_wrong_solvers  # noqa: F401  they add to WRONG
from tests.conformance.correct_solvers import CORRECT
from tests.conformance.direct import findings, one_check, passes
from tests.conformance.wrong_solvers import SOUND, WRONG


def runnable(name):
    solver = installed().solver(name)
    if solver.missing:
        pytest.skip(f"{name} {solver.missing}")
    return solver


def marked_if_slow(name):
    solver = installed().solver(name)
    is_slow = solver.peer or solver.arbitrary_precision
    return pytest.param(name, marks=[pytest.mark.end_to_end] * is_slow)


@pytest.mark.parametrize("name", [*map(marked_if_slow, installed().solvers)])
def test_every_registered_solver_passes_all_that_it_declares(name):
    solver = runnable(name)
    found = findings(solver)
    due = {
        "accuracy": solver.caputo,
        "pulse": solver.caputo,
        "long memory": solver.caputo and solver.min_order < 1,
        "order": solver.caputo and solver.expected_order,
        "smooth order": solver.caputo and solver.smooth_order,
        "mixed orders": solver.caputo and solver.mixed_orders,
        "order above 1": solver.caputo and not refusal(solver, relaxation(1.3)),
        "tolerance": solver.caputo and solver.control == "rtol",
        "stability limit": solver.stability_limit,
        "linearity": solver.control == "dt",
        "scale": True,
        "other derivatives": solver.caputo or solver.name == "toufik-atangana-lagged",
    }
    assert {check for check in due if found[check].status is Status.PASS} == {
        c for c in due if due[c]
    }


@pytest.mark.parametrize("name", installed().solvers)
@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"t_span": (5, 0)}, "t_span"),
        ({"t_span": (0, math.nan)}, "t_span"),
        ({"order": 1.05}, "dy0"),
    ],
)
def test_no_solver_is_handed_a_bad_span_or_left_without_a_slope(name, changes, named):
    arguments = {"t_span": (0, 1), "y0": 1, "order": 1} | changes
    with pytest.raises(ValueError, match=named):
        fracbench.solve("linear", method=name, **arguments)


@pytest.mark.parametrize("name", SOUND)
def test_the_unspoilt_solver_passes(name):
    assert findings(SOUND[name])["accuracy"].status is Status.PASS


@pytest.mark.parametrize("name", CORRECT)
def test_a_correct_solver_of_unusual_design_passes(name):
    assert findings(CORRECT[name])["accuracy"].status is Status.PASS


@pytest.mark.parametrize("name", ["gmmp", "abm", "trapezoid", "bdf2"])
@pytest.mark.parametrize("check", ["limit", "long run"])
def test_the_checks_with_a_budget_pass_our_solvers(name, check):
    assert one_check(runnable(name), check).status is Status.PASS


@pytest.mark.parametrize(
    "name",
    [n for n, s in installed().solvers.items() if s.caputo and not s.peer and n != "mpmath"],
)
def test_our_solvers_converge_on_random_systems(name):
    assert "on 26 systems" in random_systems.random_systems(
        SolverUnderTest(runnable(name), 300), draws=26
    )


def test_a_solver_may_give_up_at_an_extreme_if_it_says_so():
    def solve(problem, dt):
        modest = problem.order[0] > 0.2 and abs(problem.y0).max() < 1e20
        return replace(SOUND["Abm"].solve(problem, dt), success=modest)

    timid = replace(SOUND["Abm"], solve=solve)
    for check, said in ("scale", "gives up at 1e+60"), ("random systems", "on which it gives up"):
        finding = one_check(timid, check, budget=2)
        assert finding.status is Status.PASS
        assert said in finding.detail


def test_an_iteration_that_never_ends_on_nan_is_stopped():
    def solve(problem, dt):
        while not problem.f(1.0, problem.y0)[0] < 0:
            pass

    assert one_check(replace(SOUND["Abm"], solve=solve), "not finite").status is Status.NOT_REACHED


def test_a_run_that_the_budget_does_not_allow_is_not_judged():
    finding = one_check(WRONG["Forgets(3000)"][0], "long run", budget=1e-6)
    assert finding.status is Status.NOT_REACHED
    assert "over 2,048 steps" in finding.detail


@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_solver_is_caught_by_the_check_for_its_mistake(name, monkeypatch):
    solver, check = WRONG[name]
    monkeypatch.setattr(random_systems, "shrink", lambda system, *_: system)  # it has its own tests
    finding = one_check(solver, check, budget=300 if check == "random systems" else 30)
    assert finding.status is Status.FAIL
    assert finding.usual_cause
    assert "Error" not in finding.detail.replace(name, "")  # its numbers, and not a crash


def test_every_check_catches_some_solver():
    elsewhere = {"delays"}  # test_delay_checks.py has its wrong solvers
    assert {check for _, check in WRONG.values()} | elsewhere == {check.name for check in CHECKS}


def test_what_a_solver_declines_is_skipped_with_the_reason():
    found = {name: one_check(SOUND["Grunwald"], name) for name in ("mixed orders", "order above 1")}
    assert found["mixed orders"][1:3] == (Status.SKIPPED, "needs the same order for all states")
    assert found["order above 1"][1:3] == (Status.SKIPPED, "supports no order above 1")


def test_a_solver_of_another_equation_is_spared_only_what_assumes_caputo():
    honest = replace(WRONG["Y0NotSubtracted"][0], caputo=False)
    found = findings(honest)
    for name in ("random systems", "order"):
        assert found[name][1:3] == (Status.SKIPPED, "is not a Caputo solver")
    overshoots = replace(WRONG["TimesSummedFromSteps"][0], caputo=False)
    assert one_check(overshoots, "within the span").status is Status.FAIL


def test_a_wrong_solver_is_caught_even_if_it_declares_no_order():
    modest = replace(WRONG["GammaGoodToFourDigits"][0], expected_order=None)
    assert one_check(modest, "accuracy").status is Status.FAIL


def test_a_solver_for_orders_above_one_only_is_checked_there():
    found = findings(replace(SOUND["Abm"], min_order=1.1))
    assert "ν = 1.55" in found["order"].detail
    assert found["long memory"][1:3] == (Status.SKIPPED, "supports no order below 1.1")


def test_a_solver_cannot_pass_by_refusing_everything():
    with pytest.raises(AssertionError, match="nothing can be checked"):
        passes(replace(SOUND["Abm"], refuses=lambda problem: "is shy"))
    with pytest.raises(ValueError, match="cannot be checked: it is not installed"):
        passes(replace(SOUND["Abm"], missing="is not installed"))


def test_a_crash_is_placed_in_the_solvers_own_file_and_ends_the_checks():
    def solve(problem, dt):
        problem.y0[0] += dt

    (finding,) = check_solver(fracbench.Solver(name="in-place", solve=solve))
    assert "read-only" in finding.detail
    assert f"(test_solver_checks.py, line {solve.__code__.co_firstlineno + 1})" in finding.detail
