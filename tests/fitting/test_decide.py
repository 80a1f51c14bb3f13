"""The verdict as a function of records."""

import pytest

from fracbench.core.records import Status
from fracbench.fitting.verdict import decide, recorded
from tests.fitting.support import ROW


def race(p=0.01, classical=-110, drift=-105, saturation=-105):
    """The fractional fit has a log-likelihood of −100."""
    rivals = {"drift": drift, "saturation": saturation}
    return [
        ROW.record("p_value", p),
        ROW.record("rival_log_likelihood", -100, subject="fractional"),
        ROW.record("rival_log_likelihood", classical, subject="classical"),
        *(ROW.record(f"{n}_log_likelihood", x, subject="beta") for n, x in rivals.items() if x),
    ]


REJECTED = race()


def failed(test):
    return ROW.record(f"adequacy_{test}", 0.001, Status.NOT_REACHED)


def change(log_likelihood, rate="beta"):
    return ROW.record("change_log_likelihood", log_likelihood, subject=rate)


@pytest.mark.parametrize(
    ("records", "answer"),
    [
        ([], "no evidence"),
        (race(p=0.051), "no evidence"),
        (race(p=0.05), "fractional"),
        (race(classical=-100.9), "no evidence"),
        (race(drift=-99.79), "no evidence"),
        (race(drift=-99.81), "fractional"),  # within 2% of the gain of 10
        (race(classical=-1000, drift=-98.6), "fractional"),
        (race(classical=-1000, drift=-98.4), "no evidence"),  # more than chance would give
        (race(classical=-1000, saturation=-100), "no evidence"),  # it has no more free values
        (race(saturation=-99), "no evidence"),
        (race(drift=-100.1, saturation=-100.1), "fractional"),
        ([*REJECTED, ROW.record("rival_negative_counts", 1, subject="fractional")], "no evidence"),
        ([*REJECTED, ROW.record("rival_negative_counts", 1, subject="classical")], "fractional"),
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
def test_a_rival_stands_by_its_best_rate(score, does):
    standing = decide([*REJECTED, change(-200, "gamma"), change(score)]).standings[0]
    assert (standing.rate, standing.does) == ("beta", does)


@pytest.mark.parametrize("trace", [[], [ROW.record("saturation_c", status=Status.ERROR)]])
def test_a_rival_that_has_no_fit_is_not_taken_as_beaten(trace):
    verdict = decide([*race(saturation=None), *trace])
    assert verdict.answer == "no evidence"
    assert "could not be fitted" in verdict.objection


def test_a_stored_run_keeps_its_answer_and_one_cut_short_claims_nothing():
    assert recorded([ROW.record("verdict", note="fractional")]).answer == "fractional"
    earlier = recorded([*race(drift=None), ROW.record("verdict", note="fractional")])
    assert (earlier.answer, earlier.objection) == ("fractional", "")
    assert recorded([*REJECTED, ROW.record("verdict", status=Status.ERROR)]).answer == "no evidence"
