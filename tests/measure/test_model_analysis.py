"""The records of a typed model, the claims on them, and the page that they make."""

import pytest

import fracbench
from fracbench.core.errors import InputError
from fracbench.core.registry import installed
from fracbench.harness.prepare_cases import prepare_cases
from fracbench.report.latex import Typesetter

HEADER = "format = 2\nt_span = [0, 20]\ndt = 0.5\norder = 0.9\nmeasure = []\nshow = []\n"
# R0 = b/g. At the endemic equilibrium S = 0.4, I = 0.6/21, and the eigenvalues solve
# λ² + (w + bI)λ + bI(g + w) = 0: they are −0.01214 ± 0.05341i.
SIRS = """
[model]
infected = ["I"]
y0 = [0.99, 0.01, 0]
params = { b = 0.5, g = 0.2, w = 0.01 }
terms = { total = "S + I + R" }
equations = { S = "w*R - b*S*I", I = "b*S*I - g*I", R = "g*I - w*R" }
"""
ENDEMIC, FREE = 'equilibrium = "endemic"', 'equilibrium = "disease-free"'
# The claim, what is right, and what is wrong
CLAIMS = [
    ('what = "indicator", of = "R0"', "2.5", "2.3"),
    ('what = "sensitivity", of = "g"', "-1", "-0.7"),
    (f'what = "equilibrium", of = "S", {ENDEMIC}', "0.400", "0"),
    (f'what = "equilibrium", of = "S", {FREE}', "1", "0.90"),
    (f'what = "stability", {ENDEMIC}', "stable", "unstable"),
    (f'what = "stability", {FREE}', "unstable", "stable"),
    (f'what = "critical_order", {ENDEMIC}', "1.142", "0.95"),
    (f'what = "eigenvalue", {ENDEMIC}', "-0.01214", "0.012"),
    ('what = "conserved", of = "total"', "yes", "no"),
    ('what = "conserved", of = "S + 2*I"', "no", "yes"),
    ('what = "nonnegative"', "yes", "no"),
]


def variant(name, claims, extra=""):
    tables = ", ".join(f'{{ {claim}, printed = "{printed}" }}' for claim, printed in claims)
    return f'[[variant]]\nname = "{name}"\nclaims = [{tables}]\n{extra}\n'


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder, stable = tmp_path_factory.mktemp("typed"), [(CLAIMS[4][0], "stable")]
    variants = [
        variant("right", [(claim, right) for claim, right, _ in CLAIMS]),
        variant("wrong", [(claim, wrong) for claim, _, wrong in CLAIMS]),
        variant("mild", stable, "params = { b = 0.1 }"),
        variant("unequal", stable, "order = [0.9, 0.8, 0.9]"),
        variant("larger", [(CLAIMS[0][0], "5.00")], "population = 2"),
        variant(
            "lockdown",
            [(CLAIMS[0][0] + ", at = 15", "0.500")],
            "breakpoints = [10]\nparams = { b = [0.5, 0.1] }",
        ),
    ]
    (folder / "sirs.toml").write_text(HEADER + SIRS + "".join(variants), "utf-8")
    table = fracbench.run(folder / "sirs.toml", out=folder / "report", jobs=1, reuse=False)
    return table, (folder / "report" / "sirs.md").read_text("utf-8")


def test_each_kind_of_claim_can_hold_and_can_fail(finished):
    verdicts = finished[0].query("metric == 'claim'").groupby("variant")["status"].agg(list)
    assert verdicts.to_dict() == {
        "right": ["reproduced"] * len(CLAIMS),
        "wrong": ["not reproduced"] * len(CLAIMS),
        "mild": ["not reproduced"],
        "unequal": ["skipped"],
        "larger": ["reproduced"],
        "lockdown": ["reproduced"],
    }


def test_the_page_gives_the_equations_the_results_and_the_reasons(finished):
    table, page = finished
    assert "```math\n\\begin{aligned}\nD^{\\nu} S &= w\\,R - b\\,S\\,I \\\\\n" in page
    for text in (
        "**not judged**: an eigenvalue is 0",
        "*mild; lockdown, from t = 10*: Endemic equilibrium: the equations have no such root",
        "**Warning.** S + I + R is conserved at order 1, but not with unequal orders",
        "-0.01214 ± 0.05341i",
    ):
        assert text in page
    lockdown = table.query("variant == 'lockdown' and metric == 'reproduction_number'")
    assert dict(zip(lockdown["setting"], lockdown["value"], strict=True)) == pytest.approx(
        {0: 2.5, 10: 0.5}
    )


@pytest.mark.parametrize(
    ("model", "claim", "printed", "message"),
    [
        ('model = "seir"\n', 'what = "nonnegative"', "yes", "'seir' is written in Python"),
        (SIRS.replace('["I"]', "[]"), CLAIMS[0][0], "1", "needs the model's `infected`"),
        (SIRS, 'what = "sensitivity", of = "gg"', "1", "Did you mean 'g'"),
        (SIRS, 'what = "conserved", of = "S*I"', "yes", "not a sum of states"),
        (SIRS, 'what = "stability"', "stable", "needs `equilibrium`"),
        (SIRS, CLAIMS[4][0], "1", 'must be "stable" or "unstable"'),
    ],
)
def test_a_claim_that_cannot_be_made_is_refused(tmp_path, model, claim, printed, message):
    (tmp_path / "case.toml").write_text(
        HEADER + model + variant("one", [(claim, printed)]), "utf-8"
    )
    with pytest.raises(InputError, match=f"claims.1.*{message}"):
        prepare_cases([tmp_path / "case.toml"], (), installed(), None)


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("z*a - a*z + (b)", r"z\,a - a\,z + \left(b\right)"),
        ("-beta*S*I/(S + I)", r"-\frac{\beta^{\nu}\,S\,I}{S + I}"),
        ("a/b*c/d/e", r"\frac{a}{b}\,\frac{\frac{c}{d}}{e}"),
        ("2*3*x*-y", r"2 \cdot 3\,x\,\left(-y\right)"),
        ("beta^2 + x^(1 - order)", r"{\left(\beta^{\nu}\right)}^{2} + {x}^{1 - \nu}"),
        ("rho1*gamma_a*Sh*β′*k_max", r"\rho_{1}\,\gamma_{a}\,\mathit{Sh}\,β'\,k_{\mathrm{max}}"),
        ("1.5e-3*(t <= 30)", r"1.5 \times 10^{-3}\,\left(t \le 30\right)"),
        ("sqrt(abs(x))/min(a, b)", r"\frac{\sqrt{\left| x \right|}}{\min\left(a, b\right)}"),
    ],
)
def test_an_expression_is_typeset_in_the_order_in_which_it_was_typed(text, latex):
    assert Typesetter(r"\nu", ["beta"])(text) == latex
