import math

import numpy as np
import pandas as pd
import pytest

import fracbench
from fracbench.numerics import mittag_leffler

CASE = """
format = 2
model = "linear"
params = { rate = -1 }
t_span = [0, 2]
dt = 0.01
order = 0.5
measure = ["accuracy", "order"]

[[variant]]
name = "ab"
derivative = "atangana-baleanu"

[[variant]]
name = "cf"
derivative = "caputo-fabrizio"
"""


def run(folder, text):
    (folder / "other.toml").write_text(text, "utf-8")
    return fracbench.run(str(folder / "other.toml"), solvers=["abm"], out=folder / "out", jobs=1)


def test_a_case_is_judged_and_described_by_its_own_derivative(tmp_path):
    rows = run(tmp_path, CASE).set_index(["variant", "metric"]).sort_index()
    a = 1 / (1 + 1 / math.sqrt(math.pi))
    assert rows.value["ab", "starting_jump"].item() == pytest.approx(1 / (1 + a) - 1)
    assert rows.value["cf", "final"].item() == pytest.approx(math.exp(-2 / 3))
    assert [rows.expected[name, "order"].item() for name in ("ab", "cf")] == [1.5, 2]
    assert not rows.status.isin(["fail", "error"]).any()
    page = (tmp_path / "out" / "other.md").read_text("utf-8")
    assert "B = 1 − ν + ν/Γ(ν)" in page and "0.39" in page and "with no jump" in page


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 2", "format = 1", "derivative: needs `format = 2`"),
        ("caputo-fabrizio", "fabrizio", "Did you mean 'caputo-fabrizio'"),
        ("order = 0.5", "order = 1.5", "orders of at most 1"),
        ("rate = -1", "rate = 3", "derivative: .* no unique solution"),
    ],
)
def test_a_bad_case_is_refused_with_the_cause(old, new, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        run(tmp_path, CASE.replace(old, new))


def test_a_fit_finds_the_order_and_reports_the_jump_at_the_fitted_values(tmp_path):
    t, B = np.arange(21), 0.3 + 0.7 / math.gamma(0.7)
    shrink = 1 + 0.3 / B * 0.4
    y = 100 / shrink * mittag_leffler(-0.7 * 0.4 * t**0.7 / (B * shrink), 0.7)
    pd.DataFrame({"day": t, "y": y}).to_csv(tmp_path / "decay.csv", index=False)
    fit = fracbench.fit(
        "linear",
        tmp_path / "decay.csv",
        columns={"y": "y"},
        free={"rate": (-1, -0.01), "y(0)": (50, 200)},
        derivative="atangana-baleanu",
        likelihood="least-squares",
        bootstrap=0,
        out=tmp_path / "out",
        jobs=1,
    )
    assert fit.values["order"] == pytest.approx(0.7, abs=2e-3)
    rows = pd.read_csv(tmp_path / "out" / "results.csv").set_index("metric")
    assert rows.value["fit_starting_jump"] == pytest.approx(y[0] - 100, rel=0.02)
    assert "at its fitted values" in (tmp_path / "out" / "README.md").read_text("utf-8")
