"""What the report says of the built-in cases' fits."""

from dataclasses import replace

import pytest

import fracbench
from fracbench.api import run as run_module
from fracbench.harness.store.run_files import load_run
from fracbench.report.comparison import compare_runs
from tests.fitting.support import run_here


@pytest.fixture(autouse=True)
def here(monkeypatch):
    monkeypatch.setattr(run_module, "execute", run_here)


def test_recovery_finds_an_order_only_where_there_is_one(tmp_path):
    records = fracbench.run("recovery", solvers="gmmp", out=tmp_path)
    assert records.query("metric == 'fit_mse'").variant.is_unique
    summary, page = ((tmp_path / name).read_text() for name in ("README.md", "recovery.md"))
    answer = "By least squares, the fractional model lowers the misfit in 1 of 2"
    assert f"(synthetic data)\n  - {answer}" in summary
    assert "- order 1 with noise: The best order is 1" in page
    assert "- order 0.85 with noise: The fractional model (order 0.85" in page

    assert "For order 0.85 with noise only." in page

    old = load_run(tmp_path)
    for factor, kind in (2, "regression"), (0.5, "improvement"):
        scaled = [
            replace(r, value=factor * r.value) if r.metric == "recovery_bias" else r
            for r in old.records
        ]
        assert {c.kind for c in compare_runs(old, replace(old, records=scaled)).changes} == {kind}


def test_a_quick_run_replays_table_2_and_says_what_it_skipped(data_dir, tmp_path):
    fracbench.run("seiqrdp", data=data_dir, out=tmp_path)
    summary, page = ((tmp_path / name).read_text() for name in ("README.md", "seiqrdp.md"))
    assert "change the RMSE by a factor of 3.6 to 43," in summary
    assert "Skipped 9 fits as slow" in summary
    assert "inferred" in page
    assert "Johns Hopkins" in page
