from dataclasses import replace
from pathlib import Path

from fracbench.cli.summary import finish
from fracbench.core.records import Status
from fracbench.harness.store.run_files import load_run
from fracbench.report.pages import render

STORED = Path(__file__).parents[1] / "fixtures" / "format-1" / "result"


def endings(run, capsys):
    finish(run, Path("out"))
    return [text.splitlines()[-1] for text in (capsys.readouterr().out, render(run)["README.md"])]


def test_only_a_run_without_observations_ends_by_saying_how_to_get_them(capsys):
    run = replace(load_run(STORED), curves=())
    records = [record for record in run.records if record.metric == "claim"]
    for ending in endings(replace(run, records=records), capsys):
        assert "fetch" not in ending
    records[0] = replace(records[0], status=Status.NEEDS_DATA)
    for ending in endings(replace(run, records=records), capsys):
        assert f"Some results of {records[0].case} need observations" in ending
        assert "`fracbench data fetch`" in ending
        assert "`--data DIR`" in ending
