"""Jumps and switching orders in case files, in their reports, and in fits."""

import pickle

import numpy as np
import pandas as pd
import pytest

import fracbench
from fracbench.core.records import Row, Status
from fracbench.core.registry import installed
from fracbench.fitting.objective.single_fit import Fit
from fracbench.fitting.rivals import drifting_rate, saturating_rate
from fracbench.fitting.rivals.classical import null_model
from fracbench.harness.cache.code_digest import Sources
from fracbench.harness.cache.value_digest import Fingerprints
from fracbench.harness.prepare_cases import prepare_cases
from fracbench.measure.accuracy import invariant_drift
from fracbench.measure.claims import judge
from fracbench.measure.judging.subject import Subject
from fracbench.measure.trajectory import trajectory
from fracbench.variants.posed import named_series

VACCINE = {"S": "-p*S", "R": "p*S"}
PLAIN = {"model": "sir", "order": 0.9, "t_span": [0, 40], "dt": 0.25, "y0": [990, 10, 0]}
PULSED = PLAIN | {"breakpoints": [10, 20], "jump": VACCINE, "params": {"p": 0.3}}
SWITCHED = PLAIN | {"order": {"0": 1, "15": 0.8}, "memory": "restart"}


def prepared(case):
    return prepare_cases([case], (), installed(), None)[0].variants[0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 2}, "jump: needs `format = 3`"),
        ({"format": 2, "jump": None, "order": {"0": 1}}, "order: a table of times needs"),
        ({"jump": {"S": "-q*S"}}, "jump.S: at character 2"),
        ({"jump": {"S": "1"}}, "params: .*'p'"),
        ({"jump": {"S": ["1"]}}, "jump.S"),
        ({"order": {"0": 1, "7": {"5": 0.8}}}, "order: put a time with a decimal point in quotes"),
        ({"order": {"0": 1, "0.0": 0.8}}, "order: a time is given twice"),
        ({"order": {"0": 1, "15": 0.8}}, "needs memory='restart'"),
        ({"certify": [40]}, "certify: takes no jump"),
    ],
)
def test_a_fault_names_its_field(change, cause):
    with pytest.raises(ValueError, match=cause):
        prepared(PULSED | change)


def test_digests_cover_jumps_and_switches_and_survive_pickling():
    cases = [PULSED, PULSED | {"jump": VACCINE | {"R": "0"}}, PULSED | {"params": {"p": 0.2}}]
    cases += [SWITCHED | {"order": {0: 1, t: nu}} for t, nu in ((15, 0.8), (16, 0.8), (15, 0.7))]
    problems = [prepared(case).posed.problem for case in cases]
    digest_of = Fingerprints(Sources()).of
    digests = [digest_of(problem) for problem in problems]
    assert len(set(digests)) == len(cases)
    assert [digest_of(pickle.loads(pickle.dumps(problem))) for problem in problems] == digests


@pytest.mark.parametrize(("jump", "is_judged"), [(VACCINE, True), ({"S": "-p*S"}, False)])
def test_an_invariant_is_judged_only_if_the_jump_keeps_it(jump, is_judged):
    posed = prepared(PULSED | {"jump": jump}).posed
    drifts = invariant_drift(posed.problem, posed.solve(installed().solver("abm"), 0.25))
    assert bool(drifts) == is_judged and max(drifts.values(), default=0) < 1e-12


def test_a_count_that_a_jump_resets_has_not_fallen():
    posed = prepared(PULSED | {"order": 1, "jump": {"R": "-p*R"}}).posed
    metrics = {getattr(x, "metric", "") for x in trajectory(Row(""), posed, ["R"])}
    assert "peak" in metrics and "fall" not in metrics


def test_an_output_uses_the_order_of_its_time():
    problem = prepared(SWITCHED | {"model": "seir", "y0": [9, 1, 1, 0]}).posed.problem
    series = named_series(problem, np.array([10.0, 20.0]), np.ones((4, 2)))
    assert series["deaths_per_day"] == pytest.approx([0.006, 0.006**0.8])


def judged(case, *claims):
    variant = prepared(case | {"claims": [{"what": "indicator", "of": "R0"} | c for c in claims]})
    return list(judge(Row(""), Subject(variant.posed, None), variant.spec.claims, {}, {}))


def test_a_claim_on_r0_says_that_it_ignores_the_jumps_or_is_not_judged():
    right, other = judged(PULSED, {"printed": f"{2.5**0.9:.3f}"}, {"printed": "0.700"})
    assert right.status is Status.REPRODUCED and "ignores the jumps" in right.note
    assert other.status is Status.SKIPPED and "jumps" in other.note


def test_a_claim_on_r0_uses_the_order_of_its_time():
    records = judged(SWITCHED, {"printed": "2.5"}, {"printed": "2.08", "at": 20})
    assert [record.value for record in records] == pytest.approx([2.5, 2.5**0.8])


def observed(path, case):
    """Noiseless values of I, and the table that reads them."""
    t = np.arange(41.0)
    y = prepared(case).posed.solve(installed().solver("collocation"), 1e-8, t).y
    pd.DataFrame({"day": t, "I": y[1]}).to_csv(path / "ill.csv", index=False)
    return {"file": str(path / "ill.csv"), "observe": {"I": "I"}}


@pytest.mark.parametrize("memory", ["continuous", "restart"])
def test_a_rivals_own_steps_add_no_jumps(memory, tmp_path):
    case = PULSED | {"memory": memory} | (SWITCHED if memory == "restart" else {})
    variant = prepared(case | {"data": observed(tmp_path, case)})
    abm, free = installed().solver("abm"), {"p": (0.1, 0.5)}
    null = null_model(Fit(variant.posed, variant.observed, free, abm, 0.05))
    expected = null.series(np.array([[0.2], [0.9]]))[0]
    flat = dict.fromkeys(drifting_rate._NAMES, (0.5, 2))
    drifting = drifting_rate._Drifting.of(null, "beta", flat)
    weak = {"<c>": (1e-9, 1e-8)}
    saturating = saturating_rate._Saturating.of(null, "beta", weak, infectious=(1,))
    for rival in (drifting, saturating):
        shape = dict.fromkeys(rival.shape, 1.0)
        points = np.array(
            [rival.box.point(shape | null.box.values(np.array([x]))) for x in (0.2, 0.9)]
        )
        assert rival.series(points)[0] == pytest.approx(expected, rel=2e-3)


@pytest.mark.end_to_end
def test_a_fit_finds_the_size_of_a_jump_and_the_order(tmp_path):
    file = observed(tmp_path, PULSED)["file"]
    given = {"free": {"p": (0.05, 0.9)}, "values": {"I(0)": 10}, "population": 1000, "starts": 2}
    given |= {"likelihood": "least-squares", "columns": {"I": "I"}, "dt": 0.25, "jobs": 1}
    fit = fracbench.fit("sir", file, breakpoints=[10, 20], jump=VACCINE, out=tmp_path, **given)
    assert (fit.values["p"], fit.values["order"]) == pytest.approx((0.3, 0.9), abs=0.005)
    page = (tmp_path / "README.md").read_text("utf-8")
    assert "The memory is continuous" in page and "ignores the jumps" in page
    assert "The fit infects" not in page  # the susceptible are vaccinated too


@pytest.mark.end_to_end
def test_a_fit_finds_the_order_after_a_switch(tmp_path):
    fit = {"free": {"order[2]": [0.5, 1]}, "start": {"order[2]": 0.6}, "starts": 2}
    case = SWITCHED | {"data": observed(tmp_path, SWITCHED), "measure": [], "name": "switch"}
    case["fit"] = fit | {"likelihood": "least-squares"}
    records = fracbench.run([case], solvers=["abm"], out=tmp_path, jobs=1)
    found = records[records.metric == "fit_value"].set_index("subject").value
    assert found["order[2]"] == pytest.approx(0.8, abs=0.005)
    assert "The memory restarts" in (tmp_path / "README.md").read_text("utf-8")
