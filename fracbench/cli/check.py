"""`fracbench check`."""

from collections import Counter
from contextlib import closing
from typing import TYPE_CHECKING, Annotated

import typer

from fracbench.cli.shared_options import Matlab, Plugins

if TYPE_CHECKING:
    from fracbench.conformance.findings import Finding

_STYLES = {"pass": "green", "skipped": "dim", "not judged": "yellow", "fail": "bold red"}
_STYLES["warning"] = "yellow"


def check(
    name: Annotated[
        str,
        typer.Argument(metavar="NAME|FILE.m|FILE.toml", help="A solver, a model or a case."),
    ],
    plugin: Plugins = None,
    matlab: Matlab = None,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For each check.")] = 120,
) -> None:
    """Test a solver, a model or a case. Exits with status 1 if a check fails."""
    from fracbench.cli.terminal import console, show_faults
    from fracbench.conformance.session import CheckSession

    tally: Counter[str] = Counter()
    with closing(CheckSession(time_limit)) as session:
        show_faults(session.begin(name, plugin or (), matlab))
        for title, findings in session.subjects():
            console().print(f"Checking the {title}", style="bold")
            for finding in findings:
                _show(finding)
                tally[finding.status_word] += 1
    counts = f"{tally['pass']} passed, {tally['fail']} failed, {tally['skipped']} skipped"
    counts += f", {tally['not judged']} not judged" * bool(tally["not judged"])
    console().print(counts + f", {tally['warning']} with a warning" * bool(tally["warning"]))
    if tally["fail"]:
        raise typer.Exit(1)


def _show(finding: "Finding") -> None:
    """A line as each check ends, since a slow solver takes many seconds."""
    from rich.text import Text

    from fracbench.cli.terminal import console

    status = (f"{finding.status_word:<7} ", _STYLES[finding.status_word])
    line = Text.assemble("  ", status, f"{finding.check:<19}", finding.detail)
    if finding.usual_cause:
        line.append(f"\n{'':<10}Usual cause: {finding.usual_cause}")
    console().print(line, soft_wrap=True)
