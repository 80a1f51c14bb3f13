"""The sections that make a case's page a referee's report."""

from collections.abc import Sequence

from fracbench.report import claims, derived, equations
from fracbench.report.checked_claims import checked, papers
from fracbench.report.markdown import escape, file_stem
from fracbench.report.paper import bifurcation, values
from fracbench.report.paper.findings import Finding, findings, limits, tally, unchecked
from fracbench.report.view import View, case_link

_MOST_IN_A_SUMMARY = 8


def is_one_paper(view: View) -> bool:
    """Then its page is the whole report."""
    return len(view.cases) == 1 and bool(papers(view)) and not _compares_solvers(view)


def leading(view: View) -> list[str]:
    """The papers whose findings open the summary: none, in a survey of solvers on many cases."""
    own = papers(view)
    return own if len(own) == len(view.cases) or not _compares_solvers(view) else []


def _compares_solvers(view: View) -> bool:
    return any(v.get("measure") for c in view.cases.values() for v in c["variants"].values())


def html_name(case: str) -> str:
    return f"{file_stem(case)}.html"


def summary(view: View) -> list[str]:
    parts = []
    for case in leading(view):
        found = findings(view, case)
        more = len(found) - _MOST_IN_A_SUMMARY
        parts += [
            f"## Findings on {escape(view.cases[case]['title'] or case)}",
            f"**{tally(checked(view, case))}**",
            _items(found[:_MOST_IN_A_SUMMARY], "1."),
            _items(unchecked(view, case)[:_MOST_IN_A_SUMMARY], "-"),
            f"{case_link(case)} has {'further findings and ' * (more > 0)}the details. "
            f"[{html_name(case)}]({html_name(case)}) is the same page as one file to send.",
        ]
    return parts


def opening(view: View, case: str) -> list[str]:
    if not (own := checked(view, case)):
        return []
    left_out = [_items(unchecked(view, case), "-"), *(f"- {x}" for x in limits(view, case))]
    return [
        "## Findings",
        f"**{tally(own)}**",
        _items(findings(view, case), "1."),
        "## Not checked",
        "\n".join(filter(None, left_out)),
        *equations.typed(view, case),
        *values.case_section(view, case),
    ]


def body(view: View, case: str) -> list[str]:
    """Without claims, the page has had no opening."""
    parts = claims.case_section(view, case)
    if not parts and (parts := equations.typed(view, case)):
        parts += [f"**Warning.** {escape(text)}" for text in equations.warnings(view, case)]
        parts += values.case_section(view, case)
    return [*parts, *derived.case_section(view, case), *bifurcation.case_section(view, case)]


def _items(found: Sequence[Finding], marker: str) -> str:
    return "\n".join(
        f"{marker} **{escape(x.headline)}** {escape(x.detail)}".rstrip() for x in found
    )
