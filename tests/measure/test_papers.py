"""Claims that are right under the paper's own reading, and wrong ones that look right.

The files in papers/ are made up. Their comments give the right values, worked out by hand.
"""

import tomllib
from pathlib import Path

import pytest

from fracbench.core.records import Record, Row
from fracbench.core.registry import installed
from fracbench.harness.prepare_cases import prepare_cases
from fracbench.measure.bifurcation import branches
from fracbench.measure.claims import judge
from fracbench.measure.judging.rule import Landmarks, judged
from fracbench.measure.judging.subject import Subject
from fracbench.measure.model_analysis import analyse, warnings_for
from tests.analysis.generated_papers import verdicts

PAPERS = Path(__file__).parent / "papers"
YES, NO, CLOSE, UNJUDGED = "reproduced", "not reproduced", "close", "skipped"


def prepared(name, claims=None, model=(), **changes):
    case = PAPERS / f"{name}.toml"
    if claims is not None:
        case = tomllib.loads(case.read_text("utf-8")) | {"format": 3} | changes
        case["model"] |= model
        case["variant"] = [{"name": "v", "claims": claims}]
    return prepare_cases([case], [], installed(), None)[0].variants[0]


def claims_of(variant):
    records = judge(Row(""), Subject(variant.posed, None), variant.spec.claims, {}, {})
    return [record for record in records if record.metric == "claim"]


def statuses(*arguments, **changes):
    return [record.status for record in claims_of(prepared(*arguments, **changes))]


def analysis(variant):
    problem = variant.posed.problem
    records = analyse(Row(""), problem.model.system, problem)
    return {(r.metric, r.subject): r for r in records if isinstance(r, Record)}


def r0(printed=None, **keys):
    return {"what": "indicator", "of": "R0", **({"printed": printed} if printed else {}), **keys}


def state(name, printed=None, at="endemic", **keys):
    keys |= {"printed": printed} if printed else {}
    return {"what": "equilibrium", "equilibrium": at, "of": name, **keys}


def stability(printed, at="endemic"):
    return {"what": "stability", "equilibrium": at, "printed": printed}


@pytest.mark.parametrize(
    ("name", "values", "remark"),
    [
        ("backward_branch", [2257.23, 12.678], ""),
        ("boundary_equilibrium", [37.5, 10], ""),
        ("negative_equilibrium", [-100], "infeasible"),
        ("reservoir", [2.5], ""),
        ("predator", [2 / 0.9], ""),
        ("cycling_hosts", [0.75 / 0.72], ""),
        ("vaccination_no_births", [2.5], ""),
        ("vector_written_as_1_minus_y", [15], ""),
        ("relapse_not_listed", [1.6231, 0], "with Q counted as infected"),
        ("sqrt_incidence", [1000 / 3], ""),
    ],
)
def test_a_right_claim_is_reproduced(name, values, remark):
    records = claims_of(prepared(name))
    assert [record.value for record in records] == pytest.approx(values, rel=5e-5)
    assert {record.status for record in records} == {YES}
    assert remark in records[0].note


@pytest.mark.parametrize("seed", [1, 3, 21])
def test_generated_papers(seed):
    for right, kind, status in verdicts(seed):
        assert status == YES if right else status in (NO, CLOSE), kind


def test_what_is_derived_lists_the_other_states_and_doubts_r0():
    found = analysis(prepared("boundary_equilibrium"))
    assert [found["equilibrium", f"endemic: {y}"].value for y in "xyvz"] == [100, 37.5, 3750, 0]
    assert found["stable", "endemic"].value == 0
    found = analysis(prepared("predator"))
    points = [
        [found["equilibrium", f"disease-free{k}: {y}"].value for y in "SIP"] for k in ("", " 2")
    ]
    assert points == [pytest.approx([4, 0, 3]), [10, 0, 0]]
    assert ("model_warning", "threshold") not in found
    assert "A5" in analysis(prepared("cycling_hosts"))["model_warning", "threshold"].note
    note = analysis(prepared("relapse_not_listed"))["model_warning", "threshold"].note
    assert "contradicts" in note and "With Q infected, R0 is 1.6231" in note
    assert "no derivative" in analysis(prepared("sqrt_incidence"))["reproduction_number", ""].note


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("negative_equilibrium", "L*beta/(g*mu)"),
        ("vaccination_no_births", "S_0*beta/(N*g)"),
        ("vector_written_as_1_minus_y", "sqrt(p*q/(g*(mu + r)))"),
    ],
)
def test_r0_as_a_formula(name, formula):
    assert analysis(prepared(name))["r0_formula", ""].note == formula


def test_a_counter_that_is_taken_off_the_population_is_warned_of():
    variant = prepared("counter")
    assert variant.posed.problem.y0[0] == 800
    assert "only with C" in warnings_for(variant)["population"]
    assert claims_of(variant)[0].value == pytest.approx(2.25)


def test_one_per_cent_does_not_cross_a_threshold_nor_swallow_a_change():
    first, second = claims_of(prepared("too_lenient"))
    assert (first.status, second.status) == (NO, NO)
    assert "opposite sides of R0 = 1" in first.note and "moved by only 1.3" in second.note
    assert judged(0.996, "1.00", Landmarks([(1, "1")])).status == YES
    assert judged(999, "1004", Landmarks(population=1000)).status == NO
    assert judged(999, "995", Landmarks(population=1000)).status == YES
    assert judged(999.7, "999", Landmarks(change=0.3)).status == YES  # cut off, not rounded


@pytest.mark.parametrize(
    ("name", "printed", "status", "remark"),
    [
        ("vector_written_as_1_minus_y", "225", YES, "from host to host"),
        ("vector_written_as_1_minus_y", "203", NO, ""),
        ("reservoir", "1.906", YES, "shedding"),  # the root of x² = 1.25x + 1.25
        ("predator", "16.67", NO, "unstable even without infection"),
        ("negative_equilibrium", "< 1", YES, ""),
        ("negative_equilibrium", "≥ 1", NO, ""),
        ("negative_equilibrium", "5.00", NO, "factor of 10"),
    ],
)
def test_the_convention_or_the_cause_is_named(name, printed, status, remark):
    (record,) = claims_of(prepared(name, [r0(printed)]))
    assert record.status == status and remark in record.note


def test_an_index_follows_the_convention_of_the_printed_r0():
    index = {"what": "sensitivity", "of": "p", "printed": "1"}
    assert statuses("vector_written_as_1_minus_y", [r0("225"), index]) == [YES, YES]
    assert statuses("vector_written_as_1_minus_y", [r0("15.0"), index]) == [YES, NO]
    half = index | {"printed": "0.5"}
    for squared in r0("225"), r0(formula="p*q/(g*(mu + r))"):
        _, record = claims_of(prepared("vector_written_as_1_minus_y", [squared, half]))
        assert (record.status, record.value) == (NO, 1) and "host to host" in record.note
    assert statuses("vector_written_as_1_minus_y", [half, index]) == [YES, YES]


def test_a_formula_that_names_r0_follows_its_printed_convention():
    """R0² = ab, and the endemic x is (ab − 1)/(ab + b)."""
    equations = {"x": "a*y*(1 - x) - x", "y": "b*x*(1 - y) - y"}
    model = {
        "equations": equations,
        "params": {"a": 2, "b": 4.5},
        "infected": ["x", "y"],
        "y0": [0.1, 0],
    }
    formula = state("x", formula="(R0^2 - 1)/(R0^2 + b)")
    assert statuses("reservoir", [r0("3.00"), formula], model) == [YES, YES]
    assert statuses("reservoir", [r0("9.00"), formula], model) == [YES, NO]
    assert statuses("reservoir", [r0("9.90")], model) == [NO]


@pytest.mark.parametrize(("printed", "differ"), [("15.0", True), ("225", False)])
def test_a_number_and_a_formula_under_different_conventions_are_named(printed, differ):
    claims = [r0(printed), r0(formula="p*q/(g*(mu + r))")]
    _, formula = claims_of(prepared("vector_written_as_1_minus_y", claims))
    assert formula.status == YES and ("different conventions" in formula.note) == differ


def test_an_r0_that_leaves_out_relapse_carries_the_doubt():
    claims = [r0("0.882"), r0("< 1"), r0(formula="beta/(mu + g)"), r0("1.6231")]
    records = claims_of(prepared("relapse_not_listed", claims))
    assert ["With Q infected, R0 is 1.6231" in r.note for r in records] == [True] * 3 + [False]


@pytest.mark.parametrize(
    ("recovered", "y0"),
    [("0.2*I", [0.99, 0.01, 0.5, 0]), ("0.2*I", [0.79, 0.01, 0.5, 0.2]), ("0", [0.99, 0.01, 3, 0])],
)
def test_shedding_at_the_rate_of_recovery_is_read_both_ways(recovered, y0):
    """R0 = (b + w)/0.2 for one person."""
    equations = {"S": "-b*S*I - w*S*W", "I": "b*S*I + w*S*W - 0.2*I", "W": "0.2*I - 0.2*W"}
    model = {"equations": equations | {"R": recovered}, "y0": y0, "params": {"b": 0.25, "w": 0.25}}
    claims = [r0("2.50"), state("S", "1.00", "disease-free"), r0("2.75")]
    records = claims_of(prepared("reservoir", claims, model))
    assert [record.status for record in records] == [YES, YES, NO]
    assert "W as a reservoir" in records[0].note


def test_the_claims_on_one_equilibrium_share_one_root():
    assert statuses("backward_branch", [state("I", "12.678"), stability("unstable")]) == [YES] * 2
    assert statuses("backward_branch", [state("I", "12.678"), stability("stable")]) == [YES, NO]
    mixed = [state("x", "100"), state("v", "3750"), state("y", "10.0")]
    assert statuses("boundary_equilibrium", mixed) == [YES, YES, NO]


def test_stability_alone_is_judged_at_the_feasible_root_where_it_holds():
    for word, where in ("stable", "y = 10,"), ("unstable", "y = 37.5,"):
        (record,) = claims_of(prepared("boundary_equilibrium", [stability(word)]))
        assert record.status == YES and where in record.note and "of 2 feasible" in record.note
    # With c = 0.001 the immune response is negative, and the one feasible root is stable.
    params = dict(prepared("boundary_equilibrium").posed.problem.params) | {"c": 0.001}
    assert statuses("boundary_equilibrium", [stability("unstable")], {"params": params}) == [NO]


# R0 = b/(g + m) in the raised rates, and the total tends to 1.
SIS = {
    "y0": [0.9, 0.1],
    "params": {"b": 0.5, "g": 0.1, "m": 0.1},
    "raised": ["b", "g", "m"],
    "equations": {"S": "m - b*S*I + g*I - m*S", "I": "b*S*I - (g + m)*I"},
}


@pytest.mark.parametrize(
    ("printed", "expected", "remark"),
    [
        (["0.9", "-0.450", "-0.450"], [YES, YES, YES], ""),
        (["1", "-0.500", "-0.500"], [YES, YES, YES], "raised rate m^0.9"),
        (["1", "-0.500", "-0.450"], [YES, YES, NO], "with respect to m itself, but"),
        (["0.9", "-0.450", "-0.500"], [YES, YES, NO], "raised rate m^0.9, but"),
        (["1", "-0.500", "-0.600"], [YES, YES, NO], "raised rate m^0.9"),
    ],
)
def test_indices_are_all_of_the_rates_or_all_of_their_powers(printed, expected, remark):
    pairs = zip("bgm", printed, strict=True)
    claims = [{"what": "sensitivity", "of": name, "printed": x} for name, x in pairs]
    records = claims_of(prepared("backward_branch", claims, SIS))
    assert [record.status for record in records] == expected
    assert remark in records[-1].note and bool(remark) == bool(records[-1].note)


def test_a_total_that_is_constant_only_from_its_start_allows_either_answer():
    claims = [{"what": "conserved", "of": "S + I", "printed": word} for word in ("yes", "no")]
    variant = prepared("backward_branch", claims, SIS)
    assert [record.status for record in claims_of(variant)] == [YES, YES]
    for record in *claims_of(variant), analysis(variant)["invariant", "S + I"]:
        assert "only because it starts at 1," in record.note
    assert statuses("backward_branch", claims, SIS | {"y0": [0.5, 0.1]}) == [NO, YES]


def test_a_weighted_total_has_the_weights_of_its_own_segment():
    model = {"params": {"k": 1}, "equations": {"S": "-S*I", "I": "S*I/k"}}
    claims = [{"what": "conserved", "of": "S + k*I", "printed": "yes", "at": t} for t in (1, 15)]
    found = statuses("too_lenient", claims, model, breakpoints=[10], params={"k": [2, 3]})
    assert found == [YES, YES]


def test_two_branches_meet_at_their_fold():
    # The roots are I = 1 ± sqrt(b - 1).
    equations = {"S": "1 - S", "I": "I*(b*S - 1 - (I - 1)^2)"}
    model = {"y0": [1, 0.1], "params": {"b": 1.5}, "equations": equations}
    posed = prepared("backward_branch", [stability("stable")], model).posed
    _, *curves = branches(Row(""), posed.problem.model.system, posed, "b", (0.53, 1.9), "I")
    ends = [next(y for y in c.y if y > 0) for c in curves if "stable: endemic" in c.subject]
    assert ends == pytest.approx([1, 1], abs=0.005)


def test_a_search_that_is_not_exhaustive_refutes_only_a_whole_point():
    """With this incidence, β·S·e^(−I/1000) = g, and I = (L − μS)/g. So I = −100 is no root."""
    equations = {"S": "L - beta*S*I*exp(-I/1000) - mu*S", "I": "beta*S*I*exp(-I/1000) - g*I"}
    model = {"equations": equations}
    assert statuses("negative_equilibrium", [state("I", "-83.90")], model) == [YES]
    assert statuses("negative_equilibrium", [state("I", "55")], model) == [UNJUDGED]
    whole = [state("I", "-100"), state("S", "2000")]
    assert statuses("negative_equilibrium", whole, model) == [NO, NO]


@pytest.mark.parametrize(
    ("claim", "expected", "remark"),
    [
        (r0("0.5", formula="beta*L/(mu*g)"), [YES, YES], ""),
        (r0("0.7", formula="beta*L/(mu*g)"), [YES, NO], "slip of arithmetic"),
        (r0("0.4545", formula="beta*L/(mu*(g + mu))"), [NO, NO], "formula, which is wrong"),
        (r0(formula="beta*L/(10*mu^2)"), [NO], "fails on a change of mu, g"),
        (state("I", formula="mu*(R0 - 1)/beta"), [YES], ""),
        (state("I", formula="(L - mu*S)/g"), [YES], ""),
        (state("I", formula="-L/g"), [NO], "not at others"),
        (state("S", at="disease-free", formula="L/mu"), [YES], ""),
    ],
)
def test_a_wrong_formula_is_told_from_a_slip(claim, expected, remark):
    records = claims_of(prepared("negative_equilibrium", [claim]))
    assert [record.status for record in records] == expected
    assert remark in records[-1].note


@pytest.mark.parametrize(
    ("printed", "expected"),
    [
        ("−0.02 ± 0.06i", [YES, YES]),
        (["-0.02-0.06i"], [YES]),
        ("-0.02 + 0.06i, -0.02 + 0.06i", [NO, YES]),
        ("-0.02, -0.02 - 0.08i", [NO, NO]),
    ],
)
def test_each_eigenvalue_of_a_list_is_paired_with_its_own(printed, expected):
    """At β = 4e-4, S = 500 and I = 50, so λ² + 0.04λ + 0.004 = 0."""
    claim = {"what": "eigenvalues", "equilibrium": "endemic", "printed": printed}
    assert sorted(statuses("negative_equilibrium", [claim], params={"beta": 4e-4})) == expected


def test_a_formula_may_take_for_granted_what_papers_do():
    equations = {"S": "L - beta*S*I/N - mu*S", "I": "beta*S*I/N - g*I"}
    params = {"L": 20, "mu": 0.02, "N": 1000, "beta": 0.5, "g": 0.2}
    model = {"equations": equations, "params": params, "raised": ["beta", "g"]}
    claims = [r0(formula=text) for text in ("beta/g", "beta^order/g^order", "beta*L/(g*20)")]
    records = claims_of(prepared("negative_equilibrium", claims, model))
    assert [record.status for record in records] == [YES, YES, NO]
    assert "as long as N is the population" in records[0].note


def test_without_births_the_population_may_be_n():
    claims = [r0("2.50"), state("S", "1000", "disease-free"), r0("2.75")]
    records = claims_of(prepared("vaccination_no_births", claims, y0=[800, 10, 0, 0]))
    assert [record.status for record in records] == [YES, YES, NO]
    assert "add up to 810" in records[0].note


STRAINS = {"S": "1 - S*I/100 - S*J/50 - S/100", "I": "S*I/100 - I/4", "J": "S*J/50 - J/4"}
WATER = {"S": "-S*W/100", "I": "S*W/100 - I/4", "W": "I/2 - W"}
ALLEE = {"S": "S*(S/200 - 1)*(1 - S/300) - S*I/100", "I": "S*I/100 - I/4", "R": "-R"}


@pytest.mark.parametrize(
    ("equations", "infected", "printed", "status", "remark"),
    [
        (STRAINS, ["I", "J"], "4.00", YES, "strain of I alone"),
        (WATER, ["I"], "2.00", YES, "W counted as infected"),
        (WATER, ["I", "W"], "1.60", NO, "effective number"),
        (ALLEE, ["I"], "12.0", YES, ""),
    ],
)
def test_r0_of_other_models(equations, infected, printed, status, remark):
    model = {"equations": equations, "infected": infected, "y0": [80, 20, 0]}
    (record,) = claims_of(prepared("reservoir", [r0(printed)], model))
    assert record.status == status and remark in record.note


def test_an_equilibrium_that_was_computed_at_order_1_is_recognised():
    (record,) = claims_of(prepared("negative_equilibrium", [state("S", "2000")], {"raised": ["g"]}))
    assert record.status == NO and "value at order 1" in record.note
