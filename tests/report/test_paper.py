"""A paper with a sweep and a figure, from its file to the page that is sent."""

import re
from html.parser import HTMLParser
from types import SimpleNamespace

import numpy as np
import pytest

from fracbench.core.errors import InputError
from fracbench.core.printed import agreeing_digits, read_printed
from fracbench.core.records import Row
from fracbench.core.registry import installed
from fracbench.harness.prepare_cases import prepare_cases
from fracbench.harness.store.run_files import load_run
from fracbench.report.fitting import replay
from fracbench.report.latex import Typesetter
from fracbench.report.paper import mathml
from fracbench.report.paper.findings import findings
from fracbench.report.view import View
from tests.command import fracbench_command
from tests.installed import CHECKOUT

# R0 = b/0.2, and the endemic I is 1 − 1/R0. Z falls at a constant rate: Z = 1 − t/10 at order 1.
CASE = """format = 3
title = "A <script> paper"
t_span = [0, 20]
dt = 0.5
order = 1
measure = []
[model]
infected = ["I"]
y0 = [0.99, 0.01, 0, 0, 1]
params = { b = 0.5, g = 0.2 }
equations = { S = "g*I - b*S*I", I = "b*S*I - g*I", A = "I", B = "S", Z = "-0.1" }
[[variant]]
name = "v"
"""
CLAIMS = """sweep = { b = [0.1, 0.4] }
claims = [
  { what = "indicator", of = "R0", printed = ["0.500", "2.60"] },
  { what = "equilibrium", equilibrium = "endemic", of = "I", printed = ["-", "0.50"] },
  { what = "equilibrium", equilibrium = "endemic", of = "A", printed = ["-", "3"] },
  { what = "table", file = "table.csv" },
]
"""
# The logistic curve 0.5/(1 + 49·e^(−0.2t)) is 0.0655 at t = 10.
TABLE = "t;b;I;Z\n10;0,4;0,0655;\n5;0,1;-;0,500\n"


def prepared(folder, text, table=TABLE, header=CASE):
    (folder / "table.csv").write_text(table, "utf-8")
    (folder / "paper.toml").write_text(header + text, "utf-8")
    return prepare_cases([folder / "paper.toml"], (), installed(), None)[0].variants


def test_a_run_on_a_paper(tmp_path, capsys):
    prepared(tmp_path, CLAIMS)
    out = tmp_path / "out"
    status, shown, *_ = fracbench_command(
        f"run {tmp_path / 'paper.toml'} --out {out} --jobs 1", capsys
    )
    assert status == 0
    finding = "Not reproduced: R0 (v, b = 0.4)."
    assert f"{finding} The paper has 2.60, and the equations give 2" in shown

    page = (out / "README.md").read_text("utf-8")
    parts = [
        "6 claims: 1 not reproduced, 4 reproduced and 1 not judged.",
        *(finding, "Z turns negative", "## Not checked", "A only accumulates", "## Equations"),
        *("## Values as they were read", "| 0.500 ", "## Bifurcation diagram"),
    ]
    assert sorted(parts, key=page.index) == parts and "0 solvers" not in page

    run = load_run(out)
    assert "Z" in {curve.subject for curve in run.curves if curve.kind == "trajectory"}
    branches = {c.subject: (np.array(c.x), np.array(c.y)) for c in run.curves if c.kind == "branch"}
    b, endemic = branches["stable: endemic"]
    assert endemic == pytest.approx(np.where(b > 0.2, 1 - 0.2 / b, np.nan), nan_ok=True, abs=1e-6)
    assert (np.isfinite(branches["unstable: disease-free"][1]) == (b > 0.2)).all()

    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(html := (out / "paper.html").read_text("utf-8"))
    assert finding in html
    assert not {"script", "link", "a"} & {tag for tag, _ in tags}
    sources = [attributes["src"] for _, attributes in tags if "src" in attributes]
    assert len(sources) == 2 and all(x.startswith("data:image/png;base64,iVBOR") for x in sources)


# R0 = 1.5 without the relapse from R, and 3 with it. At the start, a·∂f/∂y is about 3.
NO_START = """format = 3
t_span = [0, 1]
dt = 0.1
order = 0.5
derivative = "atangana-baleanu"
[model]
infected = ["I"]
y0 = [1, 0.001, 0]
params = { b = 12, g = 8 }
equations = { S = "1 - b*S*I - S", I = "b*S*I - g*I + R", R = "g*I - 2*R" }
[[variant]]
name = "v"
claims = [
  { what = "indicator", of = "R0", printed = "1.50", note = "first" },
  { what = "sensitivity", of = "g", printed = "-1" },
  { what = "stability", equilibrium = "disease-free", printed = "unstable" },
  { what = "peak", of = "I", printed = "0.5" },
  { what = "msre", of = "I", solvers = ["abm", "trapezoid"], printed = "0.5" },
  { what = "eigenvalues", equilibrium = "disease-free", printed = "-1.00", note = "second" },
  { what = "eigenvalues", equilibrium = "disease-free", printed = "-1.00", note = "third" },
  { what = "equilibrium", equilibrium = "endemic", of = "S", printed = "0.333", note = "fourth" },
  { what = "equilibrium", equilibrium = "endemic", of = "S", printed = "0", note = "fifth" },
]
"""


def test_a_paper_whose_solution_cannot_start(tmp_path, capsys):
    (tmp_path / "paper.toml").write_text(NO_START, "utf-8")
    command = f"run {tmp_path / 'paper.toml'} --out {tmp_path / 'out'} --jobs 1 --solver abm"
    assert fracbench_command(command, capsys)[0] == 0
    page = (tmp_path / "out" / "paper.md").read_text("utf-8")
    assert "9 claims: 1 not reproduced, 5 reproduced and 3 not judged." in page
    assert "peak of I; MSRE of I, abm against trapezoid.** The solution cannot start" in page
    assert "in doubt: R0; sensitivity of R0, to g.** Infection returns from R" in page
    assert "Note: fifth." in page and "with a remark" not in page and "1 of list 2" in page
    assert re.search(r"0 of 1 +\| \*\*not reproduced", page)
    assert "conserved at these orders" in page


def test_points_of_a_figure_have_a_column_for_each_order(tmp_path):
    text = (
        'sweep = { order = [1, 0.9] }\nclaims = [{ what = "points", file = "table.csv", of = "I" }]'
    )
    variants = prepared(tmp_path, text, "day,α = 1,0.9\n-0.1,0.01,0.02\n10,0.5,\n")
    read = [[(c.of, c.at, c.printed, c.within) for c in v.spec.claims] for v in variants]
    assert read == [[("I", 0, "0.01", 0.005), ("I", 10, "0.5", 0.005)], [("I", 0, "0.02", 0.005)]]


R0, TABLED = 'what = "indicator", of = "R0"', 'claims = [{ what = "table", file = "table.csv" }]'
EIGENVALUES = 'what = "eigenvalues", equilibrium = "endemic"'


@pytest.mark.parametrize(
    ("text", "table", "message"),
    [
        (f'claims = [{{ {R0}, formula = "b/gg" }}]', "", "formula: at character 3 .*mean 'g'"),
        (f'claims = [{{ {R0}, formula = "{"(" * 50}b" }}]', "", "nested deeper"),
        (f'claims = [{{ {R0}, formula = "R0" }}]', "", "in terms of itself"),
        (f'claims = [{{ {R0}, printed = ">> 1" }}]', "", "printed: '>> 1' is not a number"),
        (f"claims = [{{ {R0} }}]", "", "`printed` is missing"),
        (f'claims = [{{ {R0}, printed = ["1"] }}]', "", "each point of a `sweep`"),
        (f'claims = [{{ {EIGENVALUES}, printed = "1, 2k" }}]', "", "'2k' is not an eigenvalue"),
        (
            f'sweep = {{ b = [1, 2] }}\nclaims = [{{ {R0}, printed = ["1"] }}]',
            "",
            "the sweep has 2",
        ),
        (f"sweep = {{ b = {list(range(300))} }}", "", "the limit is 200"),
        ("sweep = { bb = [1, 2] }", "", "mean 'b'"),
        ("sweep = [1, 2]", "", "sweep: must be a table"),
        (TABLED, "", "table.csv: it is empty"),
        (TABLED, "t,I\n1,0.1\n2,many\n", "line 3, column 'I': 'many' is not a number"),
        (TABLED, "t,I\n1,0.1,3\n", "line 2: has 3 cells"),
        (TABLED, "t,J\n1,0.1\n", "table.csv, line 2.*unknown state or output 'J'"),
        (TABLED, "t,order,I\n1,0.7,0.1\n", "line 2: no variant has order = 0.7"),
    ],
    ids=lambda value: value[:30],
)
def test_a_malformed_claim_is_refused(tmp_path, text, table, message):
    with pytest.raises(InputError, match=f"paper.toml: .*{message}"):
        prepared(tmp_path, text, table)


@pytest.mark.parametrize(
    "text", ["sweep = { b = [1] }", TABLED, f'claims = [{{ {R0}, printed = "> 1" }}]']
)
def test_the_new_forms_need_format_3(tmp_path, text):
    with pytest.raises(InputError, match="needs `format = 3`"):
        prepared(tmp_path, text, header=CASE.replace("format = 3", "format = 2"))


@pytest.mark.parametrize(
    ("value", "printed", "digits"),
    [
        (3.1744, "3.178", (3, 4)),
        (2.5, "2.500", (4, 4)),
        (18_600, "19e3", (2, 2)),
        (7, "0.10", (0, 2)),
    ],
)
def test_the_digits_that_agree(value, printed, digits):
    assert agreeing_digits(value, read_printed(printed)) == digits


def test_formulas_become_mathml():
    latex = Typesetter(r"\nu", ["beta"])("-beta*Sh/sqrt(abs(x_max)) + 1.5e-3*exp(t < 3)")
    markup = mathml.equations(latex)
    assert re.sub("<[^>]*>", "", markup).strip() == "−βνSh|xmax|+1.5×10−3exp(t&lt;3)"
    assert "<mfrac>" in markup and "<msqrt>" in markup and "<msub>" in markup


def test_the_spread_of_replays_has_two_digits():
    values = {"a": [1, 3.61], "b": [2, 86_952]}
    records = [Row("c", v).record("replay_rmse", x) for v, own in values.items() for x in own]
    view = SimpleNamespace(all=lambda *_, **__: records)
    assert replay.finding(view, "c").endswith("a factor of 3.6 to 43,000.")


def test_a_grouped_finding_counts_the_others_that_rounding_allows():
    # Of Brazil's 15 missed MSEs, those at orders 0.986 and 0.984 lie outside their ranges.
    worst = findings(View(load_run(CHECKOUT / "reports/baseline")), "brazil")[0]
    assert "No cause was found" in worst.detail
    assert worst.detail.endswith("The rounding of the printed parameters allows 13 of those.")
