"""What a user stored with any format opens whole. The fixtures' counts are synthetic."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fracbench
from fracbench.harness.store.run_files import load_run, to_frame
from tests.command import fracbench_command

STORED = Path(__file__).parent / "fixtures" / "format-1"
STORED_2 = STORED.with_name("format-2")  # of case files; results are still of format 1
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
