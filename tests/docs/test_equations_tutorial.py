"""The tutorial's file, with the observations that test_manual.py has to do without."""

import re

import pandas as pd
import pytest

import fracbench
from fracbench.data.published.fetch import _digest, _tidy_csv
from fracbench.data.published.sources import find_source
from fracbench.equations.typed.syntax import FUNCTIONS
from fracbench.harness.model_table import ModelTable
from tests.docs.reader import blocks
from tests.installed import CHECKOUT

PAGE = CHECKOUT / "docs" / "portugal.md"


@pytest.mark.end_to_end
def test_the_tutorial_reaches_its_verdict(data_dir, tmp_path):
    text, further = (block for language, block in blocks(PAGE) if language == "toml")
    assert len(text.splitlines()) <= 40
    (tmp_path / "portugal.toml").write_text(text + further, "utf-8")
    table = fracbench.run(
        tmp_path / "portugal.toml", data=data_dir / "other", out=tmp_path / "r", jobs=1
    )
    assert table.query("metric == 'claim'")["status"].tolist() == ["reproduced"]
    fitted = table.query("metric == 'fit_value'").set_index(["variant", "subject"])["value"]
    assert fitted["least squares"].tolist() == pytest.approx([2.5482, 0.7754], abs=1e-3)
    assert round(fitted["fitted", "order"], 3) == 0.775
    rmse = table.query("metric == 'fit_rmse'").set_index("variant")["value"]
    assert [rmse["least squares"], rmse["whole country"]] == pytest.approx(
        [137.45, 135.5], abs=0.06
    )
    page = (tmp_path / "r" / "portugal.md").read_text("utf-8")
    assert r"\lambda &= \frac{\beta\,I + l\,\beta\,H + \beta_{p}\,P}{N}" in page
    assert "```math" in page and "$$" not in page
    assert "depends on the unit of time" in page and "Johns Hopkins" in page
    assert table.query("metric == 'verdict'").set_index("variant").note["fitted"] == "fractional"
    assert "Fractional:" in page


def test_the_cut_of_portugal_cleans_the_counts_and_has_its_digest(data_dir, tmp_path):
    daily = pd.read_csv(data_dir / "other" / "portugal.csv", index_col="date", parse_dates=True)
    raw = daily["new_cases"].copy()
    raw[["2020-04-10", "2020-05-02"]] = 1516, -161  # the two days that the cleaning changes
    raw[pd.Timestamp("2020-03-02")] = 2
    totals = raw.sort_index().cumsum()
    dates = ",".join(f"{day.month}/{day.day}/20" for day in totals.index)
    file = tmp_path / "confirmed.csv"
    file.write_text(
        f"Province/State,Country/Region,Lat,Long,{dates}\n"
        f",Portugal,39.4,-8.2,{','.join(map(str, totals))}\n",
        "utf-8",
    )
    source = find_source("portugal")
    assert _digest(_tidy_csv(source, source.extract(file))) == source.sha256


def test_the_page_lists_every_key_and_function():
    quoted = set(re.findall(r"`(\w+)`", PAGE.with_name("equations.md").read_text("utf-8")))
    assert {*ModelTable.model_fields, *FUNCTIONS} <= quoted
