"""Where a file has several readings, each piece of advice gives the right values for its own."""

import re
import tomllib

import numpy as np
import pytest

from fracbench.core.errors import InputError
from fracbench.fitting.setup.option_names import as_keys
from tests.data.forms import WAVE, days, following, read, refusal, table
from tests.fitting.setup.advice import options_in, set_up
from tests.fitting.setup.test_meant_or_asked import answered, refused, said, stored


def saved(folder, content):
    (folder / "counts.csv").write_text(content, encoding="utf-8")
    return folder / "counts.csv"


def intervals(variant):
    """The length and the count of each."""
    found = variant.observed
    lengths = (found.t - next(iter(found.starts.values())))[found.known[0]]
    return set(lengths), found.values.tolist()


def with_rare_group(when):
    rare = "".join(f"{days(32)[k]},Unknown,2\n" for k in when)
    return table("date,age,cases", days(32), ["Known"] * 32, WAVE * 2) + rare


@pytest.mark.parametrize(
    ("gaps", "length", "counts", "per"),
    [
        ("missing", 1, [18, 40, 10, 3, 18, 40, 10], "day"),
        ("carried", 4, [34, 139, 76, 10, 34, 139, 76], "4 days"),
        ("zero", 1, [n + 2 * (k % 4 == 0) for k, n in enumerate(WAVE * 2)][1:], "day"),
    ],
)
def test_a_group_that_reports_every_fourth_day(tmp_path, gaps, length, counts, per):
    path = saved(tmp_path, with_rare_group(range(0, 32, 4)))
    found = answered(path, ("gaps", gaps), repeated="sum", counts="daily")
    assert intervals(found) == ({length}, counts)
    assert f"counts per {per}," in found.observed.readings[0]
    assert ("--date-marks" in said(found) + found.observed.readings[0]) == (length > 1)


def test_a_carried_sum_keeps_what_the_other_groups_reported(tmp_path):
    path = saved(tmp_path, with_rare_group(k for k in range(32) if k != 6))
    found = set_up(path, repeated="sum", counts="daily", gaps="carried")
    assert intervals(found)[1][5] == WAVE[6] + WAVE[7] + 2


def test_a_missing_sum_of_rising_counts_is_no_zero(tmp_path):
    rising = range(10, 170, 10)
    content = table("date,region,n", days() * 2, "A" * 16 + "B" * 15, [*rising, *[1] * 15])
    found = read(tmp_path, content.replace(",n", ",cases_7d_rolling"), repeated="sum", gaps="zero")
    assert found.frame.iloc[-1, 0] == 160


@pytest.mark.parametrize("every", [4, 7])
def test_counts_among_empty_cells(tmp_path, every):
    cells = [WAVE[k // every] if k % every == 0 else "" for k in range(16 * every)]
    path = saved(tmp_path, table("date,new_cases", days(16 * every), cells))
    offered = options_in(said(set_up(path)) if every == 7 else refused(path))
    for gaps, length in (("missing", 1), ("carried", every)):
        assert ("gaps", gaps) in offered
        assert intervals(set_up(path, gaps=gaps)) == ({length}, WAVE[1:])


@pytest.mark.parametrize("mark", ["*", "suppressed", "<5", "1-4", "[c]", "nil", "-", "..", "-99"])
@pytest.mark.parametrize("below", [5, 20])
def test_a_mark_may_hide_a_small_count(tmp_path, mark, below):
    path = saved(
        tmp_path, table("date,new_cases", days(), [n if n >= below else mark for n in WAVE])
    )
    try:
        message = " ".join(read(tmp_path, path.read_bytes()).warnings)
    except InputError as error:
        message = str(error)
    assert all(x in message for x in ("write 0", "bias", "--start and --end", "only if")), message
    assert intervals(set_up(path, start="2020-03-06", end="2020-03-11")) == ({1}, WAVE[6:11])


def test_a_span_in_a_name_may_be_a_definition(tmp_path):
    name = "newDeaths28DaysByDeathDate"
    path = saved(tmp_path, table(f"date,{name}", days(), WAVE))
    first = dict(options_in(said(set_up(path, "seir", column=name)))[:1])
    found = set_up(path, "seir", column=name, **first)
    assert intervals(found) == ({1}, WAVE[1:]) and "several days" not in said(found)


@pytest.mark.parametrize("name", ["cases_current_week", "Cases, current week"])
def test_the_current_week_is_no_level(tmp_path, name):
    path = saved(tmp_path, table(f'week_end,"{name}"', days(every="7D"), WAVE))
    assert intervals(set_up(path)) == ({7}, WAVE[1:])


@pytest.mark.parametrize("first", ["2019-01-31", "2019-12-31"])
@pytest.mark.parametrize("name", ["Year", "Notification Year"])
def test_a_year_heads_its_block(tmp_path, first, name):
    ends = days(first=first, every="ME")
    years = [day[:4] * (day == first or day[5:7] == "01") for day in ends]
    months = days(first=first, every="ME", spelling="%B")
    found = read(tmp_path, table(f"{name},Month,new_cases", years, months, WAVE))
    assert list(found.frame.index.strftime("%F")) == ends and name in found.remarks[0]


def test_a_date_heads_its_block_but_an_omitted_year_is_refused(tmp_path):
    dates = [x for day in days() for x in (day, "")]
    content = table("date,region,new_cases", dates, "AB" * 16, np.kron(WAVE, [1, 2]))
    assert read(tmp_path, content, region="B").frame["new_cases"].tolist() == [2 * n for n in WAVE]
    years = [2019] * 12 + [""] + [2020] * 3
    assert "is empty" in refusal(tmp_path, table("year,month,n", years, [*range(1, 13)] * 2, WAVE))


def test_a_tally_answers_to_cases_whatever_rows_are_chosen(tmp_path):
    onsets = np.repeat(days(), 2 * np.array(WAVE))
    outcomes = ["Death", "Recover"] * 251
    path = saved(tmp_path, table("id,onset,outcome", range(502), onsets, outcomes))
    message = said(set_up(path, "seir", region="outcome=Death"))
    found = set_up(
        path, "seir", region="outcome=Death", **following(message, "--column cases=cases")
    )
    assert list(found.observed.series) == ["cases"] and intervals(found) == ({1}, WAVE[1:])


@pytest.mark.parametrize(
    ("row", "count", "warning"),
    [
        (0, -2, "negative count: -2 on 2020-03-01"),
        (7, 0, "drops to 0 on 2020-03-08"),
    ],
)
def test_an_odd_count_is_named(tmp_path, row, count, warning):
    counts = [count if k == row else n for k, n in enumerate(WAVE)]
    assert warning in read(tmp_path, table("date,new_cases", days(), counts)).warnings[0]


def test_a_sum_names_a_row_that_stands_twice(tmp_path):
    content = table("date,region,new_cases", days() * 2, "A" * 16 + "B" * 16, WAVE + WAVE[::-1])
    found = read(tmp_path, content + "2020-03-05,A,16\n", repeated="sum")
    assert "several rows of 'A' on 2020-03-05" in found.warnings[0]


@pytest.mark.parametrize(
    ("advice", "keys"),
    [
        ("Give --region 'A + B' --repeated sum.", {"region": "A + B", "repeated": "sum"}),
        ("""as in --region 'd'"'"'Ivoire', or""", {"region": "d'Ivoire"}),
        ("as in --region age=0-64.", {"region": "age=0-64"}),
        ("--region-column 'state'", {"region_column": "state"}),
        ("as in --column cases='new cases'; or", {"observe": {"cases": "new cases"}}),
        ("--column 'I=in bed' for", {"observe": {"I": "in bed"}}),
        ("--scale 1e-05, or --decimal ,", {"scale": 1e-5, "decimal": ","}),
        ("--time-unit '2 weeks' and --end 12.", {"time_unit": "2 weeks", "end": 12}),
        ("--counts is not applied; see --epoch.", {}),
    ],
)
def test_advice_as_the_keys_of_a_case_file(advice, keys):
    message = as_keys(advice)
    assert "--" not in message
    assert tomllib.loads("\n".join(re.findall("`([^`]* = [^`]*)`", message))) == keys


def test_a_case_file_can_paste_its_advice(tmp_path):
    path, data = saved(tmp_path, with_rare_group(range(0, 32, 4))), 'observe.cases = "cases"'
    for key in ('repeated = "sum"', 'gaps = "missing"'):
        with pytest.raises(InputError, match=rf"`{key}`.*\[data\]"):
            stored(tmp_path, path, data + '\ncounts = "daily"', 3)
        data += f"\n{key}"
    found = stored(tmp_path, path, data + '\ncounts = "daily"', 3)
    assert intervals(found) == ({1}, [18, 40, 10, 3, 18, 40, 10]) and "--" not in said(found)


def test_a_total_may_be_that_of_groups(tmp_path):
    rising = [3, 4, 6, 9, 12, 17, 22, 31, 40, 57]
    path = saved(tmp_path, table("date,Total cases", days(), rising))
    found = set_up(path, **following(said(set_up(path)), "--counts daily"))
    assert intervals(found) == ({1}, rising[1:])
    beside = table("date,total_cases,new_cases", days(), np.cumsum(rising), rising)
    assert not said(set_up(saved(tmp_path, beside)))


@pytest.mark.parametrize("name", ["number", "case"])
def test_rows_like_a_line_list_may_each_have_a_count(tmp_path, name):
    content = table(f"date,age,sex,{name}", days() * 2, ["40,F"] * 16 + ["40,M"] * 16, WAVE * 2)
    path = saved(tmp_path, content)
    advice = f"--column cases={name} --counts daily --repeated sum --gaps zero"
    found = set_up(path, **following(said(set_up(path)), advice))
    assert intervals(found) == ({1}, [2 * n for n in WAVE[1:]])


def test_values_that_were_filled_in_are_named(tmp_path):
    stale = table("date,cumulative_cases", days(), np.cumsum(WAVE[:8] + [0] * 8))
    assert "rises by 0 on 2020-03-09" in read(tmp_path, stale).warnings[0]
    spread = table("date,new_cases", days(112), np.repeat(WAVE, 7))
    assert "5 rows or more 34 on" in read(tmp_path, spread).warnings[0]


@pytest.mark.parametrize(("usual", "last"), [(0, 1), ("", "incomplete")])
def test_the_reading_line_names_a_flag(tmp_path, usual, last):
    path = saved(tmp_path, table("date,new_cases,remark", days(), WAVE, [usual] * 14 + [last] * 2))
    assert "'remark' (" in set_up(path).observed.readings[0]


def test_days_of_publication_give_way_to_the_column_of_periods(tmp_path):
    weeks = [f"2022-W{k:02}" for k in range(1, len(WAVE) + 1)]
    published = days(len(WAVE), "2022-01-13", "7D")
    path = saved(tmp_path, table("report_date,week,new_cases", published, weeks, WAVE))
    assert "with --date-column" in said(set_up(path, column="cases=new_cases"))
    found = set_up(path, column="cases=new_cases", date_column="week")
    assert "2022-01-09" in " ".join(found.observed.readings)
