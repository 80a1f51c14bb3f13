"""A model runs its own code, with today's values. `ways.py` has the long run."""

import math
import random
import subprocess
import sys
import types

import numpy as np
import pytest

import fracbench
from tests.equations.ways import Way, draw, faults

_GENERATOR = random.Random(0)
DRAWN = [way for way in (draw(_GENERATOR) for _ in range(8)) if way.change == "same process"]
ONCE_WRONG = [
    Way("module to a helper", "function", "same process"),
    Way("module as a default", "model", "same process"),
    Way("module", "model", "same process", other="wave"),
    Way("njit defined again", "model", "same process"),
    Way("njit compiled again", "function", "same process"),
    Way("strided array replaced", "model", "same process"),
    Way("global", "model", "new processes"),
    Way("module", "model", "run", rates=(2.0,)),
]


@pytest.mark.parametrize("way", ONCE_WRONG + DRAWN, ids=lambda way: ", ".join(way[:3]))
def test_the_answer_is_that_of_plain_python(way, tmp_path):
    assert faults(way, tmp_path) == []


def test_a_module_in_args_is_read_again():
    settings = types.ModuleType("settings")
    for settings.k in (1.0, 2.0):
        y = fracbench.solve(lambda t, y, m: -m.k * y, (0, 1), 1, order=1, args=(settings,)).y
        assert y[0, -1] == pytest.approx(math.exp(-settings.k), rel=1e-5)


def test_helpers_that_differ_only_in_the_order_of_their_arguments():
    for helper, rate in ((lambda a, b: a / b, 0.5), (lambda b, a: b / a, 2)):
        y = fracbench.solve(lambda t, y, h: -h(a=1, b=2) * y, (0, 1), 1, order=1, args=(helper,)).y
        assert y[0, -1] == pytest.approx(math.exp(-rate), rel=1e-5)


TWO_MODELS = """
import sys, fracbench
for kind in sys.argv[1:]:
    equations = {}
    for i in range(4):
        new = "(" + " + ".join(f"c{(i + j) % 4}*I{j}" for j in range(4)) + f")*S{i}"
        equations[f"S{i}"] = f"g*I{i} - {new}" if kind == "sis" else f"-{new}"
        equations[f"I{i}"] = f"{new} - g*I{i}"
    params = {"g": 0.1, **{f"c{j}": 0.2 + 0.1 * j for j in range(4)}}
    model = fracbench.Model.from_equations(equations, params=params, y0=[0.24, 0.01] * 4)
    print(fracbench.solve(model, (0, 50), model.y0, order=0.9).y[1, -1])
"""


@pytest.mark.end_to_end
def test_two_typed_models_from_the_disk_each_run_their_own_code(tmp_path, monkeypatch):
    monkeypatch.setenv("FRACBENCH_CACHE", str(tmp_path))  # with nothing compiled

    def answers(*kinds):
        printed = subprocess.check_output([sys.executable, "-c", TWO_MODELS, *kinds])
        return list(map(float, printed.split()))

    alone = answers("sir") + answers("sis")
    assert alone[1] == pytest.approx(0.17477702, rel=1e-6)
    assert answers("sir", "sis") == alone


@pytest.mark.end_to_end
def test_a_callable_object_has_the_outcome_of_the_function():
    def f(t, y):
        return y[1], -np.sign(y[0])

    class Relay:
        def __call__(self, t, y):
            return f(t, y)

    compiled, called_back = (
        fracbench.solve(each, (0, 600), (1, 0), order=1, rtol=1e-4, t_eval=[600])
        for each in (f, Relay())
    )
    assert compiled.success and called_back.success
    np.testing.assert_allclose(called_back.y, compiled.y, atol=1e-4)
