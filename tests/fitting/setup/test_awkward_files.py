"""Files laid out for the eye, or damaged on the way: read as meant, or refused with the cause."""
# ruff: noqa: E501

from datetime import date, timedelta

import pandas as pd
import pytest

import fracbench
from fracbench.core.errors import InputError
from fracbench.data.names import counted_in, per_heads
from fracbench.data.read import read_observations
from fracbench.data.read_options import ReadOptions
from tests.fitting.setup.advice import options_in, set_up
from tests.fitting.setup.agency_files import (
    DAYS,
    MONTHS,
    NEW,
    WEEKLY,
    File,
    daily,
    people,
    rows,
    weekly,
)
from tests.fitting.setup.test_agency_files import GOOD, outcome


def blocks(header, *lines):
    return header + "".join(rows("", line).rstrip() for line in lines) + "\n"


def groups(*labelled, known=None):
    lines = (f"{{d}},{line}" for line in labelled)
    return daily("date,group,cases", *lines, known=known and {"region": known}, repeated="sum")


def merged(header):
    text = blocks(header, ",{d},{o}", ",{d},{n}").replace("\n,2021-03-01", "\n@,2021-03-01")
    return File(
        text.replace("@", "South", 1).replace("@", "North"), DAYS, NEW, given={"region": "North"}
    )


def table(header, lines):
    return "\n".join([header, *lines]) + "\n"


def swapped(days):
    return table(
        "date,cases",
        (
            f"{d:%Y-%d-%m},{n}" if d.day < 13 else f"{d},{n}"
            for d, n in zip(days, NEW, strict=False)
        ),
    )


VERSIONS = blocks("date,as_of,cases", "{d},2021-05-01,{o}", "{d},2021-05-08,{n}")
READ = {
    "ages and sexes": groups("0-64,{rest}", "65+,{part}", "Male,{m}", "Female,{o}", known="0-64 + 65+"),
    "ages within ages": groups("0-64,{rest}", "65+,{part}", "85+,{m}", known="0-64 + 65+"),
    "bands that touch": groups("0-65,{rest}", "65-99,{part}"),
    "merged regions": merged("region,date,cases"),
    "merged groups": merged("site,date,cases"),
    "thousands": daily("date,cases (thousands)", "{d},{n}e-3", known={"scale": "1000"}, column="cases=cases (thousands)"),
    "000s": daily("date,cases (000s)", "{d},{n}e-3", known={"scale": "1000"}, column="cases=cases (000s)"),
    "a code for all ages": daily("jour,cases,cl_age90", "{d},{rest},9", "{d},{part},19", "{d},{n},0", known={"region": "cl_age90=0"}, repeated="sum"),
    "a rate in the chosen label": daily("date,indicator,value", "{d},Admissions,{n}", "{d},Admissions per 100k,{x}", known={"scale": "4"}, region="Admissions per 100k", column="cases=value"),
    "a rate in a column of units": daily("date,unit,cases", "{d},N/100000,{x}", known={"scale": "4"}),
    "a rate in a metric's name": daily("date,metric,cases", "{d},cases_rateRollingMean,{x}", known={"scale": "4"}),
    "a rate in a row of units": daily("date,cases\n,per 100000", "{d},{x}", known={"scale": "4"}),
    "a rate in the title": daily("Daily cases per 100000 people\ndate,cases", "{d},{x}", known={"scale": "4"}),
    "a rate in a note": daily("# Cases per 100,000, by day, all ages\ndate,cases", "{d},{x}", known={"scale": "4"}),
    "a rate in a title with a comma": daily("Cases per 100,000\ndate,cases", "{d},{x}", known={"scale": "4"}),
    "a rate that nothing names": daily("date,cases", "{d},{x}", known={"scale": "4"}),
    "counts under a title on rates": daily("Cases and rates per 100000\ndate,cases,rate", "{d},{n},{x}"),
    "thousands in a row of units": daily("date,cases\n,thousands", "{d},{n}e-3", known={"scale": "1000"}),
    "compact dates of weeks": weekly("WeekEnding,cases", "{d:%Y%m%d},{n}"),
    "compact first days": weekly("WeekBeginning,cases", "{first:%Y%m%d},{n}"),
    "ranges": weekly("week,cases", "{first:%d/%m/%Y} - {d:%d/%m/%Y},{n}"),
    "versions": File(VERSIONS, DAYS, NEW, known={"repeated": "last"}, given={"date_column": "date"}),
    "versions, newest first": daily("date,issue,cases", "{d},{later},{n}", "{d},{d},{o}", known={"repeated": "first"}, date_column="date"),
    "stale versions": daily("date,issue,cases", "{d},{later},{n}", "{d},{d},{o}", known={"repeated": "first"}, date_column="date", repeated="last"),
    "one revised row": File(rows("date,issue,cases", "{d},{later},{n}") + "2021-03-09,2021-03-10,1\n", DAYS, NEW, known={"repeated": "first"}, given={"date_column": "date"}),
    "people who are no cases": people("id,date,age,classification", "a{k},{d},30,confirmed", "b{k},{d},40,not a case", known={"counts": None, "region": "classification=confirmed"}),
    "a status by its labels": people("id,date,age,x", "a{k},{d},30,Positive", "b{k},{d},40,Negative", known={"counts": None, "region": "x=Positive"}),
    "a status as a flag": people("id,date,age,is_case", "a{k},{d},30,1", "b{k},{d},40,0", known={"counts": None, "region": "is_case=1"}),
    "ISO week dates": weekly("week,cases", "{first:%G-W%V-%u},{n}", known={"date_marks": "start"}),
    "SAS times with short years": daily("date,cases", "{d:%d%b%y}:00:00:00,{n}"),
    "a measure as the region": daily("date,indicator,count", "{d},cases,{n}", "{d},deaths,{m}", region="cases", column="cases=count"),
    "ISO intervals": weekly("period,cases", "{first}/{d},{n}"),
    "ranges with one year": weekly("week,cases", "{first:%d %b} to {d:%d %b %Y},{n}"),
    "millions": daily("date,cases_millions", "{d},{n}e-6", known={"scale": "1000000", "column": "cases=cases_millions"}),
    "a day's name in French": daily("date,cas", "lundi {d:%d/%m/%Y},{n}"),
    "a day's name in brackets": daily("date,cases", "{d} ({d:%a}),{n}"),
    "a day's name first": daily("date,cases", "{d:%a %d/%m/%Y},{n}"),
    "SAS dates": daily("date,cases", "{d:%d%b%Y},{n}"),
    "SAS times": daily("date,cases", "{d:%d%b%Y}:00:00:00,{n}"),
    "a named time zone": daily("date,cases", "{d} 09:00 CET,{n}"),
    "Java's dates": daily("date,cases", "{d:%a %b %d} 00:00:00 UTC {d:%Y},{n}"),
    "an apostrophe before the year": daily("date,cases", "{d:%d %b} '{d:%y},{n}"),
    "Excel's sep line": daily("sep=;\ndate;cases", "{d};{n}"),
    "Excel's guarded text": daily("date,cases", '="{d}",{n}'),
    "a Markdown table": daily("| date | cases |\n|---|---|", "| {d} | {n} |"),
    "signed increases": daily("date,new cases", "{d},+{n}"),
    "a column of weekdays": daily("day,date,cases", "{d:%A},{d},{n}"),
    "every row twice": daily("date,cases", "{d},{n}", "{d},{n}", known={"repeated": "first"}, repeated="sum"),
    "a region in two spellings": daily("date,region,cases", "{d},Czechia,{n}", "{d},Czech Republic,{n}", known={"region": "Czechia"}, repeated="sum"),
    "an 'of which' row": groups("North,{rest}", "South,{part}", "of which imported,{m}", known="North + South"),
    "estimates with bounds": daily("date,statistic,cases", "{d},mean,{n}", "{d},lower,{o}", "{d},upper,{c}", known={"region": "mean"}, repeated="sum"),
    "numbers beside rates": daily("date,metric,cases", "{d},Number,{n}", "{d},Rate,{x}", known={"region": "Number"}, repeated="sum"),
}  # fmt: skip
REFUSED = {
    "fiscal years": (table("year,month,cases", (f"{d.year - (d.month < 4)},{d:%b},{n}" for d, n in zip(MONTHS[3:], WEEKLY, strict=False))), "calendar's year"),
    "a season's year": (table("year,week,cases", (f"2020,{w},{n}" for w, n in zip([*range(46, 54), *range(1, 9)], WEEKLY, strict=True))), "line 10.*year to which the week belongs"),
    "week 52 in January": (table("year,week,cases", (f"{2021 + (w in (52, 1, 2, 3))},{w},{w}" for w in [*range(44, 53), 1, 2, 3])), "old year for week 52"),
    "week 53 in January": (table("year,week,cases", ["2020,51,1", "2020,52,5", "2021,53,3", "2021,1,2"]), "old year for week 52 or 53"),
    "swapped days": (swapped(DAYS), "2021-01-03 would fit .* as 2021-03-01"),
    "seasons of months": (table("FY,month,cases", (f"{y}-{y - 1999},{d:%b},{d.month}" for y in (2019, 2020) for d in MONTHS[3:15])), "column named 'year'"),
    "years by months": (table("Year,Jan,Feb,Mar,Apr", ["2019,1,2,3,4", "2020,5,6,7,8"]), "Reshape"),
    "weeks by years": (table("week,2018,2019,2020", ["1,1,2,3", "2,5,6,7", "3,5,6,9"]), "Reshape"),
    "a year that was not moved on": (table("date,cases", (f"2020-{d - timedelta(80):%m-%d},{n}" for d, n in zip(DAYS, NEW, strict=True))), "goes back|lies 3\\d\\d days"),
    "swapped and then sorted": (table("date,cases", sorted(swapped(DAYS).split()[1:])), "swapped day and month"),
    "hidden counts": (rows("date,cases", "{d},{n}") + "2021-04-12,<10\n", "bias the fit"),
    "logarithms": (rows("date,log_cases", "{d},{x}"), "logarithm"),
    "shares in the cells": (rows("date,cases", "{d},{n} (12%)"), "line 2.*not a finite number"),
}  # fmt: skip


@pytest.mark.parametrize("name", READ)
def test_an_awkward_file_is_read_as_meant(tmp_path, name):
    result, said = outcome(READ[name], tmp_path)
    assert result in GOOD, said


@pytest.mark.parametrize("name", REFUSED)
def test_a_file_that_needs_editing_is_refused_with_the_cause(tmp_path, name):
    text, cause = REFUSED[name]
    (tmp_path / "counts.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        set_up(tmp_path / "counts.csv", column="cases=log_cases" * (name == "logarithms"))


def warnings_of(folder, text, **reading):
    (folder / "counts.csv").write_text(text, encoding="utf-8")
    return " ".join(set_up(folder / "counts.csv", **reading).observed.warnings)


@pytest.mark.parametrize("header", ["ISO_WEEKSTARTDATE", "w/c", "Date (W/B)", "data_iniSE", "startofweek", "Wochenbeginn", "weekenddate", "w/e"])  # fmt: skip
def test_a_compound_header_says_which_day_a_date_is(tmp_path, header):
    day = "d" if header in ("weekenddate", "w/e") else "first"
    result, said = outcome(weekly(f"{header},cases", f"{{{day}}},{{n}}"), tmp_path)
    assert result == "right" and "--date-marks" not in said


@pytest.mark.parametrize("line", ["{d},{n}", "{d},{c}"])
def test_weekly_dates_are_taken_for_ends_aloud(tmp_path, line):
    text = weekly("date,cases", line).text
    assert "--date-marks start" in warnings_of(tmp_path, text)
    assert "--date-marks" not in warnings_of(tmp_path, text, date_marks="end")
    assert "--date-marks" not in warnings_of(tmp_path, rows("date,cases", line))


@pytest.mark.parametrize(("clock", "warned"), [("23:00:00Z", True), ("18:30+00:00", True), ("00:00:00Z", False), ("23:00:00", False)])  # fmt: skip
def test_a_late_hour_in_utc_may_be_the_next_day(tmp_path, clock, warned):
    text = rows("date,cases", f"{{d}}T{clock},{{n}}")
    assert ("a day early" in warnings_of(tmp_path, text)) == warned


def test_a_tally_names_the_labels_that_it_joins(tmp_path):
    text = people("date,sex,status", "{d},f,confirmed", "{d},m,probable").text
    said = warnings_of(tmp_path, text, counts="rows")
    assert "'sex' (f, m), 'status' (confirmed, probable)" in said
    assert "'status'" not in warnings_of(tmp_path, text, region="confirmed + probable")


@pytest.mark.parametrize(("line", "offered"), [("x{k},{n},{c}", []), ("{k},{n},{c}", ["a"])])
def test_counts_are_not_offered_as_times(tmp_path, line, offered):
    with pytest.raises(InputError, match="no column of dates") as refusal:
        warnings_of(tmp_path, rows("a,b,c", line))
    assert [x for o, x in options_in(str(refusal.value)) if o == "date_column"] == offered


def test_a_preview_draws_and_lists_the_values(tmp_path):
    (tmp_path / "counts.csv").write_text(rows("date,cases", "{d},{n}"), encoding="utf-8")
    data = {"file": str(tmp_path / "counts.csv"), "observe": {"cases": "cases"}}
    case = {"name": "look", "model": "sir", "order": 1, "t_span": [0, 50], "dt": 1}
    case |= {"population": 1e6, "show": [], "measure": [], "data": data | {"end": "2021-04-11"}}
    fracbench.run(case, solvers="abm", jobs=1, out=tmp_path / "out")
    assert (tmp_path / "out/figures/look-data.png").exists()
    assert "The values as they were read" in (tmp_path / "out/look.md").read_text(encoding="utf-8")
    assert pd.read_csv(tmp_path / "out/observations.csv").y.tolist() == NEW.tolist()


def test_two_breakdowns_are_found_by_their_values_alone(tmp_path):
    split = {"home": NEW // 3, "work": NEW - NEW // 3, "mild": NEW - NEW // 7, "grave": NEW // 7}
    lines = (f"{d},{x},{n[k]}" for x, n in split.items() for k, d in enumerate(DAYS))
    file = File(table("date,group,cases", lines), DAYS, NEW, given={"repeated": "sum"})
    file.known = {"region": "home + work"}
    assert outcome(file, tmp_path)[0] == "right after a question"


def test_fiscal_years_are_read_once_the_calendars_year_is_added(tmp_path):
    lines = (f"{d.year - (d.month < 4)}-{d.year - 1999 - (d.month < 4)},{d.year},{d:%b},{n}" for d, n in zip(MONTHS, WEEKLY, strict=True))  # fmt: skip
    assert outcome(File(table("FY,year,month,cases", lines), MONTHS, WEEKLY), tmp_path)[0] in GOOD


@pytest.mark.parametrize(("last", "warned"), [(2300, False), (9000, True)])
def test_doubling_up_to_the_last_row_is_no_jump(last, warned):
    counts = [20, 35, 70, 140, 270, 550, 1100, last]
    frame = pd.DataFrame({"new_cases": counts}, pd.date_range("2021-01-03", periods=8, freq="7D"))
    assert bool(read_observations(frame, ReadOptions(counts="daily")).warnings) == warned


def test_a_rate_in_whole_numbers_is_known_by_its_name(tmp_path):
    with pytest.raises(InputError, match="like a rate"):
        warnings_of(tmp_path, rows("date,inc100", "{d},{n}"), column="cases=inc100")


def test_the_advice_on_a_seven_day_rate_gives_daily_counts(tmp_path):
    text = rows("date,Inzidenz_7-Tage", "{d},{n}", values=NEW * 7 / 830)
    given = {"column": "cases=Inzidenz_7-Tage", "population": 83e6}
    with pytest.raises(InputError) as refusal:
        warnings_of(tmp_path, text, **given)
    scale = options_in(str(refusal.value))[0][1]
    found = set_up(tmp_path / "counts.csv", scale=scale, **given).observed
    assert found.by_interval().values == pytest.approx(NEW[1:])
    assert "rate" not in " ".join(found.warnings)
    for half in (0.1428571, 830):
        assert f"--scale {scale}" in warnings_of(tmp_path, text, scale=half, **given)


@pytest.mark.parametrize(("header", "line"), [("date", "{d:%d/%m/%y}"), ("date", "{d:%b-%y}"), ("year,month", "{d:%y,%m}")])  # fmt: skip
@pytest.mark.parametrize("year", [1957, 1968, 2019])
def test_two_digits_are_a_past_year_aloud(tmp_path, header, line, year):
    ends = pd.date_range(date(year, 6, 30), periods=16, freq="ME")
    path = tmp_path / "counts.csv"
    path.write_text(
        rows(f"{header},new_cases", line + ",{n}", values=WEEKLY, ends=ends.date), encoding="utf-8"
    )
    read = read_observations(path)
    assert read.frame.index.tolist() == ends.tolist()
    assert f"taken for {year} to {year + 1}" in " ".join(read.remarks)
    if year == 1957:
        assert read_observations(path, ReadOptions(asks=False)).frame.index[0].year == 2057


def test_a_code_among_daily_counts_is_no_restart(tmp_path):
    text = rows("date,new_cases", "{d},{n}", values=[*NEW[:5], -99, *NEW[6:]])
    said = warnings_of(tmp_path, text)
    assert "may be a code" in said and "starts again" not in said


@pytest.mark.parametrize("name", ["case_id", "PatientNumber", "ID", "lab_id"])
def test_a_tally_names_identifiers_that_repeat(tmp_path, name):
    once = people(f"{name},date,age", "a{k},{d},30")
    twice = people(f"{name},date,age", "a{k},{d},30", "a{k},{d},30")
    assert "distinct" not in warnings_of(tmp_path, once.text)
    assert f"{name!r} has {sum(once.values)} distinct" in warnings_of(tmp_path, twice.text)


@pytest.mark.parametrize(("name", "a", "b", "named"), [("type", "new", "cumulative", "'type' (new, cumulative)"), ("area_type", "x", "y", "'area_type' (x, y)"), ("basis", 1, 2, "basis=1, basis=2")])  # fmt: skip
def test_a_sum_names_the_labels_that_it_adds(tmp_path, name, a, b, named):
    text = rows(f"date,{name},cases", f"{{d}},{a},{{n}}", f"{{d}},{b},{{o}}")
    with pytest.raises(InputError, match="if they hold different people") as refusal:
        warnings_of(tmp_path, text)
    assert "several regions" not in str(refusal.value)
    assert named in warnings_of(tmp_path, text, repeated="sum")
    assert "The sum adds" not in warnings_of(tmp_path, text.replace(name, "region"), repeated="sum")


def test_tables_side_by_side_are_to_be_stacked(tmp_path):
    with pytest.raises(InputError, match="one below the other"):
        warnings_of(tmp_path, rows("date,cases,,date ,cases ", "{d},{n},,{later},{o}"))


def test_namibia_alone_is_a_region(tmp_path):
    assert outcome(daily("date,cases,geoId", "{d},{n},NA", region="NA"), tmp_path)[0] == "right"


@pytest.mark.parametrize("header", ["Week", "Week of"])
def test_a_range_says_which_day_ends_it(tmp_path, header):
    file = weekly(f"{header},cases", '"{first:%b %d} - {d:%b %d, %Y}",{n}')
    result, said = outcome(file, tmp_path)
    assert result == "right" and "--date-marks" not in said


STATED = {
    "dated by 'onset'": daily("onset,cases", "{d},{n}"),
    "not dated by 'reported'": daily("date,reported,cases", "{d},{later},{n}"),
    "'01/03/2021' is dated 2021-03-01": daily("date,cases", "{d:%d/%m/%Y},{n}"),
    "'1.234' is 1234": File(rows("date;cases", "{d};{n}") + "2021-04-12;1.234\n", DAYS, NEW, given={"decimal": ",", "counts": "daily"}),
    "without 'probable_cases'": daily("date,cases,probable_cases", "{d},{n},{m}", column="cases=cases"),
    "the last of up to 2 rows": daily("date,cases", "{d},{o}", "{d},{n}", repeated="last"),
    "summed over 'region' (A, B)": daily("date,region,cases", "{d},A,{n}", "{d},B,{o}", repeated="sum"),
    "0 at 2 time(s)": File(rows("date,cases", "{d},{n}") + "2021-04-14,3\n", DAYS, NEW, given={"gaps": "zero"}),
    "whatever it has in 'age', 'weight'": people("date,age,weight", "{d},30,2"),
    "whatever the rows have in 'test' (A, B)": File(rows("date,cases,test", "{d},{n},A") + "2021-04-12,3,B\n", DAYS, NEW),
}  # fmt: skip


@pytest.mark.parametrize("clause", STATED)
def test_the_reading_line_states_what_was_done(tmp_path, clause):
    (tmp_path / "counts.csv").write_text(STATED[clause].text, encoding="utf-8")
    assert clause in set_up(tmp_path / "counts.csv", **STATED[clause].given).observed.readings[0]


def numbered(header, times):
    return table(f"{header},cases", (f"{t},{n}" for t, n in zip(times.split(), (3, 9, 30, 12, 4, 2), strict=False)))  # fmt: skip


@pytest.mark.parametrize("line", [
    "week 2020.52 2020.53 2021.01 2021.02", "week 2020.08 2020.09 2020.1 2020.11", "month 2019.06 2019.07 2019.08",
    "week 2041 2042 2043", "week 20.41 20.42 20.43", "week 41.2020 42.2020 43.2020", "month 1911 1912 2001",
    "quarter 2020.3 2020.4 2021.1", "quarter 19863 19864 19871", "day 2020.123 2020.124 2020.125",
    "day 1.3 2.3 3.3", "day 30.3 31.3 1.4 2.4", "day 1.5 2.5 3.5", "day 3.01 3.02 3.03", "day 2020123 2020124 2020125",
])  # fmt: skip
def test_a_code_for_a_period_is_no_count(tmp_path, line):
    with pytest.raises(InputError, match=r"looks like a code|2020123.* not a date"):
        warnings_of(tmp_path, numbered(*line.split(" ", 1)))


@pytest.mark.parametrize("line", ["day 0 0.1 0.2 0.3 0.4 0.5", "day 1 1.1 1.2 1.3 1.4 1.5", "week 1.5 2.5 3.5 4.5 5.5 6.5", "week 3160 3161 3162 3163 3164 3165", "day 1201 1202 1203 1204 1205 1206"])  # fmt: skip
def test_a_count_of_periods_is_no_code(tmp_path, line):
    assert "a code" not in warnings_of(tmp_path, numbered(*line.split(" ", 1)), counts="daily")


def test_a_unit_settles_a_code_unless_it_shows_a_year(tmp_path):
    assert "a code" not in warnings_of(tmp_path, numbered("week", "2041 2042 2043 2044 2045 2046"), time_unit="weeks", counts="daily")  # fmt: skip
    with pytest.raises(InputError, match="like 2020-W41"):
        warnings_of(tmp_path, numbered("week", "2020.41 2020.42 2020.43"), time_unit="weeks")


def test_whole_numbers_may_be_counts_and_scaled_ones_too_many(tmp_path):
    text = "Percentage of visits\n" + rows("date,cases", "{d},{n}")
    assert "Give --scale 1 if it holds counts" in warnings_of(tmp_path, text)
    case = {"name": "look", "model": "seir", "order": 1, "t_span": [0, 50], "dt": 1, "population": 1e5, "show": [], "measure": []}  # fmt: skip
    data = {"file": str(tmp_path / "counts.csv"), "observe": {"cases": "cases"}, "scale": 1e4}
    with pytest.warns(Warning, match="more than the population"):
        fracbench.run({**case, "data": data}, solvers="abm", jobs=1, out=None)
    assert "more than the population" not in warnings_of(tmp_path, text, scale=1)


@pytest.mark.parametrize(("label", "cell", "said"), [("countRollingMean", "n", "an average"), ("forecast", "n", "a forecast"), ("patients in bed", "n", "like a level"), ("cumulative", "n", "like a running total"), ("new cases", "c", "like counts in an interval")])  # fmt: skip
def test_a_label_is_searched_like_a_name(tmp_path, label, cell, said):
    assert said in warnings_of(tmp_path, rows("date,metric,cases", f"{{d}},{label},{{{cell}}}"))


@pytest.mark.parametrize("label", ["New York", "MA", "Total"])
def test_a_group_does_not_describe_its_values(tmp_path, label):
    for cell in ("{n}", "{c}"):
        assert "described" not in warnings_of(
            tmp_path, rows("date,group,cases", f"{{d}},{label},{cell}")
        )


@pytest.mark.parametrize(("header", "line"), [("date,metric,cases", "{d},7-day rolling sum,{n}"), ("date,cases_rolling_sum", "{d},{n}")])  # fmt: skip
def test_rolling_sums_never_pass_in_silence(tmp_path, header, line):
    column = "cases=" + header.split(",")[-1]
    with pytest.raises(InputError, match="sums the last 7 days"):
        warnings_of(tmp_path, rows(header, line), column=column)
    assert "sums the last 7 days" in warnings_of(
        tmp_path, rows(header, line), column=column, counts="daily"
    )


@pytest.mark.parametrize("header", ["cases_Inzidenz_7-Tage", "confirmed_incidence_prop"])
def test_a_base_that_is_not_stated_is_asked_for(tmp_path, header):
    with pytest.raises(InputError, match="without its base"):
        warnings_of(
            tmp_path, rows(f"date,{header}", "{d},{n}"), column=f"cases={header}", counts="daily"
        )


@pytest.mark.parametrize("mark", "²₂①½")
def test_a_mark_is_no_digit(tmp_path, mark):
    with pytest.raises(InputError, match=f"127{mark}"):
        warnings_of(tmp_path, f"date,cases\n2021-03-01,9\n2021-03-02,127{mark}\n2021-03-03,8\n")


def test_a_comment_may_hold_quotation_marks(tmp_path):
    path = tmp_path / "counts.csv"
    path.write_text('# {"source":"x", "a":1}\n' + rows("date,cases", "{d},{n}"), encoding="utf-8")
    assert read_observations(path, ReadOptions(counts="daily")).frame["cases"].tolist() == list(NEW)


def test_a_flag_is_offered_before_dates(tmp_path):
    text = blocks("start,end,part,cases", "{d},{d},0,{n}", "2021-03-01,{d},1,{c}")
    with pytest.raises(InputError, match="choose one: --region part=0, --region part=1"):
        warnings_of(tmp_path, text, date_column="end")


@pytest.mark.parametrize("region", [None, "South"])
def test_a_header_of_two_rows_has_a_way_forward(tmp_path, region):
    path = tmp_path / "counts.csv"
    path.write_text(
        ",North,North,South,South\n" + rows("date,cases,deaths,cases,deaths", "{d},{n},1,{o},2"),
        encoding="utf-8",
    )
    with pytest.raises(InputError, match="join them into one"):
        read_observations(path, ReadOptions(columns=("cases",), region=region))


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [("year", 2018, 2019), ("season", "2018/19", "2019/20"), ("FY", 18, 19)],
)
@pytest.mark.parametrize("start", [1, 50])
def test_an_unused_year_is_named_unless_the_weeks_outrun_it(tmp_path, name, first, second, start):
    path = tmp_path / "counts.csv"
    lines = (f"{first if k < 5 else second},{start + k},{NEW[k]}" for k in range(10))
    path.write_text(table(f"{name},week,cases", lines), encoding="utf-8")
    read = read_observations(path, ReadOptions(columns=("cases",), counts="daily"))
    assert (f"{name!r} changes" in " ".join(read.remarks)) == (start == 1)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("days_ago,cases|2,5|1,7|0,9", {"date_column": "days_ago"}, "count backwards"),
        ("date,cases,deaths|2021-03-01,9,1|date,deaths,cases|2021-03-02,1,8", {}, "line 3 is another header"),
        ("North|date,cases|2021-03-01,9||South|date,cases|2021-03-02,8", {}, "another title, 'South'"),
        ("geo,2021-03-01,2021-03-02|AT,7,4|BE,5 p,7 p", {"region": "BE"}, "line 3.*'5 p'"),
        ("date,cases|2021-03-01,9|2021-03-02,nil|2021-03-03,8", {}, "write 0"),
        ("date,area,cases|2021-03-01,A,1|2021-03-01,B,2|2021-03-02,B,3|2021-03-02,C,4", {"repeated": "sum"}, "no date has a row for each"),
    ],
)  # fmt: skip
def test_the_cause_is_named(tmp_path, text, options, cause):
    path = tmp_path / "counts.csv"
    path.write_text(text.replace("|", "\n"), encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        read_observations(path, ReadOptions(counts="daily", **options))


def test_the_header_may_come_again_on_a_new_page(tmp_path):
    path = tmp_path / "counts.csv"
    text = "North|date,cases|2021-03-01,9|Page 2|North|date,cases|2021-03-02,8"
    path.write_text(text.replace("|", "\n"), encoding="utf-8")
    assert read_observations(path, ReadOptions(counts="daily")).frame["cases"].tolist() == [9, 8]


def test_multiples_are_recognised():
    told = {"hundreds": 100, "tens": 10, "billions": 10**9, "x100": 100, "10^3": 1000, "10³": 1000}
    told |= {"x 1,000": 1000, "tens of thousands": 10_000, "per 10^5": None, "sex 10": None}
    assert {unit: counted_in(f"cases ({unit})") for unit in told} == told


def test_a_column_is_not_advised_in_place_of_itself(tmp_path):
    said = warnings_of(tmp_path, rows("date,measure,cases", "{d},average,{n}"), counts="daily")
    assert "like an average" in said
    assert "own counts are better" not in said


def read_lines(folder, header, lines, **options):
    (folder / "counts.csv").write_text(table(header, lines), encoding="utf-8")
    read = read_observations(folder / "counts.csv", ReadOptions(**options))
    return read.frame, " ".join(read.warnings + read.remarks)


@pytest.mark.parametrize("asks", [True, False])
@pytest.mark.parametrize("name", ["Current MMWR Year", "Notification Year", "NU_ANO", "vuosi"])
def test_a_year_of_any_name_is_used_or_named(tmp_path, name, asks):
    lines = ["2020,51,4", "2020,52,9", "2021,1,7", "2021,2,3"]
    frame, said = read_lines(tmp_path, f"{name},week,cases", lines, counts="daily", weeks="iso", asks=asks)  # fmt: skip
    if asks and name != "vuosi":
        assert frame.index[2] == pd.Timestamp("2021-01-10")
    else:
        assert f"{name!r} changes" in said


@pytest.mark.parametrize(("header", "between"), [("from,to", ","), ("period", " - ")])
@pytest.mark.parametrize("length", [3, 7, 14])
def test_a_stated_period_of_another_length_is_named(tmp_path, header, between, length):
    first, lines = date(2022, 10, 2), []
    for days in (7, 7, 7, length, 7, 7, 7):
        lines.append(f"{first}{between}{first + timedelta(days - 1)},9")
        first += timedelta(days)
    options = {"counts": "daily", "date_column": header.split(",")[-1]}
    said = read_lines(tmp_path, f"{header},cases", lines, **options)[1]
    assert (f"states a length of {length}" in said) == (length == 14)  # the others are read so
    read = read_observations(
        pd.DataFrame([x.split(",") for x in lines], columns=[*header.split(","), "cases"]),
        ReadOptions(gaps="carried" if length == 14 else None, **options),
    )
    assert (read.frame.index[3] - read.starts["cases"].iloc[3]).days == length
    assert "states" not in read_lines(tmp_path, f"{header},cases", lines, gaps="carried", **options)[1]  # fmt: skip


def test_a_line_list_that_is_asked_for_cases_is_told_of_rows(tmp_path):
    lines = [f"{k},2021-03-0{1 + k // 5},{20 + k},{1 + k % 4}" for k in range(30)]
    with pytest.raises(InputError, match="--counts rows"):
        read_lines(tmp_path, "id,date_onset,age,household_size", lines, columns=("cases",))


def test_pmp_is_per_million():
    assert per_heads("cases_pmp") == 10**6
