"""The summary that a command prints when a run ends."""

from pathlib import Path

import typer

from fracbench.cli.terminal import console, show_table
from fracbench.core.records import Run
from fracbench.report import checks, claims, league
from fracbench.report.view import View

_MOST_FAILURES = 10


def finish(run: Run, out: Path) -> None:
    view = View(run)
    show_table("Which solver to use", league.ADVICE_HEADERS, league.advice_rows(view))
    show_table("Published claims", claims.TALLY_HEADERS, claims.tally_rows(view))
    show_table("Failures", checks.FAILURE_HEADERS, checks.failure_rows(view)[:_MOST_FAILURES])
    console().print(checks.verdict(view), soft_wrap=True)
    console().print(f"Report: {out / 'README.md'}", soft_wrap=True)
    if run.failures:
        raise typer.Exit(1)
