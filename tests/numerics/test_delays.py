"""Constant delays, against closed forms and independent values."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import fracbench
from fracbench import Solution, Solver
from fracbench.core.problem import make_problem
from fracbench.core.registry import installed
from fracbench.numerics import supports, uniform_grid
from fracbench.numerics.delays.equations import along
from fracbench.numerics.delays.rough_points import rough_points
from tests.generated.delays import fault


def lagged(t, y, z):
    return -z[0]


def exact(t, order, delay=1.0):
    """D^ν y = −y(t − delay), with 1 for the past."""
    lags = ((k, t - (k - 1) * delay) for k in range(min(int(t / delay) + 2, 60)))
    return sum((-1) ** k * x ** (k * order) / math.gamma(k * order + 1) for k, x in lags if x > 0)


def sirs(t, y, z):
    u, v = 0.5 * y[0] * z[0, 1], 0.2 * math.exp(-0.1) * z[1, 1]
    return [0.01 - 0.01 * y[0] - u + v, u - 0.21 * y[1], 0.2 * y[1] - v - 0.01 * y[2]]


def solve_lagged(end=3.0, **arguments):
    return fracbench.solve(lagged, (0, end), [1.0], **{"order": 0.7, "delays": [1]} | arguments)


def test_collocation_gives_the_independent_values():
    y = solve_lagged(10, rtol=1e-10, t_eval=[2, 10]).y[0]
    assert y == pytest.approx([0.0171986780, 0.0726731707], abs=1e-10)
    y = fracbench.solve(sirs, (0, 60), [0.97, 0.01, 0.02], order=0.9, delays=[2, 10], rtol=1e-10).y
    assert y[:, -1] == pytest.approx([0.4307661559, 0.2378453050, 0.3313885392], abs=1e-10)


@pytest.mark.parametrize("order", [0.2, 0.7, 1.0, 1.6])
def test_rtol_holds_at_every_time_even_just_after_a_rough_point(order):
    solution = solve_lagged(order=order, dy0=0, rtol=1e-10)
    assert {1.0, 2.0} <= set(solution.t)
    assert solution.y[0] == pytest.approx([exact(t, order) for t in solution.t], abs=1e-10)


@pytest.mark.parametrize("method", ["gmmp", "abm", "trapezoid"])
@pytest.mark.parametrize("delay", [1.0, 2**-0.5])
def test_fixed_steps_converge_at_the_declared_order(method, delay):
    errors = [
        solve_lagged(2.6, delays=[delay], method=method, dt=dt).y[0, -1] - exact(2.6, 0.7, delay)
        for dt in (1 / 3200, 1 / 51200)  # at longer steps, a term in h² nearly cancels the error
    ]
    declared = installed().solver(method).expected_order(0.7)
    assert math.log(abs(errors[0] / errors[1]), 16) == pytest.approx(declared, abs=0.2)


@pytest.mark.parametrize("method", ["abm", "trapezoid"])
def test_a_delay_may_be_shorter_than_the_step(method):
    delay = 1e-3 * math.pi
    y = solve_lagged(1, delays=[delay], method=method, dt=0.01).y[0, -1]
    assert y == pytest.approx(exact(1, 0.7, delay), abs=5e-5)


def test_a_delay_of_zero_is_none():
    y = solve_lagged(1, delays=[0], rtol=1e-10).y[0, -1]
    assert y == pytest.approx(fracbench.numerics.mittag_leffler(-1.0, 0.7), abs=1e-10)


def test_collocation_says_when_a_delay_is_too_short_for_it():
    with pytest.raises(ValueError, match=r"no step longer than a delay.*give dt"):
        solve_lagged(delays=[1e-9])


def test_a_jump_inside_the_past_is_found():
    y = solve_lagged(0.9, past=lambda t: [float(t > -0.3)], rtol=1e-9).y[0, -1]
    assert y == pytest.approx(1 - 0.2**0.7 / math.gamma(1.7), abs=1e-9)


def test_a_jump_of_f_between_grid_points_is_announced_and_moves_y_smoothly():
    delays = 1 / math.pi + 1e-3 * np.arange(12)
    with pytest.warns(RuntimeWarning, match="declared order does not hold"):
        ends = [solve_lagged(0.6, delays=[d], past=[0.0], dt=0.01).y[0, -1] for d in delays]
    true = 1 - (0.6 - delays) ** 0.7 / math.gamma(1.7)
    assert np.diff(ends) == pytest.approx(np.diff(true), rel=0.02)


def test_under_atangana_baleanu_y_jumps_after_each_delay():
    B = 0.2 + 0.8 / math.gamma(0.8)
    a, gain = 0.2 / B, 0.8 / B

    def true(t):
        """(a + gain·I^ν) is applied once for each delay that has passed."""
        terms = ((k, j) for k in range(1, math.ceil(t) + 1) for j in range(k + 1))
        return 1 + sum(
            (-1) ** k * math.comb(k, j) * a ** (k - j) * gain**j
            * (t - k + 1) ** (0.8 * j) / math.gamma(0.8 * j + 1)
            for k, j in terms
        )  # fmt: skip

    solution = solve_lagged(4, order=0.8, derivative="atangana-baleanu", rtol=1e-9)
    assert solution.success
    assert solution.y[0, 1:] == pytest.approx([true(t) for t in solution.t[1:]], abs=1e-9)
    stepped = solve_lagged(3.5, order=0.8, derivative="atangana-baleanu", dt=0.002)
    assert stepped.y[0, -1] == pytest.approx(true(3.5), abs=1e-5)


def test_a_large_stiff_system():
    rates = np.geomspace(1, 1e5, 60)
    solution = fracbench.solve(
        lambda t, y, z: -rates * (y - z[0]) + 1, (0, 1), np.zeros(60), order=0.5, delays=[1]
    )
    true = (1 - fracbench.numerics.mittag_leffler(-rates, 0.5)) / rates
    assert solution.y[:, -1] == pytest.approx(true, rel=1e-8)


def test_a_step_past_the_limit_is_judged_with_the_delayed_states_held():
    solution = fracbench.solve(
        lambda t, y, z: 100 * (z[0] - y), (0, 2), [1.0], order=0.9, delays=[1], past=[0.0], dt=0.02
    )
    assert not solution.success
    assert "unstable at this step" in solution.message


@pytest.mark.parametrize("delays", [None, [1]])
def test_a_blow_up_is_named_though_f_depends_on_time(delays):
    solution = fracbench.solve(lambda t, y, z=1: y * y + 0 * t, (0, 5), 1, order=0.8, delays=delays)
    assert "at t = 0.6288" in solution.message
    assert "blows up" in solution.message


def test_rough_points_are_the_distinct_sums():
    found = rough_points([0.0], [0.1, 0.3, 0.0], 0.65, levels=math.inf)
    assert found == pytest.approx(0.1 * np.arange(7))
    assert rough_points([0.0, 5.0], [2.0], 8.0, levels=1) == [0, 2, 5, 7]


def _by_rectangles(problem, dt):
    grid, nu = uniform_grid(problem, dt), problem.order[0]
    t, y, f = grid.t, [problem.y0], []
    for n in range(grid.steps):
        back = [n - round(delay / grid.h) for delay in problem.delays]
        z = [y[m] if m >= 0 else problem.past_at(t[0] + m * grid.h) for m in back]
        f.append(problem.f(t[n], y[n], z))
        y.append(problem.y0 - np.diff((t[n + 1] - t[: n + 2]) ** nu) @ f / math.gamma(1 + nu))
    return Solution(t, np.transpose(y))


def test_a_solver_gets_delays_only_if_it_declares_them():
    mine = Solver(name="mine", solve=lambda problem, dt: _by_rectangles(problem, dt))
    with pytest.raises(ValueError, match="does not declare that it supports `delays`"):
        solve_lagged(method=mine, dt=0.05)
    mine = replace(mine, solve=supports("delays")(mine.solve))
    ours = solve_lagged(method="rectangle", dt=0.05, past=lambda t: [math.cos(t)])
    theirs = solve_lagged(method=mine, dt=0.05, past=lambda t: [math.cos(t)])
    assert theirs.y == pytest.approx(ours.y, abs=1e-12)
    for other in ({"derivative": "atangana-baleanu"}, {"breakpoints": [2], "memory": "restart"}):
        with pytest.raises(ValueError, match="only through `integrate` or `collocate`"):
            solve_lagged(method=mine, dt=0.05, **other)


def test_an_option_named_delays_or_past_still_reaches_its_solver():
    seen = []

    def solve(problem, dt, delays=None, past=None):
        seen.append((delays, past))
        return fracbench.solve(problem.model, problem.t_span, problem.y0, order=0.5, dt=dt)

    mine = Solver(name="mine", solve=solve)
    fracbench.solve(lambda t, y: -y, (0, 1), 1, order=0.5, method=mine, dt=0.1, delays=3, past="x")
    assert seen == [(3, "x")]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"delays": [-1]}, "must not be negative"),
        ({"delays": [lambda t, y: y[0]]}, "depends on time or state"),
        ({"delays": lambda t: t / 2}, "depends on time or state"),
        ({"delays": [math.nan]}, "delays must be finite"),
        ({"past": [1, 2]}, "past must give 1 real number"),
        ({"past": lambda t: [t, t]}, "past must give 1 real number.* at t = -1"),
        ({"past": lambda t: math.inf}, "past must be finite"),
        ({"delays": [], "past": [1]}, "only with delays"),
        ({"method": "bdf2", "dt": 0.1}, "does not declare"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        solve_lagged(**arguments)


def test_a_past_may_hold_any_real_numbers_as_y0_may():
    exact, rounded = (solve_lagged(past=[x]).y for x in (Fraction(1, 2), 0.5))
    assert np.array_equal(exact, rounded)


def test_f_must_take_the_delayed_states():
    with pytest.raises(ValueError, match=r"f must take \(t, y, z\)"):
        fracbench.solve(lambda t, y: -y, (0, 1), 1, order=0.5, delays=[1])


@pytest.mark.end_to_end
def test_drawn_problems():
    assert [found for seed in (3, 90, *range(1000, 1080)) if (found := fault(seed))] == []


@pytest.mark.end_to_end
def test_the_drawn_problems_find_out_a_wrong_delay(monkeypatch):
    solve = fracbench.solve

    def wrong(**arguments):
        return solve(**arguments | {"delays": 1.1 * np.array(arguments["delays"])})

    monkeypatch.setattr(fracbench, "solve", wrong)
    assert sum(bool(fault(seed)) for seed in range(6)) >= 3


def test_a_finished_run_gives_its_delayed_states_at_the_times_asked_for():
    def rhs(t, y, p, dy):
        dy[0] = y[1] + 10 * y[2]

    model = fracbench.Model(name="lags", states=("y",), delays=(0.25, 1.337), rhs=rhs)
    t, times = np.linspace(0, 5, 501), np.array([0, 0.25, 1.3, 1.34, 3.001, 5])
    y = np.cos(40 * t)
    present = along(make_problem(model, (0, 5), 1, 0.8), t, y[None], times)
    expected = np.interp(times - 0.25, t, y) + 10 * np.interp(times - 1.337, t, y)
    assert [present.f(time, [0.0])[0] for time in times] == pytest.approx(expected, abs=1e-10)
