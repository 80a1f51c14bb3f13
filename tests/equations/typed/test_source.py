"""The generated functions, in every form that a model must take."""

import os
import pickle
import subprocess
import sys
from dataclasses import replace

import mpmath
import numpy as np
import pytest

import fracbench
from fracbench import Model
from fracbench.core.errors import InputError
from fracbench.core.problem import make_problem
from fracbench.equations.compiled.system import system_for
from fracbench.equations.typed.model import system_of
from fracbench.equations.typed.source import filed
from fracbench.harness.cache.code_digest import Sources
from fracbench.harness.cache.value_digest import Fingerprints
from fracbench.numerics import precise_form
from fracbench_models.seir import SEIR
from tests.conformance.direct import passes
from tests.equations.typed.examples import SIR, TYPED_SEIR, epidemic

ORDERS = [0.9, 0.8, 0.7, 0.95]


def test_typed_seir_is_the_one_written_by_hand():
    y, results = np.array([9e6, 2e5, 3e5, 4e5]), []
    for model in SEIR, TYPED_SEIR:
        params = {"mu": 1e-3, "alpha": (0.006, 0.02)}
        problem = make_problem(model, (0, 2), y, ORDERS, params=params, breakpoints=1)
        J = np.zeros((4, 4))
        model.jacobian(0.0, y, problem.segments[0].p, J)
        deaths = model.outputs(problem, np.array([0.5, 1.5]), np.c_[y, y])["deaths_per_day"]
        results.append([*problem.f(0, y), *J.ravel(), *deaths])
    assert results[1] == pytest.approx(results[0], rel=1e-12, abs=1e-16)


def test_it_passes_the_checks_on_a_model_and_is_compiled():
    seen = passes(TYPED_SEIR)
    for check in "invariants", "non-negative", "jacobian", "compiled form", "mpmath form":
        assert seen[check].startswith("pass")


def test_solve_many_takes_it():
    inputs = {"beta": [0.4, 0.75], "order": [0.8, 0.9]}
    typed, by_hand = (
        fracbench.solve_many(model, (0, 20), SEIR.y0, order=1, dt=0.1, inputs=inputs).y
        for model in (TYPED_SEIR, SEIR)
    )
    assert typed == pytest.approx(by_hand, rel=1e-10)


def test_constants_are_exact_in_mpmath():
    model = Model.from_equations(
        {"x": "x/23 + (1/7 + 1/11 + sqrt(2))*0.1*x^1.5 + d"}, params={"d": 1 / 23}
    )
    with mpmath.workdps(40):
        form, one = precise_form(make_problem(model, (0, 1), 4, 1)), mpmath.mpf(1)
        exact = one * 5 / 23 + (one * 18 / 77 + mpmath.sqrt(2)) * 8 / 10
        assert abs(form.f[0](0 * one, [4 * one])[0] - exact) < 1e-38
    assert form.rounding == []


def test_a_pickle_holds_the_text_and_gives_the_same_model():
    model = replace(epidemic(SIR), name="renamed")
    copy = pickle.loads(pickle.dumps(model))
    assert (copy.name, system_of(copy).equations) == ("renamed", SIR)
    assert copy.indicators(copy.params, [1, 1, 1]) == pytest.approx({"R0": 2.5})
    digests = [Fingerprints(Sources()).of(each) for each in (model, copy)]
    edited = replace(epidemic(SIR | {"R": "g*I*1"}), name="renamed")
    assert digests[0] == digests[1] != Fingerprints(Sources()).of(edited)


@pytest.mark.parametrize("text", ["-a*x", "exp(-a)*x", "(a > 1)*x", "x/(1/(a - a))"])
def test_parameters_that_give_no_real_coefficients_are_refused(text):
    model = Model.from_equations({"x": text}, params={"a": 1}, raised=["a"])
    with pytest.raises(InputError, match=r"^params: "):
        make_problem(model, (0, 1), 1, 0.8, params={"a": -1})


def test_nothing_is_derived_for_equations_that_were_replaced():
    assert system_of(replace(TYPED_SEIR, rhs=SEIR.rhs)) is None


SOLVE = """
import sys, fracbench
from fracbench.core.problem import make_problem
from fracbench.core.registry import installed
from fracbench.equations.compiled.system import system_for
model = installed().model("seiqrdp")
assert system_for(make_problem(model, (0, 1), model.y0, 0.9)).compiled
assert "sympy" not in sys.modules
"""


def test_it_compiles_once_across_processes_and_without_sympy(tmp_path, monkeypatch):
    monkeypatch.setenv("FRACBENCH_CACHE", str(tmp_path))  # with nothing compiled

    def cache_log(hash_seed):
        environment = os.environ | {"NUMBA_DEBUG_CACHE": "1", "PYTHONHASHSEED": hash_seed}
        done = subprocess.run(
            [sys.executable, "-c", SOLVE], env=environment, capture_output=True, encoding="utf-8"
        )
        assert done.returncode == 0, done.stderr
        return [line for line in done.stdout.splitlines() if ".equations_" in line]

    assert any("data saved" in line for line in cache_log("1"))
    again = cache_log("2")
    assert any("data loaded" in line for line in again)
    assert not any("saved" in line for line in again)


def test_it_compiles_where_the_cache_cannot_be_written(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("FRACBENCH_CACHE", str(tmp_path / "file" / "cache"))
    model = Model.from_equations({"x": "-1.2345*x"})
    assert filed(model.rhs) is model.rhs
    assert system_for(make_problem(model, (0, 1), 1, 0.9)).compiled


@pytest.mark.parametrize(
    "form", ["{0}*{0}", "{0} + {0}", "({0} + S + 1)*({0} + I)", "1/(1 + {0}^2)"]
)
def test_terms_that_nest_do_not_blow_up(form):
    """Written out, the last term would have up to 2^300 parts."""
    terms = {"u0": "R/2"} | {f"u{k + 1}": form.format(f"u{k}") for k in range(300)}
    model = epidemic(SIR | {"Z": "u300"}, terms=terms)
    assert model.invariants(model.params, [1] * 4).keys() <= {"S + I + R"}


def test_a_model_beyond_the_limits_is_refused_at_once():
    terms = {f"u{k}": "+".join([f"a*{k}"] * 100) for k in range(50)}
    equations = {f"x{k}": "+".join(terms) for k in range(200)}
    with pytest.raises(InputError, match="more than the limit of 20,000 operations"):
        Model.from_equations(equations, terms=terms, params={"a": 1}, raised=["a"])
    with pytest.raises(InputError, match="from 1 to 200"):
        Model.from_equations({f"x{k}": "1" for k in range(201)})
