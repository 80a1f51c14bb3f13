"""Solvers, models and cases as objects, as in a notebook."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import mpmath
import numpy as np
import pytest

import fracbench
from fracbench.core.registry import load_registry
from tests.problems import solver

_CELLS = [
    """
import math, numpy as np, pandas as pd, fracbench
from fracbench.numerics import Rule, grunwald_weights, integrate

def decay(t, y, p, dy):
    dy[0] = -p[0] * y[0]

def euler(problem, dt):
    return integrate(problem, dt, Rule(lambda nu, n: np.r_[0, grunwald_weights(nu, n - 1)]))

model = fracbench.Model(name="decay", states=["y"], rhs=decay, params={"k": 0.3}, y0=[100])
mine = fracbench.Solver(name="mine", solve=euler, expected_order=lambda nu: 1)
solution = fracbench.solve(model, (0, 5), 100, order=0.8, method=mine, dt=0.01)
solution
""",
    "solution.plot();",
    """
case = {"model": model, "order": 0.8, "t_span": (0, 5), "dt": 0.01, "measure": ["order"]}
rows = fracbench.run(case, solvers=[mine, "abm"], jobs=1)
print(*rows[rows.metric == "order"].status, *fracbench.check(case))
""",
    """
t = np.arange(12)
table = pd.DataFrame({"day": t, "y": 100 * np.exp(-0.2 * t)})
options = {"dt": 0.01, "starts": 1, "jobs": 1, "likelihood": "least-squares"}
fit = fracbench.fit(model, table, free=["k"], solver=mine, **options)
assert abs(fit.values["k"] - 0.2) < 0.002
fit
""",
    "fit.plot();",
]


@pytest.mark.end_to_end
def test_in_a_real_kernel(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")  # the kernel chooses its own
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, _CELLS)))
    nbclient.NotebookClient(
        notebook, timeout=600, resources={"metadata": {"path": tmp_path}}
    ).execute()
    solution, drawn, run, fit, fit_drawn = (cell.outputs[-1] for cell in notebook.cells)
    for table in (solution, fit):
        assert 2 <= table.data["text/html"].count("<tr") <= 10
    assert "Success" in solution.data["text/plain"]
    assert "image/png" in drawn.data
    assert "image/png" in fit_drawn.data
    assert run.text.startswith("pass pass loads")


def test_an_object_may_not_pose_as_the_reference_or_share_a_name():
    twin = replace(solver("abm"), name="twin")
    with pytest.raises(ValueError, match="another that was given"):
        fracbench.run("kink", solvers=[twin, replace(twin)])
    with pytest.raises(ValueError, match="the reference"):
        fracbench.run("kink", solvers=replace(twin, name="collocation"))
    assert load_registry([twin, twin, solver("collocation")]).solver("twin") is twin


def test_a_model_alone_is_no_case():
    with pytest.raises(ValueError, match="t_span"):
        fracbench.run(load_registry().model("seir"))


def test_a_solution_draws_the_states_asked_for():
    solution = fracbench.solve("seir", (0, 9), [99, 1, 0, 0], order=0.9, dt=0.1)
    (line,) = solution.plot("I").lines
    np.testing.assert_array_equal(line.get_ydata(), solution.y[2])
    with pytest.raises(ValueError, match="unknown state 'X'"):
        solution.plot(["X"])


def test_mpmath_solves_on_two_threads_keep_their_digits_and_the_precision():
    def final(rtol):
        y = fracbench.solve(
            "linear", (0, 1), 1, order=1, params={"rate": -1}, method="mpmath", rtol=rtol
        )
        return y.y_precise[0, -1]

    before, tolerances = mpmath.mp.prec, [1e-25, 1e-5, 1e-6, 1e-22]
    with ThreadPoolExecutor(2) as threads:
        values = list(threads.map(final, tolerances))
    assert mpmath.mp.prec == before
    with mpmath.workdps(40):
        for value, rtol in zip(values, tolerances, strict=True):
            assert abs(value - mpmath.exp(-1)) < rtol
