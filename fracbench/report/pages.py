"""Puts the sections together into pages."""

import re
from collections.abc import Callable, Iterable

from fracbench.core.records import Run, Status
from fracbench.report import (
    accuracy,
    checks,
    claims,
    convergence,
    cost,
    delays,
    derivative,
    equations,
    jumps_and_switches,
    league,
    matlab_solvers,
    race,
    side_by_side,
    solution,
    stability_limits,
)
from fracbench.report.checked_claims import papers
from fracbench.report.fitting import recovery, replay, section
from fracbench.report.markdown import counted, escape, file_stem, listing, table
from fracbench.report.paper import sections as paper
from fracbench.report.paper.single_file import single_file
from fracbench.report.view import View, case_link, distinct


def render(run: Run) -> dict[str, str | bytes]:
    """Every file of the report, by its path in the folder."""
    view = View(run)
    if is_one_fit(view) and not papers(view):
        (case,) = view.cases
        title, _, *sections = _case_page(view, case, [])
        sections = [re.sub("^### ", "## ", part) for part in sections if part != "## Fits"]
        return {"README.md": _joined([title, *sections, *_about(view)]), **view.figures}
    pages, league_parts = {"README.md": _joined(_summary(view))}, []
    for case in view.cases:
        work_precision, part = league.case_section(view, case)
        league_parts += part
        title, back, *sections = _case_page(view, case, work_precision)
        pages[f"{file_stem(case)}.md"] = _joined([title, back, *sections])
        if case in papers(view):
            pages |= _to_send(view, case, title, sections)
    if league_parts:
        pages[league.PAGE] = _joined(league.page(view, league_parts))
    return {**pages, **view.figures}


def _to_send(view: View, case: str, title: str, sections: list[str]) -> dict[str, str]:
    """A paper's page, standing alone."""
    info, name = view.cases[case], paper.html_name(case)
    source = f"Source: {escape(info['source'])}" * bool(info["source"])
    version = view.run.info["environment"]["packages"].get("fracbench", "")
    made = escape(f"Checked with fracbench {version} on {view.run.info['date']}.")
    text = _joined([title, source, made, *sections])
    pages = {name: single_file(info["title"] or case, text, view.figures)}
    if paper.is_one_paper(view):
        link = f"[{name}]({name}) is this page as one file to send."
        pages["README.md"] = _joined([title, source, *sections, *_about(view), link])
    return pages


def is_one_fit(view: View) -> bool:
    """Then the case's page is the whole report."""
    variants = [spec for case in view.cases.values() for spec in case["variants"].values()]
    return len(variants) == 1 and "fit" in variants[0] and not variants[0].get("measure")


def _summary(view: View) -> list[str]:
    measured = [r for r in view.run.records if r.solver and r.status != "skipped"]
    solvers = counted(len(distinct(measured, "solver")), "solver")
    index = [
        [case_link(name), escape(case["title"]), escape(", ".join(case["tags"]))]
        for name, case in view.cases.items()
    ]
    missing = missing_observations(view, escape)
    return [
        "# fracbench report",
        *paper.summary(view),
        f"This run used {solvers} on {counted(len(view.cases), 'case')}." * bool(measured),
        *side_by_side.section(view),
        f"**{escape(checks.verdict(view))}**",
        *league.advice(view),
        *claims.summary(view),
        *equations.summary(view),
        *section.summary(view),
        *checks.failures(view),
        *league.winners(view),
        *race.summary(view),
        *matlab_solvers.summary(view),
        *checks.summary(view),
        "## Cases",
        table(index, ["Case", "Title", "Tags"]),
        *_about(view),
        *["## Missing observations", missing] * bool(missing),
    ]


def missing_observations(view: View, quoted: Callable[[str], str] = str) -> str:
    """How to get the observations that the run lacked. Empty if it lacked none."""
    cases = distinct((r for r in view.run.records if r.status is Status.NEEDS_DATA), "case")
    if not cases:
        return ""
    return (
        f"Some results of {quoted(listing(cases))} need observations that were not found. "
        f"Download them with {view.fetch_command()} and run again, "
        "or name the folder that has them with `--data DIR`."
    )


def _about(view: View) -> list[str]:
    info = view.run.info
    system = info["environment"]
    packages = ", ".join(f"{name} {version}" for name, version in system["packages"].items())
    timings = [record for record in view.run.records if record.unit == "s"]
    reused = sum(record.reused for record in timings)
    lines = [
        f"Run on {info['date']} with the {info['profile']['name']} profile: {system['cpu']}, "
        f"{counted(system['cores'], 'core')}, {system['os']}, Python {system['python']}.",
        f"Packages: {packages}.",
        *[
            f"Timed on {machine}."
            for machine in distinct(timings, "machine")
            if machine != system["machine"]
        ],
        *[f"{reused:,} of {len(timings):,} timings are reused from earlier runs."] * bool(reused),
        *(f"{name} {s['missing']}" for name, s in view.solvers.items() if s["missing"]),
        *info["plugin_faults"],
    ]
    items = [*map(escape, lines), *cost.cold_starts(view)]
    items.append(
        "Every measurement is a row of [results.csv](results.csv). "
        "The settings are in [run.json](run.json)."
    )
    return ["## This run", "\n".join(f"- {item}" for item in items)]


def _case_page(view: View, case: str, work_precision: list[str]) -> list[str]:
    info = view.cases[case]
    return [
        f"# {escape(info['title'] or case)}",
        "[Summary](README.md)" + (f" · Source: {escape(info['source'])}" if info["source"] else ""),
        escape(info["description"]),
        *paper.opening(view, case),
        *recovery.case_section(view, case),
        *replay.case_section(view, case),
        *section.case_section(view, case),
        *jumps_and_switches.case_section(view, case),
        *paper.body(view, case),
        *derivative.case_section(view, case),
        *delays.case_section(view, case),
        *solution.case_section(view, case),
        *work_precision,
        *race.case_section(view, case),
        *accuracy.case_section(view, case),
        *convergence.case_section(view, case),
        *cost.case_section(view, case),
        *stability_limits.case_section(view, case),
        *checks.failures(view, case),
        *["## Data"] * bool(info["data"]),
        *(escape(f"{d['credit']} Licence: {d['licence']}. {d['caveat']}") for d in info["data"]),
        *checks.skips(view, case),
    ]


def _joined(parts: Iterable[str]) -> str:
    return "\n\n".join(filter(None, parts)) + "\n"
