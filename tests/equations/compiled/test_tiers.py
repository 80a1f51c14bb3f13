"""Interpreted and compiled kernels give one outcome, and the change between them comes in time."""

import _thread
import math
import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.special import erfcx

import fracbench
from fracbench.core.errors import InputError
from fracbench.core.problem import make_problem
from fracbench.equations.compiled import callbacks, notices, system
from fracbench.equations.compiled.accounts import Account
from fracbench.equations.compiled.jit import kernel
from fracbench.equations.compiled.kernel import Kernel, Part
from fracbench.equations.compiled.tier import AUTO, COMPILED, INTERPRETED, RELUCTANT, in_tier
from fracbench.numerics import collocate
from fracbench.numerics.collocation import adaptive_pass
from fracbench.numerics.fixed_step import time_loop
from fracbench.variants.stopwatch import timed


class CalledBack:
    """Never compiled, which keeps these tests quick."""

    def __init__(self, f):
        self.f = f

    def __call__(self, t, y):
        return self.f(t, y)


def chain(t, y):
    return 400 * np.diff(y, 2, prepend=0, append=0)


LOOSE = {"rtol": 1e-4}
PROBLEMS = {
    "relaxation": (lambda t, y: -y, (0, 10), [1], {"order": 0.8}),
    "mixed orders": (lambda t, y: [y[1], -y[0]], (0, 2), [1, 0], {"order": [1.5, 0.6], "dy0": 0}),
    "stiff": (lambda t, y: -1e6 * (y - math.cos(t)), (0, 1), [0], {"order": 0.5}),
    "jump in time": (lambda t, y: (t > 0.4) - y, (0, 1), [0], {"order": 0.7}),
    "breakpoint": (lambda t, y: t - y, (0, 1), [1], {"order": 0.7, "breakpoints": [0.5]}),
    "at rest": (lambda t, y: 0 * y, (0, 1), [0], {"order": 0.5}),
    "handed on": (chain, (0, 0.01), np.ones(50), {"order": 1}),
    "blow-up": (lambda t, y: y * y, (0, 2), [1], {"order": 1}),
    "overflow": (lambda t, y: 1e308 * np.sign(y), (0, 10), [1e308], {"order": 1}),
    "no value": (lambda t, y: [math.sqrt(0.5 - t)], (0, 1), [0], {"order": 1}),
    "NaN": (lambda t, y: [math.nan if t > 0.5 else 1.0], (0, 1), [0], {"order": 0.9}),
    "division by zero": (lambda t, y: [1 / max(0.5 - t, 0)], (0, 1), [0], {"order": 1}),
    "tiny span": (lambda t, y: -y, (0, 1e-200), [1e-300], {"order": 0.9}),
}
METHODS = [
    {"method": "collocation"},
    {"method": "abm"},
    {"method": "gmmp", "history": "fft"},
    {"method": "trapezoid"},
]


def model_of(f):
    return fracbench.Model(name="f", states=("y",), rhs=system.PlainFunction(f))


def solved(tier, f, span, y0, **options):
    with in_tier(tier), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = fracbench.solve(CalledBack(f), span, y0, **options)
    return solution, {str(warning.message) for warning in caught}


@pytest.mark.parametrize("method", METHODS, ids=lambda options: options["method"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_both_tiers_agree(name, method):
    f, span, y0, options = PROBLEMS[name]
    setting = LOOSE if method["method"] == "collocation" else {"dt": span[1] / 40}
    if name == "handed on" and method["method"] in ("abm", "gmmp"):
        y0 = y0[:3]
    (slow, slow_warnings), (fast, fast_warnings) = (
        solved(tier, f, span, y0, **options, **method, **setting)
        for tier in (INTERPRETED, COMPILED)
    )
    assert (slow.success, slow.message) == (fast.success, fast.message)
    assert slow_warnings == fast_warnings
    assert type(slow.nfev) is type(slow.nsteps) is int
    if fast.success:
        assert slow.nsteps == fast.nsteps
        np.testing.assert_allclose(slow.t, fast.t, rtol=1e-12)
        np.testing.assert_allclose(slow.y, fast.y, atol=1e-9 * np.abs(fast.y).max(), rtol=0)


def test_interpreted_solves_meet_a_closed_form_on_several_threads():
    def error(rate):
        solution, _ = solved(INTERPRETED, lambda t, y: -rate * y, (0, 1), [1], order=0.5, rtol=1e-6)
        return abs(solution.y[0, -1] - erfcx(rate))

    before = Kernel.interpreted_seconds
    with warnings.catch_warnings(), ThreadPoolExecutor(3) as pool:
        assert max(pool.map(error, [0.5, 1, 2])) < 1e-6
    assert Kernel.interpreted_seconds > before


@kernel(Part("a sample", 1), main=True)
def edge_cases(x, zero):
    nan = zero / zero
    quotients = 1 / zero, x / 0.0, zero**-1.5, (-x) ** 0.5, 1e300**x, x % zero
    functions = math.log(zero), math.log(-x), math.sqrt(-x), math.exp(1e3 * x), math.gamma(1e3 * x)
    return (*quotients, *functions, max(nan, x), max(x, nan), min(nan, x), min(x, nan))


def test_arithmetic_has_the_meaning_of_machine_code():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with in_tier(INTERPRETED):
            slow = edge_cases(2.0, 0.0)
    with in_tier(COMPILED):
        np.testing.assert_equal(slow, edge_cases(2.0, 0.0))
    assert {type(x) for x in slow} == {float}


def test_f_keeps_the_callers_handling_of_numpys_errors():
    seen = set()

    def f(t, y):
        seen.add((np.geterr()["over"], type(t)))
        return -y

    with np.errstate(over="raise"), in_tier(INTERPRETED):
        collocate(make_problem(model_of(f), (0, 1), 1, 0.9), 1e-4)
    assert seen == {("raise", float)}


def test_ctrl_c_stops_an_interpreted_solve():
    threading.Timer(0.1, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        solved(INTERPRETED, lambda t, y: -y, (0, 1), [1], order=0.9, method="abm", dt=1e-6)
    assert np.geterr()["over"] == "warn"


def test_a_wrong_tier_is_named(monkeypatch):
    monkeypatch.setenv("FRACBENCH_TIER", "compield")
    with pytest.raises(InputError, match=r"FRACBENCH_TIER.*'compiled'"):
        fracbench.solve(lambda t, y: -y, (0, 1), [1], order=0.9)


@pytest.fixture
def as_if_cold(monkeypatch):
    """Makes a kernel wait until it has lost so many seconds, though it then need only be loaded."""

    def make(cold, seconds):
        account = Account(seconds)
        monkeypatch.setattr(cold, "_compiled_variants", set())
        monkeypatch.setattr(cold, "_account", lambda *_: (None, account))
        return account

    return make


@pytest.mark.parametrize(
    ("cold", "options"),
    [(adaptive_pass.run_pass, {"rtol": 1e-10}), (time_loop.march, {"method": "abm", "dt": 1e-3})],
)
def test_a_long_solve_changes_tier_on_the_way(cold, options, as_if_cold):
    problem = (lambda t, y: np.cos(9 * t) - y), (0, 100), [1]
    expected, _ = solved(COMPILED, *problem, order=0.9, **options)
    account = as_if_cold(cold, 0.3)
    solution, _ = solved(AUTO, *problem, order=0.9, **options)
    assert cold._compiled_variants
    assert 0 < account._own < 0.6  # in full, it would take seconds
    assert (solution.nsteps, solution.nfev) == (expected.nsteps, expected.nfev)
    np.testing.assert_allclose(solution.y, expected.y, atol=1e-11)


def test_a_timing_is_of_compiled_code():
    before = Kernel.interpreted_seconds
    with in_tier(INTERPRETED):
        timed(lambda: fracbench.solve("linear", (0, 1), 1, order=0.9))
    assert Kernel.interpreted_seconds == before


def test_a_small_f_is_compiled_once_its_calls_have_paid(monkeypatch, capsys):
    def f(t, y):
        return -1.03125 * y

    def is_compiled():
        return system.system_for(make_problem(model_of(f), (0, 1), 1, 0.8)).compiled

    with in_tier(COMPILED):
        fracbench.solve(CalledBack(f), (0, 10), [1], order=0.8)
    monkeypatch.setattr(system, "_COMPILE_SECONDS", 0.2)
    monkeypatch.setattr(notices, "_shown", set())
    capsys.readouterr()
    with in_tier(AUTO):
        first = fracbench.solve(f, (0, 10), [1], order=0.8)
        assert (is_compiled(), capsys.readouterr().err) == (False, "")
        for _ in range(100):
            last = fracbench.solve(f, (0, 10), [1], order=0.8)
        assert is_compiled()
    assert "compiling the equations, which takes about" in capsys.readouterr().err
    np.testing.assert_allclose(last.y, first.y, atol=1e-13)


def test_f_is_compiled_in_the_middle_of_a_long_pass(monkeypatch):
    def f(t, y):
        return np.cos(41 * t) - y

    expected, _ = solved(COMPILED, f, (0, 300), [1], order=0.9)
    calls, in_python = [], callbacks.fill_slopes
    monkeypatch.setattr(callbacks, "fill_slopes", lambda *x: calls.append(in_python(*x)))
    monkeypatch.setattr(system, "_COMPILE_SECONDS", 0.01)
    with in_tier(AUTO):
        solution = fracbench.solve(f, (0, 300), [1], order=0.9)
    assert 0 < len(calls) < solution.nfev / 4
    np.testing.assert_allclose(solution.y[:, -1], expected.y[:, -1], atol=1e-10)


def test_processes_share_an_account_but_not_for_a_second_opinion(tmp_path):
    first, second = (Account(1.0, tmp_path / "work") for _ in range(2))
    with in_tier(AUTO):
        first.charge(0.6)
        assert not second.pays()
        assert second.pays(foreseen=0.5)
        second.charge(0.6)
        assert first.pays()
    with in_tier(RELUCTANT):
        assert not first.pays()


def cold_process(folder, code):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder), "FRACBENCH_TIER": AUTO}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    return subprocess.Popen([sys.executable, "-c", code], cwd=folder, env=environment, **pipes)


def test_first_solves_and_a_second_opinion_compile_nothing(tmp_path):
    code = """
import fracbench, pathlib
wave = lambda t, y: [y[1], -y[0]]
print(fracbench.solve(wave, (0, 60), [1, 0], order=1, method="abm", dt=0.35).success)
print(len(list(pathlib.Path().rglob("run_pass*.work"))))
print(f"{fracbench.solve(lambda t, y: -y, (0, 10), [1], order=0.5).y[0, -1]:.7f}")
"""
    printed, notices = cold_process(tmp_path, code).communicate()
    assert (printed.split()[1:], notices) == (["1", f"{erfcx(10**0.5):.7f}"], "")
    assert not list(tmp_path.rglob("*.nbc"))


_SPINNER = """
from fracbench.equations.compiled.jit import Part, kernel

@kernel(Part("the spinner", 0.3), main=True)
def spin(turns):
    total = 0.0
    for _ in range(turns):
        for k in range(100):
            total += k
    return total
"""


def test_work_adds_up_across_processes_and_only_one_of_them_compiles(tmp_path):
    (tmp_path / "spinner.py").write_text(_SPINNER, "utf-8")
    code = """
from spinner import spin
from fracbench.equations.compiled.kernel import Kernel
while Kernel.interpreted_seconds < 0.2 and not spin.overloads:
    spin(100)
print(len(spin.stats.cache_misses), len(spin.stats.cache_hits))
"""
    assert cold_process(tmp_path, code).communicate() == ("0 0\n", "")
    pair = [cold_process(tmp_path, code) for _ in range(2)]
    loaded, compiled = sorted(process.communicate() for process in pair)
    assert loaded[0] == "0 1\n"
    assert compiled == ("1 0\n", "fracbench: compiling the spinner, which takes about a second\n")
