"""Workbooks of each kind, and files that are large enough for the faster parser."""

import csv
import io
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from fracbench.data.cells import lazy_fields as fields
from fracbench.data.files import delimited
from fracbench.data.read import read_observations
from fracbench.data.read_options import ReadOptions
from tests.data.forms import following, read, refusal
from tests.data.test_read import CLEAN, EXPECTED, REFUSED, SAME_AS_CLEAN
from tests.data.test_read_properties import seeded

ROWS = [["Report"], [], ["date", "cases", "deaths"]]
ROWS += [[day.date(), *values] for day, values in EXPECTED.iterrows()]


def xls(**sheets):
    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                spelling = "DD/MM/YY" if isinstance(cell, date) else "General"
                sheet.write(i, j, cell, xlwt.easyxf(num_format_str=spelling))
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def ods(**sheets):
    with pd.ExcelWriter(buffer := io.BytesIO(), engine="odf") as book:
        for title, rows in sheets.items():
            pd.DataFrame(map(dict, map(enumerate, rows))).to_excel(
                book, sheet_name=title, header=False, index=False
            )
    return buffer.getvalue()


@pytest.mark.parametrize("workbook", [xls, ods])
def test_workbook(tmp_path, workbook):
    found = read(tmp_path, workbook(Notes=[["see the next sheet"]], Counts=ROWS), "counts.bin")
    pd.testing.assert_frame_equal(found.frame, EXPECTED)

    two = workbook(North=ROWS[:-1], South=ROWS)
    assert "--sheet 'North', --sheet 'South'" in refusal(tmp_path, two)
    pd.testing.assert_frame_equal(read(tmp_path, two, sheet="south").frame, EXPECTED)

    damaged = workbook(Counts=[*ROWS, [date(2021, 3, 14), "many", 5]])
    assert "row 7, column 'cases'" in refusal(tmp_path, damaged, columns=("cases",))
    assert "not a readable" in refusal(tmp_path, two[: len(two) // 3])


QUOTED = {
    "line break in a cell": CLEAN.replace("deaths", "deaths,note").replace(",1\n", ',1,"a,\nb"\n'),
    "stray quotes": CLEAN.replace("deaths", "deaths,note").replace(",1\n", ',1,5"\n'),
    "bad cell after a break": 'date,note,cases\r\n2021-03-11,"a\r\nb",1\r\n\r\n2021-03-12,,x\r\n',
}
CONTENTS = SAME_AS_CLEAN | QUOTED | {name: content for name, (content, _) in REFUSED.items()}


@pytest.mark.parametrize("content", CONTENTS.values(), ids=CONTENTS)
def test_both_parsers_agree(tmp_path, monkeypatch, content):
    def outcome():
        try:
            found = read(tmp_path, content, columns=("cases",))
        except ValueError as error:
            return str(error)
        return found.frame.to_dict(), found.warnings

    expected = outcome()
    monkeypatch.setattr(delimited, "_LARGE", 0)
    monkeypatch.setattr(fields, "_CHUNK", 7)
    monkeypatch.setattr(fields, "_BLOCK", 2)
    assert outcome() == expected


@seeded
@given(st.lists(st.lists(st.text('aaab1,"\né', max_size=20), min_size=2, max_size=4), min_size=1))
def test_fields_are_those_that_were_written(rows):
    csv.writer(text := io.StringIO()).writerows(rows)
    file = fields.split(text.getvalue(), ",")
    assert file.widths[: len(rows)].tolist() == list(map(len, rows))
    for position in range(4):
        expected = [row[position] if position < len(row) else "" for row in rows]
        assert fields.Fields(file, position)[np.arange(len(rows))].tolist() == expected


def test_a_large_file_of_many_countries(tmp_path):
    dates = pd.date_range("2020-01-01", periods=400)
    index = pd.MultiIndex.from_product([dates, [f"Land {k}, The" for k in range(60)]])
    frame = pd.DataFrame({"deaths": range(len(index))}, index.set_names(["date", "country"]))
    content = f"Deaths by country\n{frame.to_csv()}Source: made up\n"
    assert len(content) > delimited._LARGE
    assert read(tmp_path, content, region="Land 7, The").frame["deaths"].tolist() == [
        *range(7, 24_000, 60)
    ]
    summed = read(tmp_path, content, **following(refusal(tmp_path, content), "--repeated sum"))
    assert summed.frame["deaths"].tolist() == frame.groupby("date")["deaths"].sum().tolist()
    from_frame = read_observations(frame, ReadOptions(repeated="sum"))
    pd.testing.assert_frame_equal(from_frame.frame, summed.frame)


def test_one_very_long_line_does_not_fill_the_memory(tmp_path):
    content = "day,cases\n" + "1,2\n" * 5000 + "," * 5000 + "3\n"
    assert "line 5002 has 5,001 fields" in refusal(tmp_path, content)
