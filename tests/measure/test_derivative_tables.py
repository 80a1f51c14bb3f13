"""Cases, analyses and fits under the derivatives that change the time or weigh f."""

import numpy as np
import pandas as pd
import pytest

import fracbench
from fracbench.cli.fit import _derivative
from fracbench.core.problem import make_problem
from fracbench.harness.cache.code_digest import Sources
from fracbench.harness.cache.value_digest import Fingerprints
from fracbench.variants.certified import problem_digest
from tests.measure.test_other_derivatives import run

FRACTAL = {"name": "fractal-fractional", "dimension": 0.8, "kernel": "power"}
PAPER = """
format = 3
t_span = [0, 30]
dt = 0.5
order = 0.9
measure = []

[model]
equations = { S = "0.01 - 0.5*S*I - 0.01*S", I = "0.5*S*I - 0.21*I" }
y0 = [0.99, 0.01]
infected = ["I"]

[[variant]]
name = "fractal"
derivative = { name = "fractal-fractional", dimension = "9/10", kernel = "mittag-leffler" }
claims = [
  { what = "indicator", of = "R0", printed = "2.381" },
  { what = "equilibrium", equilibrium = "endemic", of = "S", printed = "0.42" },
  { what = "stability", equilibrium = "endemic", printed = "stable" },
]

[[variant]]
name = "conformable"
derivative = "conformable"
claims = [{ what = "stability", equilibrium = "endemic", printed = "stable" }]
"""
LAGGED_PAPER = """
format = 2
model = "linear"
derivative = "atangana-baleanu"
t_span = [0, 1]
dt = 0.01
order = 0.8
measure = []

[[variant]]
name = "steep"
params = { rate = -5 }
claims = [
  { what = "value", of = "y", at = 1, printed = "5.8e10" },
  { what = "peak", of = "y", printed = "0.470" },
]
"""


def test_r0_and_equilibria_are_derived_and_stability_only_where_it_follows(tmp_path):
    rows = run(tmp_path, PAPER)
    claims = rows[rows.metric == "claim"]
    assert claims.status.tolist() == ["reproduced", "reproduced", "skipped", "reproduced"]
    assert "changes with time" in claims.note.iloc[2]
    page = (tmp_path / "out" / "other.md").read_text("utf-8")
    assert "has no memory" in page and "Here d is 0.9." in page
    assert "unbounded at t = 0" in page


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("dt = 0.5", "dt = 0.5\ny0 = { S = 1, I = 0 }", "y0: give a list in the order"),
        ("format = 3", "format = 2", "needs `format = 3`"),
        ('"mittag-leffler"', '"gauss"', "unknown kernel 'gauss'"),
        ("dimension", "dimensions", "Did you mean 'dimension'"),
        ('derivative = "conformable"', "derivative = 3", "not a name or a table"),
        ('derivative = "conformable"', 'derivative = "hadamard"', "starts after t = 0"),
    ],
)
def test_a_bad_table_is_named_with_its_file(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=f"other.toml.*{message}"):
        run(tmp_path, PAPER.replace(old, new))


def test_the_report_tells_a_number_of_the_lagged_scheme_from_a_true_one(tmp_path):
    rows = run(tmp_path, LAGGED_PAPER)
    assert rows[rows.metric == "lagged_value"].note.tolist() == [
        "5.8e10, which fits the lagged scheme only",
        "0.470, which fits the true solution only",
    ]
    assert "no smaller dt helps" in (tmp_path / "out" / "other.md").read_text("utf-8")


LONG_STEP_PAPER = """
format = 3
model = "linear"
t_span = [0, 10]
dt = 0.1
order = 0.5
measure = []

[[variant]]
name = "long"
derivative = "atangana-baleanu"
claims = [{ what = "value", of = "y", at = 10, printed = "83.898" }]

[[variant]]
name = "late"
derivative = { name = "fractal-fractional", dimension = 0.9, kernel = "exponential" }
t_span = [1, 10]
params = { rate = 0.1 }
claims = [{ what = "peak_time", of = "y", printed = "10" }]
"""


def test_the_page_names_an_unstable_scheme_and_a_peak_that_is_none(tmp_path):
    rows = run(tmp_path, LONG_STEP_PAPER)
    page = (tmp_path / "out" / "other.md").read_text("utf-8")
    assert "it fails at dt = 0.1, so no order" in page and "lagged_order" not in set(rows.metric)
    assert "unbounded at t = 0" not in page
    assert "so this is no peak" in rows[rows.metric == "claim"].note.iloc[1]
    assert "which gives 83.898 at dt = 0.1 and is unstable there" in page
    assert "No cause was found" not in page
    assert "not by the paper's own scheme" not in page and "is replayed beside it" in page


def test_digests_cover_the_table_but_not_its_order():
    model = fracbench.Model.from_equations({"y": "-y"})
    changed = [{"dimension": 0.7}, {"kernel": "exponential"}]
    tables = [FRACTAL, dict(reversed(FRACTAL.items())), *(FRACTAL | x for x in changed)]
    problems = [make_problem(model, (0, 1), 1, 0.8, derivative=table) for table in tables]
    for digest in (problem_digest, Fingerprints(Sources()).of):
        first, same, *others = map(digest, problems)
        assert first == same and len({first, *others}) == 3


@pytest.mark.parametrize(
    "text",
    [
        "fractal-fractional,kernel=power,dimension=4/5",
        '{name = "fractal-fractional", dimension = 0.8, kernel = "power"}',
        '{"name": "fractal-fractional", "dimension": 0.8, "kernel": "power"}',
    ],
)
def test_the_command_line_takes_a_table(text):
    assert _derivative(text) == FRACTAL


def fitted(truth, order, given, start=0, noise=0.0, **options):
    model = fracbench.Model.from_equations({"y": "-k*y"}, params={"k": 0.2}, y0=[1000])
    t = np.arange(21.0)
    solution = fracbench.solve(
        model, (start, start + 20), 1000, order=order, derivative=truth, t_eval=start + t
    )
    y = solution.y[0] + noise * np.random.default_rng(0).normal(size=21) * (t > 0)
    options = {"likelihood": "least-squares", "starts": 2, "jobs": 1, "forecast": 0} | options
    data = pd.DataFrame({"day": t, "y": y})
    return fracbench.fit(model, data, columns={"y": "y"}, free="k", derivative=given, **options)


def misfits(result):
    rows = result.records
    return rows[rows.metric == "rival_rmse"].set_index("subject").value


@pytest.mark.end_to_end
def test_a_dimension_that_is_left_out_is_fitted(tmp_path):
    result = fitted(FRACTAL, 0.9, {"name": "fractal-fractional", "kernel": "power"})
    assert result.values == pytest.approx({"k": 0.2, "order": 0.9, "dimension": 0.8}, abs=5e-3)
    assert misfits(result)["classical"] > 20


@pytest.mark.end_to_end
@pytest.mark.filterwarnings("ignore:The Hadamard derivative cannot start")
@pytest.mark.parametrize(("derivative", "start"), [("hadamard", 1), (FRACTAL, 0)])
def test_order_1_is_neither_the_null_model_nor_evidence_of_memory(derivative, start):
    result = fitted(derivative, 1, derivative, start, 1.0, likelihood="normal", bootstrap=24)
    assert result.values["order"] > 0.98 and result.verdict == "no evidence"
    assert misfits(result)["fractional"] < 2 < 10 < misfits(result)["classical"]
