"""From a user's file to what a fit compares: the columns, their kind, and the time axis."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import fracbench
from fracbench.api import run as run_module
from fracbench.api.fit import prepare_fit
from fracbench.core.errors import InputError
from fracbench.core.registry import load_registry
from fracbench.data import read as read_module
from fracbench.fitting.options import FitOptions
from fracbench.fitting.setup.cumulative_series import is_cumulative
from fracbench.harness.prepare_cases import prepare_cases
from tests.command import fracbench_command
from tests.data.forms import TOTALS, WAVE, days, table
from tests.fitting.support import run_here, run_only

REGISTRY = load_registry(())
SEIR = REGISTRY.model("seir")
IN_BED = [2, 6, 20, 55, 48, 130, 210, 170, 240, 190, 120, 135, 70, 40, 48, 20]


def sir(t, y, p, dy):
    infections = p[0] * y[0] * y[1] / (y[0] + y[1] + y[2])
    dy[0], dy[1], dy[2] = -infections, infections - p[1] * y[1], p[1] * y[1]


SIR = fracbench.Model(name="mine", states=["S", "I", "R"], rhs=sir, params={"b": 0.4, "g": 0.1})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def prepared(content, column="", model=SEIR, save=None, fitting=None, **reading):
    Path("counts.csv").write_text(content, "utf-8")
    name, _, text = column.rpartition("=")
    options = FitOptions(columns={name: text} if text else {}, population=1e5, free={}, values={})
    options = replace(options, **fitting or {})
    return prepare_fit(model, "counts.csv", REGISTRY, reading, options, save).variants[0]


def observed(*arguments, **options):
    return prepared(*arguments, **options).observed


def of_case(content, data, version=2, span=(0, 450)):
    Path("counts.csv").write_text(content, "utf-8")
    Path("case.toml").write_text(
        f'format = {version}\nmodel = "seir"\norder = 1\nt_span = {list(span)}\ndt = 0.5\n'
        f'show = []\nmeasure = []\n[data]\nfile = "counts.csv"\n{data}\n',
        "utf-8",
    )
    return prepare_cases(["case.toml"], (), REGISTRY, None)[0].variants[0].observed


def increments(found):
    """What a model whose series is t itself would give: the length of each interval compared."""
    return found.counterpart(found.t[None]).tolist()


@pytest.mark.parametrize(
    ("unit", "length"), [("days", 105), ("weeks", 15), ("years", 105 / 365.25), ("", 105)]
)
@pytest.mark.parametrize(
    "content",
    [
        table("year,week,deaths", [f"2020,{week}" for week in range(10, 26)], TOTALS),
        table("date,deaths", days(every="7D"), TOTALS),
        table("day,deaths", range(0, 112, 7), TOTALS),
    ],
    ids=["weeks", "dates", "days"],
)
def test_time_is_in_the_models_unit(content, unit, length):
    variant = prepared(content, model=replace(SEIR, time_unit=unit))
    assert variant.observed.t == pytest.approx(np.linspace(0, length, 16))
    assert f"t = 0 to {length:.6g} {unit or 'days'}" in variant.observed.readings[0]
    assert variant.spec.dt < variant.observed.period
    assert length < variant.spec.t_span[1] < 2 * length


def test_bare_times_and_unknown_units_are_the_models_own():
    weekly, content = replace(SEIR, time_unit="weeks"), table("t,deaths", range(16), TOTALS)
    assert observed(content, model=weekly).t[-1] == 15
    assert observed(content, model=weekly, time_unit="days").t[-1] == pytest.approx(15 / 7)
    assert observed(content.replace("t,", "week,"), time_unit="model").t[-1] == 15
    found = observed(content.replace("t,", "day,"), model=replace(SEIR, time_unit="generations"))
    assert found.t[-1] == 15 and "'generations'" in found.warnings[0]


@pytest.mark.parametrize(
    ("name", "values", "column", "series", "kind", "by_increment"),
    [
        ("new_deaths", WAVE, "", "deaths", "interval", True),
        ("Deaths per day ", WAVE, "deaths=Deaths per day", "deaths", "interval", True),
        ("daily deaths", WAVE, "", "deaths", "interval", True),
        ("deaths", WAVE, "", "deaths", "interval", True),  # a total cannot fall so
        ("new_deaths", [*range(1, 30), 27, 24, 19], "", "deaths", "interval", True),
        ("fallecidos_acumulados", TOTALS, "", "deaths", "total", False),
        ("confirmed", TOTALS, "confirmed", "cases", "total", False),
        ("confirmed_deaths", TOTALS, "confirmed_deaths", "deaths", "total", False),
        ("new_deaths", WAVE, "deaths_per_day=new_deaths", "deaths_per_day", "interval", False),
        ("in_bed", IN_BED, "I=in_bed", "I", "level", False),
        ("x", IN_BED, "I=x", "I", "level", False),
        ("x", TOTALS, "I=x", "I", "level", False),
        ("new_recovered", WAVE, "R=new_recovered", "R", "interval", True),
    ],
)
def test_values_arrive_as_they_were_counted(name, values, column, series, kind, by_increment):
    found = observed(table(f"date,{name}", days(len(values)), values), column)
    assert found.series[series].tolist() == values
    assert (found.kinds, bool(found.starts)) == ({series: kind}, by_increment)


@pytest.mark.parametrize("counts", ["daily", "cumulative", "level"])
def test_no_option_has_a_level_summed(counts):
    found = observed(table("date,x", days(), IN_BED), "I=x", model=SIR, counts=counts)
    assert found.values.tolist() == IN_BED and not found.starts


def test_a_series_that_can_only_rise_is_cumulative_undeclared():
    assert [is_cumulative(SIR, name) for name in "SIR"] == [False, False, None]
    assert is_cumulative(SEIR, "deaths") and is_cumulative(SEIR, "deaths_slope") is False


def test_the_ill_are_the_balance_of_daily_counts():
    new = [f"{3 * n},{n},{n // 8}" for n in WAVE]
    content = table("date,new_confirmed,new_recovered,new_deaths", days(), new)
    found = observed(content, model=REGISTRY.model("seiqrdp"))
    assert found.series["Q"].tolist() == np.cumsum([2 * n - n // 8 for n in WAVE]).tolist()
    assert found.kinds == {"Q": "level", "R": "interval", "D": "interval"}


def test_the_usual_column_comes_first():
    both = table("date,cases,new_deaths_smoothed,new_deaths", days(), TOTALS, WAVE, WAVE)
    assert prepared(both).spec.data.observe == {"deaths": "new_deaths"}
    with_total = both.replace("cases", "total_deaths")
    assert prepared(with_total).spec.data.observe == {"deaths": "total_deaths"}


def test_a_name_that_contradicts_the_series():
    only_deaths = replace(SIR, observables={"R": "deaths"})
    for name in ("confirmed", "casos", "new_cases", "recovered", "tests", "in_bed"):
        with pytest.raises(InputError, match="say which of S, I, R"):
            observed(table(f"date,{name}", days(), TOTALS), name, model=only_deaths)
    found = observed(table("date,cases", days(), TOTALS), "deaths=cases")
    assert "not named like deaths" in found.warnings[0]


@pytest.mark.parametrize(
    ("header", "values", "every", "column", "advice", "series", "kind"),
    [
        ("in_bed", IN_BED, "D", "in_bed", "--column I=in_bed", "I", "level"),
        ("in_bed", IN_BED, "D", "", "--column I=in_bed", "I", "level"),
        ("recovered", TOTALS, "D", "", "--column R=recovered", "R", "total"),
        ("new_deaths", TOTALS, "D", "", "--counts daily", "deaths", "interval"),
        ("new_deaths", TOTALS, "D", "", "--counts cumulative", "deaths", "total"),
        ("total_deaths", WAVE, "D", "", "--counts daily", "deaths", "interval"),
        ("x", [-n for n in WAVE], "D", "I=x", "--counts level", "I", "level"),
        ("new", WAVE, "7D", "deaths_per_day=new", "--column deaths='new'", "deaths", "interval"),
        ("new", WAVE, "7D", "deaths_per_day=new", "--counts level", "deaths_per_day", "level"),
    ],
)
def test_following_the_advice(header, values, every, column, advice, series, kind):
    content = table(f"date,{header}", days(every=every), values)
    with pytest.raises(InputError, match=re.escape(advice)):
        observed(content, column)
    flag, value = shlex.split(advice)
    found = observed(content, **{"column": column, flag[2:]: value})
    assert (found.series[series].tolist(), found.kinds[series]) == (values, kind)


def test_counts_is_applied_to_the_column_in_doubt():
    content = table("date,total_cases,new_deaths", days(), [9 * n for n in TOTALS], range(1, 17))
    with pytest.raises(InputError, match=r"'new_deaths' is named like.*--counts daily"):
        observed(content, model=REGISTRY.model("saird"))
    found = observed(content, model=REGISTRY.model("saird"), counts="daily")
    assert found.kinds == {"C": "total", "D": "interval"}
    both = {"columns": {"I": "in_bed", "deaths": "new_deaths"}}
    for counts in ("level", "daily"):
        found = observed(
            table("date,in_bed,new_deaths", days(), IN_BED, WAVE), fitting=both, counts=counts
        )
        assert found.kinds == {"I": "level", "deaths": "interval"}


def test_a_line_list():
    content = table("id,date,age,sex", range(251), np.repeat(days(), WAVE), ["40,F"] * 251)
    assert observed(content).series["cases"].tolist() == WAVE
    with pytest.raises(InputError, match=r"tallied by date.*--column R=cases"):
        observed(content, model=SIR)
    assert observed(content, "R=cases", model=SIR).series["R"].tolist() == WAVE


@pytest.mark.parametrize("empty", [True, False], ids=["empty cells", "absent rows"])
@pytest.mark.parametrize(
    ("gaps", "values", "lengths", "missing"),
    [
        (None, WAVE[1:5] + WAVE[7:], [1] * 13, 2),
        ("zero", [*WAVE[1:5], 0, 0, *WAVE[7:]], [1] * 15, 0),
        ("carried", WAVE[1:5] + WAVE[7:], [1] * 4 + [3] + [1] * 8, 0),
    ],
)
def test_gaps(empty, gaps, values, lengths, missing):
    rows = [
        (day, "" if k in (5, 6) else n) for k, (day, n) in enumerate(zip(days(), WAVE, strict=True))
    ]
    content = table("date,new_deaths", *zip(*(row for row in rows if empty or row[1]), strict=True))
    assert f"--gaps {gaps or ''}" in observed(content).warnings[0]
    found = observed(content, gaps=gaps)
    assert (found.values.tolist(), increments(found)) == (values, lengths)
    assert found.readings[0].endswith(f"{missing} missing.")


def test_months_keep_their_lengths_beside_a_gap():
    months = days(12, "2021-01-01", "MS", "%Y-%m")
    found = observed(table("month,new_deaths", months[:3] + months[4:], IN_BED[2:]), counts="daily")
    assert increments(found) == [28, 31, 31, 30, 31, 31, 30, 31, 30, 31]


@pytest.mark.parametrize("carried", [True, False])
def test_the_values_tell_whether_monday_includes_the_weekend(carried):
    dates = pd.bdate_range("2021-03-02", periods=20)
    lengths = [3 if carried and day.weekday() == 0 else 1 for day in dates]
    counts = [length * (100 + k % 3) for k, length in enumerate(lengths)]
    assert increments(observed(table("date,new_deaths", dates.date, counts))) == lengths[1:]


def test_irregular_reports_cover_the_time_since_the_last():
    times = [0, 3, 4, 9, 11, 18, 22, 28]
    found = observed(table("day,new_deaths", times, [4, 9, 4, 21, 7, 30, 11, 20]))
    assert increments(found) == np.diff(times).tolist()
    assert "--gaps missing" in found.warnings[0]


def test_a_missing_week_spoils_no_later_day(monkeypatch):
    def slopes(t, y):
        infections = 0.4 * y[0] * y[2] / y[:4].sum()
        return -infections, infections - y[1] / 3, y[1] / 3 - 0.131 * y[2], y[2] / 8, 0.006 * y[2]

    t = np.arange(141)
    deaths = solve_ivp(slopes, (0, 140), [999_799, 200, 1, 0, 0], t_eval=t, rtol=1e-9).y[4].round()
    frame = pd.DataFrame({"day": t, "new_deaths": np.diff(deaths, prepend=0)}).drop(range(60, 67))
    monkeypatch.setattr(run_module, "execute", run_only())
    with pytest.warns(RuntimeWarning) as caught:
        result = fracbench.fit(
            "seir",
            frame,
            population=1e6,
            free=["beta", "E(0)"],
            start=0,
            starts=1,
            dt=0.25,
            likelihood="least-squares",
        )
    assert "after day 59" in str(caught[0].message)
    assert result.values["beta"] == pytest.approx(0.4, abs=5e-4)


def test_the_origin_is_named():
    found = observed(table("date,deaths", days(20), [0, 0, 0, 0, *TOTALS]))
    assert re.search(r"2020-03-04 \(line 5.*--start", found.warnings[0])
    content, data = table("day,deaths", range(16), TOTALS), 'observe.deaths = "deaths"'
    found = of_case(content, data, 1, (4, 450))
    assert found.t[0] == 4
    assert re.search(r"day 0 \(line 2.*t = 4.*`start`", found.warnings[0])
    assert of_case(content, f"{data}\nstart = 4", 1, (4, 450)).series["deaths"][0] == TOTALS[4]
    assert of_case(content, data, 1).warnings == ()


def test_format_1_keeps_its_sums_and_its_time_axis():
    content = table("year,week,new_deaths", [f"2020,{week}" for week in range(10, 26)], WAVE)
    data = 'observe.deaths = "new_deaths"\ndate_column = "week"\nstart = 12'
    old, new = of_case(content, data, 1), of_case(content, data, 2)
    assert (old.t.tolist(), old.values.tolist()) == (list(range(14)), TOTALS[2:])
    assert "format = 2" in old.warnings[0]
    assert (new.t[-1], new.values.tolist()) == (91, WAVE[3:])
    with_gap = of_case(content.replace("2020,15,25\n", ""), data, 1)
    assert with_gap.values.tolist() == WAVE[3:5] + WAVE[6:]


@pytest.mark.parametrize(("version", "exposed"), [(1, TOTALS[3]), (2, WAVE[3])])
def test_format_1_takes_initial_values_from_the_running_total(version, exposed):
    data = 'observe.cases = "new_cases"\ninitial.E = "new_cases"\nstart = 3'
    of_case(table("day,new_cases", range(16), WAVE), data, version)
    variant = prepare_cases(["case.toml"], (), REGISTRY, None)[0].variants[0]
    assert variant.posed.problem.y0[1] == exposed


def test_a_saved_fit_reads_the_same_and_says_so(monkeypatch, capsys):
    content = table("step,n", [*range(5), *range(6, 17)], WAVE)
    reading = {"date_column": "step", "time_unit": "weeks", "gaps": "zero", "counts": "daily"}
    parse, parsed = read_module.table_from_file, []
    monkeypatch.setattr(read_module, "table_from_file", lambda *a: parsed.append(a) or parse(*a))
    first = observed(content, "deaths=n", save=Path("saved.toml"), **reading)
    assert len(parsed) == 1
    second = prepare_cases(["saved.toml"], (), REGISTRY, None)[0].variants[0].observed
    np.testing.assert_equal(vars(replace(second)), vars(replace(first)))

    monkeypatch.setattr(run_module, "execute", run_here)
    Path("scored.toml").write_text(
        Path("saved.toml").read_text("utf-8").partition("[fit]")[0], "utf-8"
    )
    output = fracbench_command("run scored.toml --out out", capsys)[1]
    line = "counts per week, compared with its increments; week 0 to week 16 (t = 0 to 112 days)"
    assert line in output
    assert line in Path("out/scored.md").read_text("utf-8").replace("\\", "")
