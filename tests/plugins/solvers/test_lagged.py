import math

import numpy as np
import pytest

import fracbench
from fracbench.core.registry import load_registry

LAGGED = {"method": "toufik-atangana-lagged", "derivative": "atangana-baleanu"}


def written_out(f, y0, nu, h, steps):
    """The formula as papers print it, with f_{−1} = f_0."""
    B, y, slopes = 1 - nu + nu / math.gamma(nu), [np.array(y0)], []
    for n in range(steps):
        slopes.append(f(n * h, y[n]))
        total = 0
        for j in range(n + 1):
            k = n - j
            total += slopes[j] * ((k + 1) ** nu * (k + 2 + nu) - k**nu * (k + 2 + 2 * nu))
            total -= slopes[max(j - 1, 0)] * ((k + 1) ** (nu + 1) - k**nu * (k + 1 + nu))
        y.append(y[0] + (1 - nu) / B * slopes[n] + nu / B * h**nu / math.gamma(nu + 2) * total)
    return np.transpose(y)


def test_it_is_the_printed_formula():
    def f(t, y):
        return np.array([-y[0] * y[1], y[0] * y[1] - math.cos(t) ** 2 * y[1]])

    solution = fracbench.solve(f, (0, 4), [0.9, 0.1], order=0.7, dt=0.05, **LAGGED)
    assert solution.success
    assert solution.y == pytest.approx(written_out(f, [0.9, 0.1], 0.7, 0.05, 80), abs=1e-11)


def test_past_its_limit_it_diverges_at_every_step_and_says_so():
    runs = [
        fracbench.solve("linear", (0, 1), 1, order=0.8, params={"rate": -5}, dt=dt, **LAGGED)
        for dt in (0.01, 1e-4)
    ]
    assert runs[0].y[0, -1] == pytest.approx(6e10, rel=0.05)
    assert all(not run.success and "no smaller dt helps" in run.message for run in runs)


def test_it_refuses_other_derivatives():
    with pytest.raises(ValueError, match="is a scheme for the Atangana–Baleanu derivative"):
        fracbench.solve(
            "linear", (0, 1), 1, order=0.8, dt=0.1, **LAGGED | {"derivative": "conformable"}
        )


def test_a_plugin_of_the_same_name_is_not_hidden():
    mine = fracbench.Solver(name=LAGGED["method"], solve=lambda problem, dt: None)
    assert load_registry([mine]).solver(mine.name) is mine


def turning(t, y):
    return np.array([-0.1 * y[0] + y[1], -y[0] - 0.1 * y[1]])


@pytest.mark.parametrize(
    ("f", "y0", "changes"),
    [
        (lambda t, y: -y, 1, {}),
        (lambda t, y: -y, 1, {"t_eval": [10]}),
        (lambda t, y: -y, 1, {"dt": 2.5}),
        (lambda t, y: 1.2 * y * (1 - y), 0.3, {"order": 0.95, "dt": 2}),
        (lambda t, y: -1.4 * y, 1, {"dt": 0.01}),
        (lambda t, y: -y, 1, {"dt": 0.5, "derivative": "caputo", "t_eval": [10]}),
        (lambda t, y: -y, np.ones(501), {}),
        (turning, [1, 0], {"order": 0.95, "dt": 0.8}),
        (turning, [1, 0], {"order": 0.95, "dt": 1, "derivative": "caputo"}),
        (lambda t, y: -9 * y, 1, {"method": "generalised-euler", "derivative": "caputo"}),
    ],
)
def test_too_long_a_step_fails_and_keeps_its_numbers(f, y0, changes):
    solution = fracbench.solve(f, (0, 10), y0, **LAGGED | {"order": 0.5, "dt": 0.1} | changes)
    assert not solution.success and "is unstable at this step" in solution.message
    assert solution.t[-1] == 10


@pytest.mark.parametrize(
    ("f", "y0", "order"),
    [(lambda t, y: -y, 1, 0.5), (lambda t, y: 0.3 * y, 1, 0.5), (turning, [1, 0], 0.95)],
)
def test_a_stable_run_succeeds_though_it_zigzags_at_first_or_grows_or_swings(f, y0, order):
    assert fracbench.solve(f, (0, 10), y0, order=order, dt=0.05, **LAGGED).success


def test_each_member_of_a_batch_is_judged():
    many = fracbench.solve_many(
        lambda t, y: -y, (0, 10), [1.0], order=0.5, dt=0.1, inputs={"order": [0.5, 0.9]}, **LAGGED
    )
    assert many.success.tolist() == [False, True]


@pytest.mark.parametrize("rate", [-5, 5])
def test_a_large_system_past_the_limit_is_told_that_no_step_helps(rate):
    rates = np.linspace(0.1, 1, 600) * rate
    run = fracbench.solve(lambda t, y: rates * y, (0, 1), rates, order=0.8, dt=0.02, **LAGGED)
    assert not run.success and "no smaller dt helps" in run.message


def test_a_forced_run_that_swings_too_wide_is_not_called_unstable():
    def f(t, y):
        return -0.3 * y + np.sin(t)

    one, other = (fracbench.solve(f, (0, 60), y0, order=0.9, dt=1, **LAGGED) for y0 in (0, 1))
    assert abs(one.y - other.y)[0, -1] < 0.02
    assert one.success and other.success


def test_a_zigzag_that_is_forced_is_not_called_unstable():
    run = fracbench.solve(
        lambda t, y: -0.3 * y + np.cos(np.pi * t), (0, 60), 0, order=0.9, dt=1, **LAGGED
    )
    assert not run.success and "does not follow the solution" in run.message


def test_it_takes_delays_as_codes_that_index_back_do():
    seen = []

    def indexed(t, y):
        seen.append(y)
        return -0.2 * y - 0.5 * seen[max(len(seen) - 21, 0)]

    run = fracbench.solve(
        lambda t, y, z: -0.2 * y - 0.5 * z[0], (0, 4), 1, order=0.8, dt=0.05, delays=[1], **LAGGED
    )
    assert run.success
    assert run.y == pytest.approx(written_out(indexed, [1.0], 0.8, 0.05, 80), abs=1e-11)


@pytest.mark.parametrize(("now", "then", "diverges"), [(-5, 4, True), (-1, -4, False)])
def test_a_delayed_term_is_no_part_of_the_limit(now, then, diverges):
    run = fracbench.solve(
        lambda t, y, z: now * y + then * z[0], (0, 3), 1, order=0.8, dt=0.02, delays=[1], **LAGGED
    )
    assert ("no smaller dt helps" in run.message) == diverges


def test_it_says_that_it_starts_at_y0():
    run = fracbench.solve(lambda t, y: -y, (0, 1), 1, order=0.8, dt=0.05, **LAGGED)
    assert run.y[0, 0] == 1 and "starts at y0 itself" in run.message


def test_it_takes_delays_with_restarts():
    def f(t, y, z):
        return -0.2 * y - 1.2 * z[0]

    given = {"order": 0.9, "delays": [1], "breakpoints": [2], "memory": "restart", "dt": 0.005}
    run, true = (
        fracbench.solve(f, (0, 4.5), 1, **given | LAGGED | {"method": method})
        for method in (LAGGED["method"], "trapezoid")
    )
    assert run.success and run.y[0, -1] == pytest.approx(true.y[0, -1], abs=0.02)
