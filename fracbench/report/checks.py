"""Which checks held, what failed, and what was skipped."""

from collections import defaultdict

from fracbench.core.records import FAILURES, Record, Status
from fracbench.report.markdown import MISSING, counted, details, escape, listing, number, table
from fracbench.report.view import View, case_link, distinct

FAILURE_HEADERS = ["Case", "Variant", "Solver", "Measurement", "Status", "Cause"]
_CHECKS = {"order": "Order", "stability_limit": "Stability limit", "conservation": "Invariants"}


def verdict(view: View) -> str:
    passed = sum(record.status is Status.PASS for record in view.run.records)
    failures = view.run.failures
    if failures:
        culprits = listing([name or "the framework" for name in distinct(failures, "solver")])
        return f"{counted(len(failures), 'failure')}, in {culprits}; {passed:,} checks hold."
    return f"All {counted(passed, 'check')} on the solvers hold." if passed else "Nothing failed."


def failure_rows(view: View, case: str | None = None) -> list[list[str]]:
    wanted = FAILURES if case is None else FAILURES | {Status.DIVERGED}
    return [
        [r.case, r.variant, r.solver, r.metric, r.status, r.note or f"measured {number(r.value)}"]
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
    rows = []
    for solver in view.solvers:
        cells = [_tally(view.all(metric, solver=solver)) for metric in _CHECKS]
        if set(cells) != {MISSING}:
            rows.append([escape(solver), *cells])
    parts = [table(rows, ["Solver", *_CHECKS.values()])] if rows else []
    if rows:
        parts.append(
            "Checks that hold, of those made. An order is checked where theory applies and the "
            "measured slope has settled."
        )
    parts += reference_sentences(view)
    return ["## Can the solvers be trusted?", *parts] if parts else []


def reference_sentences(view: View, **fields: str) -> list[str]:
    sentences = []
    against = {"reference_digits": "certified 20-digit values", "exact_digits": "closed forms"}
    for metric, judge in against.items():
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
    text = f"{passed} of {passed + failed}"
    return f"**{text}**" if failed else text if passed else MISSING


def skips(view: View, case: str) -> list[str]:
    reasons: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for record in view.skipped:
        if record.case == case:
            reasons[record.solver, record.note][record.metric] = None
    rows = [
        [escape(solver), escape(why), escape(", ".join(metrics))]
        for (solver, why), metrics in reasons.items()
    ]
    return (
        [
            details(
                "What was skipped, and why",
                table(sorted(rows), ["Solver", "Reason", "Measurements"]),
            )
        ]
        if rows
        else []
    )
