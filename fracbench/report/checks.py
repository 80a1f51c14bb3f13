"""Which checks passed, what failed, and what was skipped."""

import math
from collections import defaultdict

from fracbench.core.model_errors import model_at_fault
from fracbench.core.profile import OUT_OF_TIME
from fracbench.core.records import FAILURES, Record, Status
from fracbench.report.markdown import MISSING, counted, details, escape, listing, number, table
from fracbench.report.view import View, case_link, distinct

FAILURE_HEADERS = ["Case", "Variant", "Solver", "Measurement", "Status", "Cause"]
_UNPROVEN = "could not be judged"
_UNSOLVED = "NoReference: no reference: "
_CHECKS = {
    "order": "Order",
    "refinement": "Refinement",
    "stability_limit": "Stability limit",
    "conservation": "Invariants",
}
_AGAINST_KNOWN_VALUES = {
    "reference_digits": "certified 20-digit values",
    "exact_digits": "closed forms",
    "agreed_digits": "the reference solver",
}
# A wrong solver can keep every invariant, and a stability limit too.
_EVIDENCE = ("order", "refinement", *_AGAINST_KNOWN_VALUES)


def verdict(view: View) -> str:
    passed = sum(record.status is Status.PASS for record in view.run.records)
    unjudged = sum(_unjudged(view.all(metric)) for metric in _CHECKS)
    failures = view.run.failures
    if not passed + unjudged + len(failures):
        return "No solver was checked."
    text = f"Checks: {passed:,} passed, {len(failures):,} failed, {unjudged:,} could not be judged."
    if others := [r for r in failures if not why_unsolved(r)]:
        culprits = [model_at_fault(r.note) or r.solver or "the framework" for r in others]
        text += f" The failures are in {listing(list(dict.fromkeys(culprits)))}."
    if unsolved := distinct(filter(why_unsolved, failures), "case"):
        text += (
            f" The equations of {listing(unsolved)} could not be solved to the end;"
            " the table of failures says why."
        )
    if unproven := [name for name in _checked(view) if _standing(view, name) == _UNPROVEN]:
        text += (
            f" Nothing here shows that {listing(unproven)} converge{'s' * (len(unproven) == 1)}."
        )
    return text


def why_unsolved(record: Record) -> str:
    """Empty unless it failed for want of a reference solution, as where that blows up."""
    return record.note.removeprefix(_UNSOLVED) if record.note.startswith(_UNSOLVED) else ""


def _unjudged(records: list[Record]) -> int:
    """A figure that was measured with nothing declared to hold it to is no check."""
    checks = [r for r in records if r.status is not Status.OK or not math.isnan(r.expected)]
    return sum(record.status not in {Status.PASS, *FAILURES} for record in checks)


def _checked(view: View) -> list[str]:
    metrics = (*_CHECKS, *_AGAINST_KNOWN_VALUES, "msre", "time_to_digits")
    return [
        name
        for name in view.solvers
        if name in view.failed or any(view.all(metric, solver=name) for metric in metrics)
    ]


def _standing(view: View, solver: str) -> str:
    if solver in view.failed:
        return "**fails**"
    shown = any(view.all(metric, solver=solver, status=Status.PASS) for metric in _EVIDENCE)
    return "converges" if shown else _UNPROVEN


def _cause(record: Record) -> str:
    if why := why_unsolved(record):
        return f"the equations could not be solved: {why}"
    return record.note.removeprefix("NoReference: ") or f"measured {number(record.value)}"


def failure_rows(view: View, case: str | None = None) -> list[list[str]]:
    wanted = FAILURES if case is None else FAILURES | {Status.DIVERGED}
    return [
        [r.case, r.variant, r.solver, r.metric, r.status, _cause(r)]
        for r in view.run.records
        if r.status in wanted and case in (None, r.case)
    ]


def failures(view: View, case: str | None = None) -> list[str]:
    """On a case's page, runs that diverged are listed too."""
    rows = [list(map(escape, row))[case is not None :] for row in failure_rows(view, case)]
    text = table(rows, FAILURE_HEADERS[case is not None :])
    heading = "## Failures" if case is None else "## Runs that failed or diverged"
    return (
        [heading, text if len(rows) <= 15 else details(f"{len(rows)} rows", text)] if rows else []
    )


def summary(view: View) -> list[str]:
    """Each solver against what it declares, and the reference against certified values."""
    rows = [
        [escape(name), _standing(view, name), *(_tally(view.all(m, solver=name)) for m in _CHECKS)]
        for name in _checked(view)
    ]
    parts = [table(rows, ["Solver", "Verdict", *_CHECKS.values()])] if rows else []
    if rows:
        parts.append(
            "The order of convergence is judged where theory applies and the measured slope has "
            "settled. As the step or tolerance is refined, the error must keep falling until it "
            "reaches rounding error. "
            "Invariants and stability alone never show that a solver converges."
        )
    if untried := sum(record.note == OUT_OF_TIME for record in view.skipped):
        parts.append(
            f"The counts leave out {counted(untried, 'check')} of refinement for which this "
            "profile had no time: runs as fine as the case's own step were not attempted."
        )
    parts += reference_sentences(view)
    return ["## Can the solvers be trusted?", *parts] if parts else []


def reference_sentences(view: View, **fields: str) -> list[str]:
    sentences = []
    for metric, judge in _AGAINST_KNOWN_VALUES.items():
        records = [r for r in view.all(metric, **fields) if r.value > 0]
        for solver in distinct(records, "solver"):
            own = [record for record in records if record.solver == solver]
            places = listing([case_link(case) for case in distinct(own, "case")])
            digits = int(10 * min(record.value for record in own)) / 10
            sentences.append(
                f"{escape(solver)} agrees with {judge} to {digits}"
                f" digits or more, on {counted(len(own), 'problem')}"
                + ("." if fields else f" in {places}.")
            )
    return [" ".join(sentences)] if sentences else []


def _tally(records: list[Record]) -> str:
    passed = sum(record.status is Status.PASS for record in records)
    failed = sum(record.status in FAILURES for record in records)
    counts = {"{} passed": passed, "**{} failed**": failed, "{} not judged": _unjudged(records)}
    return ", ".join(text.format(count) for text, count in counts.items() if count) or MISSING


def skips(view: View, case: str) -> list[str]:
    reasons: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for record in view.skipped:
        if record.case == case:
            reasons[record.solver, record.note][record.metric] = None
    rows = [
        [escape(solver), escape(why), escape(", ".join(metrics))]
        for (solver, why), metrics in reasons.items()
    ]
    text = table(sorted(rows), ["Solver", "Reason", "Measurements"])
    return [details("What was skipped, and why", text)] if rows else []
