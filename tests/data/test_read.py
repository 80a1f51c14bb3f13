"""The reader on small synthetic files: each form gives the clean result, or names its cause."""

import io
import zipfile
from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from fracbench.core.errors import InputError
from fracbench.core.limits import MAX_DATA_FILE_BYTES
from fracbench.data.read import DataFile, read_observations
from fracbench.data.read_options import ReadOptions

CLEAN = "date,cases,deaths\n2021-03-11,800,1\n2021-03-12,950,2\n2021-03-13,1200,4\n"
EXPECTED = pd.DataFrame(
    {"cases": [800.0, 950.0, 1200.0], "deaths": [1.0, 2.0, 4.0]},
    index=pd.DatetimeIndex(["2021-03-11", "2021-03-12", "2021-03-13"], name="date").as_unit("ns"),
)
WIDE = """Province/State,Country/Region,Lat,Long,3/11/21,3/12/21,3/13/21
,Avalon,1.5,2.5,10,20,30
Isle,Avalon,1.5,2.5,1,2,3
North,Borea,1.5,2.5,4,5,6
Avalon,Cydonia,1.5,2.5,7,7,7
South,Borea,1.5,2.5,7,8,9
"""
TWO_REGIONS = (
    "date,area,cases\n2021-03-11,Île A,1\n2021-03-11,B,5\n2021-03-12,Île A,2\n2021-03-12,B,6\n"
)
DAILY = [5, 9, 4, 12, 6, 15, 7, 3, 14, 8, 20, 9]


@pytest.fixture
def read(tmp_path):
    def read_content(content, name="counts.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_observations(path, ReadOptions(**options))

    return read_content


def by_day(**columns):
    frame = pd.DataFrame(columns)
    return frame.set_axis(pd.date_range("2021-03-01", periods=len(frame)))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


SAME_AS_CLEAN = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title with commas": "Cases, deaths, and more, by day, in Avalon\n\n" + CLEAN,
    "metadata": "Source,Ministry\nExported,2021-04-01\nPopulation,50000\n" + CLEAN,
    "groups above": "When,Counts,\n" + CLEAN,
    "units below": CLEAN.replace("deaths\n", "deaths\nday,persons,persons\n"),
    "total and footnote": CLEAN + ",,\nTotal,2950,7\nSource: the ministry\n",
    "commented row": CLEAN + "#2021-03-14,1,1\n",
    "repeated header": CLEAN.replace("2021-03-13", "date,cases,deaths\n2021-03-13"),
    "trailing separators": CLEAN.replace("\n", ",\n").replace("deaths,", "deaths"),
    "unsorted": "date,cases,deaths\n2021-03-13,1200,4\n2021-03-11,800,1\n2021-03-12,950,2\n",
    "thousands commas": CLEAN.replace("1200", '"1,200"'),
    "thousands points": CLEAN.replace(",", ";").replace("1200", "1.200"),
    "thousands spaces": CLEAN.replace("1200", "1\u202f200"),
    "decimal commas": CLEAN.replace(",", ";").replace("0;", "0,0;"),
    "row numbers": EXPECTED.reset_index().to_csv(),
    "measures down": EXPECTED.reset_index().melt("date").to_csv(index=False),
    "measures across": EXPECTED.T.to_csv(),
}


@pytest.mark.parametrize("content", SAME_AS_CLEAN.values(), ids=SAME_AS_CLEAN)
def test_form_reads_as_the_clean_file(read, content):
    observations = read(content)
    pd.testing.assert_frame_equal(observations.frame, EXPECTED)
    assert observations.warnings == ()


@pytest.mark.parametrize(
    "spelling",
    [
        "{}/03/2021",
        "3/{}/21",
        "{}.03.21",
        "21/03/{}",
        "202103{}",
        "2021-03-{}T23:30:00-05:00",
        "3/{}/2021 6:00 PM",
        "{}-Mar-21",
        "21-Mar-{}",
        '"Thursday, March {}th, 2021"',
        "{} de marzo de 2021",
        "{}. März 2021",
        "2021年3月{}日",
    ],
)
def test_date_spellings(read, spelling):
    content = CLEAN
    for day in (11, 12, 13):
        content = content.replace(f"2021-03-{day}", spelling.format(day))
    pd.testing.assert_frame_equal(read(content).frame, EXPECTED)


def test_spreadsheet_serial_numbers_are_dates(read):
    assert read("date,cases\n44266,1\n44267.75,2\n").frame.index.equals(EXPECTED.index[:2])


REFUSED = {
    "day or month first": ("date,cases\n01/02/2021,1\n02/02/2021,2\n", "line 2.*--date-order"),
    "both orders": ("date,cases\n13/02/2021,1\n02/14/2021,2\n", "line 3.*--date-order"),
    "half converted": (
        "date,cases\n2021-11-03,1\n2021-12-03,2\n3/13/21,3\n",
        "swapped day and month",
    ),
    "impossible date": (CLEAN.replace("03-12", "02-30"), "line 3.*'2021-02-30' is not a date"),
    "no date on a row": (CLEAN.replace("2021-03-12", ""), "line 3.*date is missing"),
    "no year": ("date,cases,deaths\n11 Mar,1,0\n12 Mar,2,0\n", "line 2.*no year"),
    "two date columns": (
        "onset,report,cases\n2021-03-01,2021-03-04,1\n2021-03-02,2021-03-05,2\n",
        "--date-column",
    ),
    "day of the month": ("month,day,cases\n3,30,1\n3,31,2\n4,1,3\n", "give no year"),
    "decimal or thousands": ("date;cases\n2021-03-11;1.200\n2021-03-12;1.300\n", "--decimal"),
    "unquoted thousands": (CLEAN.replace("1200", "1,200"), "line 4 has 4 fields"),
    "unmatched quote": (CLEAN.replace("950", '"950'), "line 3.*quotation"),
    "word in a number": (CLEAN.replace("950", "about 950"), "line 3, column 'cases'.*about 950"),
    "infinite": (CLEAN.replace("950", "1e999"), "line 3.*finite"),
    "negative total": (CLEAN.replace("800", "-999"), "negative"),
    "repeated date": (CLEAN + "2021-03-13,1300,4\n", "line 4.*line 5.*--repeated"),
    "several regions": (TWO_REGIONS, "Île A, B.*--region"),
    "regions on different days": ("date,state,cases\n2021-03-11,A,1\n2021-03-12,B,5\n", "--region"),
    "twin columns": (CLEAN.replace("deaths", "cases"), "2 columns are named 'cases'"),
    "header in two rows": (CLEAN.replace("cases,deaths", "North,\n,cases,deaths"), "header"),
    "no header": (CLEAN.partition("\n")[2], "no header"),
    "serial dates across": ("place,43900,43901,43902\nA,1,2,4\n", "write them as dates"),
    "header only": ("date,cases\n", "no data rows"),
    "empty": ("", "empty"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(range(256)), "xls"),
    "broken workbook": (b"PK\x03\x04 and no more", "not a readable xlsx"),
}


@pytest.mark.parametrize(("content", "cause"), REFUSED.values(), ids=REFUSED)
def test_refusal_names_the_file_and_the_cause(read, content, cause):
    with pytest.raises(InputError, match=f"counts.csv: .*({cause})"):
        read(content, columns=("cases",))


@pytest.mark.parametrize(
    ("case", "options", "last_date", "last_value"),
    [
        ("day or month first", {"date_order": "mdy"}, "2021-02-02", 2),
        ("two date columns", {"date_column": "Report"}, "2021-03-05", 2),
        ("decimal or thousands", {"decimal": ","}, "2021-03-12", 1300),
        ("decimal or thousands", {"decimal": "."}, "2021-03-12", 1.3),
        ("repeated date", {"repeated": "first"}, "2021-03-13", 1200),
        ("repeated date", {"repeated": "last"}, "2021-03-13", 1300),
        ("several regions", {"region": "ile-a"}, "2021-03-12", 2),
        ("several regions", {"repeated": "sum"}, "2021-03-12", 8),
    ],
)
def test_the_named_option_settles_it(read, case, options, last_date, last_value):
    cases = read(REFUSED[case][0], **options).frame["cases"]
    assert (cases.index[-1], cases.iloc[-1]) == (pd.Timestamp(last_date), last_value)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"counts": "weekly"}, "--counts"),
        ({"encoding": "klingon"}, "--encoding"),
        ({"columns": ("death",)}, "Did you mean 'deaths'"),
        ({"region": "Avalon"}, "no column lists regions"),
        ({"start": date(2022, 1, 1)}, "2021-03-11 to 2021-03-13"),
        ({"end": 3}, "--end must be a date"),
    ],
)
def test_bad_options(read, options, cause):
    with pytest.raises(InputError, match=cause):
        read(CLEAN, **options)


def test_columns_bear_the_name_they_were_asked_by(read):
    content = CLEAN.replace("deaths", "Décès  totaux")
    assert list(read(content, columns=("deces_totaux",)).frame) == ["deces_totaux"]


def test_an_unreadable_column_that_nobody_asked_for_is_left_out(read):
    observations = read(CLEAN.replace("950", "#REF!"))
    assert list(observations.frame) == ["deaths"]
    assert "'#REF!'" in observations.warnings[0]


def test_empty_cells_are_nan_and_missing_days_are_absent(read):
    observations = read(CLEAN.replace("950", "n/a").replace("03-13", "03-15"))
    np.testing.assert_array_equal(observations.frame["cases"], [800, np.nan, 1200])
    assert observations.frame.index.day.tolist() == [11, 12, 15]


def test_a_stray_windows_letter_in_utf8(read):
    rows = [f"{day},Île,{day}\n".encode("utf-8" if day else "cp1252") for day in range(5)]
    frame = read(b"day,area,cases\n" + b"".join(rows), region="Île").frame
    assert frame["cases"].tolist() == [0, 1, 2, 3, 4]


def test_a_short_line_is_warned_of(read):
    assert "line 5" in read(CLEAN + "2021-03-14,1300").warnings[0]


@pytest.mark.parametrize(
    ("encoding", "region"),
    [
        ("cp1252", "Île"),
        ("cp1250", "Łódź"),
        ("cp1251", "Москва"),
        ("gbk", "湖北"),
        ("cp949", "서울"),
    ],
)
def test_a_code_page_is_told_from_the_region_asked_for(read, encoding, region):
    observations = read(TWO_REGIONS.replace("Île A", region).encode(encoding), region=region)
    assert observations.frame["cases"].tolist() == [1, 2]
    assert "--encoding" in observations.warnings[0]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"region": "north"}, [4, 5, 6]),
        ({"region": "Avalon", "region_column": "country/region"}, [10, 20, 30]),
        ({"region": "Avalon/Cydonia"}, [7, 7, 7]),
        ({"region": "Borea", "repeated": "sum"}, [11, 13, 15]),
    ],
)
def test_wide_file(read, options, expected):
    frame = read(WIDE, "series_deaths_global.csv", **options).frame
    assert frame.to_dict("list") == {"deaths": expected}
    assert frame.index.equals(EXPECTED.index)


@pytest.mark.parametrize(
    ("region", "cause"),
    [
        (None, "--region"),
        ("Borea", "North, South"),
        ("Avalon", "--region-column"),
        ("Nort", "mean"),
    ],
)
def test_wide_file_without_one_clear_region(read, region, cause):
    with pytest.raises(InputError, match=cause):
        read(WIDE, region=region)


def test_regions_are_not_summed_with_their_own_total(read):
    with pytest.raises(InputError, match="several regions"):
        read(TWO_REGIONS.replace("B", "TOTAL"), repeated="sum")


def test_a_sum_needs_every_region(read):
    one_gap = TWO_REGIONS.replace("B,5", "B,")
    np.testing.assert_array_equal(read(one_gap, repeated="sum").frame["cases"], [np.nan, 8])
    with pytest.raises(InputError, match="cannot be summed"):
        read(one_gap.replace("B,6", "B,"), repeated="sum")


def test_regions_by_code(read):
    content = TWO_REGIONS.replace("Île A", "7").replace("B", "8")
    assert read(content, region="8", region_column="area").frame.to_dict("list") == {
        "cases": [5, 6]
    }


def test_a_column_for_each_region(read):
    frame = read("date,North,South\n2021-03-11,1,5\n2021-03-12,2,6\n", region="south").frame
    assert frame.to_dict("list") == {"value": [5, 6]}


def test_column_names_offers_counts_only():
    frame = by_day(lat=[1.5, 1.5], note=["a", "b"], cases=[1, 2], cases_per_100k=[0.1, 0.2])
    assert DataFile(frame).offered() == ["cases"]


@pytest.mark.parametrize("heading", ["t", "Day", "time (days)"])
def test_day_numbers(read, heading):
    observations = read(f"{heading},data\n0,1\n0.5,2\n2,4\n3,8\n", start=0.5, end=2)
    assert observations.frame.index.name == "day"
    assert observations.frame["data"].to_dict() == {0.5: 2, 2: 4}


@pytest.mark.parametrize(
    "frame",
    [
        EXPECTED,
        EXPECTED.rename_axis(None),
        EXPECTED.reset_index(),
        EXPECTED.reset_index().set_index("date", drop=False),
        EXPECTED.tz_localize("Asia/Tokyo"),
        EXPECTED.to_period("D"),
        EXPECTED.astype("Int64").iloc[::-1],
    ],
)
def test_dataframe(frame):
    before = frame.copy()
    pd.testing.assert_frame_equal(read_observations(frame).frame, EXPECTED)
    pd.testing.assert_frame_equal(frame, before)


def test_stored_numbers_raise_no_doubt_about_the_decimal_mark(read):
    rows = [
        ["Report"],
        [],
        ["date", "cases"],
        [datetime(2021, 3, 11), 1.234],
        ["2021-03-12", 2.345],
    ]
    content = workbook(Notes=[["see the next sheet"]], Counts=rows)
    assert read(content, "counts.xlsx").frame["cases"].tolist() == [1.234, 2.345]


def test_sheets(read):
    def rows(scale):
        return [["day", "cases"], [0, scale], [1, 2 * scale]]

    content = workbook(North=rows(1), South=rows(10))
    with pytest.raises(InputError, match="--sheet 'North', --sheet 'South'"):
        read(content)
    assert read(content, sheet="south").frame["cases"].tolist() == [10, 20]


def test_daily_counts_are_summed_before_the_window_is_cut():
    observations = read_observations(by_day(cases=DAILY), ReadOptions(start=date(2021, 3, 4)))
    assert observations.totals["cases"].tolist() == np.cumsum(DAILY)[3:].tolist()
    assert observations.frame["cases"].tolist() == DAILY[3:]
    assert observations.kinds == {"cases": "interval"}


def test_gaps_in_daily_counts_are_warned_of():
    options = ReadOptions(counts="daily")
    daily = by_day(cases=DAILY)
    assert "after 2021-03-03" in read_observations(daily.drop(daily.index[3]), options).warnings[0]
    weekly = daily.set_axis(pd.date_range("2021-03-01", periods=len(daily), freq="7D"))
    assert read_observations(weekly, options).warnings == ()


@pytest.mark.parametrize(
    "columns",
    [
        {"active": [1, 4, 9, 20, 30, 26, 19, 12, 6, 3]},
        {"new_cases": [1, 2, 4, 8, 16]},
        {"New York": [1, 2, 4, 8, 16]},
        {"total": DAILY},
        {"deaths": [0] * 9 + [1, 1, 2], "cases": DAILY},
        {"cases": [1, 50, 90, 100, 85, 101, 88, 103, 86, 104, 87]},
    ],
    ids=["hump", "daily name", "place name", "total name", "beside daily", "noisy plateau"],
)
def test_doubtful_counts_are_refused_until_told(columns):
    name, values = next(iter(columns.items()))
    with pytest.raises(InputError, match="--counts"):
        read_observations(by_day(**columns), ReadOptions(columns=(name,)))
    told = read_observations(by_day(**columns), ReadOptions(columns=(name,), counts="cumulative"))
    assert told.frame[name].tolist() == values


@pytest.mark.parametrize(("change", "warning"), [(-25, "falls by 15"), (500, "jumps by 510")])
def test_falls_and_jumps_are_warned_of_and_kept(change, warning):
    values = 10 * np.arange(20) + change * (np.arange(20) >= 10)
    observations = read_observations(by_day(cases=values))
    assert observations.frame["cases"].tolist() == values.tolist()
    (message,) = observations.warnings
    assert f"{warning} on 2021-03-11" in message


def test_fast_growth_is_no_jump():
    assert read_observations(by_day(cases=1.8 ** np.arange(25))).warnings == ()


def test_missing_file_and_folder(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            read_observations(path)


def test_size_limit(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_DATA_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit"):
        read_observations(path)


def test_size_limit_holds_for_an_unpacked_workbook(read, monkeypatch):
    monkeypatch.setattr("fracbench.data.files.workbook.MAX_DATA_FILE_BYTES", 1000)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 1001)
    with pytest.raises(InputError, match="limit"):
        read(buffer.getvalue())


def test_an_older_case_reads_past_a_second_header_with_a_warning(tmp_path):
    path = tmp_path / "two.csv"
    rows = [f"2021-03-{day:02},{day}" for day in range(13, 19)]
    path.write_text("\n".join(["date,cases", *rows[:3], "date,casos", *rows[3:]]), "utf-8")
    with pytest.raises(InputError, match="line 5 is another header"):
        read_observations(path)
    read = read_observations(path, ReadOptions(asks=False))
    assert read.frame["cases"].tolist() == list(range(13, 19))
    assert any("another header" in warning for warning in read.warnings)
