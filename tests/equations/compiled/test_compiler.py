"""Compiling f never changes its meaning: each f here is compared with itself in Python."""

import math
import random
import time
from collections import namedtuple

import numpy as np
import pytest

import fracbench
from fracbench.core.problem import make_problem
from fracbench.equations.compiled.system import system_for
from fracbench.equations.plain_function import PlainFunction

TIMES = (0.0, 1.0, 2.5, 31.0, 70.0, 800.0)
STATES = ([1.0, 2.0, 3.0], [-1.0, 0.0, math.nan])
MATRIX = np.arange(9.0).reshape(3, 3)
SINGLE, BYTES, PLACES = np.float32(0.1), np.array([200, 100], np.uint8), np.array([0, 2, 1])
RATES = namedtuple("Rates", "beta gamma")(0.5, 0.1)
LOG = np.zeros(1)
GENERATOR = np.random.default_rng(0)


def unassigned(t, y):
    if t < 30:
        rate = 2.0
    return rate * y


def overlapping(t, y):
    y[1:] += y[:-1]
    return y


def shifted(t, y):
    y[1:] = y[:-1]
    return y


def loops(t, y):
    dy = np.zeros_like(y)
    for i, value in enumerate(y):
        dy[i] += y[i - 1] - y[(i + 1) % len(y)] + value**2 / 3
    return dy


def epidemic(t, y):
    S, I, R = y
    beta = RATES.beta if t < 30 else 0.2

    def flow(rate):
        return rate * I

    return [-flow(beta) * S, flow(beta) * S - flow(RATES.gamma), max(0, R)]


def clear(y):
    y[0] = 0.0
    return 1.0


def refuses(t, y):
    if t > 100:
        raise KeyError("late")
    return y


def caught(t, y):
    try:
        return y * (1 / t)
    except Exception:
        return y


def noise():
    return np.random.normal()  # noqa: NPY002


def logging(t, y):
    entries = LOG
    entries += 1
    return y


def counting():
    calls = 0

    def f(t, y):
        nonlocal calls
        calls += 1
        return y

    return f


def printing(t, y):
    print(t)
    return y


COMPILED = {
    "negative power": lambda t, y: 2 ** -int(t // 30) * y,
    "overflow": lambda t, y: (3 ** int(t / 2) % 7, int(t + 1) * 10**15 * 10**4, 1 << int(t)),
    "rounding": lambda t, y: (round(t), int(-t) // 2, math.floor(t * 1e18) % 3),
    "division by zero": lambda t, y: (min(1.0, 1 / t), 5 // int(t - 1), y[0] % y[1]),
    "domain": lambda t, y: (max(0.0, math.sqrt(30 - t)), abs((2 - t) ** 0.5), math.log(t)),
    "steep sigmoid": lambda t, y: (1 / (1 + math.exp(t)), max(y), min(y[2], 1.0)),
    "indices": lambda t, y: y[PLACES + int(t // 70)] + y[-1 - int(t // 30)],
    "arrays": lambda t, y: np.where(y > 1, MATRIX @ y, np.exp(-y)) * (t > 1) * (t < 50) + y.sum(),
    "unassigned": unassigned,
    "overlapping": overlapping,
    "shifted": shifted,
    "loops": loops,
    "changed by a helper": lambda t, y: 2 * y + clear(y),
    "refuses": refuses,
    "epidemic": epidemic,
}
CALLED_BACK = {
    "sum of truths": lambda t, y: y * ((y[0] > 0) + (y[1] > 0)),
    "sum of their products": lambda t, y: y * ((y[0] > 0) * (y[1] > 0) + (y[2] > 0)),
    "truth in a tuple": lambda t, y: y * (((y[0] > 0) * (y[1] > 0), 1.0)[0] + (y[2] > 0)),
    "inverted truth": lambda t, y: y * ~(t > 1),
    "decimals": lambda t, y: y * round(t, 1),
    "single precision": lambda t, y: y * (SINGLE * t),
    "narrow integers": lambda t, y: y * (BYTES[0] + BYTES[1]),
    "caught": caught,
    "numpy's random": lambda t, y: y + noise(),
    "Python's random": lambda t, y: y + random.random(),
    "generator": lambda t, y: y + GENERATOR.normal(),
    "clock": lambda t, y: y * time.time(),
    "global changed": logging,
    "closure changed": counting(),
    "print": printing,
}


def pose(f):
    model = fracbench.Model(name="f", states=list("abc"), rhs=PlainFunction(f))
    return make_problem(model, (0, 1000), [1, 1, 1], 1)


def outcome(function, *arguments):
    try:
        with np.errstate(all="ignore"):
            return function(*arguments)
    except Exception as error:
        return type(error)


@pytest.mark.parametrize("name", COMPILED)
def test_compiled_code_gives_what_python_gives(name):
    problem = pose(COMPILED[name])
    system = system_for(problem)
    assert system.compiled

    def compiled(t, y):
        dy = np.zeros(3)
        system.functions[0](t, y, system.coefficients(problem, problem.segments[0]), dy)
        return dy

    for t in TIMES:
        for y in STATES:
            seen, expected = (outcome(f, t, np.array(y)) for f in (compiled, problem.f))
            if isinstance(expected, type):
                assert seen is expected
            else:
                np.testing.assert_allclose(seen, expected, rtol=1e-14, err_msg=f"{t=}, {y=}")


@pytest.mark.parametrize("name", CALLED_BACK)
def test_what_could_differ_is_called_back(name):
    assert not system_for(pose(CALLED_BACK[name])).compiled


def test_a_negative_integer_power_late_in_the_span():
    solution = fracbench.solve(
        lambda t, y: 2 ** -int(t // 30) - 0.1 * y, (0, 50), 0, order=0.8, breakpoints=[30], dt=0.005
    )
    assert solution.y[0, -1] == pytest.approx(5.177898, abs=1e-5)


def test_one_helper_used_twice_is_not_taken_for_two():
    def constant(value):
        return lambda: value

    def slope(first, second):
        solution = fracbench.solve(lambda t, y: first() - second(), (0, 1), 0, order=1, dt=1e-4)
        return solution.y[0, -1]

    assert slope(*[constant(1.0)] * 2) == 0
    assert slope(constant(3.0), constant(1.0)) == pytest.approx(2)


def test_a_seed_holds_for_a_long_run():
    def run():
        np.random.seed(1)  # noqa: NPY002
        return fracbench.solve(lambda t, y: noise() - y, (0, 1), 1, order=0.8, dt=2e-4).y

    np.testing.assert_array_equal(run(), run())


@pytest.mark.parametrize("dt", [0.1, 1e-4])
def test_an_exponential_may_overflow_in_a_sigmoid(dt):
    def f(t, y):
        return 1 / (1 + math.exp(1e4 * (0.45 - t)))

    solution = fracbench.solve(f, (0, 1), 0, order=1, dt=dt)
    assert solution.y[0, -1] == pytest.approx(0.55, abs=1e-4)
