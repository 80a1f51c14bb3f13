import math
from dataclasses import replace

import numba
import numpy as np
import pytest

import fracbench
from fracbench import Model
from fracbench.core.registry import installed
from fracbench.numerics import mittag_leffler
from fracbench.numerics.batch import driver

START = (9_999_998, 1, 1, 0)
ORDERS = np.array([0.9, 1, 0.55, 0.999999, 0.7, 1, 0.8, 0.62, 0.97, 0.75, 1])
BETAS = np.linspace(0.5, 1.2, len(ORDERS))


@pytest.fixture
def alone(monkeypatch):
    """The members that the lanes did not finish."""
    members, solve_alone = [], driver._solve_alone

    def spy(batch, member, *arguments):
        members.append(member)
        return solve_alone(batch, member, *arguments)

    monkeypatch.setattr(driver, "_solve_alone", spy)
    return members


def assert_agrees(many, member, solution, tolerance=1e-9):
    assert many.success[member] and solution.success
    assert many.t == pytest.approx(solution.t, abs=1e-12)
    peaks = np.abs(solution.y).max(axis=1, keepdims=True)
    assert (np.abs(many.y[member] - solution.y) <= tolerance * peaks).all()


@pytest.mark.parametrize("memory", ["continuous", "restart"])
@pytest.mark.parametrize("t_eval", [None, [0, 0.03, 31, 31, 31.02, 50.1, 77.77, 90]])
@pytest.mark.parametrize(
    "scheme",
    [
        {"method": "abm"},
        {"method": "abm", "corrections": 3},
        {"method": "gmmp"},
        {"method": "rectangle"},
        {"method": "toufik-atangana"},
    ],
)
def test_each_member_is_what_the_direct_sum_gives(scheme, t_eval, memory, alone):
    shared = {"dt": 0.25, "breakpoints": [31, 50.1], "memory": memory, "t_eval": t_eval, **scheme}
    exposed = np.arange(len(ORDERS)) * 10.0
    inputs = {"order[I]": ORDERS[::-1], "order": ORDERS, "beta[2]": BETAS, "E(0)": exposed}
    many = fracbench.solve_many(
        "seir", (0, 100), START, params={"beta": [0.9, 0, 0.4]}, inputs=inputs, **shared
    )
    assert len(alone) <= 1  # the first-order rules give one member a swing worth examining
    assert many.y.shape == (len(ORDERS), 4, len(many.t))
    for k, nu in enumerate(ORDERS):
        solution = fracbench.solve(
            "seir",
            (0, 100),
            (START[0], exposed[k], 1, 0),
            order=(nu, nu, ORDERS[::-1][k], nu),
            params={"beta": [0.9, BETAS[k], 0.4]},
            history="direct",
            **shared,
        )
        assert_agrees(many, k, solution)


@pytest.mark.parametrize("steps", [1, 2, 63, 1025, 40_000])
def test_the_modes_serve_every_order_and_length(steps, alone):
    orders = np.array([1e-4, 0.02, 0.3, 0.5, 0.77, 1 - 1e-9, 1])
    shared = {"dt": 1 / steps, "params": {"rate": -0.5}}
    many = fracbench.solve_many("linear", (0, 1), 1, inputs={"order": orders}, **shared)
    assert alone == []
    for k, nu in enumerate(orders):
        assert_agrees(many, k, fracbench.solve("linear", (0, 1), 1, order=nu, **shared))


@pytest.mark.parametrize("name", ["seir", "saird", "seiqrdp"])
def test_a_large_batch_of_each_epidemic_model(name, alone):
    y0, orders = installed().model(name).y0, np.linspace(0.6, 1, 50)
    many = fracbench.solve_many(name, (0, 40), y0, inputs={"order": orders}, dt=0.1)
    assert alone == []
    for k in 0, 17, 49:
        assert_agrees(many, k, fracbench.solve(name, (0, 40), y0, order=orders[k], dt=0.1))


@pytest.mark.parametrize(
    ("setting", "tolerance"),
    [
        ({"dt": 1e-3}, 2e-5),
        ({"dt": 1e-3, "method": "trapezoid"}, 2e-5),
        ({"dt": 1e-3, "history": "fft"}, 2e-5),
        ({}, 1e-8),
    ],
)
def test_a_plain_function_and_any_solver_against_the_closed_form(setting, tolerance):
    orders, starts, t = [0.6, 1, 1.5], np.array([1.0, 2, 3]), np.array([0.5, 1])
    inputs = {"order": orders, "y0(0)": starts}
    many = fracbench.solve_many(
        lambda t, y: -y, (0, 1), 1, dy0=0, inputs=inputs, t_eval=t, **setting
    )
    exact = [y0 * mittag_leffler(-(t**nu), nu) for nu, y0 in zip(orders, starts, strict=True)]
    assert many.y[:, 0] == pytest.approx(np.array(exact), abs=tolerance)


def test_each_member_may_have_its_own_breakpoint(alone):
    days = [20, 35.5, 20, 200]
    shared = {"order": 0.8, "dt": 0.5, "params": {"beta": [0.9, 0.2]}, "t_eval": range(61)}
    many = fracbench.solve_many(
        "seir", (0, 60), START, breakpoints=[30], inputs={"breakpoint[1]": days}, **shared
    )
    assert alone == [3] and "inside t_span" in many.messages[3]
    for k in range(3):
        assert_agrees(
            many, k, fracbench.solve("seir", (0, 60), START, breakpoints=days[k], **shared)
        )


def test_a_breakpoint_off_the_grid_is_treated_as_solve_treats_it():
    shared = {"order": 0.8, "dt": 0.5, "breakpoints": [math.pi], "params": {"beta": [0.9, 0.2]}}
    with pytest.warns(RuntimeWarning, match="between grid points"):
        many = fracbench.solve_many("seir", (0, 20), START, inputs={"I(0)": [1]}, **shared)
    with pytest.warns(RuntimeWarning, match="between grid points"):
        assert_agrees(many, 0, fracbench.solve("seir", (0, 20), START, **shared))


@pytest.mark.parametrize("count", [8, 40])  # coefficients one by one, and in one call
@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("beta", -1, "is a rate negative"),
        ("beta", math.nan, "must be finite"),
        ("beta", 1e9, "dt"),
        ("E(0)", math.inf, "must be finite"),
        ("order", 0, "above 0"),
        ("order", 1.5, "dy0 is needed"),
        ("order", 2.5, "no order above 2"),
    ],
)
def test_a_member_fails_alone(name, value, cause, count):
    def solved(values):
        return fracbench.solve_many(
            "seir", (0, 50), START, order=0.8, dt=0.5, inputs={name: values}
        )

    values = np.linspace(0.7, 0.9, count)
    sound = solved(values)
    values[3] = value
    many = solved(values)
    assert np.flatnonzero(~many.success).tolist() == [3]
    assert np.isnan(many.y[3]).all() and cause in many.messages[3]
    assert np.allclose(many.y[many.success], sound.y[many.success], rtol=1e-12, atol=0)


def guarded_coefficients(params, order):
    assert params["k"] < 5, "k is too large"
    return [params["k"]]


def guarded_rhs(t, y, p, dy):
    if y[0] > 3:
        raise ValueError("y is too large")
    dy[0] = p[0] * y[0]


def test_a_model_may_refuse_a_member_in_its_own_words():
    model = Model(
        name="guarded",
        states=["y"],
        rhs=guarded_rhs,
        params={"k": 1},
        coefficients=guarded_coefficients,
    )
    shared = {"order": 1, "dt": 0.01, "breakpoints": [0.5], "memory": "restart", "t_eval": [1]}
    many = fracbench.solve_many(model, (0, 1), 1, inputs={"k": [1, 2, 9]}, **shared)
    assert many.y[:, 0, 0] == pytest.approx([math.e, math.nan, math.nan], rel=1e-4, nan_ok=True)
    assert "y is too large" in many.messages[1] and "k is too large" in many.messages[2]


def test_a_batch_may_be_empty_or_fail_whole():
    def solved(a1):
        y0 = installed().model("saird").y0
        return fracbench.solve_many("saird", (0, 5), y0, order=1, dt=1, inputs={"a1": a1})

    assert solved([]).y.shape == (0, 6, 6)
    assert not solved([0.5]).success[0] and "a1 must be below" in solved([0.5]).messages[0]


@pytest.mark.parametrize("method", ["abm", "gmmp", "rectangle", "toufik-atangana"])
@pytest.mark.parametrize("nu", [0.2, 0.6, 1])
def test_a_member_past_the_stability_limit_is_no_success(method, nu):
    limit = installed().solver(method).stability_limit(nu) / 0.01**nu
    rates = -limit * np.array([0.1, 0.5, 1.05, 1.2, 2])
    many = fracbench.solve_many(
        "linear", (0, 1), 1, order=nu, method=method, dt=0.01, inputs={"rate": rates}
    )
    assert many.success.tolist() == [True, True, False, False, False]


def spiral_rhs(t, y, p, dy):
    dy[0] = -p[0] * y[0] + p[1] * y[1]
    dy[1] = -p[1] * y[0] - p[0] * y[1]


@pytest.mark.parametrize("derivative", ["caputo", "atangana-baleanu"])
@pytest.mark.parametrize("method", ["abm", "gmmp"])
def test_a_member_fails_just_when_solve_does(method, derivative):
    """Stiff for one short stretch, or swinging with little damping, or neither."""
    model = Model(name="spiral", states=["a", "b"], rhs=spiral_rhs, params={"k": 0.02, "w": 1})
    shared = {"method": method, "dt": 0.1, "breakpoints": [3, 3.5], "derivative": derivative}
    members = [
        (1, 0.02, 0.2),
        (1, 0.02, 5),
        (1, 10, 0.1),
        (1, 30, 0.1),
        (0.7, 1, 2),
        (0.95, 900, 0),
    ]
    inputs = dict(zip(["order", "k[2]", "w"], np.transpose(members), strict=True))
    many = fracbench.solve_many(model, (0, 20), [1, 0], inputs=inputs, **shared)
    for k, (nu, rate, w) in enumerate(members):
        params = {"k": [0.02, rate, 0.02], "w": w}
        solution = fracbench.solve(model, (0, 20), [1, 0], order=nu, params=params, **shared)
        assert (many.success[k], many.messages[k]) == (solution.success, solution.message)
    assert many.success.any() and not many.success.all()


def test_an_epidemic_with_several_waves_stays_in_the_lanes(alone):
    waves = {"breakpoints": [30, 60, 90], "params": {"beta": [0.7, 0.05, 0.9, 0.1]}}
    many = fracbench.solve_many("seir", (0, 150), START, dt=0.5, inputs={"order": ORDERS}, **waves)
    assert many.success.all() and alone == []


def switching_rhs(t, y, p, dy):
    dy[0] = 2 ** -int(t // 3) - math.sqrt(p[0] * y[0])
    if t < 1:
        dy[1] = p[0]


@pytest.mark.filterwarnings("ignore:.*unset")
def test_the_lanes_keep_the_meaning_of_f():
    model = Model(name="switching", states=["a", "b"], rhs=switching_rhs, params={"k": 1})
    shared = {"order": 1, "dt": 0.01, "breakpoints": [1, 3]}
    with pytest.warns(RuntimeWarning, match="unset"):
        many = fracbench.solve_many(model, (0, 5), [1, 0], inputs={"k": [0.2, -1]}, **shared)
    assert many.success.tolist() == [True, False]
    assert many.y[0, 1, -1] == pytest.approx(0.2)
    assert_agrees(many, 0, fracbench.solve(model, (0, 5), [1, 0], params={"k": 0.2}, **shared))


def test_coefficients_never_mix_members():
    def coefficients(params, order):
        return [-np.max([params["rate"], 0.5 * params["rate"]])]

    model = replace(installed().model("linear"), coefficients=coefficients)
    rates = np.linspace(0.1, 2, 40)
    many = fracbench.solve_many(model, (0, 1), 1, order=1, dt=1e-3, inputs={"rate": rates})
    assert many.y[:, 0, -1] == pytest.approx(np.exp(-rates), rel=1e-5)


def test_a_copy_of_abm_with_another_function_is_not_taken_for_abm():
    abm, gmmp = installed().solver("abm"), installed().solver("gmmp")
    copy = replace(abm, solve=lambda problem, dt: gmmp.solve(problem, dt))
    many = fracbench.solve_many("linear", (0, 1), 1, method=copy, dt=0.1, inputs={"order": [0.7]})
    assert_agrees(many, 0, fracbench.solve("linear", (0, 1), 1, order=0.7, method=gmmp, dt=0.1))


def test_threads_change_no_bit(monkeypatch):
    def on(threads):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        inputs = {"order": np.linspace(0.5, 1, 203)}
        return fracbench.solve_many("seir", (0, 200), START, dt=0.2, inputs=inputs).y

    assert (on(1) == on(3)).all()


@pytest.mark.parametrize("memory", ["continuous", "restart"])
@pytest.mark.parametrize("derivative", ["atangana-baleanu", "caputo-fabrizio"])
def test_other_derivatives(derivative, memory, alone):
    shared = {"dt": 0.25, "derivative": derivative, "breakpoints": [31], "memory": memory}
    orders, betas = [0.9, 1, 0.7, 0.5, 1.2], [0.3, 0.4, 1.5, 400, 0.3]
    inputs = {"order": orders, "beta[2]": betas}
    many = fracbench.solve_many("seir", (0, 60), START, inputs=inputs, **shared)
    for k in range(3):
        own = {"order": orders[k], "params": {"beta": [0.75, betas[k]]}}
        solution = fracbench.solve("seir", (0, 60), START, **own, **shared)
        assert_agrees(many, k, solution)
        assert many.messages[k] == solution.message
    assert alone == [3, 4]
    assert "no unique solution" in many.messages[3] and "at most 1" in many.messages[4]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"inputs": {"betta": [1]}}, "Did you mean 'beta'"),
        ({"inputs": {"beta[2]": [1]}}, r"unknown name 'beta\[2\]'"),
        ({"inputs": {"beta": [1, 2], "gamma": [1, 2, 3]}}, "'beta' has 2, 'gamma' has 3"),
        ({"inputs": {"beta": [[1, 2], [3, 4]]}}, "flat list"),
        ({"inputs": {"beta": ["a"]}}, "flat list"),
        ({"inputs": [1, 2]}, "inputs must map"),
        ({"order": None}, "order is needed"),
        ({"dt": -1}, "dt must be a positive"),
        ({"corrections": 0}, "corrections must be"),
        ({"histroy": "fft"}, "Did you mean 'history'"),
        ({"method": "rk45", "dt": None}, "order 1 only"),
        ({"inputs": {"beta": np.ones(10**5)}, "dt": 1e-3}, "shorter t_eval"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        fracbench.solve_many(
            "seir", (0, 5), START, **{"order": 0.8, "dt": 0.5, "inputs": {"beta": [1]}, **arguments}
        )
