"""`fracbench fit` and `fracbench.fit`."""

import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fracbench
from fracbench.api import run as run_module
from fracbench.harness.store.run_files import load_run
from fracbench.report.comparison import compare_runs
from tests.command import fracbench_command
from tests.fitting.support import OPTIMISERS, run_here, run_only, sir_counts

SIR = """
import fracbench

def rhs(t, y, p, dy):
    infections = p[0] * y[0] * y[1] / p[2]
    dy[0], dy[1], dy[2] = -infections, infections - p[1] * y[1], p[1] * y[1]

@fracbench.hookimpl
def fracbench_models():
    params = {"beta": 0.3, "gamma": 0.1, "N": 1.0}
    return [fracbench.Model(name="sir", states=["S", "I", "R"], rhs=rhs, params=params)]
"""
COUNTS = sir_counts().to_csv(index=False, lineterminator="\n")
FIT_SIR = "fit sir counts.csv --plugin sir.py --column R=removed --population 10000 --starts 2"
QUICK = {"columns": {"R": "removed"}, "population": 10_000, "plugins": "sir.py", "starts": 2}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sir.py").write_text(SIR, "utf-8")
    Path("counts.csv").write_text(COUNTS, "utf-8")
    Path("deaths.csv").write_text(COUNTS.replace("removed", "deaths"), "utf-8")


@pytest.fixture
def here(monkeypatch):
    monkeypatch.setattr(run_module, "execute", run_only())


@pytest.fixture
def command(capsys):
    def call(line):
        status, output, errors = fracbench_command(line, capsys)
        return status, output + errors

    return call


def figures(folder):
    return pd.read_csv(f"{folder}/results.csv").drop(columns=["case", "machine", "reused"])


def test_a_strangers_model_is_fitted_saved_and_reported(command, monkeypatch):
    status, output = command(f"{FIT_SIR} --save cases/mine.toml --out first --jobs 1")
    assert status == 0
    assert "\nNo evidence for a fractional order" in output
    values = figures("first").query("metric == 'fit_value'").set_index("subject").value
    assert dict(values) == pytest.approx(
        {"beta": 0.4, "gamma": 0.15, "I(0)": 15, "order": 1}, rel=5e-3
    )
    page = Path("first/README.md").read_text("utf-8")
    for heading in ("Residuals", "Forecast", "Fractional against classical", "Optimisers"):
        assert f"\n## {heading}\n" in page
    assert str(Path.cwd()) not in Path("first/run.json").read_text("utf-8")
    assert "interim" not in Path("first/curves.json").read_text("utf-8")

    monkeypatch.setattr(run_module, "execute", run_here)
    assert command("run cases/mine.toml --plugin sir.py --out second")[0] == 0
    pd.testing.assert_frame_equal(figures("first"), figures("second"), check_exact=True)

    Path("first/observations.csv").unlink()
    assert command("report first")[0] == 0
    assert "The observations are not stored" in Path("first/README.md").read_text("utf-8")
    assert not Path("first/figures/fit-residuals.png").exists()


def test_a_dataframe_gives_the_values_and_a_forecast(here):
    result = fracbench.fit("sir", sir_counts(), values={"order": 1}, forecast=10, **QUICK)
    assert result.values == pytest.approx({"beta": 0.4, "gamma": 0.15, "I(0)": 15}, rel=5e-3)
    future = sir_counts(days=60).removed.to_numpy()
    assert result.curves["R", "classical"].to_numpy() == pytest.approx(future, rel=1e-3)
    assert result.curves["R", "observed"].count() == 51
    assert len(result.records.query("metric == 'fit_mse'")) == 1


def test_an_untidy_file_gives_the_fit_of_the_clean_one(here):
    clean = sir_counts().round({"removed": 0})
    clean = clean.assign(removed=clean.removed.diff().fillna(clean.removed))
    daily = clean.assign(date=clean.date.dt.strftime("%d.%m.%Y"))
    text = daily.iloc[::-1].to_csv(sep=";", decimal=",", index=False)
    Path("untidy.csv").write_text(f"Bericht über Fälle\n\n{text}", encoding="utf-16")
    options = QUICK | {"starts": 1, "start": "2021-03-05", "counts": "daily"}
    untidy = fracbench.fit("sir", "untidy.csv", **options)
    assert untidy.values == fracbench.fit("sir", clean, **options).values


def test_an_output_counts_on_from_its_first_observation(here):
    params = {"beta": 0.5, "alpha": 0.01}
    y = fracbench.solve(
        "seir", (0, 60), [99_950, 49, 1, 0], order=1, method="rk45", params=params, t_eval=range(61)
    ).y
    frame = pd.DataFrame({"day": range(100, 161), "Total deaths": 500 + 1e5 - y.sum(axis=0)})
    result = fracbench.fit("seir", frame, population=1e5, free=["beta", "alpha", "E(0)"], starts=2)
    assert result.values == pytest.approx(params | {"E(0)": 49, "order": 1}, rel=5e-3)


def test_the_readers_warnings_reach_the_user_and_the_report(here):
    frame = sir_counts()
    frame.loc[30:, "removed"] -= 600
    with pytest.warns(RuntimeWarning, match="'removed' falls by"):
        fracbench.fit("sir", frame, out="out", **QUICK | {"starts": 1})
    assert "'removed' falls by" in Path("out/README.md").read_text("utf-8")


def test_a_fit_that_always_blows_up_fails_with_its_cause(here, command):
    status, output = command(f"{FIT_SIR} --free gamma=500:900 --set 'I(0)=15' --dt 1")
    assert status == 1
    assert "at every start" in output
    assert "smaller dt" in Path("reports/fit/README.md").read_text("utf-8")


def test_compare_minds_the_misfit_and_not_the_path(monkeypatch):
    monkeypatch.setattr(run_module, "execute", run_only(OPTIMISERS))
    fracbench.fit("sir", sir_counts().round({"removed": 0}), out="out", **QUICK | {"starts": 1})
    old = load_run("out")

    def changes(*metrics):
        records = [
            replace(r, value=1.5 * r.value) if r.metric in metrics else r for r in old.records
        ]
        return [
            (c.kind, c.new.metric) for c in compare_runs(old, replace(old, records=records)).changes
        ]

    assert changes("fit_value", "optimiser_solves", "fit_starts", "holdout_rmse") == []
    assert changes("fit_mse") == [("regression", "fit_mse")]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sier deaths.csv", "Did you mean 'seir'?"),
        ("seir absent.csv", "absent.csv: "),
        ("seir counts.csv", "as in --column deaths=removed"),
        ("seir counts.csv --column remved", "Did you mean 'removed'?"),
        ("seir counts.csv --column X=removed", "--column: unknown state or output 'X'"),
        ("saird counts.csv --column removed", "say which of S, A"),
        ("sir counts.csv --plugin sir.py --column R=removed", "give --population"),
        ("seir deaths.csv --free bta", "--free: unknown input 'bta'"),
        ("seir deaths.csv --free beta=2:1", "--free beta: the lower bound, 2, must be below"),
        ("seir deaths.csv --free beta=1", "write the bounds as LOW:HIGH"),
        ("seir deaths.csv --free beta=a:b", "--free beta: 'a' is not a number"),
        ("seir deaths.csv --free mu", "--free mu: give its bounds"),
        ("seir deaths.csv --free order=0:1", "lower bound of order must be above 0"),
        ("seir deaths.csv --free order=0.5:3", "abm supports no order above 2"),
        ("seir deaths.csv --free beta=0.1:1 --set beta=2", "--set: beta = 2 lies outside"),
        ("seir deaths.csv --set beta", "write it as NAME=VALUE"),
        ("seir deaths.csv --set order=-1", "--set: order must be above 0"),
        ("seir deaths.csv --set order=0.8 --solver rk45", "--solver: rk45 supports order 1 only"),
        ("seir deaths.csv --set epsilon=-1 --set order=0.9", "is a rate negative?"),
        ("seir deaths.csv --population 100", "--population 100 is less than the counts"),
        ("seir deaths.csv --population nan", "--population must be a finite number"),
        ("seir deaths.csv --optimiser newton", "--optimiser: "),
        ("seir deaths.csv --solver amb", "Did you mean 'abm'?"),
        ("seir deaths.csv --dt 0", "--dt: "),
        ("seir deaths.csv --starts 0", "--starts: "),
        ("seir deaths.csv --holdout 60", "--holdout: 60 leaves too few"),
        ("seir deaths.csv --forecast -1", "--forecast must be"),
        ("seir deaths.csv --counts weekly", "unknown --counts 'weekly'"),
        ("seir deaths.csv --start yesterday", "--start must be a date"),
        ("seir deaths.csv --start 2022-01-01", "no observations between --start and --end"),
        ("seir deaths.csv --end 2021-03-04", "deaths.csv: 4 value(s) at 4 time(s) are too few"),
        ("seir deaths.csv --save deaths.csv", "ends in .toml"),
    ],
)
def test_bad_input_gets_one_clear_message(command, line, message):
    status, output = command(f"fit {line}")
    assert status == 2
    assert message in output
    assert output.startswith("error: ")
    assert output.count("\n") == 1


def test_saving_spares_a_file_of_the_users(command):
    Path("mine.toml").write_text("mine", "utf-8")
    assert command("fit seir deaths.csv --save mine.toml")[0] == 2
    assert Path("mine.toml").read_text("utf-8") == "mine"


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ("fit.free.beta = [0, 1]", "fit: needs a [data] table"),
        ("DATA\nfit.free.bta = [0, 1]", "fit.free: unknown input 'bta'"),
        ("DATA\nfit = { free.beta = [0, 1], strats = 2 }", "Did you mean 'starts'?"),
        ("DATA\nfit = { free.beta = [0, 1], paper.profile = [1] }", "one MSE for each"),
        ('DATA\nmeasure = ["recovery"]', "recovery needs a [data] table with source"),
        ('data.observe.deaths = "deaths"', "give either `source` or `file`"),
        ('data = { file = "gone.csv", observe.deaths = "deaths" }', "gone.csv: "),
        ('data = { source = "rmba", observe.deaths = "deaths" }', "data.start: a published series"),
        ('DATA\ndata.start = "today"', "data.start: 'today' is not a date"),
        ("DATA\ndata.start = 2021-01-01", "must fit into t_span"),
    ],
)
def test_a_bad_table_in_a_case_file_is_named(command, tables, message):
    tables = tables.replace("DATA", 'data.file = "deaths.csv"\ndata.observe.deaths = "deaths"')
    header = 'format = 1\nmodel = "seir"\norder = 1\nt_span = [0, 60]\ndt = 0.1\n'
    Path("case.toml").write_text(header + tables, "utf-8")
    status, output = command("run case.toml")
    assert status == 2
    assert output.startswith("error: case.toml: ")
    assert message in output


@pytest.mark.parametrize(
    ("file", "options", "tidy", "region", "column"),
    [
        ("cases-brazil-states.csv", "saird --region TOTAL", "brazil", None, "cases"),
        (
            "dpc-covid19-ita-regioni.csv",
            "seir --region veneto --column deceduti",
            "italy",
            "Veneto",
            "deaths",
        ),
        (
            "Covid19arData - historico.csv",
            "seir --region CABA --column nue_fallecidos_diff",
            "rmba_deaths",
            None,
            "caba",
        ),
        *(
            (pattern.format(column), f"{options} --region {region}", tidy, region, column)
            for pattern, tidy, region in [
                ("time_series_covid19_{}_global.csv", "china", "Hubei"),
                ("france_coronavirus_time_series-{}.csv", "france", "Nouvelle-Aquitaine"),
            ]
            for column, options in [
                ("confirmed", "saird"),
                ("deaths", "seir"),
                ("recovered", "seir --column R=recovered"),
            ]
        ),
    ],
)
def test_each_upstream_file_gives_the_tidy_series(
    command, monkeypatch, data_dir, file, options, tidy, region, column
):
    prepared = []
    monkeypatch.setattr(
        run_module, "measure", lambda cases, *_, **__: sys.exit(prepared.extend(cases))
    )
    model, _, options = options.partition(" ")
    command(
        f"fit {model} '{data_dir / 'raw' / file}' {options} --start 2020-04-01 --end 2020-04-30"
    )
    frame = pd.read_csv(data_dir / f"{tidy}.csv").query("'2020-04-01' <= date <= '2020-04-30'")
    expected = frame[frame.region == region] if region else frame
    observed = prepared[0].variants[0].observed
    name, series = next(iter(observed.series.items()))
    if name in observed.starts:
        series = observed.earlier[name] + series.cumsum() - series[0]
    assert series.tolist() == expected[column].tolist()


@pytest.mark.parametrize("times", [np.array([15, 30]), pd.Series([15.0, 30.0]), np.int64(15)])
def test_lists_may_come_from_numpy_or_pandas(times, monkeypatch):
    monkeypatch.setattr(run_module, "execute", lambda *_, **__: [])
    free = np.array(["beta[2]", "gamma"])
    with pytest.raises(RuntimeError, match="the fit failed"):  # since no task has run
        fracbench.fit("sir", "counts.csv", **QUICK, breakpoints=times, free=free, save="fit.toml")
    saved = tomllib.loads(Path("fit.toml").read_text("utf-8"))
    assert saved["breakpoints"] == np.atleast_1d(times).tolist()
    assert set(free) <= set(saved["fit"]["free"])
