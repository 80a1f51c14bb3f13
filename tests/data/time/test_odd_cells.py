"""A cell of time that is unlike the others is named, and the advice gives the right counts."""

import pandas as pd
import pytest

from tests.data.forms import WAVE, days, following, read, refusal, table

MONTHS = days(16, "2021-01-01", "MS", "%b %Y")
DATES = days(spelling="%d %b %Y")
WEEKS = [f"2021-W{k:02}" for k in range(1, 17)]
NUMBERS = list(range(1, 17))


def ending(times, last):
    return table("date,new_cases", [*times[:-1], last], WAVE)


def said(found):
    return " ".join(found.warnings + found.remarks)


@pytest.mark.parametrize(
    ("times", "last", "end"),
    [
        (MONTHS, "Apr 2022*", "2022-03-31"),
        (WEEKS, "2021-W16+", "2021-04-18"),
        (DATES, "16 Mar 2020†", "2020-03-15"),
        (DATES, "~16 Mar 2020", "2020-03-15"),
        (DATES, "16 Mar 2020 10:00", "2020-03-15"),
    ],
)
def test_a_mark_and_its_note_are_quoted(tmp_path, times, last, end):
    content = ending(times, last) + "* so far\n"
    message = said(read(tmp_path, content))
    assert repr(last) in message
    assert "'* so far'" in message
    found = read(tmp_path, content, **following(message, f"--end {end}"))
    assert list(found.frame["new_cases"]) == list(WAVE[:-1])
    assert repr(last) not in said(found)


@pytest.mark.parametrize(
    ("times", "last"),
    [
        (MONTHS, "1-12 Apr 2022"),
        (MONTHS, "Q2 2022"),
        (WEEKS, "16"),
        (NUMBERS, "16-17"),
        (NUMBERS, "2021-W16"),
        (DATES, "Unknown"),
    ],
)
def test_the_odd_cell_is_blamed(tmp_path, times, last):
    assert f"line 17, column 'date': {last!r}" in refusal(tmp_path, ending(times, last))


def test_a_lone_range_is_quoted(tmp_path):
    content = ending(DATES, "16-18 Mar 2020")
    message = said(read(tmp_path, content))
    assert "'16-18 Mar 2020'" in message
    starts = read(tmp_path, content, **following(message, "--gaps carried")).starts["new_cases"]
    assert (starts.index[-1] - starts.iloc[-1]).days == 3


@pytest.mark.parametrize("header", ["week,2022,2023", "Month,2023,2019"])
def test_two_years_side_by_side(tmp_path, header):
    assert "Reshape it" in refusal(tmp_path, table(header, NUMBERS[:12], WAVE, WAVE))


def test_a_column_that_is_named_by_a_number(tmp_path):
    found = read(tmp_path, table("week,2022", NUMBERS, WAVE), counts="daily")
    assert list(found.frame["2022"]) == list(WAVE)


def test_seasons_are_no_weeks(tmp_path):
    seasons = [f"{year}/{year - 1999:02}" for year in range(2005, 2021)]
    assert "two years" in refusal(tmp_path, table("season,new_cases", seasons, WAVE))


def test_a_labelled_day_keeps_its_sign(tmp_path):
    found = read(tmp_path, table("day,new_cases", [f"Day {k}" for k in range(-3, 13)], WAVE))
    assert list(found.frame.index) == list(range(-3, 13))


def test_years_with_twelfths(tmp_path):
    content = table("month,new_cases", [round(2021.25 + k / 12, 3) for k in range(16)], WAVE)
    found = read(tmp_path, content, **following(refusal(tmp_path, content), "--time-unit years"))
    assert found.days_covered("new_cases") == pytest.approx(365.25 / 12, rel=0.01)


def test_a_short_last_interval_is_told(tmp_path):
    found = read(tmp_path, ending(days(every="7D"), "2020-06-10"))
    assert "the last count covers 0.43 of the usual time" in found.how["new_cases"]


def test_a_flag_in_a_line_list_is_added_up(tmp_path):
    content = table("case_id,date,died", range(9), sorted(days(3) * 3), "110000100")
    message = refusal(tmp_path, content, columns=("died",), counts="rows")
    options = following(message, "--counts daily --repeated sum --gaps zero")
    assert list(read(tmp_path, content, columns=("died",), **options).frame["died"]) == [2, 0, 1]


@pytest.mark.parametrize("header", ["Week {}", "Wk{}", "W{}", "day {}"])
@pytest.mark.parametrize("chosen", [False, True])
def test_numbered_times_across_the_table_are_to_be_written_in_full(tmp_path, header, chosen):
    def across(heads):
        return f"district,{','.join(heads)}\n" + f"Bo,{','.join(map(str, WAVE))}\n"

    options = {"date_column": header.format(1)} if chosen else {}
    message = refusal(tmp_path, across(map(header.format, NUMBERS)), **options)
    assert "run across the table" in message and "2020-W10" in message
    assert list(read(tmp_path, across(WEEKS), counts="daily").frame["value"]) == list(WAVE)


def test_headers_like_times_are_counts_beside_a_column_of_times(tmp_path):
    content = table("t,day 1,day 2,day 3,day 4", NUMBERS, *[WAVE] * 4)
    found = read(tmp_path, content, columns=("day 2",), counts="daily")
    assert list(found.frame["day 2"]) == list(WAVE)


@pytest.mark.parametrize("name", ["days", "days_in_month"])
def test_the_lengths_of_periods_are_not_their_times(tmp_path, name):
    ends = pd.date_range("2021-01-31", periods=len(WAVE), freq="ME")
    content = table(f"month,{name},new_cases", ends.strftime("%Y-%m"), ends.day, WAVE)
    found = read(tmp_path, content, columns=("new_cases",)).frame["new_cases"]
    assert list(found.items()) == list(zip(ends, WAVE, strict=True))
