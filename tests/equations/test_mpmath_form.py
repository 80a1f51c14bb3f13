import math
from functools import partial
from math import exp, pi

import mpmath
import numba
import numpy as np
import pytest
import scipy.special
from mpmath import mpf

from fracbench.core.model import Model
from fracbench.core.problem import make_problem
from fracbench.equations.mpmath_form import precise_form
from fracbench.equations.mpmath_numbers import precise_number
from fracbench.equations.plain_function import PlainFunction
from fracbench_models.seir import SEIR

RATE = 0.7
RATES = {"slow": 0.1, "pair": (0.2, 0.3)}
MATRIX = np.array([[0.1]])
ROUNDED = math.gamma(1.3)


@pytest.fixture(autouse=True)
def forty_digits():
    with mpmath.workdps(40):
        yield


def form_of(f):
    return precise_form(
        make_problem(Model(name="f", states=["y"], rhs=PlainFunction(f)), (0, 1), 1, 1)
    )


def helper(x, rate=0.3):
    return math.sin(rate * x)


@numba.njit
def jitted_helper(x):
    return np.cos(RATE * x)


def recursive(x, depth):
    return math.exp(x) if depth == 0 else recursive(0.1 * x, depth - 1)


def fills_an_array(t, y):
    dy = np.empty(1)
    dy[0] = float(y[0]) / 3
    return dy


def closure(rate):
    return lambda t, y: (1 - rate) * y


def imports_late(t, y):
    from math import sin

    return sin(t)


class Decay:
    rate = 0.9

    def __call__(self, t, y):
        return -self.rate * math.exp(t)


@pytest.mark.parametrize(
    ("double", "numerator", "denominator"),
    [
        (0.0, 0, 1),
        (0.9, 9, 10),
        (-1 / 3, -1, 3),
        (22 / 7, 22, 7),
        (1 / 8.976007, 10**6, 8976007),
        (1 / 5.335143, 10**6, 5335143),
        (2.130761e-4, 2130761, 10**10),
        (1.43e-9, 143, 10**11),
        (5e-324, 5, 10**324),
        (0.1 + 0.2, 30000000000000004, 10**17),
    ],
)
def test_a_double_stands_for_the_simplest_number(double, numerator, denominator):
    assert precise_number(double) == mpmath.fdiv(numerator, denominator)


def test_every_double_comes_back():
    random = np.random.default_rng(0)
    for double in random.normal(size=500) * 10.0 ** random.integers(-30, 30, 500):
        assert float(precise_number(double)) == double


@pytest.mark.parametrize(
    ("f", "expected"),
    [
        (lambda t, y: 0.9 * y + 1 / 3, lambda t, y: 9 * y / 10 + mpf(1) / 3),
        (lambda t, y: math.exp(t) * math.pi, lambda t, y: mpmath.exp(t) * mpmath.pi),
        (lambda t, y: exp(t) * pi, lambda t, y: mpmath.exp(t) * mpmath.pi),
        (lambda t, y: np.sign(y) * np.abs(y) ** 1.5, lambda t, y: y ** mpf("1.5")),
        (lambda t, y: np.arctan(y) + np.sqrt(2), lambda t, y: mpmath.atan(y) + mpmath.sqrt(2)),
        (lambda t, y: scipy.special.gamma(1.3), lambda t, y: mpmath.gamma(mpf("1.3"))),
        (lambda t, y: MATRIX @ y * RATES["pair"][1], lambda t, y: 3 * y / 100),
        (lambda t, y: [helper(v) for v in y], lambda t, y: mpmath.sin(3 * y / 10)),
        (lambda t, y: jitted_helper(t), lambda t, y: mpmath.cos(7 * t / 10)),
        (lambda t, y: recursive(t, 2), lambda t, y: mpmath.exp(t / 100)),
        (lambda t, y: np.array([t], dtype=float), lambda t, y: t),
        (lambda t, y: mpmath.erfc(t), lambda t, y: mpmath.erfc(t)),
        (lambda t, y: [2], lambda t, y: 2),
        (fills_an_array, lambda t, y: y / 3),
        (closure(0.7), lambda t, y: 3 * y / 10),
        (partial(lambda k, t, y: k * k * t, 0.1), lambda t, y: t / 100),
        (Decay(), lambda t, y: -9 * mpmath.exp(t) / 10),
    ],
)
def test_f_keeps_every_digit(f, expected):
    form = form_of(f)
    t, y = mpf(2) / 7, mpf(5) / 11
    (slope,) = form.f[0](t, [y])
    assert type(slope) is mpf
    assert abs(slope - expected(t, y)) < 1e-38
    assert form.rounding == []


@pytest.mark.parametrize(
    ("f", "cause"),
    [
        (lambda t, y: ROUNDED * y, repr(ROUNDED)),
        (lambda t, y: y.astype("float64"), "converts"),
        (imports_late, "converts"),
        (lambda t, y: scipy.special.j0(t), "cannot work"),
    ],
)
def test_rounding_to_double_is_noticed(f, cause):
    form = form_of(f)
    (slope,) = form.f[0](mpf(2) / 7, [mpf(5) / 11])
    assert float(slope) == pytest.approx(np.ravel(f(2 / 7, np.array([5 / 11])))[0], rel=1e-14)
    assert cause in form.rounding[0]


@pytest.mark.parametrize(
    "f", [lambda t, y: y**0.5, lambda t, y: math.sqrt(y[0]), lambda t, y: 1 / (y + 1)]
)
def test_no_real_value_gives_nan(f):
    assert mpmath.isnan(form_of(f).f[0](mpf(0), [mpf(-1)])[0])


def test_faults_of_f_itself_are_raised():
    with pytest.raises(ValueError, match="must return 1 real"):
        form_of(lambda t, y: [1, 2]).f[0](mpf(0), [mpf(1)])


def test_the_original_function_and_mpmath_are_untouched():
    form_of(lambda t, y: helper(t)).f[0](mpf(1), [mpf(1)])
    assert helper(1.0) == math.sin(0.3)
    assert mpf(1) * 0.1 == mpf(0.1) != mpf("0.1")


def test_coefficients_are_precise_in_each_segment():
    params = {"beta": [0.75, 1 / 3]}
    form = precise_form(make_problem(SEIR, (0, 1), SEIR.y0, 0.9, params=params, breakpoints=[0.1]))
    assert form.breakpoints == (mpf("0.1"),)
    for f, beta in zip(form.f, (mpf(3) / 4, mpf(1) / 3), strict=True):
        assert abs(f(mpf(0), [mpf(1)] * 4)[0] + beta ** mpf("0.9") / 4) < 1e-38
