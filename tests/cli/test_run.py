"""One run with awkward names and misbehaving solvers, from the case file to the pages."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import fracbench as library
from tests.command import fracbench
from tests.report.links import dead_links, dollar_formulas

CASE = r"""
format = 1
title = "<script>alert(1)</script> | *a* $x$"
model = "linear"
t_span = [0, 2]
dt = 0.01

[[variant]]
name = '=1+1 | $\frac$ [x](y) ../up'
order = 0.5
claims = [{ what = "value", of = "y", at = 1, printed = "0.43" }]

[[variant]]
name = "misprint"
order = 0.5
measure = []
claims = [{ what = "value", of = "y", at = 1, printed = "0.34" }]
"""
PLUGIN = """
import os
import numpy as np
import fracbench
from fracbench.numerics import uniform_grid

def raises(problem, dt):
    raise KeyError("a slip of mine")

def explodes(problem, dt):
    t = uniform_grid(problem, dt).t
    return fracbench.Solution(t, np.exp(1e4 * t)[None])

@fracbench.hookimpl
def fracbench_solvers():
    return [
        fracbench.Solver(name="raises", solve=raises),
        fracbench.Solver(name="explodes", solve=explodes),
        fracbench.Solver(name="crashes", solve=lambda problem, dt: os._exit(7)),
        fracbench.Solver(name="absent", solve=raises, missing="is not installed: pip install it"),
    ]
"""
SOLVERS = ["abm", "rk45", "raises", "explodes", "crashes", "absent"]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    (folder / "My case #1.toml").write_text(CASE, "utf-8")
    (folder / "mine.py").write_text(PLUGIN, "utf-8")
    solvers = [f"--solver={name}" for name in SOLVERS]
    arguments = "run", "My case #1.toml", "--plugin=mine.py", *solvers, "--out=out"
    return folder / "out", fracbench(*arguments, cwd=folder, FRACBENCH_CACHE=folder / "cache")


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_each_bad_solver_costs_its_own_rows(finished):
    out, done = finished
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    errors = pd.read_csv(out / "results.csv").query("metric == 'msre'").set_index("solver")
    assert errors.status.to_dict() == {
        **{"abm": "ok", "rk45": "skipped", "absent": "skipped"},
        **{"raises": "error", "crashes": "error", "explodes": "diverged"},
    }
    assert "a slip of mine" in errors.note["raises"]
    assert "not finite at t" in errors.note["explodes"]
    assert "order 1 only" in errors.note["rk45"]
    assert "pip install it" in errors.note["absent"]
    summary = (out / "README.md").read_text("utf-8")
    assert "a slip of mine" in summary
    assert "**abm**" in summary


def test_claims_get_their_verdicts(finished):
    claims = pd.read_csv(finished[0] / "results.csv").query("metric == 'claim'")
    assert list(claims.status) == ["reproduced", "not reproduced"]
    assert list(claims.value) == pytest.approx([0.427583576155807] * 2)  # e·erfc(1)


def test_names_stay_text_and_every_link_leads_somewhere(finished):
    out, _ = finished
    pages = "".join(page.read_text("utf-8") for page in out.glob("*.md"))
    assert "<script>" not in pages
    assert r"=1+1 \| \$\\frac\$ \[x\](y) ../up" in pages
    assert ",=1+1" not in (out / "results.csv").read_text("utf-8")
    assert list(out.glob("figures/*.png"))
    assert [link for page in out.glob("*.md") for link in dead_links(page)] == []
    assert [line for page in out.glob("*.md") for line in dollar_formulas(page)] == []


def test_run_json_has_a_version_and_no_paths(finished):
    out, _ = finished
    text = (out / "run.json").read_text("utf-8")
    assert json.loads(text)["format"] == 1
    assert str(out.parent) not in text
    assert str(Path.home()) not in text


def test_report_renders_the_same_pages_again(finished, tmp_path):
    out, _ = finished
    shutil.copytree(out, tmp_path / "out")
    for page in (tmp_path / "out").glob("*.md"):
        page.unlink()
    assert fracbench("report", "out", cwd=tmp_path).returncode == 0
    before, after = contents(out), contents(tmp_path / "out")
    assert before.keys() == after.keys()
    assert all(before[name] == after[name] for name in before if name.suffix in (".md", ".csv"))


def test_a_second_run_reuses_the_first_in_any_order_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = library.run(["kink"], solvers=["gmmp", "abm"])
    second = library.run("kink", solvers=["abm", "gmmp"])
    assert not first.reused.any()
    assert second.reused.all()
    assert sorted(first.value.dropna()) == sorted(second.value.dropna())
    assert list(tmp_path.iterdir()) == []


def test_without_data_the_rest_still_runs(tmp_path):
    arguments = "run", "brazil", "--solver=gmmp"
    done = fracbench(*arguments, cwd=tmp_path, FRACBENCH_DATA="")
    assert done.returncode == 0
    results = pd.read_csv(tmp_path / "reports/latest/results.csv")
    assert set(results.query("metric == 'fit_mse'").status) == {"needs data"}
    assert set(results.query("metric == 'msre'").status) == {"ok"}
    assert "fracbench data fetch" in (tmp_path / "reports/latest/brazil.md").read_text("utf-8")
    for text in done.stdout, (tmp_path / "reports/latest/README.md").read_text("utf-8"):
        assert "fracbench data fetch" in text.splitlines()[-1]
        assert "--data DIR" in text.splitlines()[-1]
