import re
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from fracbench import Model
from fracbench.core.registry import installed
from fracbench.octave import equations
from fracbench.octave.printing import printed
from fracbench.octave.process import Octave
from tests.octave.m_files import posed


@pytest.fixture(scope="module")
def process(octave):
    with closing(Octave()) as started:
        yield started


@pytest.mark.parametrize("name", [n for n, m in installed().models.items() if m.y0 is not None])
def test_every_built_in_model_is_printed_and_agrees(name, process):
    problem = posed(name, (0, 2))
    assert problem.delays or equations.verified(problem, process)


def test_large_systems_are_passed_as_matrices():
    dense, square = printed(posed("dense")), printed(posed("square"))
    assert dense.c.shape == (200, 200)
    assert square.c.nnz == 5 * 1024 - 4 * 32
    assert len(dense.source) < 300


@pytest.mark.parametrize("states", [2, 15])
def test_every_operation_of_a_typed_model_and_no_name_or_number_of_it(states, process):
    text = (
        "exp(-system*t) + log(exit) + log10(exit)*sqrt(exit) + sin(exit)*cos(t) - tan(exit/77.25)"
        " + sinh(exit) - cosh(exit)/tanh(exit) + abs(-exit)^1.5 + min(exit, t) + max(exit, 1)"
        " + Gamma(1 + t) + floor(t)*(exit > 0.7) + (t <= 1)"
    )
    others = {f"x{k}": "exit" if k else "0.125" for k in range(states - 1)}
    model = Model.from_equations({"exit": text, **others}, params={"system": 3.0}, y0=[1] * states)
    problem = posed(model, (0, 3), params={"system": (0.3125, 7.0)}, breakpoints=[1.5])
    form = equations.verified(problem, process)
    assert {0.3125, 7.0, 77.25} <= {abs(x) for x in form.c.ravel()}
    assert not re.search(r"exit|system|\d\.\d", form.source)


@pytest.mark.parametrize("handle", ["f", "f_of_rows", "J"])
def test_a_misprinted_form_is_not_used(handle, process, monkeypatch):
    right = printed(problem := posed("van-der-pol"))
    wrong = right.source.replace(f"\n{handle} = @(t, y) ", f"\n{handle} = @(t, y) 1.001 * ")
    monkeypatch.setattr(equations, "printed", lambda _: right._replace(source=wrong))
    assert equations.verified(replace(problem, model=replace(problem.model)), process) is None


def test_a_large_model_that_is_not_one_matrix_is_not_used(process):
    problem = posed("dense", params={"speed": (1, 2)}, breakpoints=[0.5])
    assert equations.verified(problem, process) is None


def test_a_users_python_is_not_printed():
    def rhs(t, y, p, dy):
        dy[0] = -np.sin(y[0])

    assert printed(posed(Model(name="own", states=["y"], rhs=rhs), y0=1)) is None
