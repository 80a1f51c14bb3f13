import math

import mpmath
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve

import fracbench
from fracbench import Model, Solution, Solver
from fracbench.numerics import mittag_leffler

AB, CF = "atangana-baleanu", "caputo-fabrizio"
SIR_START = (0.99, 0.01, 0)
# At order 0.8, from separate implementations
SIR_VALUES = {
    AB: {
        0: (0.98880617749, 0.01071088762, 0.00048293489),
        20: (0.58238598408, 0.19190840613, 0.22570560979),
        80: (0.27871683758, 0.04629770274, 0.67498545969),
    },
    CF: {
        0: SIR_START,
        20: (0.40790293727, 0.23161385883, 0.36048320390),
        80: (0.11113213817, 0.00064736217, 0.88822049966),
    },
}


def sir_rhs(t, y, p, dy):
    dy[0] = -p[0] * y[0] * y[1]
    dy[1] = p[0] * y[0] * y[1] - p[1] * y[1]
    dy[2] = p[1] * y[1]


def polynomial_rhs(t, y, p, dy):
    dy[0] = p[0] + p[1] * y[0] + p[2] * y[0] * y[0] + p[3] * y[0] * y[0] * y[0] + p[4] * t * y[0]


SIR = Model(name="own-sir", states=list("SIR"), rhs=sir_rhs, params={"b": 0.5, "g": 0.2})
POLYNOMIAL = Model(
    name="polynomial",
    states=["y"],
    rhs=polynomial_rhs,
    params=dict.fromkeys(["one", "y", "y2", "y3", "ty"], 0.0),
)


def normalisation(derivative, nu):
    return 1 - nu + nu / math.gamma(nu) if derivative == AB else 1.0


def linear_solution(derivative, nu, rate, t):
    B = normalisation(derivative, nu)
    shrink = 1 - (1 - nu) / B * rate
    if derivative == CF:
        return np.exp(nu * rate * t / shrink)
    return mittag_leffler(nu * rate * t**nu / (B * shrink), nu) / shrink


def linear(derivative, nu, rate, end=2, **options):
    return fracbench.solve(
        "linear", (0, end), 1, order=nu, params={"rate": rate}, derivative=derivative, **options
    )


@pytest.mark.parametrize("derivative", [AB, CF])
def test_the_sir_values(derivative):
    times, values = zip(*SIR_VALUES[derivative].items(), strict=True)
    solution = fracbench.solve(
        SIR, (0, 80), SIR_START, order=0.8, derivative=derivative, rtol=1e-11, t_eval=times
    )
    assert solution.success
    assert np.abs(solution.y.T - values).max() < 1e-10


@pytest.mark.parametrize("derivative", [AB, CF])
@pytest.mark.parametrize(("nu", "rate"), [(0.3, -2), (0.8, 1.5), (0.5, -1e6), (0.999999, -1)])
def test_the_linear_closed_forms(derivative, nu, rate):
    solution = linear(derivative, nu, rate, rtol=1e-11)
    exact = linear_solution(derivative, nu, rate, solution.t)
    assert solution.success
    assert np.abs(solution.y[0] - exact).max() < 1e-10 * exact.max()


def plain_rectangle(problem, dt, **options):
    """A contributor's solver, which knows nothing of other derivatives."""
    t, nu = np.arange(0, problem.t_span[1] + dt / 2, dt), problem.order[0]
    w, f, y = np.diff(t**nu) / math.gamma(1 + nu), [], [problem.y0]
    for n in range(len(t) - 1):
        f.append(problem.f(t[n], y[n]))
        y.append(problem.y0 + w[n::-1] @ np.array(f))
    return Solution(t, np.transpose(y))


@pytest.mark.parametrize("derivative", [AB, CF])
@pytest.mark.parametrize(
    ("method", "tolerance"),
    [
        *((name, 2e-3) for name in ("gmmp", "implicit-rectangle", "l1")),
        *((name, 2e-5) for name in ("abm", "trapezoid", "bdf2", "toufik-atangana")),
        (Solver(name="mine", solve=plain_rectangle), 2e-3),
    ],
)
def test_every_solver_runs_them(derivative, method, tolerance):
    times = np.array([0, 0.777, 2])
    solution = linear(derivative, 0.7, -1, method=method, dt=0.005, t_eval=times)
    assert solution.y[0] == pytest.approx(
        linear_solution(derivative, 0.7, -1, times), abs=tolerance
    )


def test_caputo_fabrizio_is_open_to_solvers_of_order_1():
    solution = linear(CF, 0.7, -1, method="rk45")
    assert solution.y[0] == pytest.approx(linear_solution(CF, 0.7, -1, solution.t), abs=1e-7)
    with pytest.raises(ValueError, match="order 1 only"):
        linear(AB, 0.7, -1, method="rk45")


@pytest.mark.parametrize("derivative", [AB, CF])
def test_mpmath_keeps_its_digits(derivative):
    solution = linear(derivative, 0.5, -1, end=1, method="mpmath", rtol=1e-18, t_eval=[1])
    with mpmath.workdps(30):
        B = (1 + 1 / mpmath.sqrt(mpmath.pi)) / 2
        x = 1 / (2 * B + 1)
        exact = 2 * B * x * mpmath.exp(x**2) * mpmath.erfc(x)
        exact = exact if derivative == AB else mpmath.exp(-mpmath.mpf(1) / 3)
        assert abs(solution.y_precise[0, 0] - exact) < 1e-18


@pytest.mark.parametrize("derivative", [AB, CF])
def test_each_state_has_its_own_order_with_a_plain_function(derivative):
    orders, rates = (0.4, 0.9, 1.0), np.array([-3.0, 0.5, -1.0])
    solution = fracbench.solve(
        lambda t, y: rates * y, (0, 1), [1, 1, 1], order=orders, derivative=derivative, dt=1e-3
    )
    exact = [linear_solution(derivative, *pair, 1.0) for pair in zip(orders, rates, strict=True)]
    assert solution.y[:, -1] == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("derivative", [AB, CF])
def test_order_1_is_the_ordinary_derivative(derivative):
    assert (linear(derivative, 1, -1, dt=0.1).y == linear("caputo", 1, -1, dt=0.1).y).all()


def test_rates_are_raised_to_the_given_order_though_z_has_order_1():
    nu, start = 0.8, np.array([990.0, 5, 5, 0])
    rates = fracbench.solve("seir", (0, 30), start, order=nu, derivative=CF, rtol=1e-11)
    beta, epsilon, gamma, alpha = (rate**nu for rate in (0.75, 1 / 3, 1 / 8, 0.006))

    def f(y):
        new = beta * y[0] * y[2] / y.sum()
        return np.array(
            [-new, new - epsilon * y[1], epsilon * y[1] - (gamma + alpha) * y[2], gamma * y[2]]
        )

    def slope(t, y):  # the form, differentiated: (I − a·J) y′ = ν f
        J = np.transpose([f(y + 1e-20j * unit).imag / 1e-20 for unit in np.eye(4)])
        return np.linalg.solve(np.eye(4) - (1 - nu) * J, nu * f(y))

    expected = solve_ivp(slope, (0, 30), start, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    assert rates.y[:, -1] == pytest.approx(expected, rel=1e-9)


def test_y_jumps_with_f_at_a_breakpoint():
    nu, t = 0.6, np.array([0, 0.5, 1, 1.5])
    B = normalisation(AB, nu)
    solution = fracbench.solve(
        POLYNOMIAL,
        (0, 2),
        1,
        order=nu,
        params={"one": [1, 4]},
        breakpoints=[1],
        derivative=AB,
        t_eval=t,
    )
    integral = (t**nu + 3 * np.maximum(t - 1, 0) ** nu) / math.gamma(1 + nu)
    exact = 1 + (1 - nu) / B * np.where(t < 1, 1, 4) + nu / B * integral
    assert solution.y[0] == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize("derivative", [AB, CF])
def test_a_restart_begins_the_form_again(derivative):
    solution = linear(
        derivative, 0.6, [-1, -3], breakpoints=[1], memory="restart", t_eval=[1, 2], rtol=1e-10
    )
    first, second = (linear_solution(derivative, 0.6, rate, 1.0) for rate in (-1, -3))
    assert solution.y[0] == pytest.approx([first, first * second], rel=1e-9)


def test_the_message_gives_the_form_and_the_jump():
    def message(derivative):
        return fracbench.solve(
            SIR, (0, 1), SIR_START, order=0.8, derivative=derivative, dt=0.1
        ).message

    assert "B = 1 − ν + ν/Γ(ν)" in message(AB)
    assert "jump at the start is -0.00119, in S" in message(AB)
    assert "B = 1; there is no jump" in message(CF)


@pytest.mark.parametrize("setting", [{"dt": 0.01}, {"rtol": 1e-8}])
@pytest.mark.parametrize("rate", [2, 2.5])
def test_a_rate_of_1_over_a_or_more_fails_with_that_cause(rate, setting):
    solution = linear(CF, 0.5, rate, **setting)
    assert not solution.success
    assert f"no unique solution at t = 0: a·∂f/∂y has the real eigenvalue {rate / 2:g}," in (
        solution.message
    )


def test_two_such_rates_do_not_cancel():
    solution = fracbench.solve(lambda t, y: 3 * y, (0, 1), [1, 2], order=0.5, derivative=AB, dt=0.1)
    assert not solution.success and "no unique solution" in solution.message


@pytest.mark.parametrize(
    "setting", [{"dt": 0.002}, {"dt": 0.002, "method": "trapezoid"}, {"rtol": 1e-8}]
)
@pytest.mark.parametrize(
    ("params", "y0", "time"),
    [
        # (1 − y) y′ = y²/2 meets its fold at y = 1.
        ({"y2": 1}, 0.5, 2 * (1 - math.log(2))),
        # y − f/2 = (y³ − 3y)/6 − 2 has a far branch, to which a plain iteration would leap.
        ({"one": 4, "y": 3, "y3": -1 / 3}, -2, None),
        # With f = t·y, a·λ reaches 1 at t = 2.
        ({"ty": 1}, 1, 2),
    ],
)
def test_a_fold_on_the_way_fails_with_that_cause(params, y0, time, setting):
    solution = fracbench.solve(
        POLYNOMIAL, (0, 5), y0, order=0.5, derivative=CF, params=params, **setting
    )
    assert not solution.success and "no unique solution" in solution.message
    if time is None:
        assert solution.y[0, -1] == pytest.approx(-1, abs=0.1)
    else:
        assert solution.t[-1] == pytest.approx(time, abs=0.02)


def test_a_stiff_nonlinear_start_finds_the_near_root():
    nu = 0.5
    a = (1 - nu) / normalisation(AB, nu)
    solution = fracbench.solve(
        POLYNOMIAL, (0, 1), 3, order=nu, derivative=AB, params={"y2": -1e6}, t_eval=[0, 1]
    )
    assert solution.success
    assert solution.y[0, 0] == pytest.approx(brentq(lambda y: y + a * 1e6 * y**2 - 3, 0, 3))


@pytest.mark.parametrize("derivative", [AB, CF])
@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_the_unit_of_y_does_not_matter(derivative, unit):
    def solved(unit):
        shared = {"order": 0.5, "derivative": derivative, "dt": 0.05}
        return (
            fracbench.solve(POLYNOMIAL, (0, 1), unit, params={"y2": -1 / unit}, **shared).y / unit
        )

    assert solved(unit) == pytest.approx(solved(1), rel=1e-12)


def test_states_may_all_start_at_0():
    solution = fracbench.solve(
        lambda t, y: (1, y[0] ** 2), (0, 1), [0, 0], order=0.5, derivative=AB, dt=0.1
    )
    a = 0.5 / normalisation(AB, 0.5)
    assert solution.y[:, 0] == pytest.approx([a, a**3])


def test_robertsons_kinetics_start_at_a_root_of_the_form():
    def f(t, y):
        slow, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return np.array([-slow, slow - fast, fast])

    solution = fracbench.solve(f, (0, 1), [1, 0, 0], order=0.8, derivative=AB, dt=0.1)
    y, a = solution.y[:, 0], 0.2 / normalisation(AB, 0.8)
    assert solution.success and (y > 0).all()
    assert y - a * f(0, y) == pytest.approx([1, 0, 0], abs=1e-13)


def test_it_is_the_scheme_that_papers_write():
    """The implicit product rectangle rule, applied to the Atangana–Baleanu form itself."""
    nu, h, steps = 0.8, 0.5, 40
    B, w = normalisation(AB, nu), np.diff((h * np.arange(steps + 1)) ** nu) / math.gamma(1 + nu)

    def f(y):
        return np.array([-0.5 * y[0] * y[1], 0.5 * y[0] * y[1] - 0.2 * y[1], 0.2 * y[1]])

    y, slopes = np.array(SIR_START), np.zeros((steps, 3))
    for n in range(steps):
        past = SIR_START + nu / B * w[n:0:-1] @ slopes[:n]
        y = fsolve(
            lambda y, past: past + (1 - nu + nu * w[0]) / B * f(y) - y, y, (past,), xtol=1e-12
        )
        slopes[n] = f(y)
    solution = fracbench.solve(
        SIR, (0, 20), SIR_START, order=nu, derivative=AB, method="implicit-rectangle", dt=h
    )
    assert solution.y[:, -1] == pytest.approx(y, abs=1e-11)


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="Did you mean 'atangana-baleanu'"):
        linear("atangana", 0.5, -1)
    with pytest.raises(ValueError, match="needs orders of at most 1"):
        linear(AB, 1.5, -1)


def test_a_solver_keeps_its_own_option_of_that_name():
    seen = []

    def named(problem, dt, derivative="left"):
        seen.append(derivative)
        return plain_rectangle(problem, dt)

    def any_option(problem, dt, **options):
        return named(problem, dt, **options)

    for solve, value in (named, "right"), (named, AB), (named, "caputo"), (any_option, 2):
        solution = linear(value, 0.5, -1, dt=0.5, method=Solver(name="mine", solve=solve))
        assert seen.pop() == value and solution.y[0, 0] == 1
