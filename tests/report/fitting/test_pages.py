"""What the report says of the built-in cases' fits."""

import re
from dataclasses import replace

import pytest

import fracbench
from fracbench.api import run as run_module
from fracbench.fitting.verdict import decide
from fracbench.harness.store.run_files import load_run
from fracbench.report.comparison import compare_runs
from tests.fitting.support import run_here


@pytest.fixture(autouse=True)
def here(monkeypatch):
    monkeypatch.setattr(run_module, "execute", run_here)


def test_recovery_finds_an_order_only_where_there_is_one(tmp_path):
    records = fracbench.run("recovery", solvers="gmmp", out=tmp_path)
    assert records.query("metric == 'fit_mse'").variant.is_unique
    summary, page = ((tmp_path / name).read_text("utf-8") for name in ("README.md", "recovery.md"))
    old = load_run(tmp_path)
    classical, fractional = "order 1 with noise", "order 0.85 with noise"
    lowers = {
        name: decide([r for r in old.records if r.variant == name]).lowers_misfit
        for name in (classical, fractional)
    }
    assert lowers == {classical: False, fractional: True}
    orders = records.query("metric == 'rival_order'").set_index("variant").value
    assert orders[classical] == 1
    assert orders[fractional] == pytest.approx(0.85, abs=0.01)
    assert re.search(r"synthetic data.*\n.* 1 of 2", summary)
    assert re.search(rf"- {classical}: .*order is 1\b", page)
    assert re.search(rf"- {fractional}: .*order 0\.85", page)
    assert f"{fractional} only" in page

    for factor, kind in (2, "regression"), (0.5, "improvement"):
        scaled = [
            replace(r, value=factor * r.value) if r.metric == "recovery_bias" else r
            for r in old.records
        ]
        assert {c.kind for c in compare_runs(old, replace(old, records=scaled)).changes} == {kind}


def test_a_quick_run_replays_table_2_and_says_what_it_skipped(data_dir, tmp_path):
    records = fracbench.run("seiqrdp", data=data_dir, out=tmp_path)
    replays = records.query("metric == 'replay_rmse' and value > 0").groupby("variant").value
    factors = (replays.max() / replays.min())[replays.count() > 1]
    assert [factors.min(), factors.max()] == pytest.approx([3.6, 43_000], rel=0.015)
    assert len(records.query("metric == 'fit_mse' and status == 'skipped'")) == 9
    summary, page = ((tmp_path / name).read_text("utf-8") for name in ("README.md", "seiqrdp.md"))
    assert "3.6 to 43," in summary
    assert "9 fits" in summary
    assert "inferred" in page
    assert "Johns Hopkins" in page
