"""Columns beside the times: other times, the lengths of rows, and flags."""

import pandas as pd
import pytest

from fracbench.core.errors import InputError
from fracbench.data.read import read_observations
from fracbench.data.read_options import ReadOptions

COUNTS = [3, 9, 20, 41, 35, 18, 7, 2]
SUNDAYS = pd.date_range("2021-03-07", periods=8, freq="7D")


def read(columns, **options):
    frame = pd.DataFrame({"deaths": COUNTS} | columns)
    return read_observations(frame, ReadOptions(("deaths",), **{"counts": "daily"} | options))


def said(found):
    return " ".join(found.warnings + found.remarks)


@pytest.mark.parametrize("year", [{}, {"Year": 2021}])
@pytest.mark.parametrize("repeated", [None, "sum"])
@pytest.mark.parametrize(
    ("name", "two"), [("Month", [3, 4]), ("when", ["March", "April"]), ("part", ["Q1", "Q2"])]
)
def test_weeks_within_a_longer_time_need_dates(year, repeated, name, two):
    columns = year | {name: sorted(two * 4, key=two.index), "Week": [1, 2, 3, 4] * 2}
    with pytest.raises(InputError, match="add a column named 'date'"):
        read(columns, repeated=repeated)
    assert read(columns | {"date": SUNDAYS}).frame["deaths"].tolist() == COUNTS


def test_weeks_that_agree_with_their_months_are_read():
    found = read({"year": 2021, "month": SUNDAYS.month, "week": range(9, 17)}, weeks="iso")
    assert list(found.frame.index) == list(SUNDAYS)
    assert "month" not in said(found)


def test_hours_are_added_aloud():
    columns = {"date": SUNDAYS[:4].repeat(2), "hour": [0, 12] * 4}
    with pytest.raises(InputError, match="tells the time"):
        read(columns)
    found = read(columns, repeated="sum")
    assert found.frame["deaths"].tolist() == [12, 61, 53, 9]
    assert "tells the time" in said(found)


def test_week_53_is_not_lost_in_silence():
    weeks = {"week": [49, 50, 51, 52, 1, 2, 3, 4]}
    assert "53 weeks" in said(read(weeks))
    assert "53" not in said(read(weeks | {"season": "2018/19"}))
    with pytest.raises(InputError, match="2020 had a week 53"):
        read(weeks | {"season": "2020/21"})
    assert read(weeks | {"season": "2020/21"}, weeks="stata").frame.index[-1] == 56
    mended = {"week": [*weeks["week"][:4], 53, 1, 2, 3, 4], "season": "2020/21"}
    assert read(mended | {"deaths": [*COUNTS[:4], None, *COUNTS[4:]]}).frame.index[-1] == 57


def test_a_stated_length_is_heeded():
    dates = pd.date_range("2021-03-07", periods=9, freq="7D").delete(3)
    columns = {"date": dates, "days covered": [7, 7, 7, 14, 7, 7, 7, 7]}
    with pytest.raises(InputError, match="length of 14"):
        read(columns)
    assert read(columns, gaps="carried").starts["deaths"].iloc[3] == dates[2]


def test_unfinished_rows_are_named():
    columns = {"date": SUNDAYS, "status": ["final"] * 6 + ["incomplete"] * 2}
    assert "--end 2021-04-11" in said(read(columns))
    assert "not final" not in said(read(columns, end=SUNDAYS[5].date()))


@pytest.mark.parametrize("more", [{}, {"opened": [*SUNDAYS[:7], SUNDAYS[0]]}])
def test_repeated_rows_name_the_column_in_which_they_differ(more):
    columns = {"date": [*SUNDAYS[:7], SUNDAYS[6]], "Group": ["By Week"] * 7 + ["By Total"]}
    columns |= more
    with pytest.raises(InputError, match="Group=By Week"):
        read(columns)
    assert read(columns, region="Group=By Week").frame["deaths"].tolist() == COUNTS[:7]
