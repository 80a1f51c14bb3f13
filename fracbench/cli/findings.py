"""Which of a paper's claims failed, in the terminal."""

from pathlib import Path

from fracbench.cli.terminal import console
from fracbench.report.paper.findings import findings, unchecked
from fracbench.report.paper.sections import html_name, leading
from fracbench.report.view import View

_MOST_SHOWN = 10


def show_findings(view: View, out: Path) -> None:
    """Without the warnings, which go to the error stream."""
    for case in leading(view):
        found = [x for x in findings(view, case) if x.headline != "Warning."]
        lines = [f"- {x.headline} {x.detail}".rstrip() for x in found[:_MOST_SHOWN]]
        lines += [f"- The page has {len(found) - _MOST_SHOWN} more."] * (len(found) > _MOST_SHOWN)
        lines += [f"- {x.headline} {x.detail}" for x in unchecked(view, case)[:_MOST_SHOWN]]
        if lines:
            console().print(f"Findings on {case}", style="bold")
        lines.append(f"Page to send: {out / html_name(case)}\n")
        console().print("\n".join(lines), soft_wrap=True)
