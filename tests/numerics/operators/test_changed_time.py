import math
import re

import mpmath
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fracbench
from fracbench import Solution, Solver
from fracbench.numerics import mittag_leffler
from tests.numerics.operators.test_nonsingular import POLYNOMIAL, SIR, SIR_START, plain_rectangle

KATUGAMPOLA = {"name": "katugampola", "rho": 0.8}
# The derivative, the start, and its time
CLOCKS = [
    (KATUGAMPOLA, 0, lambda t: t**0.8 / 0.8),
    ({"name": "katugampola", "rho": 2}, 0.5, lambda t: (t * t - 0.25) / 2),
    ("hadamard", 0.5, lambda t: np.log(2 * t)),
]


def decay(derivative, span, order=0.7, **options):
    return fracbench.solve("linear", span, 1, order=order, derivative=derivative, **options)


@pytest.mark.parametrize(
    ("derivative", "start", "expected"),
    [
        (KATUGAMPOLA, 0, (0.5732132765, 0.1966271684, 0.2301595552)),
        ("hadamard", 1, (0.9654121160, 0.0245042620, 0.0100836220)),
        ("conformable", 0, (0.2997536983, 0.2223487772, 0.4778975246)),
    ],
)
def test_the_sir_values(derivative, start, expected):
    solution = fracbench.solve(SIR, (start, 30), SIR_START, order=0.8, derivative=derivative)
    assert solution.success and solution.t[[0, -1]].tolist() == [start, 30]
    assert solution.y[:, -1] == pytest.approx(expected, abs=1e-10)
    assert ("no memory" in solution.message) == (derivative == "conformable")


@pytest.mark.parametrize(("derivative", "start", "tau"), CLOCKS)
def test_dt_is_the_longest_of_steps_that_are_equal_in_the_changed_time(derivative, start, tau):
    solution = decay(derivative, (start, start + 2), dt=0.01)
    assert 0.0099 < np.diff(solution.t).max() <= 0.01 * (1 + 1e-9)
    assert np.ptp(np.diff(tau(solution.t))) < 1e-13
    assert solution.y[0] == pytest.approx(mittag_leffler(-(tau(solution.t) ** 0.7), 0.7), abs=1e-3)


def test_an_output_inside_a_step_far_longer_than_dt_is_warned_of():
    steep = {"derivative": {"name": "katugampola", "rho": 3}, "order": 0.5, "dt": 0.01}
    with pytest.warns(RuntimeWarning, match="0.1 is interpolated within a step from 0 to 0.448"):
        fracbench.solve("linear", (0, 3), 1, t_eval=[0.1, 3], **steep)
    with pytest.warns(RuntimeWarning, match="interpolated within a step"):
        fracbench.solve_many("linear", (0, 3), 1, inputs={"rate": [-1, -2]}, **steep)
    assert "within a step" not in fracbench.solve("linear", (0, 3), 1, t_eval=[2], **steep).message


@pytest.mark.parametrize(("derivative", "start", "tau"), CLOCKS)
@pytest.mark.parametrize("settings", [{"dt": 1}, {"rtol": 1e-3}])
def test_max_step_is_in_t(derivative, start, tau, settings):
    solution = decay(derivative, (start, start + 2), max_step=0.05, **settings)
    assert solution.nsteps > 40 and np.diff(solution.t).max() <= 0.05 * (1 + 1e-9)


@pytest.mark.parametrize(("derivative", "start", "tau"), CLOCKS)
def test_above_order_1_dy0_is_the_slope_in_the_changed_time(derivative, start, tau):
    solution = decay(derivative, (start, 2), order=1.5, dy0=3, t_eval=[2])
    z = -(tau(2) ** 1.5)
    exact = mittag_leffler(z, 1.5) + 3 * tau(2) * mittag_leffler(z, 1.5, 2)
    assert solution.y[0, 0] == pytest.approx(exact, rel=1e-8) and "dy/dτ" in solution.message
    with pytest.raises(ValueError, match="dy0 is needed"):
        decay(derivative, (start, 2), order=1.5)


def test_a_plugin_and_a_peer_need_to_know_nothing():
    mine = Solver(name="mine", solve=plain_rectangle)
    exact = mittag_leffler(-((2**0.8 / 0.8) ** 0.7), 0.7)
    for method in (mine, "pycaputo-pece"):
        if method is not mine:
            pytest.importorskip("pycaputo")
        assert decay(KATUGAMPOLA, (0, 2), method=method, dt=0.02).y[0, -1] == pytest.approx(
            exact, abs=3e-3
        )


def test_a_solver_that_looked_for_its_own_option_still_gets_it():
    def solve(problem, dt, **options):
        return Solution(np.array(problem.t_span), np.ones((1, 2)), message=options["derivative"])

    assert (
        decay("hadamard", (0, 1), dt=1, method=Solver(name="m", solve=solve)).message == "hadamard"
    )


@pytest.mark.parametrize("settings", [{"method": "rk45", "rtol": 1e-9}, {"dt": 0.002}])
def test_conformable_with_unequal_orders_a_breakpoint_and_an_f_that_reads_t(settings):
    orders = np.array([0.5, 0.9])

    def f(t, y):
        return np.array([y[1] * (1 + (t >= 2)), math.cos(t) - y[0]])

    def ordinary(t, y):
        return t ** (orders - 1) * f(t, y)

    y = [1, 0]
    for span in (1, math.nextafter(2, 0)), (2, 3):
        y = solve_ivp(ordinary, span, y, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    solution = fracbench.solve(
        f, (1, 3), [1, 0], order=orders, derivative="conformable", breakpoints=[2], **settings
    )
    assert 2 in solution.t and solution.y[:, -1] == pytest.approx(y, abs=1e-5)


def test_a_breakpoint_off_the_changed_grid_is_said_to_cost_the_order():
    with pytest.warns(RuntimeWarning, match="declared order does not hold"):
        decay("hadamard", (1, 3), dt=0.1, breakpoints=[2])


@pytest.mark.parametrize(
    ("derivative", "tau"),
    [
        ("hadamard", mpmath.log),
        ({"name": "katugampola", "rho": 0.5}, lambda t: 2 * (mpmath.sqrt(t) - 1)),
    ],
)
def test_mpmath_keeps_its_digits(derivative, tau):
    solution = decay(derivative, (1, 1.5), 0.5, method="mpmath", rtol=1e-18, t_eval=[1.3])
    with mpmath.workdps(30):
        x = tau(mpmath.mpf("1.3"))
        assert abs(solution.y_precise[0, 0] - mpmath.exp(x) * mpmath.erfc(mpmath.sqrt(x))) < 1e-18


@pytest.mark.parametrize("settings", [{}, {"dt": 0.001}])
def test_a_failure_names_its_time_in_t(settings):
    """t·y′ = y² from y(1) = 1 has its pole at t = e."""
    solution = fracbench.solve(
        POLYNOMIAL, (1, 9), 1, order=1, params={"y2": 1}, derivative="hadamard", **settings
    )
    named = float(re.search(r"\bt = ([\d.]+)", solution.message)[1])
    assert not solution.success
    assert [named, solution.t[-1]] == pytest.approx([math.e] * 2, abs=0.02)


def test_the_step_that_an_unstable_run_advises_is_stable():
    given = {"params": {"rate": -60}, "derivative": "hadamard", "span": (1, 3)}
    message = decay(**given, dt=0.02).message
    assert decay(**given, dt=float(re.search(r"try dt = ([\d.e-]+)", message)[1])).success


def test_a_batch_varies_rho_even_beside_a_parameter_of_that_name():
    model = fracbench.Model.from_equations({"y": "-rho*y"}, params={"rho": 2})
    inputs = {"derivative[rho]": [0.5, 1, -1], "rho": [1, 3, 1]}
    many = fracbench.solve_many(
        model, (0, 2), 1, order=1, derivative=KATUGAMPOLA, inputs=inputs, dt=0.002, t_eval=[2]
    )
    assert many.y[:2, 0, 0] == pytest.approx(np.exp([-2 * 2**0.5, -6]), rel=1e-4)
    assert not many.success[2] and "rho must be a number above 0" in many.messages[2]


@pytest.mark.parametrize(
    ("derivative", "changes", "cause"),
    [
        ("hadamard", {}, "starts after t = 0, such as at 1, not at 0"),
        ("conformable", {"span": (-1, 1)}, "starts at t = 0 or later"),
        ("conformable", {"order": 1.5}, "orders of at most 1"),
        ("katugampola", {}, "needs `rho`, in a table such as"),
        ({"name": "katugampola", "roh": 1}, {}, "Did you mean 'rho'"),
        ({"name": "katugampola", "rho": "1"}, {}, "rho must be a number above 0, not '1'"),
        ({"name": "katugampola", "rho": math.nan}, {}, "rho must be a number"),
        ({"name": "katugampola", "rho": 1e4}, {"span": (0, 9)}, "beyond double precision"),
        ({"name": "caputo", "rho": 1}, {}, "unknown key of caputo"),
        ({"rho": 1}, {}, "needs a `name`"),
        (["hadamard"], {}, "a name or a table"),
    ],
)
def test_bad_arguments_are_named(derivative, changes, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        decay(derivative, **{"span": (0, 1), **changes})


@pytest.mark.parametrize(
    "derivative",
    ["conformable", {"name": "fractal-fractional", "dimension": 0.9, "kernel": "power"}],
)
def test_delays_and_jumps_are_refused(derivative):
    given = {"t_span": (0, 2), "y0": 1, "order": 0.8, "derivative": derivative}
    with pytest.raises(ValueError, match="takes no delays"):
        fracbench.solve(lambda t, y, z: -z[0], delays=[1], **given)
    with pytest.raises(ValueError, match="Caputo's derivative only"):
        fracbench.solve(lambda t, y: -y, breakpoints=[1], jump=lambda t, y: y, **given)
