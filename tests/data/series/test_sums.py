"""Adding up regions, and tallying a line list."""

import numpy as np
import pandas as pd
import pytest

from tests.data.forms import TOTALS, WAVE, days, following, read, refusal, table

A, B, C, D = (np.roll(WAVE, 3 * k).cumsum() * (k + 1) for k in range(4))


def regions(column="region", name="deaths", **series):
    frame = pd.DataFrame(series, pd.Index(days(), name="date")).reset_index()
    return frame.melt("date", var_name=column, value_name=name).dropna().to_csv(index=False)


@pytest.mark.parametrize(
    "name", ["World", "All", "All regions", "Total Nacional", "Europe", "Ruritania"]
)
@pytest.mark.parametrize("column", ["region", "group"])
def test_a_total_is_not_added_to_its_parts(tmp_path, name, column):
    content = regions(column, A=A, B=B, **{name: A + B})
    message = refusal(tmp_path, content, repeated="sum")
    found = read(tmp_path, content, **following(message, f"--region {name!r}"))
    assert found.frame["deaths"].tolist() == list(A + B)


@pytest.mark.parametrize(
    "totals",
    [
        {"North": A + B},
        {"North": A + C, "South": B + D, "Realm": A + B + C + D},
        {"Realm": (1.005 * (A + B + C + D)).round()},
        {"World": 2 * (A + B + C + D) + 7},
    ],
    ids=["subtotal", "two levels", "with some unassigned", "more than the parts"],
)
def test_the_parts_can_be_named(tmp_path, totals):
    content = regions(A=A, B=B, C=C, D=D, **totals)
    message = refusal(tmp_path, content, repeated="sum")
    assert "not added to" in message
    assert "--region 'Realm'" in message or "--region 'A + B + C + D' --repeated sum" in message
    found = read(tmp_path, content, region="A + B + C + D", repeated="sum")
    assert found.frame["deaths"].tolist() == list(A + B + C + D)


def test_a_total_with_a_code_or_across(tmp_path):
    coded = regions(**{"1": A, "2": B, "0": A + B})
    message = refusal(tmp_path, coded, repeated="sum", columns=("deaths",))
    found = read(tmp_path, coded, **following(message, "--region '0'"))
    assert found.frame["deaths"].tolist() == list(A + B)
    across = pd.DataFrame({"A": A, "B": B, "Realm": A + B}, days()).T.to_csv(index_label="area")
    assert "'Realm' is the total" in refusal(tmp_path, across, repeated="sum")


def test_regions_that_are_no_totals_are_summed(tmp_path):
    for series in (
        {"A": A, "B": B, "C": C, "D": D},
        {"Africa": A, "Asia": B, "Europe": C},
        {"Africa": A, "Asia": B},
        {"A": A, "Twin": A, "Empty": 0 * A},
        {"Epicentre": 1000 * D, "A": A, "B": B},
    ):
        found = read(tmp_path, regions(**series), repeated="sum")
        assert found.frame["deaths"].tolist() == list(sum(series.values()))
        assert ["a copy" in warning for warning in found.warnings] == [True] * ("Twin" in series)


@pytest.mark.parametrize("absent", [[0, 1], [6], [13, 14, 15]], ids=["first", "inner", "last"])
@pytest.mark.parametrize("column", ["region", "sex"])
def test_a_regions_missing_row_is_no_zero(tmp_path, absent, column):
    gappy = np.where(np.isin(range(16), absent), np.nan, B)
    found = read(tmp_path, regions(column, A=A, B=gappy), repeated="sum")
    np.testing.assert_array_equal(found.frame["deaths"], A + gappy)
    assert days()[absent[0]] in found.warnings[0] and "'B'" in found.warnings[0]


def test_absent_rows_are_zeros_on_request_but_a_total_never_returns_to_zero(tmp_path):
    new = np.where(np.arange(16) % 3, WAVE, np.nan)
    content = regions(name="new_deaths", A=WAVE, B=new)
    advice = following(read(tmp_path, content, repeated="sum").warnings[0], "--gaps zero")
    found = read(tmp_path, content, repeated="sum", **advice)
    assert found.frame["new_deaths"].tolist() == list(WAVE + np.nan_to_num(new))
    late = np.array([np.nan, np.nan, *B[2:-1], np.nan])
    found = read(tmp_path, regions(A=A, B=late), repeated="sum", gaps="zero")
    np.testing.assert_array_equal(found.frame["deaths"], A + np.append([0, 0], late[2:]))


COUNTS = [1, 2, 0, 0, 3, 5, 4, 0, 1]
ONSETS = np.repeat(days(9), COUNTS)
PEOPLE = [f"{20 + 3 * k},{'FM'[k % 2]}" for k in range(16)]
LINE_LISTS = {
    "numbered": table("id,date,age,sex", range(16), ONSETS, PEOPLE),
    "named cases": table("case_id,onset,age,sex", [f"p{k}" for k in range(16)], ONSETS, PEOPLE),
    "unsorted, by district": table("district,date", "NNSE" * 4, ONSETS[::-1]),
    "dates alone": table("onset", ONSETS),
    "three columns": table("year,month,day,age,sex", np.char.replace(ONSETS, "-", ","), PEOPLE),
    "with flags": table("id,date,age,sex,died", range(16), ONSETS, PEOPLE, "0010" * 4),
}


@pytest.mark.parametrize("content", LINE_LISTS.values(), ids=LINE_LISTS)
def test_a_line_list_is_tallied_by_date(tmp_path, content):
    found = read(tmp_path, content)
    assert found.frame.to_dict("list") == {"cases": COUNTS}
    assert found.kinds == {"cases": "interval"}


def test_a_line_list_with_measurements_needs_saying(tmp_path):
    content = table("date,sex,ct_value", ONSETS, "FM" * 8, range(20, 36))
    advice = following(refusal(tmp_path, content), "--counts rows")
    assert read(tmp_path, content, **advice).frame["cases"].tolist() == COUNTS


def test_a_line_list_of_deaths_leaves_out_the_living(tmp_path):
    deaths = [onset if k % 2 else "" for k, onset in enumerate(ONSETS)]
    content = table("id,onset,date_of_death,age,sex", range(16), ONSETS, deaths, PEOPLE)
    assert "--date-column" in refusal(tmp_path, content)
    found = read(tmp_path, content, date_column="date_of_death")
    assert found.frame.to_dict("list") == {"deaths": [1, 0, 0, 2, 2, 2, 0, 1]}
    assert "8 row(s) have no 'date_of_death'" in found.warnings[0]


def test_counts_by_age_are_no_line_list(tmp_path):
    content = table("date,age,sex,n", days() * 2, ["40,F"] * 16 + ["40,M"] * 16, TOTALS * 2)
    advice = following(refusal(tmp_path, content), "--repeated sum")
    assert read(tmp_path, content, **advice).frame["n"].tolist() == [2 * n for n in TOTALS]


@pytest.mark.parametrize("cell", ["", "<5", "3 deaths"])
def test_unreadable_counts_are_no_line_list(tmp_path, cell):
    content = table("date,region,total_deaths", days() * 2, "A" * 16 + "B" * 16, [cell] * 32)
    assert "several regions" in refusal(tmp_path, content)


def test_records_with_a_count_each_are_summed(tmp_path):
    content = table("date,sex,new_cases", ONSETS, "FM" * 8, [1] * 16)
    found = read(tmp_path, content, repeated="sum", gaps="zero")
    assert found.frame["new_cases"].tolist() == COUNTS


@pytest.mark.parametrize("repeated", ["sum", "first"])
def test_measures_that_share_a_time_are_named_beside_several_columns_of_counts(tmp_path, repeated):
    counts = [*(3 * x for x in WAVE), *WAVE]
    labels = ["cases"] * len(WAVE) + ["deaths"] * len(WAVE)
    content = table("indicator,date,new_count,revised_count", labels, days() * 2, counts, counts)
    given = {"columns": ("new_count",), "repeated": repeated}
    message = " ".join(read(tmp_path, content, **given).remarks)
    found = read(tmp_path, content, **given, **following(message, "--region indicator=deaths"))
    assert list(found.frame["new_count"]) == list(WAVE)
    assert "indicator" not in " ".join(found.remarks)
