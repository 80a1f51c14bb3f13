"""The summary that a command prints when a run ends."""

from pathlib import Path

import typer

from fracbench.cli.findings import show_findings
from fracbench.cli.terminal import console, show_faults, show_table
from fracbench.core.records import Run, Status
from fracbench.report import checks, claims, equations, league, side_by_side
from fracbench.report.fitting import calibration_study
from fracbench.report.fitting.count_warnings import forecast_warnings, revisions
from fracbench.report.fitting.fit_records import compared, convergence, criterion, fits_of
from fracbench.report.fitting.fitted_values import parameter_table
from fracbench.report.fitting.sentences import QUESTION, sentence, tally
from fracbench.report.markdown import number
from fracbench.report.pages import is_one_fit, missing_observations
from fracbench.report.view import View

_MOST_FAILURES = 10


def finish(run: Run, out: Path) -> None:
    view = View(run)
    if is_one_fit(view) and view.one("fit_mse", status=Status.OK):
        return finish_fit(run, out)
    answers = [f"{case}: {tally(fits)}" for case in view.cases if (fits := fits_of(view, case))]
    answers += [
        f"{case}: {text}" for case in view.cases if (text := calibration_study.finding(view, case))
    ]
    _show_side_by_side(view)
    show_table("Which solver to use", league.ADVICE_HEADERS, league.advice_rows(view))
    if speed_up := league.over_peers(view):
        console().print(speed_up + "\n")
    show_table("Published claims", claims.TALLY_HEADERS, claims.tally_rows(view))
    show_findings(view, out)
    if answers:
        console().print(QUESTION, style="bold")
        console().print("".join(f"- {answer}\n" for answer in answers), soft_wrap=True)
    show_table("Failures", checks.FAILURE_HEADERS, checks.failure_rows(view)[:_MOST_FAILURES])
    show_faults(_model_warnings(view))
    console().print(checks.verdict(view), soft_wrap=True)
    console().print(f"Report: {out / 'README.md'}", soft_wrap=True)
    if missing := missing_observations(view):
        console().print(missing, soft_wrap=True)
    if run.failures:
        raise typer.Exit(1)


def finish_fit(run: Run, out: Path) -> None:
    view = View(run)
    fits = [fit for case in view.cases for fit in fits_of(view, case)]
    lines = [
        f"The fit failed: {r.note}"
        for r in run.failures or view.all("fit_mse")
        if r.status is not Status.OK
    ]
    for fit in fits:
        console().print(sentence(fit) + "\n", soft_wrap=True)
        show_table("Fitted values", *parameter_table(fit))
        rmse, cause = number(fit.value("fit_rmse"), 4), convergence(fit)
        starts = f"{fit.value('fit_starts'):g} of {fit.printed('fit_starts'):g} starts"
        found = f"The search converged, and {starts} found the best fit."
        lines += [
            f"Fitted to {compared(fit)}, by {criterion(fit)}: RMSE {rmse}.",
            f"Not converged: {cause}." if cause else found,
            *revisions(fit),
            *forecast_warnings(fit),
        ]
    if any("jump" in spec for case in view.cases.values() for spec in case["variants"].values()):
        lines.append("Any R0 is that of the equations alone, and ignores the jumps.")
    show_findings(view, out)
    show_faults(_model_warnings(view))
    for line in (*dict.fromkeys(lines), f"Report: {out / 'README.md'}"):
        console().print(line, soft_wrap=True)
    if run.failures or not fits:
        raise typer.Exit(1)


def _show_side_by_side(view: View) -> None:
    """Each problem heads its solvers in one column, which keeps the table narrow."""
    headers, rows, notes = side_by_side.side_by_side(view)
    lines = []
    for case, variant, solver, *cells in rows:
        lines += [[f"{case}, {variant}"]] * bool(case) + [[f"  {solver}", *cells]]
    show_table(side_by_side.TITLE, ["Problem and solver", *headers[3:]], lines)
    if notes:
        console().print(" ".join(notes) + "\n")


def _model_warnings(view: View) -> list[str]:
    named = len(view.cases) > 1
    return [
        f"{case}: " * named + text for case in view.cases for text in equations.warnings(view, case)
    ]
