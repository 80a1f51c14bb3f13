import math
import re

import mpmath
import numpy as np
import pytest
from scipy.integrate import quad

import fracbench
from tests.numerics.operators.test_nonsingular import POLYNOMIAL, SIR, SIR_START, normalisation

# At t = 30 with ν = d = 0.9, from separate implementations
SIR_VALUES = {
    "power": (0.3911579811, 0.2185764575, 0.3902655615),
    "mittag-leffler": (0.4137281821, 0.2191722630, 0.3670995549),
    "exponential": (0.2878690714, 0.2150465804, 0.4970843482),
}
NONSINGULAR = ["mittag-leffler", "exponential"]


def table(kernel, dimension=0.9):
    return {"name": "fractal-fractional", "dimension": dimension, "kernel": kernel}


def polynomial(kernel, dimension, order, params, span=(0, 2), y0=1, **options):
    derivative = table(kernel, dimension)
    return fracbench.solve(
        POLYNOMIAL, span, y0, order=order, params=params, derivative=derivative, **options
    )


@pytest.mark.parametrize("kernel", SIR_VALUES)
@pytest.mark.parametrize(("settings", "error"), [({}, 1e-10), ({"dt": 0.01}, 1e-6)])
def test_the_sir_values(kernel, settings, error):
    solution = fracbench.solve(
        SIR, (0, 30), SIR_START, order=0.9, derivative=table(kernel), **settings
    )
    assert solution.success and (solution.y >= 0).all()
    assert solution.y[:, 0].tolist() == list(SIR_START)
    assert solution.y[:, -1] == pytest.approx(SIR_VALUES[kernel], abs=error)
    assert ("declared order does not hold" in solution.message) == bool(settings)


@pytest.mark.parametrize("kernel", NONSINGULAR)
@pytest.mark.parametrize(("seed", "dimension"), [(1e-2, 0.999), (1e-2, 0.4), (1e-7, 0.7)])
def test_the_message_gives_the_limit_at_0_on_the_root_with_positive_i(kernel, seed, dimension):
    """With A = a·w → ∞, I → 0 and A·I stays finite. So βS − γ = (1 − I0/I)/A is negative."""
    y0 = 1 - seed, seed, 0
    solution = fracbench.solve(SIR, (0, 5), y0, order=0.8, derivative=table(kernel, dimension))
    # S0 − S = βS·x and I0 = (γ − βS)·x, where x = A·I
    S = np.roots([0.5, -0.7, 0.2 * y0[0]]).min()
    limit = re.search(r"y\(0\+\) = \((.*?)\)", solution.message)[1].split(", ")
    assert solution.success and (solution.y[1] > 0).all()
    assert list(map(float, limit)) == pytest.approx([S, 0, 1 - S], abs=1e-4)


@pytest.mark.parametrize("kernel", NONSINGULAR)
@pytest.mark.parametrize("settings", [{}, {"dt": 0.01}])
def test_linear_growth_has_a_pole_and_fails_with_that_cause(kernel, settings):
    solution = polynomial(kernel, 0.9, 0.5, {"y": 0.5}, **settings)
    a = 0.5 / (normalisation("atangana-baleanu", 0.5) if kernel == NONSINGULAR[0] else 1)
    named = float(re.search(r"at about t = (\S+)\.", solution.message)[1])
    assert not solution.success and "there is no y(0+)" in solution.message
    assert named == pytest.approx((a * 0.5 * 0.9) ** 10, rel=0.06)


@pytest.mark.parametrize(("start", "rate"), [(0, -2), (1, 0.5)])
def test_the_exponential_kernel_against_a_quadrature(start, rate):
    def shrink(t):
        return 1 - 0.4 * rate * 0.7 * t**-0.3

    z = math.exp(quad(lambda t: 1.5 * (1 / shrink(t) - 1), start, 2, epsabs=1e-12)[0])
    solution = polynomial("exponential", 0.7, 0.6, {"y": rate}, (start, 2))
    assert solution.y[0, -1] == pytest.approx(z / shrink(2), rel=1e-8)
    assert solution.y[0, 0] == pytest.approx(1 / shrink(1) if start else 1)


def test_a_constant_force_makes_the_limit_infinite():
    solution = polynomial("exponential", 0.7, 0.6, {"one": 1}, t_eval=[0, 0.01, 2])
    t = solution.t[1:]
    assert solution.y[0] == pytest.approx([1, *(1 + 0.28 * t**-0.3 + 0.6 * t**0.7)], rel=1e-8)
    assert "y(0+) = (inf)" in solution.message


def test_the_power_kernel_needs_the_order_and_the_dimension_to_exceed_1():
    solution = polynomial("power", 0.5, 0.4, {"y": -1})
    assert not solution.success and "ν + d = 0.9 is not above 1" in solution.message


def test_dimension_1_leaves_the_kernels_own_derivative():
    for kernel, name in ("power", "caputo"), ("mittag-leffler", "atangana-baleanu"):
        runs = [
            fracbench.solve(SIR, (0, 5), SIR_START, order=0.8, derivative=derivative, dt=0.5).y
            for derivative in (table(kernel, 1), name)
        ]
        assert (runs[0] == runs[1]).all()


@pytest.mark.parametrize("kernel", SIR_VALUES)
def test_order_1_is_the_classical_equation_in_the_time_t_to_the_d(kernel):
    solution = polynomial(kernel, 0.4, 1, {"y": -1}, method="rk45")
    assert solution.y[0] == pytest.approx(np.exp(-(solution.t**0.4)), abs=1e-7)


@pytest.mark.parametrize("kernel", SIR_VALUES)
def test_fixed_steps_do_not_leap_at_the_bounds_of_a_fit(kernel):
    def end(dimension, order):
        return polynomial(kernel, dimension, order, {"y": -1}, dt=0.1).y[0, -1]

    assert end(0.8, 1 - 1e-7) == pytest.approx(end(0.8, 1), abs=1e-6)
    assert end(1 - 1e-7, 0.8) == pytest.approx(end(1, 0.8), abs=1e-6)


def test_mpmath_takes_the_power_kernel_only():
    given = {"span": (0, 1), "method": "mpmath", "rtol": 1e-17, "t_eval": [1]}
    solution = polynomial("power", 0.9, 0.9, {"one": 1}, **given)
    with mpmath.workdps(30):
        d = mpmath.mpf("0.9")
        assert abs(solution.y_precise[0, 0] - 1 - mpmath.gamma(1 + d) / mpmath.gamma(2 * d)) < 1e-17
    with pytest.raises(ValueError, match="cannot follow the root"):
        polynomial("exponential", 0.9, 0.9, {"one": 1}, **given)


@pytest.mark.parametrize(
    ("derivative", "cause"),
    [
        (table("mittag-lefler"), "unknown kernel 'mittag-lefler'. Did you mean 'mittag-leffler'"),
        (table(["power"]), "unknown kernel"),
        (table("power", 0), "dimension must be a number above 0 and at most 1"),
        (table("power", 1.5), "dimension must be"),
        (table("power", True), "dimension must be"),
        ("fractal-fractional", "needs `dimension` and `kernel`"),
    ],
)
def test_a_bad_table_is_named(derivative, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        fracbench.solve("linear", (0, 1), 1, order=0.8, derivative=derivative)


def test_a_first_step_that_passes_over_the_growth_of_a_seed_fails():
    given = {"order": 0.7, "derivative": table("exponential", 0.6), "t_eval": [50]}
    truth, stepped, large_seed, its_truth = (
        fracbench.solve("seir", (0, 50), [1e7, seed, seed, 0], **given, **settings)
        for seed, settings in ((1, {}), (1, {"dt": 0.05}), (1e5, {"dt": 0.05}), (1e5, {}))
    )
    assert truth.success and truth.y[2, 0] > 100
    assert not stepped.success and "passes over a layer" in stepped.message
    assert large_seed.y == pytest.approx(its_truth.y, rel=0.02)
