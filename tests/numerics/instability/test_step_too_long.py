"""Past its stability limit an explicit rule fails, and the step that it names works."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import fsolve

import fracbench
from fracbench.core.problem import make_problem
from fracbench.core.registry import installed
from fracbench.numerics.driver import solve_problem

EXPLICIT = ["abm", "gmmp", "rectangle"]


def pair(t, y, p, dy):
    dy[0] = (p[0] + p[4] * t * t) * y[0] + p[1] * y[1] + p[5]
    dy[1] = p[2] * y[0] + p[3] * y[1]


PAIR = fracbench.Model(
    name="pair",
    states=["u", "v"],
    params=dict.fromkeys(["a", "b", "c", "d", "ramp", "feed"], 0),
    rhs=pair,
)


def solve(method, dt, order, end=10, y0=(1, 1), settings=None, **params):
    return fracbench.solve(
        PAIR,
        (0, end),
        y0,
        order=order,
        dy0=0,
        method=method,
        dt=dt,
        params=params,
        **settings or {},
    )


def mended(method, dt, *arguments, **params):
    """The solution at the step that the failure names, having checked it against collocation."""
    failed = solve(method, dt, *arguments, **params)
    assert not failed.success
    assert "is unstable" in failed.message
    step = float(re.search(r"try dt = ([\d.e-]+\d)", failed.message)[1])
    solution, truth = (
        solve(m, h, *arguments, **params) for m, h in [(method, step), ("collocation", None)]
    )
    assert solution.success
    np.testing.assert_allclose(solution.y[:, -1], truth.y[:, -1], atol=0.05)
    return failed, solution


def just(share, method, order=0.7, dt=0.1):
    return -share * installed().solver(method).stability_limit(order) / dt**order


@pytest.mark.parametrize("method", EXPLICIT)
def test_fast_decay_at_a_low_order(method):
    _, solution = mended(method, 0.01, 0.2, end=1, a=-5)
    assert solution.y[0, -1] == pytest.approx(0.14819344, rel=1e-3)


@pytest.mark.parametrize("method", EXPLICIT)
def test_the_verdict_changes_at_the_limit(method):
    assert solve(method, 0.1, 0.7, a=just(0.98, method)).success
    mended(method, 0.1, 0.7, a=just(1.02, method))


@pytest.mark.parametrize("settings", [{}, {"t_eval": [5, 10]}])
@pytest.mark.parametrize("method", EXPLICIT)
def test_an_instability_late_in_the_span_keeps_what_came_before(method, settings):
    failed, _ = mended(method, 0.05, 0.8, a=-1, ramp=-0.45, feed=5, settings=settings)
    assert 5 <= failed.t[-1] < 7


@pytest.mark.parametrize(
    ("method", "dt", "order", "damping"),
    [("gmmp", 0.02, 1, -0.1), ("abm", 0.15, 1, -0.1), ("rectangle", 0.02, 0.9, 0.5)],
)
def test_a_damped_oscillation_that_grows(method, dt, order, damping):
    mended(method, dt, order, end=20, a=damping, b=5, c=-5, d=damping)


def test_a_mode_off_the_axis_where_the_limit_is_lower():
    size, angle = -just(0.9, "gmmp", 0.3, 1.25), np.pi / 3
    a, b = size * np.cos(angle), size * np.sin(angle)
    mended("gmmp", 1.25, 0.3, a=a, b=b, c=-b, d=a)


def test_an_order_above_1():
    mended("rectangle", 0.2, 1.9, end=50, a=-4)


@pytest.mark.parametrize("method", EXPLICIT)
def test_mixed_orders(method):
    mended(method, 0.05, (0.9, 0.4), a=-1, b=1, c=1, d=-8)


def test_the_step_serves_every_stretch_of_a_memory_that_restarts():
    mended("abm", 0.1, 0.7, a=[-1, -10, -40], settings={"breakpoints": [3, 6], "memory": "restart"})


def test_a_contributed_solver_is_held_to_its_declared_limit():
    def euler(problem, dt):
        t = np.arange(0, 10 + dt / 2, dt)
        y = [problem.y0]
        for time in t[:-1]:
            y.append(y[-1] + dt * problem.f(time, y[-1]))
        return fracbench.Solution(t, np.transpose(y))

    solver = fracbench.Solver(name="euler", solve=euler, stability_limit=lambda nu: 2)
    mended(solver, 0.1, 1, a=-21)
    assert solve(replace(solver, stability_limit=None), 0.1, 1, a=-21).success


def test_a_contributed_implicit_solver_that_takes_the_wrong_root():
    def backward_euler(problem, dt):
        t = np.arange(0, 1 + dt / 2, dt)
        y = [problem.y0]
        for time in t[1:]:
            y.append(fsolve(lambda x, time=time: y[-1] + dt * problem.f(time, x) - x, y[-1]))
        return fracbench.Solution(t, np.transpose(y))

    solver = fracbench.Solver(name="mine", solve=backward_euler, stability_limit=lambda nu: np.inf)
    coarse, fine = (
        fracbench.solve(lambda t, y: 50 * y * (1 - y), (0, 1), 0.01, order=1, method=solver, dt=dt)
        for dt in (0.1, 0.005)
    )
    assert not coarse.success
    assert "root that does not continue" in coarse.message
    assert fine.success


def test_a_large_system():
    model = installed().model("diffusion")
    solution = fracbench.solve(model, (0, 0.01), model.y0, order=0.9, method="gmmp", dt=1e-4)
    assert "is unstable" in solution.message


def test_noise_does_not_hide_it():
    noise = np.random.default_rng(0).normal
    for rate, stable in (1, True), (50, False):
        solution = fracbench.solve(
            lambda t, y, k: noise() - k * y, (0, 3), 1, order=1, dt=0.05, args=(rate,)
        )
        assert solution.success == stable


@pytest.mark.parametrize("method", EXPLICIT)
def test_true_growth_and_a_mode_that_is_absent_succeed(method):
    assert solve(method, 0.05, 0.7, end=3, a=3).success
    assert solve(method, 0.002, 1, end=20, a=0.2, b=2, c=-2, d=0.2).success
    assert solve(method, 0.001, 1, end=1, y0=(1, 0), a=-1, d=-1e4).success


@pytest.mark.parametrize("method", EXPLICIT)
def test_a_step_over_a_true_blow_up_is_no_success(method):
    solution = fracbench.solve(lambda t, y: y * y, (0, 1.05), 1, order=1, dt=0.05, method=method)
    assert not solution.success
    assert "true solution blows up" in solution.message


def test_measurements_get_the_run_as_it_was():
    problem = make_problem(PAIR, (0, 1), (1, 1), 0.2, params={"a": -5})
    assert solve_problem(problem, installed().solver("abm"), 0.01).y[0, -1] > 1e50


def test_a_pole_of_f_is_placed_where_it_is():
    solution = fracbench.solve(lambda t, y: 1 / (t - 1), (0, 2), [0], order=0.8, dt=0.125)
    assert "near t = 2" not in solution.message and "t = 1" in solution.message
