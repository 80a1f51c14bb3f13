"""The check on random linear systems: its oracle, its draws, and what it prints."""

import re
from dataclasses import fields, replace
from itertools import islice

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fracbench
from fracbench.conformance.findings import Failed, NotJudged, Warned
from fracbench.conformance.solver.random_systems.check import random_systems
from fracbench.conformance.solver.random_systems.drawing import draw_systems
from fracbench.conformance.solver.random_systems.events import exact_solution
from fracbench.conformance.solver.random_systems.source import as_problem
from fracbench.conformance.solver.random_systems.system import ExactSolution, LinearSystem, State
from fracbench.conformance.solver.under_test import SolverUnderTest
from fracbench.core.jump import Jump
from fracbench.core.registry import installed
from fracbench.numerics import mittag_leffler, supports
from tests.conformance.correct_solvers import CORRECT
from tests.conformance.rarely_wrong_solvers import (
    CoefficientsOfTheFirstOrder,
    InitialSlopeTimesT,
    OrdersComparedAtTheEndsOnly,
)
from tests.conformance.wrong_solvers import SOUND, Abm


def drawn(solver, count):
    return list(islice(draw_systems(solver, seed=0), count))


@pytest.mark.parametrize("order", [0.1, 0.6, 1, 1.5, 2])
@pytest.mark.parametrize("rate", [-1, 0.5])
def test_the_exact_solution_of_one_state_is_mittag_lefflers(order, rate):
    state = State(order, initial=2, slope=0.5, rates=((0, rate),), switched=3)
    s = np.array([0, 0.05, 0.3, 0.55, 1])
    z, since = rate * s**order, np.maximum(s - 0.5, 0) ** order
    expected = 2 * mittag_leffler(z, order) + 0.5 * (order > 1) * s * mittag_leffler(z, order, 2)
    expected += 3 * since * mittag_leffler(rate * since, order, order + 1)
    exact = ExactSolution(LinearSystem((state,), jumps=((0.5, 1),)))
    assert exact(s)[0] == pytest.approx(expected, abs=1e-9)


def test_the_source_poses_the_system_that_the_exact_solution_solves():
    for system in drawn(SOUND["RungeKutta"], 25):
        problem, sizes = as_problem(system), system.each("size")
        y = problem.y0
        for part in problem.segments:
            if part.start in problem.jump_times:
                y = y + problem.jump_at(part.start, y)
            span, atol = (part.first, part.last), 1e-9 * sizes
            y = solve_ivp(problem.f, span, y, "DOP853", rtol=1e-9, atol=atol).y[:, -1]
        assert y / sizes == pytest.approx(exact_solution(system)(np.ones(1))[:, 0], abs=1e-6)


def test_what_a_drawn_model_declares_is_true():
    for system in [system for system in drawn(SOUND["Abm"], 100) if len(system.states) < 20]:
        problem, sizes = as_problem(system), system.each("size")
        model, t = problem.model, system.time(0.77)
        scale = system.span**problem.order / sizes
        columns = [problem.f(t, e) - problem.f(t, 0 * e) for e in np.diag(sizes)]
        expected = scale[:, None] * np.transpose(columns)
        if model.jacobian:
            J = np.zeros_like(expected)
            model.jacobian(t, problem.y0, problem.segment_at(t).p, J)
            assert np.allclose(scale[:, None] * J * sizes, expected, atol=1e-9)
        if model.jac_sparsity:
            assert not expected[np.equal(model.jac_sparsity, 0)].any()
        if model.invariants:
            assert abs(model.invariants({}, ())["total"] @ problem.f(t, sizes)) < 1e-9
        if model.nonnegative:
            assert exact_solution(system)(np.ones(1)).min() > -1e-9


def test_every_field_of_a_problem_is_drawn():
    """A new field must be drawn too. fracbench itself deals with the one that is not."""
    problems = [as_problem(system) for system in drawn(installed().solver("abm"), 200)]
    varied = {
        field.name
        for field in fields(fracbench.Problem)
        if len({repr(getattr(problem, field.name)) for problem in problems})
        > (field.name != "memory") + 1
    }
    assert {field.name for field in fields(fracbench.Problem)} - varied == {"derivative"}


@pytest.mark.parametrize(
    ("method", "states"),
    [(InitialSlopeTimesT, 1), (CoefficientsOfTheFirstOrder, 2), (OrdersComparedAtTheEndsOnly, 3)],
)
def test_a_failure_prints_the_smallest_problem_as_a_call_to_paste(method, states, capsys):
    with pytest.raises(Failed) as failure:
        random_systems(SolverUnderTest(method().solver(), budget=300))
    call = str(failure.value).split("\n\n")[1]
    expected = float(re.search(r"# should be (\S+)", call)[1])

    def pasted(solver):
        names = {"mine": solver}
        exec(call.replace(repr(method.__name__), "mine"), names)
        assert len(names["run"].y) == states
        return float(capsys.readouterr().out)

    assert "breakpoints" not in call
    assert "t_eval" not in call
    assert pasted(SOUND["Abm"]) == pytest.approx(expected, rel=1e-3)
    assert pasted(method().solver()) != pytest.approx(expected, rel=1e-2)


@pytest.mark.parametrize("name", ["Pec", "GrunwaldWithInitialTerm"])
def test_a_low_order_raises_no_false_alarm(name):
    assert "on 15 systems" in random_systems(
        SolverUnderTest(CORRECT[name], budget=300), seed=1, draws=15
    )


def test_a_solver_that_takes_a_jump_from_the_wrong_state_fails(capsys):
    abm = installed().solver("abm")

    @supports("jump")
    def solve(problem, dt):
        wrong = problem.jump and Jump(lambda t, *_: problem.jump_at(t, problem.y0))
        return abm.solve(replace(problem, jump=wrong), dt)

    with pytest.raises(Failed, match="jump=jump") as failure:
        random_systems(SolverUnderTest(replace(abm, solve=solve), budget=300))
    exec(call := str(failure.value).split("\n\n")[1], {})
    expected = float(re.search(r"# should be (\S+)", call)[1])
    assert float(capsys.readouterr().out) == pytest.approx(expected, rel=1e-3, abs=1e-4)


def test_an_absolute_tolerance_is_a_warning():
    class Coarse(Abm):
        def accept(self, problem, y):
            return np.where(np.abs(y) < 1e-10, 0, y)

    with pytest.raises(Warned, match="absolute tolerance"):
        random_systems(SolverUnderTest(Coarse().solver(), budget=300), draws=20)


def test_too_few_systems_are_not_judged():
    with pytest.raises(NotJudged, match="time limit"):
        random_systems(SolverUnderTest(SOUND["Abm"], budget=1e-3))
    choosy = replace(
        SOUND["Abm"], refuses=lambda problem: None if problem.order[0] == 0.7 else "no"
    )
    with pytest.raises(NotJudged, match="refuses"):
        random_systems(SolverUnderTest(choosy), draws=5)
