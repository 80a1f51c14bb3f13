"""What the papers printed, beside what comes out of their equations."""

import math
from collections import Counter

from fracbench.core.records import Record, Status
from fracbench.report.checked_claims import (
    Checked,
    checked,
    papers,
    rounding_allows,
    rounding_limits,
)
from fracbench.report.markdown import MISSING, details, escape, listing, number, table
from fracbench.report.view import View, case_link, distinct, grouped, quantity

_VERDICTS = (Status.REPRODUCED, Status.CLOSE, Status.NOT_REPRODUCED, Status.NEEDS_DATA)
_NOT_JUDGED = "not judged"
_OUTCOMES = (*_VERDICTS, _NOT_JUDGED)
TALLY_HEADERS = ["Case", *(outcome.capitalize() for outcome in _OUTCOMES)]
_RULE = (
    "A number is *reproduced* if it is within the printed rounding or 1%, and *close* if it is "
    "within 5%. For a day, such as that of a peak, the limits are 1 day and 7 days. Neither holds "
    "across a threshold, such as R0 = 1."
)
_MOST_ROWS_UNFOLDED = 24


def _outcome(claim: Checked) -> str:
    return claim.status if claim.status in _VERDICTS else _NOT_JUDGED


def tally_rows(view: View) -> list[list[str]]:
    counts = {case: Counter(map(_outcome, checked(view, case))) for case in papers(view)}
    return [[case, *(str(own[outcome]) for outcome in _OUTCOMES)] for case, own in counts.items()]


def _kinds(claims: list[Checked]) -> dict[str, list[Checked]]:
    return grouped((claim.kind, claim) for claim in claims)


def _named(claims: list[Checked], verdict: Status, most: int = 3) -> str:
    """The kinds of claim with that verdict, the most frequent first."""
    counts = [
        (sum(claim.status is verdict for claim in group), len(group), kind)
        for kind, group in _kinds(claims).items()
    ]
    counts = sorted((count for count in counts if count[0]), key=lambda count: -count[0])
    names = [escape(kind) + (f" ({n} of {of})" if of > 1 else "") for n, of, kind in counts[:most]]
    return listing(names + ["others"] * (len(counts) > most)) or MISSING


def summary(view: View) -> list[str]:
    rows, notes = [], []
    for case, *counts in tally_rows(view):
        claims = checked(view, case)
        verdicts = [_named(claims, Status.REPRODUCED, 2), _named(claims, Status.NOT_REPRODUCED, 2)]
        tally = ", ".join(f"{n} {v}" for n, v in zip(counts, _OUTCOMES, strict=True) if n != "0")
        if inside := _within_rounding(view, claims):
            notes.append(
                f"In {escape(case)}, {sum(inside)} of the {len(inside)} printed MSEs lie within "
                "the range that the rounding of the printed parameters allows."
            )
        rows.append([case_link(case, "#published-claims"), tally, *verdicts])
    if not rows:
        return []
    headers = ["Case", "Printed numbers", "Reproduced", "Not reproduced"]
    rule = f"{_RULE} Each case's page says what it assumes.{_data_hint(view)}"
    return ["## Are the published numbers reproduced?", table(rows, headers), rule, " ".join(notes)]


def _data_hint(view: View, **fields: str) -> str:
    needed = view.one("claim", status=Status.NEEDS_DATA, **fields)
    command = view.fetch_command(fields.get("case"))
    return f" For those that need data, run {command}." if needed else ""


def case_section(view: View, case: str) -> list[str]:
    claims = checked(view, case)
    if not claims:
        return []
    ranges = bool(view.all("rounding_mse", case=case))
    several = len(view.cases[case]["variants"]) > 1
    headers = ["Variant", "Quantity", "Paper", "Computed", "Gap", "Digits that agree", "Verdict"]
    headers += ["Range that the rounding allows"] * ranges
    rows = [_row(claim) + [_range(view, claim.record)] * ranges for claim in claims]
    listed = table([row[not several :] for row in rows], headers[not several :])
    notes = "\n".join(
        f"- {f'{escape(c.record.variant)}, ' * several}{escape(c.record.subject)}: "
        f"{f'**{_NOT_JUDGED}**: ' * (c.status not in _VERDICTS)}{escape(c.record.note)}."
        for c in claims
        if c.record.note
    )
    parts = ["## Published claims", _RULE + _data_hint(view, case=case), *_rounding(view, claims)]
    if len(claims) <= _MOST_ROWS_UNFOLDED:
        parts += [listed, details("The remarks on each claim", notes) * bool(notes)]
    else:
        parts += [_by_kind(claims), details(f"All {len(claims)} claims", f"{listed}\n\n{notes}")]
    return [*parts, *_horizons(view, case)]


def _by_kind(claims: list[Checked]) -> str:
    outcomes = [outcome for outcome in _OUTCOMES if outcome in map(_outcome, claims)]
    rows = []
    for kind, group in _kinds(claims).items():
        counts = Counter(map(_outcome, group))
        computed = [claim for claim in group if not math.isnan(claim.difference)]
        worst = max(computed, key=lambda claim: abs(claim.difference), default=None)
        largest = f"{worst.gap} ({escape(worst.record.variant)})" if worst else MISSING
        rows.append([escape(kind), *(counts[outcome] or MISSING for outcome in outcomes), largest])
    return table(rows, ["Quantity", *(outcome.capitalize() for outcome in outcomes), "Largest gap"])


def _row(claim: Checked) -> list[str]:
    record, outcome = claim.record, _outcome(claim)
    # A day is named as one.
    name = record.subject if record.unit == "days" or claim.words else quantity(record)
    texts = record.variant, name, claim.paper, claim.computed
    verdict = f"**{outcome}**" if outcome is Status.NOT_REPRODUCED else outcome
    return [*map(escape, texts), claim.gap, claim.agreement, verdict]


def _range(view: View, claim: Record) -> str:
    return " to ".join(number(limit, 2) for limit in rounding_limits(view, claim)) or MISSING


def _within_rounding(view: View, claims: list[Checked]) -> list[bool]:
    return [rounding_allows(view, claim) for claim in claims if rounding_limits(view, claim.record)]


def _rounding(view: View, claims: list[Checked]) -> list[str]:
    inside = _within_rounding(view, claims)
    if not inside:
        return []
    return [
        f"**{sum(inside)} of the {len(inside)} printed MSEs lie within the range that the rounding "
        "of the printed parameters allows.** Verdicts are at the parameters exactly as printed."
    ]


def _horizons(view: View, case: str) -> list[str]:
    records = view.all("claim_horizon", case=case)
    ends = sorted(distinct(records, "setting"))
    rows = []
    for variant, subject in dict.fromkeys((r.variant, r.subject) for r in records):
        own = {r.setting: r for r in records if (r.variant, r.subject) == (variant, subject)}
        paper = number(next(iter(own.values())).expected, 4)
        values = [number(own[end].value) if end in own else MISSING for end in ends]
        rows.append([escape(variant), paper, *values])
    if not rows:
        return []
    unit = escape(view.cases[case]["time_unit"])
    subjects = listing([escape(subject) for subject in distinct(records, "subject")])
    return [
        f"The {subjects}, for other final times:",
        table(rows, ["Variant", "Paper", *(f"{end:,g} {unit}" for end in ends)]),
    ]
