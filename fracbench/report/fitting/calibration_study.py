"""How often the verdict and the intervals are right, on synthetic data sets."""

import math

from fracbench.core.records import Record, Status
from fracbench.fitting.calibration_study import COVERAGE, SETS_TO_SHOW_EXCESS
from fracbench.report.markdown import MISSING, counted, escape, listing, number, table
from fracbench.report.view import View, distinct

_MOST_OVER_ALL = 0.03  # of false alarms
_RATES = {
    "study_rejected": "p ≤ 0.05",
    "study_fractional": "Fractional",
    "study_no_evidence": "No evidence",
    "study_poor_fit": "Poor fit",
}


def _percent(share: float) -> str:
    return f"{number(round(100 * share, 1))}%"


def _span(records: list[Record]) -> str:
    shares = sorted(record.value for record in records)
    return " to ".join(dict.fromkeys(map(_percent, (shares[0], shares[-1]))))


def _aim(record: Record) -> str:
    return f"at {'most' if record.setting == 1 else 'least'} {_percent(record.expected)}"


def finding(view: View, case: str) -> str:
    """Empty if the case has no study."""
    alarms = [r for r in view.all("study_fractional", case=case) if r.setting == 1]
    coverage = view.all("study_coverage", case=case)
    if not alarms:
        return ""
    sets = [view.value("study_sets", case=case, variant=r.variant) for r in alarms]
    false = round(sum(r.value * count for r, count in zip(alarms, sets, strict=True)))
    outcome = "meets" if false <= _MOST_OVER_ALL * sum(sets) else "misses"
    text = (
        f"On data without memory in {counted(len(alarms), 'design')}, the verdict is “fractional” "
        f"in {_span(alarms)} of the data sets, and in {false:,} of {sum(sets):,.0f} over all "
        f"({_percent(false / sum(sets))}, which {outcome} the aim of at most "
        f"{_percent(_MOST_OVER_ALL)})."
    )
    if power := [r for r in view.all("study_fractional", case=case) if r.setting != 1]:
        aimed = [
            f"{_percent(r.value)} for “{r.variant}” (the aim is {_aim(r)})"
            for r in power
            if not math.isnan(r.expected)
        ]
        text += f" It finds memory in {_span(power)} of the sets that have it"
        text += f": {listing(aimed)}." if aimed else "."
    variants = view.cases[case]["variants"]
    poor = view.all("study_poor_fit", case=case)
    if right := [r for r in poor if variants[r.variant]["fit"]["study"].get("departures") is None]:
        text += f" Where the model is right, it is “poor fit” in {_span(right)}."
    if coverage:
        text += f" The 95% intervals cover the truth in {_span(coverage)}."
    missed = [
        record
        for metric in (*_RATES, "study_coverage")
        for record in view.all(metric, case=case, status=Status.NOT_REACHED)
    ]
    where = listing(distinct(missed, "variant"))
    return text + f" {counted(len(missed), 'rate')} missed the aim, in: {where}." * bool(missed)


def case_section(view: View, case: str) -> list[str]:
    designs = view.all("study_sets", case=case, status=Status.OK)
    if not designs:
        return []

    def cell(metric: str, variant: str, subject: str = "") -> str:
        record = view.one(metric, case=case, variant=variant, subject=subject)
        if record is None:
            return MISSING
        text = _percent(record.value)
        if metric in ("study_rejected", "study_fractional") and not math.isnan(record.expected):
            text += f" (aim: {_aim(record)})"
        return text if record.status is Status.OK else f"**{text}**"

    verdicts = [
        [
            escape(r.variant),
            f"{r.setting:g}",
            f"{r.value:.0f}" + f" of {r.expected:.0f}" * (r.value != r.expected),
            *(cell(metric, r.variant) for metric in _RATES),
            number(view.value("study_order", case=case, variant=r.variant)),
        ]
        for r in designs
    ]
    names = distinct(view.all("study_coverage", case=case), "subject")
    coverage = [
        [escape(r.variant), *(cell("study_coverage", r.variant, name) for name in names)]
        for r in designs
        if view.all("study_coverage", case=case, variant=r.variant)
    ]
    error = (0.05 * 0.95 / min(r.value for r in designs)) ** 0.5
    lead = finding(view, case)
    verdict_parts = [
        "## How often the verdict is right",
        f"**{escape(lead)}**" * bool(lead),
        "At a true order of 1, “fractional” is a false alarm; below 1, its share is the power. "
        "The p-value alone is measured only where the intervals are. "
        f"Chance alone moves a rate of 5% or 95% by up to {100 * error:.1f} points (one standard "
        "error). A rate that misses its aim is in bold.",
        table(verdicts, ["Design", "True order", "Data sets", *_RATES.values(), "Median order"]),
    ]
    if not coverage:
        return verdict_parts
    return [
        *verdict_parts,
        "### Coverage of the 95% intervals",
        f"The aim is at least {COVERAGE[0]:.0%}, and with {SETS_TO_SHOW_EXCESS} sets or more at "
        f"most {COVERAGE[1]:.0%}. An interval that reaches a bound, because the data do not "
        "identify the value, covers the truth more often than that.",
        table(coverage, ["Design", *map(escape, names)]),
    ]
