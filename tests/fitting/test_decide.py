"""The verdict as a function of records."""

from dataclasses import replace

import pytest

from fracbench.core.records import Status
from fracbench.fitting import verdict
from fracbench.fitting.rivals.change_point import RIVAL as CHANGE
from fracbench.fitting.verdict import decide, recorded
from tests.fitting.support import ROW

REJECTED = [
    ROW.record("p_value", 0.01),
    ROW.record("rival_log_likelihood", -100, subject="fractional"),
]


def failed(test):
    return ROW.record(f"adequacy_{test}", 0.001, Status.NOT_REACHED)


def change(log_likelihood, rate="beta"):
    return ROW.record("change_log_likelihood", log_likelihood, subject=rate)


@pytest.mark.parametrize(
    ("records", "answer"),
    [
        ([], "no evidence"),
        ([ROW.record("p_value", 0.051)], "no evidence"),
        ([ROW.record("p_value", 0.05)], "fractional"),
        ([ROW.record("p_value", status=Status.ERROR)], "no evidence"),
        ([*REJECTED, failed("runs")], "poor fit"),
        ([*REJECTED, failed("weekdays")], "fractional"),
        ([*REJECTED, ROW.record("verdict_objection", note="is spurious")], "no evidence"),
        ([*REJECTED, change(-50)], "fractional"),
    ],
)
def test_the_answer(records, answer):
    assert decide(records).answer == answer


@pytest.mark.parametrize(
    ("score", "does"), [(-101.1, "worse"), (-101, "as well"), (-97, "as well"), (-96.9, "better")]
)
def test_a_rival_stands_by_its_best_rate(score, does, monkeypatch):
    records = [*REJECTED, change(-200, "gamma"), change(score)]
    (standing,) = decide(records).standings
    assert (standing.rate, standing.does) == ("beta", does)
    monkeypatch.setattr(verdict, "RIVALS", [replace(CHANGE, overrules=True)])
    assert decide(records).answer == ("fractional" if does == "worse" else "no evidence")


def test_a_rival_that_failed_is_not_taken_as_beaten(monkeypatch):
    records = [*REJECTED, ROW.record("change_time", status=Status.ERROR)]
    assert not decide(records).standings
    monkeypatch.setattr(verdict, "RIVALS", [replace(CHANGE, overrules=True)])
    assert decide(records).answer == "no evidence"


def test_a_stored_run_keeps_its_answer_and_one_cut_short_claims_nothing():
    assert recorded([ROW.record("verdict", note="fractional")]).answer == "fractional"
    assert recorded([*REJECTED, ROW.record("verdict", status=Status.ERROR)]).answer == "no evidence"
