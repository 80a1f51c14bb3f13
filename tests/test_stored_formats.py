"""What a user stored with any format opens whole. The fixtures' counts are synthetic."""

import json
import shutil
import tomllib
from math import exp, log, pi, sqrt
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import erfcx

import fracbench
from fracbench.core.registry import installed
from fracbench.harness.prepare_cases import prepare_cases
from fracbench.harness.store.run_files import load_run, to_frame
from tests.command import fracbench_command

STORED = Path(__file__).parent / "fixtures" / "format-1"
STORED_2 = STORED.with_name("format-2")  # of case files; results are still of format 1
STORED_3 = STORED.with_name("format-3")
READERS = {"f": lambda text: float(text or "nan"), "b": lambda text: text.lower() == "true"}


def test_a_stored_result_loses_no_row_and_no_curve():
    run = load_run(STORED / "result")
    rows = pd.read_csv(STORED / "result/results.csv", dtype=str, keep_default_na=False)
    opened = to_frame(run.records)
    for column in rows:
        read = READERS.get(opened[column].dtype.kind, str)
        np.testing.assert_array_equal(opened[column], list(map(read, rows[column])), column)
    curves = json.loads((STORED / "result/curves.json").read_text("utf-8"))
    assert [list(curve.y) for curve in run.curves[: len(curves)]] == [c["y"] for c in curves]
    deaths = tuple(pd.read_csv(STORED / "counts.csv").deaths)
    assert {curve.y for curve in run.curves[len(curves) :]} == {deaths}


def test_a_stored_result_is_drawn_and_compared(tmp_path, capsys):
    copy = shutil.copytree(STORED / "result", tmp_path / "result")
    assert fracbench_command(f"report {copy}", capsys)[0] == 0
    page = (copy / "outbreak.md").read_text("utf-8")
    for heading in ("Fits", "Published claims", "Work–precision", "Runtime"):
        assert f"\n## {heading}" in page
    assert fracbench_command(f"compare {STORED / 'result'} {copy}", capsys)[0] == 0


def test_a_stored_case_file_means_what_it_meant():
    then = pd.read_csv(STORED / "result/results.csv")
    now = fracbench.run(STORED / "outbreak.toml", solvers="abm", jobs=1)
    for metric in ("msre", "claim", "replay_rmse", "fit_value"):
        old, new = (
            list(rows.query(f"metric == '{metric}'").value.dropna()) for rows in (then, now)
        )
        assert old
        assert new == pytest.approx(old, rel=1e-4), metric
    assert list(now.query("metric == 'reference_digits'").status) == ["pass"]


def test_a_case_file_of_format_2_means_what_it_meant_and_its_result_is_drawn(tmp_path, capsys):
    then = pd.read_csv(STORED_2 / "result/results.csv")
    now = fracbench.run(STORED_2 / "weekly.toml", solvers="abm", jobs=1)
    for metric in ("msre", "claim", "starting_jump", "fit_value", "fit_low", "fit_high"):
        old, new = (list(rows[rows.metric == metric].value.dropna()) for rows in (then, now))
        assert old, metric
        assert new == pytest.approx(old, rel=2e-3), metric
    copy = shutil.copytree(STORED_2 / "result", tmp_path / "result")
    assert len(load_run(copy).records) == len(then)
    assert fracbench_command(f"report {copy}", capsys)[0] == 0
    assert "```math" in (copy / "weekly.md").read_text("utf-8")


def test_case_files_of_format_3_mean_what_their_closed_forms_say():
    def relaxed(t):  # D y = −y at order 1/2
        return erfcx(sqrt(t))

    exact = {
        ("decay", "jump"): [relaxed(2) + 0.5 * relaxed(1)],
        ("decay", "switch"): [exp(-1) * relaxed(1)],
        ("decay", "katugampola"): [relaxed(2 * sqrt(2))],
        ("decay", "hadamard"): [relaxed(log(2))],
        ("decay", "conformable"): [exp(-2 * sqrt(2))],
        ("decay", "fractal"): [exp(-(2**0.9))],
        ("decay", "swept, order = 1"): [exp(-2), exp(-1)],
        ("decay", "swept, order = 0.5"): [relaxed(1), relaxed(0.25)],
        ("delayed", "default"): [0.1 * exp(0.5), 1, pi / 2],
        ("births", "default"): [2, 2, 0.2, -0.1, 0.25],
    }
    cases = [STORED_3 / f"{name}.toml" for name in ("decay", "delayed", "births")]
    claims = fracbench.run(cases, solvers="abm", jobs=1).query("metric == 'claim'")
    assert set(claims.status) == {"reproduced"}
    found = {key: list(rows.value) for key, rows in claims.groupby(["case", "variant"])}
    assert found == {key: pytest.approx(values, rel=1e-6) for key, values in exact.items()}


def test_the_data_and_fits_of_format_3_are_read_as_they_were():
    path = STORED_3 / "fits.toml"
    weeks, days, *studies = prepare_cases([path], (), installed(), None)[0].variants
    for variant in (weeks, days):  # under any other calendar, the window loses a row
        assert list(variant.observed.t) == list(range(0, 43, 7))
        assert list(variant.observed.series["cases"]) == [20, 45, 110, 240, 530, 1100, 2300]
        assert variant.spec.fit.vary == "gamma"
    written = tomllib.loads(path.read_text("utf-8"))["variant"][2:]
    for variant, table in zip(studies, written, strict=True):
        study = variant.spec.fit.study.model_dump(mode="json", exclude_unset=True)
        assert study == table["fit"]["study"]


def test_a_result_with_events_delays_and_derivative_tables_is_drawn(tmp_path, capsys):
    copy = shutil.copytree(STORED_3 / "result", tmp_path / "result")
    assert len(load_run(copy).records) == len(pd.read_csv(copy / "results.csv"))
    assert fracbench_command(f"report {copy.as_posix()}", capsys)[0] == 0
    decay, delayed = ((copy / f"{name}.md").read_text("utf-8") for name in ("decay", "delayed"))
    for words in ("y changes by 0.5", "0.5 from t = 1", "Katugampola"):
        assert words in decay
    assert "Before the start, y = t + 1" in delayed
