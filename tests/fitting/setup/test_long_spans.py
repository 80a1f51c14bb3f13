"""The advice on a span that is longer than a row leads to the right total."""

import pytest

from tests.data.forms import WAVE, days, table
from tests.fitting.setup.advice import set_up
from tests.fitting.setup.test_meant_or_asked import answered, cases, refused, said
from tests.fitting.setup.test_true_advice import saved

COUNTS = [0, *WAVE, 0, 0, 0]


def weekly(folder, header, values):
    return saved(folder, table(f"week_ending,{header}", days(len(values), every="7D"), values))


def rolling(weeks):
    return [sum(COUNTS[max(0, k + 1 - weeks) : k + 1]) for k in range(len(COUNTS))]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("rate_14_day_per_100k", [n / 10 for n in rolling(2)]),
        ("cases_last_14_days", rolling(2)),
        ("cases (4-week rolling total)", rolling(4)),
        ("cases per 100000 person-years", [round(n / 70 * 365.25, 4) for n in COUNTS]),
    ],
)
def test_the_first_factor_gives_the_total(tmp_path, name, values):
    path = weekly(tmp_path, name, values)
    found = answered(path, "scale", population=1e6, column=f"cases={name}")
    assert cases(found) == pytest.approx(sum(WAVE), rel=1e-4)


def test_a_definition_is_read_as_it_stands(tmp_path):
    found = set_up(weekly(tmp_path, "cases_28_days", COUNTS), column="cases=cases_28_days")
    assert cases(found) == sum(WAVE)
    assert "--scale 0.25" in said(found)


def test_a_rate_without_a_span(tmp_path):
    path = weekly(tmp_path, "per_100k", rolling(2))
    assert "longer time than a row" in refused(path, population=1e6, column="cases=per_100k")


def test_a_short_week_that_is_dated_by_its_end(tmp_path):
    rows = [f"{n},7" for n in WAVE] + ["1,3"]
    warning = said(set_up(weekly(tmp_path, "cases,days reported", rows), column="cases=cases"))
    assert "already mark the ends" in warning
    assert "--end" in warning
