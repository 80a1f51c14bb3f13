"""Only a name whose words are all harmless is taken for a count in silence."""

import numpy as np
import pandas as pd
import pytest

from fracbench.core.errors import InputError
from tests.data.forms import WAVE, days, table
from tests.fitting.setup.advice import options_in, set_up
from tests.fitting.setup.test_true_advice import saved

WEEKS = pd.date_range("2022-09-11", periods=16, freq="7D").strftime("%Y-%m-%d")


def fitted(path, column="", population=1e6, **reading):
    return set_up(path, "seir", population, column, **reading).observed


def refusal(path, column="", **reading):
    with pytest.raises(InputError) as error:
        fitted(path, column, **reading)
    return str(error.value)


def scales(message):
    return [value for option, value in options_in(message) if option == "scale"]


@pytest.mark.parametrize("name", ["new_cases", "Number of confirmed COVID-19 cases", "n"])
def test_harmless_names_are_silent(tmp_path, name):
    assert not fitted(
        saved(tmp_path, table(f"date,{name}", days(), WAVE)), f"cases={name}"
    ).warnings


@pytest.mark.parametrize(
    "name", ["cases_7day_avg", "cases_per_day", "mean_daily_cases", "average daily cases"]
)
def test_daily_averages_in_weekly_rows(tmp_path, name):
    path = saved(tmp_path, table(f"week_ending,{name}", WEEKS, np.divide(WAVE, 2)))
    assert scales(refusal(path, f"cases={name}")) == ["7", "1"]
    found = fitted(path, f"cases={name}", scale=7)
    assert found.values.tolist() == [3.5 * n for n in WAVE[1:]]
    assert not found.warnings


def test_a_daily_rate_in_weekly_rows_needs_both_factors(tmp_path):
    path = saved(tmp_path, table("week_ending,daily_cases_per_100k", WEEKS, WAVE))
    assert scales(refusal(path, "cases=daily_cases_per_100k"))[0] == "70"


@pytest.mark.parametrize("name", ["cases per lakh", "Случаи на 100 тыс.", "gemiddeld"])
def test_unknown_words_get_one_warning_that_options_settle(tmp_path, name):
    path, column = saved(tmp_path, table(f"week_ending,{name}", WEEKS, WAVE)), f"cases={name}"
    (warning,) = fitted(path, column).warnings
    assert "the number of people newly counted in each week" in warning
    assert scales(warning) == ["1", "10", "10000", "7"]
    assert not any(scales(x) for x in fitted(path, column, scale=10).warnings)
    assert "a level" not in fitted(path, column, counts="daily").warnings[0]
    found = fitted(path, column, scale=10, counts="daily")
    assert (found.values.tolist(), found.warnings) == ([10 * n for n in WAVE[1:]], ())


@pytest.mark.parametrize(
    "name",
    ["IC_bedden_bezet", "Belegte Intensivbetten", "camas_ocupadas", "lits_occupes", "in_isolation"],
)
def test_levels_in_unknown_words(tmp_path, name):
    path = saved(tmp_path, table(f"date,{name}", days(), WAVE))
    (warning,) = fitted(path, f"cases={name}").warnings
    for message in (warning, refusal(path, name)):
        assert ("column", f"I={name}") in options_in(message)
    found = fitted(path, f"I={name}")
    assert (found.kinds["I"], found.series["I"].tolist()) == ("level", list(WAVE))


def test_the_label_that_chose_the_rows_is_judged(tmp_path):
    labels = ["on ventilator"] * 16 + ["other"] * 16
    path = saved(tmp_path, table("date,metric,value", days() * 2, labels, WAVE * 2))
    assert "(on, ventilator)" in fitted(path, "cases=value", region="on ventilator").warnings[0]


@pytest.mark.parametrize("name", ["cases_per_100k", "Fallhäufigkeit"])
def test_rates_are_not_added(tmp_path, name):
    rates = [*WAVE, *(n + 1 for n in WAVE)]
    content = table(f"date,region,{name}", days() * 2, "N" * 16 + "S" * 16, rates)
    path, column = saved(tmp_path, content), f"cases={name}"
    if name == "cases_per_100k":
        messages = [refusal(path, column), refusal(path, column, repeated="sum", scale=10)]
    else:
        messages = [" ".join(fitted(path, column, repeated="sum").warnings)]
    assert all("Rates cannot be added" in x and "10" not in scales(x) for x in messages)
    assert fitted(path, column, region="N", scale=10).values.tolist() == [10 * n for n in WAVE[1:]]


@pytest.mark.parametrize("region", ["outcome=Death", "Death"])
def test_the_reading_line_names_the_filter_of_a_line_list(tmp_path, region):
    onsets = np.repeat(days(), 2 * np.array(WAVE))
    outcomes = ["Death", "Recover"] * sum(WAVE)
    path = saved(tmp_path, table("date_onset,age,outcome", onsets, [40] * len(onsets), outcomes))
    assert any("cases=cases" in x for x in fitted(path, region=region).warnings)
    found = fitted(path, "cases=cases", region=region)
    assert f"one for each row of {region!r}, whatever it has in 'age';" in found.readings[0]
    assert not any("cases=cases" in x for x in found.warnings)
    assert found.values.tolist() == list(WAVE[1:])


def test_refusals_give_the_cause(tmp_path):
    thai = [f"{k + 13}/02/2564" for k in range(16)]
    assert "write 2021" in refusal(saved(tmp_path, table("date,cases", thai, WAVE)))
    message = refusal(saved(tmp_path, table("date,cases", days(), [f"{n} (0)" for n in WAVE])))
    assert "Keep only the count" in message
    codes = table("date,new_cases", days(), [5, 7, 9] + [-99] * 13)
    assert "may be a code" in refusal(saved(tmp_path, codes))


def test_thousands_that_a_spreadsheet_damaged(tmp_path):
    cells = [60, 200, 550, 920, 1.14, 1.3, 1.05, 800, 610, 300, 340, 200, 90, 100, 40, 20]
    path = saved(tmp_path, table("date,new_cases", days(), cells))
    assert any("made that of 1,140" in x for x in fitted(path).warnings)


def test_months_dated_by_their_middle(tmp_path):
    months = pd.period_range("2018-07", periods=16, freq="M").astype(str)
    found = fitted(saved(tmp_path, table("month,new_cases", months + "-15", WAVE)))
    assert any("write the dates as 2018-07 " in x for x in found.warnings)
    found = fitted(saved(tmp_path, table("month,new_cases", months, WAVE)))
    assert np.diff(found.t)[:3].tolist() == [31, 30, 31]


def test_no_factor_of_one_is_offered_for_a_rate(tmp_path):
    path = saved(tmp_path, table("date,new_cases", days(), np.add(WAVE, 0.5)))
    assert scales(" ".join(fitted(path, population=1e5).warnings)) == ["1", "1000", "0.1428571"]


@pytest.mark.parametrize("cell", ["", 0])
def test_a_flag_beside_empty_cells(tmp_path, cell):
    cells, flags = [n if n > 4 else cell for n in WAVE], ["" if n > 4 else "c" for n in WAVE]
    path = saved(tmp_path, table("date,new_cases,flag", days(), cells, flags))
    assert any("that 'flag' marks" in x for x in fitted(path).warnings)


def test_two_columns_of_the_same_events(tmp_path):
    content = table("date,COVID-19 Deaths,Total Deaths", days(), WAVE, np.add(WAVE, 50))
    path = saved(tmp_path, content)
    offered = options_in(" ".join(fitted(path, counts="daily").warnings))
    assert ("column", "deaths=COVID-19 Deaths") in offered
    found = fitted(path, "deaths=COVID-19 Deaths", counts="daily")
    assert (found.values.tolist(), found.warnings) == (list(WAVE[1:]), ())
    path = saved(tmp_path, table("date,new_deaths,total_deaths", days(), WAVE, np.cumsum(WAVE)))
    assert not fitted(path).warnings
