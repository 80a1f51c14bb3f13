"""What is said of moved and unreadable times, and where its advice leads."""

import pandas as pd
import pytest

from fracbench.core.errors import InputError
from fracbench.data.read import read_observations
from fracbench.data.read_options import ReadOptions

COUNTS = [3, 9, 20, 41, 35, 18, 7, 2]
MONDAYS = pd.date_range("2020-10-05", periods=8, freq="7D")
SUNDAYS = pd.date_range("2020-10-11", periods=8, freq="7D")


@pytest.fixture
def read(tmp_path):
    def run(header, cells, counts="daily", **options):
        rows = [f"{cell},{n}" for cell, n in zip(cells, COUNTS, strict=False)]
        (path := tmp_path / "a.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
        return read_observations(path, ReadOptions(counts=counts, **options))

    return run


def said(found):
    return " ".join(found.warnings + found.remarks)


@pytest.mark.parametrize("counts", ["level", "cumulative", "daily"])
def test_a_move_is_told(read, counts):
    found = read("week_start,n", MONDAYS.date, counts)
    assert "2020-10-05 to 2020-10-11" in " ".join(found.how["n"])
    assert ("--date-marks end" in said(found)) == (counts != "daily")
    assert read("week_start,n", MONDAYS.date, counts, date_marks="end").frame.index.equals(MONDAYS)


@pytest.mark.parametrize(
    ("header", "cells", "option", "value", "first"),
    [
        ("Dates are week-ending Sundays\nWeek of,n", SUNDAYS.date, "date_marks", "end", 11),
        ("By week commencing Monday\nWeek,n", MONDAYS.date, "date_marks", "start", 11),
        ("By MMWR week\nYear,Week,n", [f"2020,{w}" for w in range(41, 49)], "weeks", "cdc", 10),
    ],
)
def test_a_title_that_disagrees_is_quoted(read, header, cells, option, value, first):
    assert f"give --{option.replace('_', '-')} {value}" in said(read(header, cells))
    found = read(header, cells, **{option: value})
    assert found.frame.index[0].day == first and "The file says" not in said(found)


def test_worded_dates_across(read):
    def across(form):
        head = ",".join(f"{day:{form}}" for day in MONDAYS)
        return read(f"Region,{head}\nNorth,{','.join(map(str, COUNTS))}", []).frame

    assert across("w/c %d/%m/%Y")["value"].to_dict() == dict(zip(SUNDAYS, COUNTS, strict=True))
    with pytest.raises(InputError, match="bare date: '2020-10-05'"):
        across("deaths_%Y-%m-%d")
    assert across("%Y-%m-%d")["value"].tolist() == COUNTS


def test_ranges_and_a_date_of_issue(read):
    cells = [f"2021-03-01,{a}-{b}" for a, b in zip(MONDAYS.date, SUNDAYS.date, strict=True)]
    assert read("As of,week,n", cells).frame.index.equals(SUNDAYS)


def test_refusals_show_the_cell(read):
    with pytest.raises(InputError, match="'first' is no time") as error:
        read("week,n,m", ["first,1", "second,5", "third,2"])
    assert "name it" not in str(error.value).lower()
    with pytest.raises(InputError, match="like 2020-01"):
        read("Month,n", ["20-Jan", "20-Feb", "20-Mar"])


@pytest.mark.parametrize("name", ["MW", "fiscal_week"])
def test_weeks_under_an_unknown_name(read, name):
    file = f"year,{name},deaths", [f"2020,{week}" for week in range(41, 49)]
    with pytest.raises(InputError, match=f"--date-column '{name}'"):
        read(*file, columns=("deaths",))
    found = read(*file, date_column=name, time_unit="weeks")
    assert found.frame.index.equals(SUNDAYS)
    assert ("from January" in said(found)) == (name != "MW")


def test_counts_that_cover_a_weekend(read):
    file = "date,n", pd.bdate_range("2020-10-05", periods=8).date
    assert "up to 3 times" in " ".join(read(*file, gaps="carried").how["n"])


def test_fortnights_and_a_flag_on_the_first_row(read):
    cells = ["2020,25,provisional", "2020,26,final", "2021,1,final", "2021,2,provisional"]
    found = said(read("year,biweek,status,n", cells, date_column="biweek", time_unit="2 weeks"))
    assert "26 periods" in found and "--end 27" in found


@pytest.mark.parametrize("gaps", [None, "carried", "missing"])
def test_a_short_last_week_is_doubted_until_it_is_read(read, gaps):
    ends = [*SUNDAYS.date[:-1], "2020-11-25"]
    bounds = "from,to,n", [f"{a},{b}" for a, b in zip(MONDAYS.date, ends, strict=True)]
    days = "week_start,days,n", [f"{a},{7 if a.day != 23 else 3}" for a in MONDAYS.date]
    for file, name in ((days, "week_start"), (bounds, "from")):
        options = {"date_column": name, "gaps": gaps, "columns": ("n",)}
        assert "--end 2020-11-22" in (message := said(read(*file, **options)))
        cut = read(*file, end="2020-11-22", **options)
        assert list(cut.frame["n"]) == COUNTS[:-1]
        assert "states" not in said(cut)
    assert "--date-column 'to'" in message
    found = read(*bounds, date_column="to", gaps="carried")
    assert (found.frame.index[-1] - found.starts["n"].iloc[-1]).days == 3
    assert "states" not in said(found)


def test_blank_ends_may_be_zeros():
    frame = pd.DataFrame({"date": SUNDAYS, "deaths": [None, *COUNTS[1:-1], None]})
    assert "--gaps zero" in said(read_observations(frame))
    found = read_observations(frame, ReadOptions(gaps="zero"))
    assert list(found.frame["deaths"]) == [0, *COUNTS[1:-1], 0]


def test_a_title_gives_the_days_of_a_week(read):
    file = "Weeks run Sunday to Saturday\nWeek,n", [f"2020-W{n}" for n in range(41, 49)]
    assert "Sunday to Saturday" in said(read(*file))
    assert read(*file, weeks="cdc").frame.index[0] == pd.Timestamp("2020-10-10")


def test_a_divided_column_names_its_series(read):
    cells = [f"{day},{kind}" for day in SUNDAYS.date[:4] for kind in ("Confirmed", "Deaths")]
    with pytest.raises(InputError, match=r"not on offer.*'Confirmed'"):
        read("date,case_type,cases", cells, columns=("cases",))
    found = read("date,case_type,cases", cells, columns=("Confirmed",))
    assert list(found.frame["Confirmed"]) == COUNTS[::2]
