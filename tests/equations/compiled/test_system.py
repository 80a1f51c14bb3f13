"""Any Python callable gives the right answer, whether or not numba can compile it."""

import math
import os
import subprocess
import sys
import types
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import fracbench
from fracbench.core.problem import make_problem
from fracbench.equations.compiled.system import system_for
from fracbench.equations.plain_function import PlainFunction

RATE = 1.0
RATES = np.ones(1)
SETTINGS = types.ModuleType("settings")
SETTINGS.rate = 1.0
LONG = {"order": 1, "method": "abm", "dt": 1e-5, "t_eval": [1]}


def rate():
    return RATE


def is_compiled(f, states=1):
    model = fracbench.Model(name="f", states=list("abc"[:states]), rhs=PlainFunction(f))
    return system_for(make_problem(model, (0, 1), [1] * states, 1), 10**6).compiled


def test_a_changed_global_is_noticed(monkeypatch):
    def f(t, y):
        return -rate() * RATES[0] * SETTINGS.rate * y

    def decay():
        return -math.log(fracbench.solve(f, (0, 1), 1, **LONG).y[0, 0])

    assert is_compiled(f)
    assert decay() == pytest.approx(1)
    monkeypatch.setitem(globals(), "RATE", 2.0)
    assert decay() == pytest.approx(2)
    monkeypatch.setattr(SETTINGS, "rate", 1.5)
    assert decay() == pytest.approx(3)
    monkeypatch.setitem(globals(), "RATES", RATES.copy())
    RATES[0] = 0.5
    assert decay() == pytest.approx(1.5)


@pytest.mark.parametrize(
    "f",
    [lambda t, y: (y[1], 2), lambda t, y: [y[1], 2.0], lambda t, y: np.array([y[1], 2.0])],
    ids=["tuple", "list", "array"],
)
def test_usual_ways_to_return_slopes_compile(f):
    assert is_compiled(f, states=2)
    np.testing.assert_allclose(fracbench.solve(f, (0, 1), [0, 0], **LONG).y[:, 0], [1, 2])


class Decay:
    def __call__(self, t, y, k=1):
        return -k * y


@pytest.mark.parametrize("f", [Decay(), partial(Decay(), k=1), Decay().__call__])
def test_what_numba_cannot_compile_is_called_back(f):
    assert not is_compiled(f)
    for options in ({"rtol": 1e-9}, {"dt": 2e-4}, {"dt": 2e-4, "method": "bdf2"}):
        solution = fracbench.solve(f, (0, 1), 1, order=1, **options)
        assert solution.y[0, -1] == pytest.approx(math.exp(-1))


def test_numbas_integer_arithmetic_does_not_change_the_answer():
    two = 2
    solution = fracbench.solve(lambda t, y: two**-1 * y, (0, 1), 1, **LONG)
    assert solution.y[0, 0] == pytest.approx(math.exp(0.5))


@pytest.mark.parametrize("options", [{"dt": 0.1}, {"dt": 1e-5}, {"rtol": 1e-6}])
def test_an_exception_in_f_reaches_the_caller(options):
    def f(t, y):
        if t > 0.7:
            raise KeyError("late")
        return -y

    with pytest.raises(KeyError, match="late"):
        fracbench.solve(f, (0, 1), 1, order=0.8, **options)


@pytest.mark.parametrize("dt", [0.1, 1e-5])
def test_f_may_change_its_argument(dt):
    def f(t, y):
        y *= -1
        return y

    expected = fracbench.solve("linear", (0, 1), 1, order=0.8, dt=dt).y
    np.testing.assert_array_equal(fracbench.solve(f, (0, 1), 1, order=0.8, dt=dt).y, expected)


COUNT_COMPILATIONS = """
import fracbench
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    for options in ({"dt": 1}, {"dt": 1, "method": "bdf2"}, {"rtol": 1e-6}):
        fracbench.solve("seir", (0, 9), [9, 1, 1, 0], order=0.9, **options)
print(len(recorder.buffer))
"""


def test_a_second_process_compiles_nothing():
    command = [sys.executable, "-c", COUNT_COMPILATIONS]
    subprocess.run(command, check=True, capture_output=True)
    assert subprocess.check_output(command, encoding="utf-8").strip() == "0"


@pytest.mark.end_to_end
def test_an_edited_helper_in_another_file_is_noticed(tmp_path):
    (tmp_path / "equations.py").write_text(
        "from helper import slope\ndef rhs(t, y, p, dy):\n    dy[0] = slope()\n", "utf-8"
    )
    script = (
        "import fracbench, equations\n"
        "model = fracbench.Model(name='m', states=['y'], rhs=equations.rhs)\n"
        "print(round(fracbench.solve(model, (0, 1), 0, order=1, dt=0.5).y[0, -1]))"
    )
    for slope in ("3", "40"):
        (tmp_path / "helper.py").write_text(f"def slope():\n    return {slope}.0\n", "utf-8")
        printed = subprocess.check_output(
            [sys.executable, "-c", script], cwd=tmp_path, encoding="utf-8"
        )
        assert printed.strip() == slope
    folder = Path(os.environ.get("NUMBA_CACHE_DIR", tmp_path))
    assert list(folder.rglob("equations.equations_*.nbi"))
