"""Weeks, months, years and dates in several columns. The calendar's facts are from `datetime`."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from fracbench.data.read import read_observations
from fracbench.data.time.time_scale import TimeScale
from fracbench.data.time.units import model_unit
from tests.data.forms import TOTALS, days, following, read, refusal, table

SUNDAYS = pd.date_range("2020-11-08", periods=16, freq="7D")  # 2020 has a week 53
MONTH_ENDS = pd.date_range("2011-09-30", periods=16, freq="ME")
DAYS = pd.date_range("2019-12-23", periods=16)
FORMS = [
    (SUNDAYS, "date", "%G-W%V"),
    (SUNDAYS, "period", "%GW%V"),
    (SUNDAYS, "year_week", "%G-%V"),
    (SUNDAYS, "when", "%G-%V"),
    (SUNDAYS, "epiweek", "%G%V"),
    (SUNDAYS, "Woche", "KW %V/%G"),
    (SUNDAYS, "week", "Week %V %G"),
    (SUNDAYS, "YEAR,WEEK", "%G,%V"),
    (SUNDAYS, "semana,año", "%V,%G"),
    (SUNDAYS, "iso_year,iso_week", "%G,W%V"),
    (MONTH_ENDS, "date", "%Y-%m"),
    (MONTH_ENDS, "month", "%m/%Y"),
    (MONTH_ENDS, "month", "%b %Y"),
    (MONTH_ENDS, "Month", "%b-%y"),
    (MONTH_ENDS, "period", "%YM%m"),
    (MONTH_ENDS, "date", "%Y%m"),
    (MONTH_ENDS, "year,month", "%Y,%m"),
    (MONTH_ENDS, "Year,Month", "%Y,%B"),
    (pd.date_range("2011-09-30", periods=16, freq="QE"), "year,quarter", None),
    (DAYS, "year,month,day", "%Y,%m,%d"),
    (DAYS, "year,month,date", "%Y,%m,%d"),
    (DAYS, "dia,mes,ano", "%d,%m,%y"),
    (DAYS, "Year,Month,Day", "%Y,%b,%d"),
    (DAYS, "year,day_of_year", "%Y,%j"),
    (DAYS, "year,week,date", "%G,%V,%Y-%m-%d"),
    (DAYS, "year_week,date", "%G-W%V,%Y-%m-%d"),
]


@pytest.mark.parametrize(
    ("times", "header", "spelling"), FORMS, ids=[f"{h} {s}" for _, h, s in FORMS]
)
@pytest.mark.parametrize("step", [1, -1], ids=["ascending", "descending"])
def test_times_on_the_calendar(tmp_path, times, header, spelling, step):
    cells = times.strftime(spelling) if spelling else [f"{t.year},{t.quarter}" for t in times]
    found = read(tmp_path, table(f"{header},deaths", cells[::step], TOTALS[::step]))
    assert found.frame.to_dict() == {"deaths": dict(zip(times, TOTALS, strict=True))}
    assert found.warnings == ()


@pytest.mark.parametrize(("year", "last"), [(2014, 53), (2015, 52)])
def test_the_cdcs_weeks_leave_no_gap_at_new_year(tmp_path, year, last):
    weeks = [f"{year},{w}" for w in range(47, last + 1)] + [f"{year + 1},{w}" for w in range(1, 6)]
    index = read(tmp_path, table("year,week,deaths", weeks, TOTALS)).frame.index
    assert set((index[1:] - index[:-1]).days) == {7}
    assert set(index.day_name()) == {"Saturday"}


@pytest.mark.parametrize(
    ("header", "cells", "days_apart"),
    [
        ("week", range(10, 26), 7),
        ("time (weeks)", range(16), 7),
        ("epi_week", [*range(45, 53), *range(1, 9)], 7),
        ("week", [*range(46, 54), *range(1, 9)], 7),
        ("period", [f"Week {k}" for k in range(1, 17)], 7),
        ("year,week", [f"{2020 + (w > 53)},{w}" for w in range(46, 62)], 7),
        ("month", range(1, 17), 365.25 / 12),
        ("month", days(9, "2020-10-01", "MS", "%B"), 365.25 / 12),
        ("year", range(1660, 1676), 365.25),
        ("date", range(2001, 2017), 365.25),
        ("time", 2020 + np.arange(16) / 64, 365.25 / 64),
        ("season,week", [f"2019-20,{w % 52 + 1}" for w in range(44, 60)], 7),
        ("time_h", range(0, 96, 6), 0.25),
        ("year,month,day", [f"2020,{3 + (k > 9)},{k}" for k in range(1, 17)], 1),
    ],
)
def test_numbered_times_are_converted(tmp_path, header, cells, days_apart):
    found = read(tmp_path, table(f"{header},deaths", cells, TOTALS))
    index = found.frame.index
    assert found.frame["deaths"].tolist() == TOTALS[: len(cells)]
    assert np.diff(found.time_scale.elapsed(index, index[0], "day")) == pytest.approx(days_apart)


@pytest.mark.parametrize(
    "headings", [SUNDAYS.strftime("%G-W%V"), MONTH_ENDS.strftime("%Y-%m"), range(2001, 2017)]
)
def test_periods_across(tmp_path, headings):
    rows = [["country", *headings], ["A", *TOTALS], ["B", *range(16)]]
    content = "\n".join(",".join(map(str, row)) for row in rows)
    assert read(tmp_path, content, region="A").frame["value"].tolist() == TOTALS


@pytest.mark.parametrize("times", [SUNDAYS.to_period("W"), MONTH_ENDS.to_period("M")])
def test_periods_of_a_dataframe(times):
    frame = read_observations(pd.DataFrame({"deaths": TOTALS}, times)).frame
    assert list(frame.index) == list(times.end_time.normalize())


@pytest.mark.parametrize(
    ("start", "end"), [("2020-W52", "2021-W02"), (52, "2"), (date(2020, 12, 21), "2021-01-17")]
)
def test_a_window_of_weeks(tmp_path, start, end):
    content = table("year,week,deaths", SUNDAYS.strftime("%G,%V"), TOTALS)
    assert read(tmp_path, content, start=start, end=end).frame["deaths"].tolist() == TOTALS[7:11]


def test_months_are_whole_in_months_and_years_but_not_in_days():
    time_scale, origin = TimeScale(True, "month"), MONTH_ENDS[0]
    assert time_scale.elapsed(MONTH_ENDS, origin, "month").tolist() == list(range(16))
    assert time_scale.elapsed(MONTH_ENDS, origin, "year")[12] == 1
    assert time_scale.elapsed(MONTH_ENDS, origin, "day")[:3].tolist() == [0, 31, 61]


def test_rows_around_and_among_periods(tmp_path):
    content = table("year,week,deaths", SUNDAYS.strftime("%G,%V"), TOTALS) + "Total,400,1159\n"
    assert read(tmp_path, content).frame["deaths"].tolist() == TOTALS
    content = table("week,deaths", SUNDAYS.strftime("%G-W%V"), ["many", *TOTALS[1:]])
    assert "line 2, column 'deaths'" in refusal(tmp_path, content)


def test_the_units_of_models():
    typed = ["days", "d", "Weeks", "yr", "h", "", "generations", "10 days"]
    assert list(map(model_unit, typed)) == ["day", "day", "week", "year", "hour", None, None, None]


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("year,week", ["2021,51", "2021,52", "2021,53", "2022,1"], "line 4.*2021 has no week 53"),
        ("year,month,day", ["2021,2,27", "2021,2,30", "2021,3,1"], "line 3.*'2021-02-30'"),
        ("year,month,day", ["2021,2,27", ",2,28", "2021,3,1"], "line 3, column 'year' is empty"),
        ("month", ["2020-11", "2020-12", "2020-13"], "line 4.*no month 13"),
        ("week", [1, 2, 3, 50, 51, 52], "across New Year.*'year'"),
        ("week,day", ["1,6", "1,7", "2,1", "2,6"], "starts again each week"),
        ("day", [29, 30, 31, 1, 2], "day of the month"),
        ("yr,mo", ["2020,1", "2020,2", "2020,3"], "name them 'month'"),
        ("date", ["Mar-11", "Mar-12", "Mar-13"], "line 2.*no year"),
        ("date", ["11/03", "12/03", "13/03"], "line 2.*no year"),
    ],
)
def test_refusals_name_the_cell_to_mend(tmp_path, header, cells, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, table(f"{header},deaths", cells, TOTALS))


def test_naming_the_day_of_the_month_does_not_make_it_a_day_number(tmp_path):
    content = table("month,day,deaths", DAYS.strftime("%m,%d"), TOTALS)
    assert "Add a column named 'year'" in refusal(tmp_path, content, date_column="day")


def test_an_unnamed_unit_is_asked_for(tmp_path):
    content = table("step,deaths", range(16), TOTALS)
    message = refusal(tmp_path, content)
    assert "--date-column" in message and "--time-unit" in message
    found = read(tmp_path, content, date_column="step", time_unit="weeks")
    assert found.time_scale.elapsed(found.frame.index, 0, "day")[-1] == 105


@pytest.mark.parametrize(
    ("row", "typo", "advice"),
    [
        (15, "2200-03-16", "--end 2020-03-15"),
        (15, "2021-03-16", "--end 2020-03-15"),
        (0, "2002-03-01", "--start 2020-03-02"),
        (6, "2020-08-07", "--end 2020-03-16"),  # near enough, but out of order
    ],
)
def test_a_date_far_from_the_others(tmp_path, row, typo, advice):
    dates = days()
    dates[row] = typo
    content = table("date,deaths", dates, TOTALS)
    message = refusal(tmp_path, content)
    assert f"line {row + 2}, column 'date': {typo}" in message
    found = read(tmp_path, content, **following(message, advice))
    assert found.frame["deaths"].tolist() == TOTALS[:row] + TOTALS[row + 1 :]


def test_the_old_year_typed_after_new_year(tmp_path):
    dates = days(40, "2020-11-22") + days(6, "2020-01-01")
    content = table("date,deaths", dates, range(46))
    message = refusal(tmp_path, content)
    assert "line 47, column 'date': 2020-01-06" in message
    assert len(read(tmp_path, content, **following(message, "--start 2020-11-22")).frame) == 40


def test_a_far_date_can_be_kept(tmp_path):
    content = table("day,deaths", [*range(15), 1000], TOTALS)
    advice = following(refusal(tmp_path, content), "--end 1000")
    assert read(tmp_path, content, **advice).frame["deaths"].tolist() == TOTALS


def test_an_early_first_case_is_named_and_kept(tmp_path):
    found = read(tmp_path, table("date,deaths", ["2020-01-24", *days(15)], TOTALS))
    assert found.frame["deaths"].tolist() == TOTALS
    assert found.warnings[0].startswith("Line 2, column 'date': 2020-01-24 lies 37 days")
