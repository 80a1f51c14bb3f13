"""Case files with delays: their past, the claims on them, and the page that they make."""

import math
import pickle

import numpy as np
import pytest

import fracbench
from fracbench.core.registry import installed
from fracbench.harness.cache.code_digest import Sources
from fracbench.harness.cache.value_digest import Fingerprints
from fracbench.harness.prepare_cases import prepare_cases
from fracbench.variants.reference import CLOSED_FORM, reference_at

LINEAR = {"equations": {"x": "-y(t - tau)", "y": "-y(t - tau)"}, "params": {"tau": 1, "r": 2}}
CASE = {"model": LINEAR, "order": 1, "t_span": [0, 1], "dt": 0.1, "y0": [0, 1], "measure": []}


def posed(**changes):
    (case,) = prepare_cases([CASE | changes], (), installed(), None)
    return case.variants[0].posed


def x_at_1(variant):
    return reference_at(variant, np.array([1.0])).y[0, 0]


@pytest.mark.parametrize(
    "past, integral",
    [
        (None, 1),
        ([5, 3], 3),
        ({"x": 5}, 1),
        ({"y": "r/4"}, 0.5),
        ([0, "exp(r*t)"], (1 - math.exp(-2)) / 2),
    ],
)
def test_the_past_is_read_in_each_form(past, integral):
    assert x_at_1(posed(past=past)) == pytest.approx(-integral, rel=1e-9)


def test_the_past_follows_the_values_that_are_varied():
    variant = pickle.loads(pickle.dumps(posed(past={"y": "r*t"})))
    assert x_at_1(variant.varied({"r": 6})) == pytest.approx(3)
    assert x_at_1(posed(past={"x": 0}).varied({"y(0)": 7})) == pytest.approx(-7)


def test_the_past_and_the_delay_are_part_of_a_cache_key():
    changes = [{}, {"past": [0, 2]}, {"past": {"y": "t"}}, {"past": {"y": "2*t"}}]
    changes += [{"params": {"tau": 2}}, {"past": {"y": "t"}}]
    keys = [Fingerprints(Sources()).of(posed(**own).problem) for own in changes]
    assert len(set(keys)) == 5 and keys[2] == keys[-1]


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"past": [1, 2, 3]}, r"past: has 3 value\(s\), but there are 2"),
        ({"past": {"z": 1}}, "past: .*'z'"),
        ({"past": [1, [2]]}, "past: .* neither a finite number nor a formula"),
        ({"past": {"y": "__import__('os')"}}, "past.y: at character 1"),
        ({"past": {"y": "x + 1"}}, "past.y: at character 1"),
        ({"past": {"y": "log(t)"}}, "past.y: .* no finite value at t = -1"),
        ({"past": 1, "model": "linear", "y0": 1}, "past is of use only with delays"),
        ({"past": [0, 1], "format": 2}, "past: needs `format = 3`"),
        ({"params": {"tau": -1}}, "equations.x: .* the delay is -1"),
        ({"params": {"tau": [1, 2]}, "breakpoints": 0.5}, "a delay changes at a breakpoint"),
        ({"delays": [2]}, r"delays: .* as I\(t - tau\)"),
        ({"model": LINEAR | {"delay": 2}}, r"model.delay: .* as I\(t - tau\)"),
        ({"certify": [1]}, "certify: a problem with delays"),
        (
            {"claims": [{"what": "critical_delay", "equilibrium": "E", "of": "r", "printed": "1"}]},
            r"claims\[1\].of: .*'r'",
        ),
    ],
)
def test_a_bad_case_names_its_field(changes, message):
    with pytest.raises(ValueError, match=message):
        posed(**changes)


def test_the_closed_form_has_its_independent_values_and_knows_no_other_past():
    own = {"model": "delayed-decay", "order": 0.7, "y0": 1, "t_span": [0, 10]}
    reference = reference_at(posed(**own), np.array([2.0, 10.0]))
    assert reference.source == CLOSED_FORM
    assert reference.y[0] == pytest.approx([0.0171986780, 0.0726731707], abs=1e-10)
    assert reference_at(posed(**own, past=0), np.array([1.0])).y[0] == pytest.approx([1])


def test_a_batch_varies_the_delay_and_loses_only_a_negative_one():
    inputs = {"tau": [1, 2, -1], "y(0)": [1, 3, 1]}
    many = fracbench.solve_many("delayed-decay", (0, 2), 1, order=1, inputs=inputs, dt=0.1)
    assert many.y[:2, 0, -1] == pytest.approx([-0.5, -3]) and "negative" in many.messages[2]
    many = fracbench.solve_many(
        lambda t, y, z: z[0], (0, 1), 0, inputs={"order": [1]}, dt=0.1, delays=[1], past=lambda t: t
    )
    assert many.y[0, 0, -1] == pytest.approx(-0.5)


def test_claims_on_the_critical_delay_hold_and_fail(tmp_path):
    """Hutchinson's equation loses stability at τ = (π − νπ/2)/r^(1/ν), which is 1.8850 here."""

    def variant(name, tau, stable, delay):
        said = {"equilibrium": "E"}
        claims = [
            {"what": "equilibrium", "of": "y", "printed": "1.000", **said},
            {"what": "stability", "printed": stable, **said},
            {"what": "critical_delay", "printed": delay, **said},
            {"what": "critical_order", "printed": "2.0", **said},
        ]
        return {"name": name, "params": {"tau": tau}, "claims": claims}

    case = CASE | {"name": "logistic", "order": 0.8, "y0": 0.5, "past": "0.5 + t/10", "show": []}
    case["model"] = {"equations": {"y": "y*(1 - y(t - tau))"}}
    case["variant"] = [
        variant("right", 1.8, "stable", "1.885"),
        variant("wrong", 2, "stable", "1.571"),
    ]
    table = fracbench.run(case, out=tmp_path, jobs=1, reuse=False)
    verdicts = table.query("metric == 'claim'").groupby("variant")["status"].agg(list).to_dict()
    assert verdicts == {
        "right": ["reproduced", "reproduced", "reproduced", "skipped"],
        "wrong": ["reproduced", "not reproduced", "not reproduced", "skipped"],
    }
    page = (tmp_path / "logistic.md").read_text("utf-8")
    assert (
        r"y\left(t - \tau\right)" in page and "The delay is 1.8. Before the start, y = 0.5" in page
    )


def checked(tmp_path, slope, claims, **changes):
    """The verdicts and the report, for one equation from y = 1."""
    case = CASE | {"name": "one", "model": {"equations": {"y": slope}}, "y0": 1, "t_span": [0, 2]}
    table = fracbench.run(case | {"claims": claims} | changes, out=tmp_path, jobs=1, reuse=False)
    verdicts = table.query("metric == 'claim'")["status"].tolist()
    return verdicts, (tmp_path / "README.md").read_text("utf-8")


@pytest.mark.parametrize(
    "slope, changes, expected",
    [
        ("-y(t - 1)", {}, ["not reproduced", "reproduced"]),  # y(2) = −1/2
        ("-y(t - 1)/10", {}, ["skipped", "skipped"]),
        ("y(t - 1)", {"past": -3}, ["skipped", "skipped"]),
        ("-y", {"jump": {"y": "-1"}, "breakpoints": [1]}, ["not reproduced", "reproduced"]),
    ],
)
def test_the_solution_is_a_counterexample_to_nonnegativity(tmp_path, slope, changes, expected):
    claims = [{"what": "nonnegative", "printed": answer} for answer in ("yes", "no")]
    assert checked(tmp_path, slope, claims, show=[], **changes)[0] == expected


def test_a_value_at_a_jump_may_be_that_of_either_side(tmp_path):
    """e^(−1) = 0.3679 is halved."""
    claims = [
        {"what": "value", "of": "y", "at": 1, "printed": x} for x in ("0.3679", "0.1839", "0.2759")
    ]
    verdicts, page = checked(tmp_path, "-y", claims, jump={"y": "-y/2"}, breakpoints=[1], show=[])
    assert verdicts == ["reproduced", "reproduced", "not reproduced"]
    assert "just after the jump; just before it, the value is 0.367879" in page


def test_a_blow_up_is_a_finding_and_no_fault_of_the_framework(tmp_path):
    _, page = checked(tmp_path, "y^2", [{"what": "nonnegative", "printed": "yes"}])
    assert "The solution seems to blow up" in page and "the framework" not in page
    assert "NoReference" not in page and "the equations could not be solved: " in page


def test_findings_tell_equilibria_apart_and_name_what_they_gather(tmp_path):
    def claims(name, y, count):
        wrong = {"what": "eigenvalue", "equilibrium": name, "printed": "7"}
        own = {"what": "equilibrium", "equilibrium": name, "of": "y", "printed": y}
        return [own, *(wrong | {"at": k / 2} for k in range(count))]

    _, page = checked(tmp_path, "y*(1 - y)", claims("A", "0.0", 1) + claims("B", "1.0", 4), show=[])
    assert page.count("**Not reproduced: largest real part") == 2
    assert "B equilibrium, t = 1.5" in page.partition("The others: ")[2].partition("\n")[0]
