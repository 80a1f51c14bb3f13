import pytest

from fracbench.core.records import Record, Row, Status
from fracbench.core.registry import installed
from fracbench.fitting.replay import score
from fracbench.harness.prepare_cases import prepare_cases
from fracbench.measure.claims import judge
from fracbench.measure.judging.rule import verdict
from fracbench.measure.judging.subject import Subject
from fracbench.measure.trajectory import trajectory


@pytest.mark.parametrize(
    ("value", "printed", "in_days", "expected"),
    [
        (100.9, "100", False, Status.REPRODUCED),
        (101.1, "100", False, Status.CLOSE),
        (94.9, "100", False, Status.NOT_REPRODUCED),
        (18_600, "19e3", False, Status.REPRODUCED),
        (18_600, "19000", False, Status.CLOSE),
        (189, "188", True, Status.REPRODUCED),
        (601, "594", True, Status.CLOSE),
        (602, "594", True, Status.NOT_REPRODUCED),
        (float("nan"), "1", False, Status.NOT_REPRODUCED),
    ],
)
def test_the_rule(value, printed, in_days, expected):
    assert verdict(value, printed, in_days) is expected


def prepared(case, name, data=None):
    variants = prepare_cases([case], [], installed(), data)[0].variants
    return next(variant for variant in variants if variant.spec.name == name)


def judged(variant):
    subject = Subject(variant.posed, variant.observed)
    return list(judge(Row(""), subject, variant.spec.claims, {}, installed().solvers))


@pytest.mark.parametrize(
    ("name", "to_200", "to_1000"),
    [
        ("order 1", 4.69e-5, 4.69e-5),
        ("order 0.9", 4.66e-5, 9.38e-6),
        ("order 0.8", 5.16e-5, 1.04e-5),
    ],
)
def test_the_cross_check_of_chowell_depends_on_the_horizon(name, to_200, to_1000):
    records = [r for r in judged(prepared("chowell", name)) if r.subject.startswith("MSRE")]
    assert records[0].status is Status.NOT_REPRODUCED
    assert records[0].value == pytest.approx(to_200, rel=5e-3)
    assert records[-1].value == pytest.approx(to_1000, rel=5e-3)


def test_rmba_case_1():
    variant = prepared("rmba", "case 1 restart")
    records = {record.subject: record for record in judged(variant)}
    computed = [records[name].value for name in ("R0, day 1", "R0, day 31", "R0, day 50", "IFR")]
    assert computed == pytest.approx([3.174, 0.687, 1.723, 0.1965], rel=1e-3)
    assert (records["R0, day 1"].unit, records["IFR"].unit) == ("", "%")
    assert records["deaths, day 800"].status is Status.NOT_REPRODUCED

    results = trajectory(Row(""), variant.posed, variant.shown)
    figures = {(r.metric, r.subject): r.value for r in results if isinstance(r, Record)}
    assert figures["peak", "deaths"] == pytest.approx(18_140, abs=10)
    assert figures["peak_time", "deaths"] == pytest.approx(356, abs=1)
    assert figures["fall", "deaths"] > 0.06
    assert figures["peak", "deaths_slope"] == pytest.approx(163, abs=0.5)
    assert figures["peak", "deaths_per_day"] == pytest.approx(232, abs=0.5)


def scored(variant):
    return list(score(Row(""), variant.posed, variant.observed, variant.spec.rounded, False))


@pytest.mark.parametrize(
    ("name", "rmse"),
    [
        ("case 1 restart", 217),
        ("case 1 continuous", 562),
        ("case 2 restart", 471),
        ("case 2 continuous", 1349),
    ],
)
def test_rmba_against_the_observations(data_dir, name, rmse):
    # The independent figures for continuous memory carry an error like that of GMMP at dt = 0.01.
    slack = 0.015 if "continuous" in name else 0.002
    assert scored(prepared("rmba", name, data_dir))[1].value == pytest.approx(rmse, rel=slack)


@pytest.mark.parametrize(
    ("name", "mse", "printed"),
    [
        ("table 5 order 1", 3.8e8, 4.29e8),
        ("table 5 order 0.99", 5.2e8, 2.5e8),
        ("table 6 order 0.994", 1.3e8, 6.13e7),
    ],
)
def test_brazil_against_the_observations(data_dir, name, mse, printed):
    computed, _, lowest, highest = scored(prepared("brazil", name, data_dir))
    assert computed.value == pytest.approx(mse, rel=0.04)
    assert lowest.value < min(mse, printed) < max(mse, printed) < highest.value


def test_without_data_the_rows_say_so(monkeypatch):
    monkeypatch.delenv("FRACBENCH_DATA", raising=False)
    variant = prepared("brazil", "table 5 order 1")
    assert {record.status for record in judged(variant) + scored(variant)} == {Status.NEEDS_DATA}
