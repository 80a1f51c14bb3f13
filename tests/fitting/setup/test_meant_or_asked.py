"""Files that invite a wrong guess. Those in `files/` are made up, and most hold 142 cases."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fracbench
from fracbench.api import run as run_module
from fracbench.core.case import FORMAT
from fracbench.core.errors import InputError
from fracbench.data.names import fold, per_heads
from fracbench.harness.prepare_cases import prepare_cases
from tests.data.forms import TOTALS, WAVE, days, table
from tests.fitting.setup.advice import REGISTRY, options_in, set_up
from tests.fitting.support import run_only

FILES = Path(__file__).parent / "files"


@pytest.fixture
def written(tmp_path):
    def write(content):
        (tmp_path / "counts.csv").write_text(content, encoding="utf-8")
        return tmp_path / "counts.csv"

    return write


def cases(variant):
    found = variant.observed
    assert list(found.series) == ["cases"]
    return np.nansum(found.series["cases"]) if found.starts else found.series["cases"][-1]


def said(variant):
    return " ".join(variant.observed.warnings)


def refused(path, **given):
    with pytest.raises(InputError) as caught:
        set_up(path, **given)
    return str(caught.value)


def advised(message, *options):
    """The first value that the message gives for each option; or a pair, which it must give."""
    offered = options_in(message)
    assert all(option in offered for option in options if isinstance(option, tuple))
    return dict(o if isinstance(o, tuple) else (o, dict(offered[::-1])[o]) for o in options)


def answered(path, *options, **given):
    return set_up(path, **given | advised(refused(path, **given), *options))


@pytest.mark.parametrize(
    ("name", "given", "total"),
    [
        ("bare_total.csv", {}, 142),
        ("bare_total.csv", {"model": "seir"}, 142),
        ("age_groups.csv", {"region": "65+"}, 40),
        ("age_groups.csv", {"region": "<65"}, 142),
        ("code_clash.csv", {"region": "Country/00+"}, 900),
        ("other_region.csv", {"region": "Beta"}, 142),
        ("spaces.txt", {}, 142),
    ],
)
def test_read_at_once(name, given, total):
    assert cases(set_up(FILES / name, **given)) == total


@pytest.mark.parametrize(
    ("name", "given", "answers", "total", "length"),
    [
        ("weeks_as_months.csv", {"date_column": "SE"}, [("time_unit", "weeks")], 142, 77),
        ("biweeks.csv", {"date_column": "biweek"}, [("time_unit", "2 weeks")], 142, 154),
        ("birth_dates.csv", {}, ["start"], 66, 23),
        ("line_list_gap.csv", {}, ["counts"], 29, None),
        ("code_clash.csv", {"region": "Country"}, ["region"], 900, 11),
        ("code_clash.csv", {"region": "Country", "repeated": "sum"}, ["region"], 900, 11),
        (
            "bare_total.csv",
            {"model": "seir", "column": "total"},
            [("column", "cases=total")],
            142,
            11,
        ),
    ],
)
def test_read_after_one_question(name, given, answers, total, length):
    variant = answered(FILES / name, *answers, **given)
    assert cases(variant) == total
    assert length in (None, variant.observed.t[-1])


@pytest.mark.parametrize(
    ("name", "given", "answers", "r0"),
    [
        ("incidence_named_I.csv", {}, ["column", "counts"], 2),
        ("daily_then_weekly.csv", {}, ["gaps"], 2),
        ("rate_per_100k.csv", {"column": "new_cases_per_100k", "population": 4e5}, ["scale"], 2),
        ("period_start.csv", {}, [], 2.02),
        ("proportions.csv", {"population": 1}, [], 5),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_fit_finds_the_truth(monkeypatch, name, given, answers, r0):
    options = {"population": 1e5} | given
    if answers:
        options |= advised(refused(FILES / name, **given), *answers)
    series, _, column = options.pop("column", "").rpartition("=")
    options |= {"scale": float(options["scale"])} if "scale" in options else {}
    options |= {"columns": {series: column} if column else None, "values": {"order": 1}}
    monkeypatch.setattr(run_module, "execute", run_only())
    values = fracbench.fit("sir", FILES / name, starts=2, **options).values
    assert values["beta"] / values["gamma"] == pytest.approx(r0, rel=0.03)


def test_rows_that_are_left_out_are_named():
    given = {"region": "Avalon", "repeated": "sum", "column": "value"}
    own = set_up(FILES / "provinces.csv", **given)
    assert cases(own) == 1420 and "lines 3, 4 (North Isle, South Isle)" in said(own)
    assert cases(set_up(FILES / "provinces.csv", **given | advised(said(own), "region"))) == 1704
    assert "line 5" in said(set_up(FILES / "line_list_gap.csv", counts="rows"))
    lines = (FILES / "birth_dates.csv").read_text(encoding="utf-8").splitlines()
    strays = [k for k, line in enumerate(lines[1:], 2) if ",2022-" not in line]
    message = refused(FILES / "birth_dates.csv")
    assert len(strays) == 4 and all(f"line {k}," in message for k in strays)


def test_a_country_that_is_the_total_of_its_provinces(written):
    a, b = np.array(TOTALS), np.cumsum(WAVE[::-1])
    rows = [["state", "country", *days()], ["", "A", *a + b], ["N", "A", *a], ["S", "A", *b]]
    path = written("\n".join(",".join(map(str, row)) for row in rows))
    assert cases(answered(path, "region", region="A/*", repeated="sum", column="value")) == 502


def test_a_line_list_names_rows_of_text_and_other_spellings(written):
    places = ["León", "LEÓN", "Leon", "León"] * 4
    path = written(table("name,date,city", "abcdefghijklmnop", [*days(15), ""], places))
    exact = set_up(path, region="León", counts="rows")
    assert cases(exact) == 11 and "line 17" in said(exact) and "lines 4, 8, 12, 16" in said(exact)
    assert cases(set_up(path, counts="rows", **advised(said(exact), "region"))) == 15


def test_one_label_in_two_columns(written):
    rows = [
        (d, x, n)
        for x, k in (("a,b", 1), ("b,a", 2))
        for d, n in zip(days(), k * np.array(WAVE), strict=True)
    ]
    path = written(table("date,first,second,new_cases", *zip(*rows, strict=True)))
    assert cases(answered(path, ("region", "second=a/first=b"), region="a/b")) == 502


@pytest.mark.parametrize("row", ["2020-03-17,many", "2020-03-17,-5", "2020-03-17,1\n2020-03-17,2"])
def test_a_row_outside_the_window_is_not_judged(written, row):
    path = written(table("date,total_cases", days(), TOTALS) + row)
    assert refused(path)
    assert cases(set_up(path, end="2020-03-16", counts="cumulative")) == 251


def test_signs_are_part_of_a_label():
    labels = ["65", "65+", "<65", "<=65", ">65", "6-5", "-65", "65%", "A", "A+", "A-"]
    assert len(set(map(fold, labels))) == len(labels)
    assert [fold(x) for x in ("≥ 65", "0 – 4", "Île-de France")] == [">=65", "0 4", "iledefrance"]


def test_calendars_and_epochs():
    assert set_up(FILES / "mmwr.csv").spec.data.start == date(2026, 1, 10)
    assert "--epoch stata for 2020-03-01" in refused(FILES / "stata_days.csv")
    found = answered(FILES / "stata_days.csv", ("epoch", "stata"))
    assert found.spec.data.start == date(2020, 3, 1)


@pytest.mark.parametrize("name", ["week", "week_ending"])
def test_a_week_may_be_given_by_its_date(written, name):
    path = written(table(f"{name},new_cases", range(43897, 44009, 7), WAVE))
    found = set_up(path, date_column=name)
    assert (found.spec.data.start, found.observed.t[-1]) == (date(2020, 3, 7), 105)


def test_biweeks_run_on_past_new_year(written):
    biweeks = [f"{2020 + k // 26},{k % 26 + 1}" for k in range(20, 36)]
    path = written(table("year,biweek,new_cases", biweeks, WAVE))
    found = set_up(path, date_column="biweek", time_unit="2 weeks").observed
    assert (found.t[-1], found.values.tolist()) == (210, WAVE[1:])


def test_a_window_is_given_in_the_files_own_dates(written):
    path = written(table("week_start,new_cases", days(every="7D"), WAVE))
    found = set_up(path, start="2020-03-08", end="2020-05-03")
    assert found.observed.series["cases"].tolist() == WAVE[1:10]
    assert found.spec.data.end == date(2020, 5, 9)


@pytest.mark.parametrize(
    ("name", "heads"),
    [
        ("cases per 100,000", 100_000),
        ("casos_por_100mil", 100_000),
        ("inc100k", 100_000),
        ("cases/1e5", 100_000),
        ("total_cases_per_million", 10**6),
        ("deaths_per_hundred", 100),
        ("ill (%)", 100),
        ("cases_per_capita", 1),
        ("cases_per_day", None),
        ("cases_m", None),
        ("cases_2000", None),
        ("cases_age_100", None),
    ],
)
def test_names_of_rates(name, heads):
    assert per_heads(name) == heads


def test_shares_are_not_counts():
    found = answered(FILES / "proportions.csv", "scale")
    assert found.observed.series["I"][0] == pytest.approx(0.1)


def test_new_cases_are_not_a_level(written):
    path = written(table("date,new_cases", days(), WAVE))
    assert cases(answered(path, "column", column="I=new_cases")) == 251
    assert answered(path, "counts", column="I=new_cases").observed.values.tolist() == WAVE
    assert cases(
        answered(written(table("date,weekly_cases", days(), [7 * n for n in WAVE])), "scale")
    ) == pytest.approx(251)


def test_a_reproduction_number_is_not_the_state_r(written):
    path = written(table("date,new_cases,R", days(), WAVE, np.linspace(2.5, 0.6, 16).round(2)))
    assert "may not be the state R" in refused(path)
    assert cases(set_up(path, column="new_cases")) == 251


def test_the_files_name_can_say_what_a_column_counts(written):
    path = written(table("date,north", days(), TOTALS))
    assert "--column cases=north" in refused(path, model="seir", column="north")
    found = set_up(path.rename(path.with_name("deaths.csv")), "seir", column="north")
    assert found.spec.data.observe == {"deaths": "north"}


def test_a_file_of_rates_alone(written):
    path = written(table("date,new_cases_per_100k", days(), WAVE))
    column = advised(refused(path, population=2e5), "column")
    assert cases(answered(path, "scale", population=2e5, **column)) == 502


@pytest.mark.parametrize(
    "content",
    [
        "day   cases\n" + "".join(f"{k:3d} {n:5d} \n" for k, n in enumerate(WAVE)),
        "day\tcases\n" + "".join(f"{k + 1}\t{k}\t{n}\n" for k, n in enumerate(WAVE)),
        '"onset"\n' + "".join(f'"{k}" {d}\n' for k, d in enumerate(np.repeat(days(), WAVE), 1)),
        "date of onset\n" + "\n".join(np.repeat(days(spelling="%d %B %Y"), WAVE)),
    ],
    ids=["aligned", "named rows", "a list with named rows", "dates with spaces"],
)
def test_spaces_and_named_rows(written, content):
    assert cases(set_up(written(content))) == 251


def test_spaces_hide_an_empty_cell(written):
    assert "line 3 has 2 fields" in refused(written("day cases deaths\n0 5 1\n1   2\n2 9 2\n"))


def test_a_column_goes_to_one_series(written):
    model = fracbench.Model.from_equations(
        {"S": "-b*S*I", "I": "b*S*I"},
        params={"b": 1e-6},
        y0={"S": 1e5, "I": 1},
        outputs={"cases": "I", "confirmed": "I/2"},
    )
    assert cases(set_up(written(table("date,cases", days(), TOTALS)), model)) == 251


@pytest.mark.parametrize(("model", "seed"), [("sir", "I(0)"), ("seir", "E(0)")])
@pytest.mark.parametrize("population", [1, 100])
def test_seeds_follow_data_that_are_not_in_people(written, model, seed, population):
    path = written(table("date,new_cases", days(), np.multiply(WAVE, 1e-7 * population)))
    variant = set_up(path, model, population)
    low, high = variant.spec.fit.free[seed]
    assert low < 1e-8 * population and high == population / 4
    assert variant.posed.problem.y0[0] == pytest.approx(population, rel=1e-5)


def test_seeds_follow_data_that_start_late(written):
    path = written(table("date,I", days(), 4_000_000 + 1000 * np.array(WAVE)))
    assert set_up(path, population=1e7).spec.fit.free["I(0)"][1] > 4_001_000


def stored(folder, name, data, version):
    (folder / "case.toml").write_text(
        f'format = {version}\nmodel = "sir"\norder = 1\nt_span = [0, 200]\ndt = 0.5\nshow = []\n'
        f"measure = []\npopulation = 4e5\n[data]\nfile = '{FILES / name}'\n{data}\n",
        encoding="utf-8",
    )
    return prepare_cases([str(folder / "case.toml")], (), REGISTRY, None)[0].variants[0]


@pytest.mark.parametrize(
    ("name", "column", "data", "length"),
    [
        ("mmwr.csv", "cases", "start = 2026-01-04", 133),
        ("stata_days.csv", "cases", "start = 1960-02-29", 20),
        ("period_start.csv", "new_cases", "start = 2022-03-02", 66),
        ("biweeks.csv", "cases", 'date_column = "biweek"', 11),
        ("daily_then_weekly.csv", "new_cases", "", 70),
        ("rate_per_100k.csv", "new_cases_per_100k", "", 70),
    ],
)
def test_an_older_case_file_keeps_its_reading_with_a_warning(tmp_path, name, column, data, length):
    data += f'\nobserve.cases = "{column}"\ninitial.cases = "{column}"'
    variant = stored(tmp_path, name, data, 2)
    assert variant.observed.t[-1] == length
    assert "before format 3" in said(variant) or 'weeks = "cdc"' in said(variant)


def test_the_new_keys_need_their_format(tmp_path):
    data = 'observe.cases = "cases"\nepoch = "stata"\nstart = 2020-03-01'
    assert stored(tmp_path, "stata_days.csv", data, FORMAT).observed.t[-1] == 20
    with pytest.raises(InputError, match="needs `format = 3`"):
        stored(tmp_path, "stata_days.csv", data, 2)


def test_a_saved_fit_keeps_the_answers(tmp_path, written):
    frame = pd.DataFrame({"date": 21975 + 7 * np.arange(16), "new_cases_per_100k": WAVE})
    given = {"epoch": "stata", "date_marks": "start", "scale": 4, "column": "new_cases_per_100k"}
    saved = tmp_path / "saved.toml"
    first = set_up(written(frame.to_csv(index=False)), population=4e5, save=saved, **given)
    second = prepare_cases([str(saved)], (), REGISTRY, None)[0].variants[0]
    assert cases(first) == 4 * 251
    np.testing.assert_equal(vars(replace(second.observed)), vars(replace(first.observed)))


def test_a_total_is_named_as_a_guess_while_it_still_rises(written):
    rising = written(table("date,cases", days(8), WAVE))
    assert cases(set_up(rising, **advised(said(set_up(rising)), ("counts", "daily")))) == 132
    assert not said(set_up(rising, counts="cumulative"))
    assert not said(set_up(written(table("date,cases", days(), TOTALS)), end="2020-03-08"))


@pytest.mark.parametrize("mean", [0.3, 1, 3, 30])
def test_zeros_by_chance_are_no_padding(written, mean):
    counts = 1 * (np.arange(300) == 0) + np.random.default_rng(0).negative_binomial(
        2, 2 / (2 + mean), 300
    )
    assert "same days" not in said(set_up(written(table("date,new_cases", days(300), counts))))


def test_padding_can_be_kept_and_an_older_case_file_keeps_it(written, tmp_path):
    padded = np.kron(WAVE, [1] + [0] * 6)
    path = written(table("date,new_cases", days(112), padded))
    assert answered(path, ("gaps", "zero")).observed.values.tolist() == padded[1:].tolist()
    assert answered(path, ("gaps", "carried")).observed.values.tolist() == WAVE[1:]
    for gaps in ("", "gaps = 'carried'"):
        older = stored(tmp_path, path, f'observe.cases = "new_cases"\n{gaps}', 2)
        assert older.observed.values.tolist() == padded[1:].tolist()


def test_rows_across_are_chosen_by_a_code(written):
    rows = [["nuts", *days()], [11, *TOTALS], [12, *2 * np.array(TOTALS)]]
    path = written("\n".join(",".join(map(str, row)) for row in rows))
    assert cases(answered(path, ("region", "nuts=12"), column="value")) == 502
