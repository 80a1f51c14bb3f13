"""A small state is followed, or the solve fails and says so."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fracbench
from fracbench.numerics.collocation.small_states import LOST

N, BETA = 1e6, (0.5, 0.05, 0.5)


def lockdown(breakpoints, end, many=False, **settings):
    params = {"beta": BETA, "gamma": 0.2, "N": N}
    given = {"params": params, "breakpoints": breakpoints, "t_eval": [end], "order": 1, **settings}
    if many:
        return fracbench.solve_many("sir", (0, end), [N - 10, 10, 0], inputs={"N": [N]}, **given)
    return fracbench.solve("sir", (0, end), [N - 10, 10, 0], **given)


def in_logarithms(breakpoints, end):
    """S and I at the end."""
    u = np.log([N - 10, 10])
    for beta, span in zip(
        BETA, np.transpose([[0, *breakpoints], [*breakpoints, end]]), strict=True
    ):

        def f(t, u, beta=beta):
            return -beta * math.exp(u[1]) / N, beta * math.exp(u[0]) / N - 0.2

        u = solve_ivp(f, span, u, "DOP853", rtol=1e-13, atol=1e-13, max_step=2).y[:, -1]
    return np.exp(u)


def textbook_pece(breakpoints, end, h):
    """Diethelm, Ford and Freed's, at order 1, with no thought of the jumps."""

    def f(t, y):
        new = BETA[np.searchsorted(breakpoints, t + 1e-9)] * y[0] * y[1] / N
        return np.array([-new, new - 0.2 * y[1]])

    y0 = y = np.array([N - 10, 10])
    first, total = f(0, y0), 0
    for n in range(round(end / h)):
        total = total + f(n * h, y)
        y = y0 + h * (total - first / 2 + f((n + 1) * h, y0 + h * total) / 2)
    return y


@pytest.mark.parametrize("settings", [{}, {"history": "direct"}, {"many": True}])
def test_abm_across_a_jump_is_as_good_as_the_textbook(settings):
    truth = in_logarithms([30, 100], 140)
    assert truth[1] == pytest.approx(12_392, abs=1)
    ours = lockdown([30, 100], 140, dt=0.05, **settings)
    assert np.all(ours.success)
    error = abs(ours.y.ravel()[1] - truth[1])
    assert error < 0.2 * abs(textbook_pece([30, 100], 140, 0.05)[1] - truth[1])


@pytest.mark.parametrize(
    ("settings", "tolerance"),
    [
        ({}, 1e-8),
        ({"memory": "restart"}, 1e-8),
        ({"method": "rk45"}, 1e-5),
        ({"method": "rk45", "memory": "restart"}, 1e-5),
        ({"method": "trapezoid", "dt": 0.05}, 1e-3),
    ],
)
def test_a_second_wave_after_a_long_lockdown(settings, tolerance):
    truth = in_logarithms([30, 350], 750)
    assert truth[0] == pytest.approx(141_285, abs=1)
    solution = lockdown([30, 350], 750, **settings)
    assert solution.success, solution.message
    np.testing.assert_allclose(solution.y[:2, 0], truth, atol=tolerance * N)


@pytest.mark.parametrize("many", [False, True])
def test_abm_says_that_it_has_lost_that_wave(many):
    solution = lockdown([30, 350], 750, dt=0.05, many=many)
    assert not np.any(solution.success)
    message = solution.messages[0] if many else solution.message
    assert f"I {LOST}" in message or "I falls to" in message


@pytest.mark.parametrize("release", [100, 104, 108, 112])
def test_a_wave_that_rises_between_two_samples_is_judged(release):
    params = {"beta": [1.5, 0, 1.5], "gamma": 0.5, "N": N}
    solution = fracbench.solve(
        "sir", (0, 2000), [N - 1, 1, 0], order=1, dt=0.05, params=params, breakpoints=[8, release]
    )
    assert not solution.success


def groups(t, y):
    S, I = y[:30], y[30:]
    new = (0.06 if 15 <= t < 400 else 0.6) * S * (0.5 * I + 0.5 * I.mean())
    return np.concatenate([-new, new - 0.25 * I])


def test_a_large_system_loses_no_wave_in_silence():
    y0, given = np.repeat([1, 1e-4], 30), {"order": 1, "breakpoints": [15, 400], "t_eval": [600]}
    assert LOST in fracbench.solve(groups, (0, 600), y0, dt=0.05, **given).message
    # The groups are alike, and I has not yet come back, so S is as it was in the lockdown.
    solution = fracbench.solve(groups, (0, 600), y0, **given | {"t_eval": [399, 600]})
    assert solution.y[0, 1] == pytest.approx(solution.y[0, 0], rel=1e-3)


def dip(t, y, level):
    return (t - 10) * (y - level)


@pytest.mark.parametrize("method", ["collocation", "rk45", "trapezoid", "rectangle"])
def test_a_dip_to_2e_22_comes_back(method):
    dt = None if method in ("collocation", "rk45") else 5e-5
    solution = fracbench.solve(
        dip, (0, 20), [1], order=1, args=(0.0,), method=method, dt=dt, t_eval=[20]
    )
    assert solution.success, solution.message
    assert solution.y[0, 0] == pytest.approx(1, abs=0.05 if dt else 1e-6)


@pytest.mark.parametrize(
    ("method", "level"),
    [("abm", 0), ("bdf2", 0), ("collocation", 1), ("rk45", 1), ("trapezoid", 1), ("mpmath", 1)],
)
def test_a_dip_that_cannot_be_followed_is_no_success(method, level):
    setting = {"dt": 0.01} if method in ("abm", "bdf2", "trapezoid") else {"rtol": 1e-6}
    solution = fracbench.solve(
        dip,
        (0, 20),
        [1 + level],
        order=1,
        args=(float(level),),
        method=method,
        t_eval=[20],
        **setting,
    )
    if method == "mpmath" and solution.success:  # it has the digits
        assert solution.y[0, 0] == pytest.approx(2, abs=1e-5)
    else:
        assert not solution.success
        assert LOST in solution.message or "below 0" in solution.message


def births(t, y):
    return 1 / 25550 * (1 - y[0]) - 1.5 * y[0] * y[1], (1.5 * y[0] - 0.1 - 1 / 25550) * y[1]


def test_a_wave_from_5e_40():
    solution = fracbench.solve(births, (0, 7300), [0.999999, 1e-6], order=1)
    assert solution.y[0, -1] == pytest.approx(0.06759, abs=1e-5)
    assert 1e-40 < solution.y[1].min() < 1e-39


def strains(t, y):
    S, I, J, R = y
    return (
        0.02 - 0.5 * S * I - 2 * S * J - 0.02 * S,
        0.5 * S * I - 0.12 * I,
        2 * S * J - 0.12 * J,
        0.1 * (I + J) - 0.02 * R,
    )


@pytest.mark.parametrize(
    "setting", [{}, {"method": "trapezoid", "dt": 2.0}, {"method": "bdf2", "dt": 1.0}]
)
@pytest.mark.parametrize(
    ("derivative", "order"),
    [("caputo", 1), ("caputo", 0.9), ("caputo-fabrizio", 0.8), ("atangana-baleanu", 0.4)],
)
def test_an_absent_strain_stays_absent(derivative, order, setting):
    solution = fracbench.solve(
        strains, (0, 2000), [0.99, 0.01, 0, 0], order=order, derivative=derivative, **setting
    )
    assert solution.success, solution.message
    assert not solution.y[2].any()
    if order == 1:
        np.testing.assert_allclose(solution.y[:, -1], [0.24, 0.12667, 0, 0.63333], atol=1e-5)


def test_the_rectangle_rule_at_order_2_names_a_step():
    def solve(dt):
        return fracbench.solve("linear", (0, 20), [1], order=2, dy0=0, method="rectangle", dt=dt)

    failed = solve(0.1)
    assert not failed.success
    step = float(failed.message.partition("try dt = ")[2].partition(",")[0])
    assert solve(step).y[0, -1] == pytest.approx(math.cos(20), abs=0.05)
