"""The verdict, the intervals and the bands, on data whose truth is known."""

import math
import re
import warnings
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

import fracbench
from fracbench.api import run as run_module
from fracbench.core.records import Record, Status
from fracbench.fitting import calibration_study, evidence, pipeline, verdict
from fracbench.fitting.inference import bootstrap
from fracbench.fitting.inference.confidence_intervals import intervals
from fracbench.fitting.objective.single_fit import Estimate
from fracbench.fitting.rivals.rival import Description, Rival, RivalFit
from fracbench.fitting.search import multistart
from fracbench.fitting.verdict import Verdict, decide
from tests.fitting.support import (
    DECAY,
    INTERVALS,
    RIVALS,
    ROW,
    SIMULATIONS,
    T,
    by_name,
    decay_fit,
    exponential,
    run_here,
    run_only,
)
from tests.fitting.test_cases import case, job

CLASSICAL_CASES = Path(__file__).with_name("classical_cases.csv")
CASES = {
    "columns": {"cases": "cases"},
    "population": 1e5,
    "values": {"epsilon": 0.25, "alpha": 0, "I(0)": 0},
    "dt": 0.5,
}
DAYS = np.arange(61)


def fit(model, data, *wanted, **options):
    """Intervals and rivals are worked out only if they are wanted."""
    execute = run_only(SIMULATIONS, *wanted)
    with warnings.catch_warnings(), patch.object(run_module, "execute", execute):
        warnings.filterwarnings(
            "ignore", "The fit starts|Without --population|.* falls by|.* has gaps"
        )
        return fracbench.fit(model, data, **{"starts": 2, **options})


def judged(result):
    """The verdict that the result's records give."""
    rows = result.records.to_dict("records")
    return decide([Record(**row | {"status": Status(row["status"])}) for row in rows])


def covers(result, **truth):
    return {
        name: result.intervals[name][0] <= x <= result.intervals[name][1]
        for name, x in truth.items()
    }


def sir(beta=lambda t: 0.45, population=1e5):
    """Daily new cases and the number ill, by scipy, with gamma = 0.2 and 20 ill at first."""

    def rhs(t, y):
        infections = beta(t) * y[0] * y[1] / population
        return [-infections, infections - 0.2 * y[1]]

    y = solve_ivp(rhs, (0, 60), [population - 20, 20], t_eval=DAYS, rtol=1e-9, max_step=0.25).y
    return -np.diff(y[0], prepend=population), y[1]


def counted(means, k=30):
    daily = np.random.default_rng(0).negative_binomial(k, k / (k + means))
    return pd.DataFrame({"day": DAYS, "cases": daily.cumsum()})


SIR = {"population": 1e5, "free": ["beta", "I(0)"], "dt": 0.5}


def test_accumulated_noise_is_not_taken_for_memory():
    free = ["beta", "gamma", "E(0)"]
    result = fit("seir", CLASSICAL_CASES, INTERVALS, free=free, **CASES)
    assert result.verdict == "no evidence"
    assert result.summary.startswith("No evidence")
    assert result.p_value > 0.2
    assert result.values["order"] == pytest.approx(0.999, abs=0.002)
    assert all(covers(result, beta=0.5, gamma=0.2, order=1, R0=2.5, **{"E(0)": 20}).values())
    assert "cannot tell" not in result.summary
    early = fit("seir", CLASSICAL_CASES, INTERVALS, free=free, end=60, bootstrap=0, **CASES)
    assert "cannot tell a classical model from a fractional one" in early.summary
    assert "would help most" in early.summary

    squares = fit(
        "seir", CLASSICAL_CASES, INTERVALS, free=free, likelihood="least-squares", **CASES
    )
    assert squares.values["order"] < 0.95
    assert (squares.verdict, squares.intervals) == ("no evidence", {})
    assert math.isnan(squares.p_value)
    assert squares.summary.startswith("No evidence is claimed")
    assert squares.records.query("metric == 'forecast_falls'").note.item() == "ever_infected, cases"
    # S recovers within the data, and the cases fall only after them.
    within = squares.records.query("metric == 'rival_falls'").note.item()
    assert within.startswith("ever_infected") and "cases" not in within


def test_a_fractional_epidemic_is_found_and_reported(tmp_path):
    params = {"beta": 0.6, "N": 1e5}
    y = fracbench.solve("sir", (0, 60), [99_980, 20, 0], order=0.7, params=params, t_eval=DAYS).y
    data = counted(np.diff(y[1] + y[2], prepend=0), k=100)
    result = fit("sir", data, INTERVALS, RIVALS, bootstrap=39, out=tmp_path, **SIR)
    assert (result.verdict, result.p_value) == ("fractional", 1 / 40)
    assert all(covers(result, beta=0.6, order=0.7, R0=3**0.7).values())
    assert [standing.does for standing in judged(result).standings] == ["worse"] * 3
    page = (tmp_path / "README.md").read_text("utf-8")
    assert page.split("\n\n")[1].startswith("**Fractional: the data reject order 1 (p = 0.025")
    assert "95% band" in page
    curves = result.curves["cases"].iloc[1:]
    assert (curves.low < curves.fractional).all()
    assert (curves.fractional < curves.high).all()


@pytest.mark.parametrize("gap", [False, True])
def test_rounded_counts_without_noise_give_no_evidence(gap):
    params, days = {"beta": 0.4}, np.arange(141)
    y = fracbench.solve(
        "seir", (0, 140), [999_799, 200, 1, 0], order=1, params=params, t_eval=days
    ).y
    data = pd.DataFrame({"day": days, "deaths": (1e6 - y.sum(axis=0)).round()})
    if gap:
        data = data.assign(deaths=data.deaths.diff().fillna(0)).drop(range(60, 67))
    options = {"counts": "daily"} if gap else {}
    result = fit("seir", data, population=1e6, free=["beta", "E(0)"], dt=0.25, **options)
    assert result.verdict == "no evidence"
    assert result.values["beta"] == pytest.approx(0.4, abs=1e-3)


def test_the_solvers_error_is_not_taken_for_memory(monkeypatch):
    for module in (pipeline, verdict):  # or a drifting rate would make up for that error too
        monkeypatch.setattr(module, "RIVALS", [])
    data = counted(sir()[0], k=3000)
    options = SIR | {"free": ["beta", "gamma", "I(0)"], "solver": "gmmp", "bootstrap": 19}
    result = fit("sir", data, **options)
    assert result.p_value == 0.05
    assert result.verdict == "no evidence"
    assert judged(result).objection.startswith("shrinks with the step")
    assert judged(result).objection in result.summary


def test_a_lockdown_is_a_change_and_not_memory():
    data = counted(sir(lambda t: 0.45 if t < 25 else 0.17)[0])
    result = fit("sir", data, RIVALS, bootstrap=19, **SIR)
    assert result.verdict == "poor fit"
    assert result.summary.startswith("Poor fit: neither model describes the data")
    assert "p =" not in result.summary
    (change,) = judged(result).standings
    assert (change.figures["time"], change.does) == (25, "better")
    assert "t = 25" in result.summary

    given = fit("sir", data, INTERVALS, bootstrap=19, breakpoints=25, **SIR)
    assert given.verdict == "no evidence"
    assert all(covers(given, **{"beta[1]": 0.45, "beta[2]": 0.17, "R0[2]": 0.85}).values())


def test_a_new_rival_reaches_a_fit_its_report_and_the_study(monkeypatch):
    def knowing_the_answer(comparison, rate, enough):
        found = replace(comparison.classical, cost=enough - 10)
        return RivalFit(comparison.pair.classical, found, {"level": 7})

    words = Description("all is known", "all is known")
    rival = Rival("oracle", ("level",), lambda _: ["beta"], knowing_the_answer, lambda *_: words)
    for module in (pipeline, verdict):
        monkeypatch.setattr(module, "RIVALS", [replace(rival, overrules=True)])
    monkeypatch.setattr(bootstrap, "p_value", lambda *_: (0.01, 99))
    monkeypatch.setattr(evidence, "uncertainty", lambda *_: ())
    params = {"beta": 0.6, "N": 1e5}
    y = fracbench.solve("sir", (0, 60), [99_980, 20, 0], order=0.7, params=params, t_eval=DAYS).y
    data = counted(np.diff(y[1] + y[2], prepend=0), k=100)
    result = fit("sir", data, bootstrap=1, starts=1, **SIR)
    assert (result.verdict, result.p_value) == ("no evidence", 0.01)
    assert judged(result).standings[0].figures == {"level": 7}
    assert "in which all is known, does better" in result.summary

    design = job(case("verdict"), "order 0.85, rates known", bootstrap=1, starts=1)
    rates = calibration_study.rates(ROW, design, list(calibration_study.trials(ROW, design, [0])))
    assert by_name(rates)["study_no_evidence", ""].value == 1
    for module in (pipeline, verdict):
        monkeypatch.setattr(module, "RIVALS", [])
    rates = calibration_study.rates(ROW, design, list(calibration_study.trials(ROW, design, [0])))
    assert by_name(rates)["study_fractional", ""].value == 1


def test_a_gross_misfit_shows_in_a_short_series():
    rising = pd.DataFrame({"day": DAYS[::10], "ill": [20, 300, 2e3, 6e3, 1e4, 1.5e4, 2e4]})
    options = {"columns": {"I": "ill"}, "population": 1e5, "values": {"I(0)": 20, "beta": 0.2}}
    result = fit("sir", rising, free={"gamma": (0.15, 1)}, bootstrap=0, **options)
    assert result.verdict == "poor fit"


def test_a_weekday_pattern_is_named_and_summed_away():
    data = counted(sir()[0] * np.resize([1.3, 1.2, 1.2, 1.2, 1.1, 0.5, 0.5], 61))
    assert "try --weekly" in fit("sir", data, bootstrap=0, **SIR).summary
    weekly = fit("sir", data, bootstrap=0, weekly=True, **SIR)
    assert "--weekly" not in weekly.summary
    assert "simulations were skipped" in weekly.summary
    assert weekly.records.query("metric == 'fit_counts'").value.item() == 8
    assert weekly.values["beta"] == pytest.approx(0.45, rel=0.05)


def test_a_reported_fraction_is_fitted():
    options = SIR | {"free": ["beta", "I(0)", "reporting"], "values": {"order": 1}}
    result = fit("sir", counted(0.3 * sir()[0]), INTERVALS, bootstrap=0, **options)
    assert all(covers(result, beta=0.45, reporting=0.3).values())
    assert np.ptp(result.intervals["reporting"]) < 0.1


@pytest.mark.parametrize("likelihood", ["least-squares", "poisson"])
def test_a_free_population_moves_the_susceptible(likelihood):
    data = pd.DataFrame({"day": DAYS, "ill": sir(population=2e4)[1]})
    free = {"beta": None, "gamma": None, "N": (5e3, 1e6)}
    options = {"columns": {"I": "ill"}, "population": 1e5, "values": {"order": 1}, "bootstrap": 0}
    result = fit("sir", data, free=free, likelihood=likelihood, **options)
    assert result.values["N"] == pytest.approx(2e4, rel=0.01)
    assert result.records.query("metric == 'fit_indicator'").value.item() == pytest.approx(
        2.25, rel=0.01
    )


def test_intervals_are_those_of_the_closed_form():
    y = np.random.default_rng(0).poisson(exponential(0.1)).astype(float)
    model = replace(DECAY, indicators=lambda p, _: {"rate": p["a"] * p["b"]})
    free = {"a": (0.01, 5), "b": (0.1, 10), "y(0)": (10, 1000)}
    own = decay_fit(y, free, model=model, likelihood="poisson").own
    found = intervals(
        own, multistart.best(multistart.from_starts(own, 0, [0], "levenberg-marquardt"))
    ).ends

    def profile(rate):  # the best y(0) has a closed form too
        shape = np.exp(-rate * T)
        return -2 * stats.poisson.logpmf(y, shape * y.sum() / shape.sum()).sum()

    best = minimize_scalar(profile, bounds=(0.05, 0.2))
    limit = best.fun + stats.chi2.ppf(0.95, 1)
    ends = [brentq(lambda x: profile(x) - limit, best.x, far) for far in (0.05, 0.2)]
    assert found["rate"] == pytest.approx(ends, abs=0.02 * np.ptp(ends))
    assert found["b"][0] == 0.1  # only the product is identifiable
    assert found["a"][1] == pytest.approx(ends[1] / 0.1, rel=0.01)


def test_an_interval_spans_a_second_peak_and_its_far_side():
    def mirrored(t, y, p, dy):  # a and 4 − a give the same rate
        dy[0] = -0.1 * (p[0] - 2) ** 2 * y[0]

    y = np.random.default_rng(0).poisson(exponential(0.1)).astype(float)
    model = replace(DECAY, rhs=mirrored)
    own = decay_fit(y, {"a": (0.5, 3.5)}, model=model, likelihood="poisson").own
    first, second = (
        multistart.refit(own, Estimate({"a": a}, 0), "levenberg-marquardt") for a in (1, 3)
    )
    low, high = intervals(own, first, [second]).ends["a"]
    assert high == pytest.approx(4 - low, abs=0.003)
    assert low < first.values["a"] - 0.01


def test_the_sequential_p_value_is_exact():
    rng = np.random.default_rng(0)
    values = np.array([bootstrap.p_value(x[0], x[1:])[0] for x in 1 + rng.random((4000, 200))])
    for level in (0.01, 0.05, 0.5):
        assert np.mean(values <= level) == pytest.approx(level, abs=3 * (level / 4000) ** 0.5)
    assert bootstrap.p_value(1.0, [2.0] * 50) == (1, 10)


def test_a_longer_step_serves_only_where_the_noise_hides_its_error():
    def step(size):
        y = np.random.default_rng(0).poisson(size * exponential()).astype(float)
        own = decay_fit(
            y, {"a": (0.01, 5)}, dt=0.2, likelihood="poisson", start={"y(0)": 100 * size}
        ).own
        return bootstrap.coarsened(
            own, multistart.from_starts(own, 0, [0], "levenberg-marquardt")
        ).setting

    assert (step(1), step(1e6)) == (1, 0.2)


@pytest.mark.parametrize(("name", "sets"), [("rates known", 16), ("order 0.85, rates known", 4)])
def test_a_small_study(name, sets):
    design = job(case("verdict"), name, bootstrap=19, starts=1)
    rates = by_name(
        calibration_study.rates(
            ROW, design, list(calibration_study.trials(ROW, design, range(sets)))
        )
    )
    rejected = rates["study_rejected", ""].value
    assert rejected >= 0.75 if "0.85" in name else rejected <= 0.2
    assert rates["study_fractional", ""].value <= rejected
    assert rates["study_poor_fit", ""].status is Status.OK
    assert np.mean([r.value for (m, _), r in rates.items() if m == "study_coverage"]) >= 0.8


def test_the_drifts_further_values_do_not_hide_a_long_tail():
    """In these sets the drift is behind, a little ahead, and far ahead."""
    name = "order 0.7, 300 days, gamma known"
    design, row = job(case("verdict"), name, bootstrap=19), replace(ROW, variant=name)
    found = [
        verdict.VERDICTS[int(c.x[0])] for c in calibration_study.trials(row, design, [0, 33, 2])
    ]
    assert found == ["fractional", "fractional", "no evidence"]


def test_a_study_shows_a_verdict_that_is_wrong(monkeypatch, tmp_path):
    monkeypatch.setattr(run_module, "execute", run_here)
    monkeypatch.setattr(evidence, "decide", lambda _: Verdict("fractional", "", (), True, True))
    text = (Path(fracbench.__file__).parents[1] / "cases/fracbench_cases/verdict.toml").read_text(
        "utf-8"
    )
    header, *designs = text.replace("slow = true", "bootstrap = 1").split("[[variant]]")
    (tmp_path / "small.toml").write_text(
        f"{header}[[variant]]{designs[3]}".replace("sets = 50", "sets = 1"), "utf-8"
    )
    records = fracbench.run(tmp_path / "small.toml", out=tmp_path / "out")
    (rate,) = records.query("metric == 'study_fractional'").itertuples()
    assert (rate.value, rate.status) == (1, "not reached")
    page = (tmp_path / "out/README.md").read_text("utf-8")
    assert "100%" in page and "missed" in page and "the command's defaults" in page


def test_the_boarding_school(data_dir):
    options = {"columns": {"I": "in_bed"}, "population": 763, "free": ["beta", "gamma"]}
    result = fit("sir", data_dir / "other/school.csv", likelihood="least-squares", **options)
    assert result.values == pytest.approx({"beta": 1.700, "gamma": 0.4469, "order": 1}, rel=2e-3)
    assert result.records.query("metric == 'fit_rmse'").value.item() == pytest.approx(
        16.64, rel=5e-3
    )


def portugal(data_dir, *wanted, frame=lambda x: x, **options):
    data = frame(pd.read_csv(data_dir / "other/portugal.csv"))
    usual = {"columns": {"ill": "new_cases"}, "population": 10_280_000 / 875, "free": ["beta"]}
    result = fit("seipahrf", data, *wanted, start="2020-03-03", **usual | options)
    return result, result.records.groupby(["metric", "subject"]).value.first()


def test_in_portugal_one_change_does_as_well_as_the_order(data_dir):
    result, values = portugal(data_dir, RIVALS, likelihood="least-squares")
    assert result.values == pytest.approx({"beta": 2.5482, "order": 0.7754}, rel=2e-3)
    assert dict(values["rival_rmse"]) == pytest.approx(
        {"classical": 264.70, "fractional": 137.45}, rel=2e-3
    )
    (change,) = judged(result).standings
    assert (change.does, change.figures["population"]) == ("as well", 1000)
    assert "1,000 times as large" in result.summary

    _, values = portugal(data_dir, RIVALS, likelihood="least-squares", population=10_280_000)
    assert values["change_time", "beta"] == 23
    assert values["change_rmse", "beta"] == pytest.approx(135.5, rel=2e-3)


@pytest.mark.parametrize("likelihood", ["least-squares", "negative-binomial"])
def test_cases_that_were_wrongly_summed_are_a_poor_fit(data_dir, likelihood):
    def summed(frame):
        return frame.assign(ill=frame.new_cases.cumsum())

    result, _ = portugal(
        data_dir,
        frame=summed,
        columns={"ill": "ill"},
        population=None,
        likelihood=likelihood,
        bootstrap=0,
    )
    assert result.verdict == "poor fit"
    assert result.summary.startswith("Poor fit")


def test_too_few_simulations_to_reject_leave_the_orders_interval_alone():
    y = fracbench.solve(
        "sir", (0, 60), [99_980, 20, 0], order=0.7, params={"N": 1e5}, t_eval=DAYS
    ).y
    counts = np.random.default_rng(0).poisson(-np.diff(y[0], prepend=1e5))
    data = pd.DataFrame({"day": DAYS, "new_cases": counts})
    none, few = (fit("sir", data, INTERVALS, bootstrap=n, **SIR).intervals["order"] for n in (0, 5))
    assert none[1] < 1
    assert few == pytest.approx(none)


def test_a_count_that_falls_within_the_data_is_named_beside_the_verdict():
    params, days = {"beta": 0.6, "gamma": 0.2, "N": 1e5}, np.arange(81.0)
    y = fracbench.solve("sir", (0, 80), [99_950, 50, 0], order=0.75, params=params, t_eval=days).y
    data = pd.DataFrame({"day": days, "active": y[1]})
    given = {"columns": {"I": "active"}, "population": 1e5, "likelihood": "least-squares"}
    summary = fracbench.fit("sir", data, **given, starts=2, jobs=1).summary
    first = re.search(r"within the data, the fractional .* cases \(first at t = (\d+)", summary)
    assert int(first[1]) == pytest.approx(y[0].argmin() + 1, abs=2)  # where S turns to rise
