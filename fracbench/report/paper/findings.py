"""What a referee would tell the author, worst first, and what was left unchecked. As plain text."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from fracbench.core.records import Status
from fracbench.measure.judging.rule import IN_DOUBT
from fracbench.report import equations
from fracbench.report.checked_claims import Checked, checked, rounding_allows
from fracbench.report.checks import why_unsolved
from fracbench.report.markdown import MISSING, as_sentence, counted, listing, number
from fracbench.report.paper.causes import likely_cause
from fracbench.report.view import View, distinct

VERDICTS = (Status.REPRODUCED, Status.CLOSE, Status.NOT_REPRODUCED)
_MOST_OF_A_KIND = 3  # beyond which they make one finding
_MOST_NAMED = 4


class Finding(NamedTuple):
    headline: str
    detail: str


def tally(claims: list[Checked]) -> str:
    counts = Counter(c.status if c.status in VERDICTS else "not judged" for c in claims)
    parts = [f"{counts[key]} {key}" for key in (*VERDICTS[::-1], "not judged") if counts[key]]
    return f"{counted(len(claims), 'claim')}: {listing(parts)}."


def findings(view: View, case: str) -> list[Finding]:
    claims = checked(view, case)
    doubts = _doubted(claims)
    return [
        *_gaps(view, claims, Status.NOT_REPRODUCED),
        *(
            Finding(f"Reproduced, but in doubt: {_names(view, own)}.", text)
            for text, own in doubts.items()
        ),
        *_unsolved(view, case),
        *_negative_states(view, case),
        *_gaps(view, claims, Status.CLOSE),
        *(Finding("Warning.", x) for x in equations.warnings(view, case) if x not in doubts),
        *_readings(view, claims),
    ]


def _doubted(claims: list[Checked]) -> dict[str, list[Checked]]:
    """The claims that rest on an R0 which is no threshold, by the reason."""
    doubts = defaultdict(list)
    for claim in claims:
        if claim.status is Status.REPRODUCED and (why := claim.remark.partition(IN_DOUBT)[2]):
            doubts[f"{why}."].append(claim)
    return doubts


def _name(view: View, claim: Checked) -> str:
    record = claim.record
    several = len(view.cases[record.case]["variants"]) > 1
    return (record.subject or "the claims") + f" ({record.variant})" * several


def _names(view: View, claims: list[Checked]) -> str:
    names = list(dict.fromkeys(_name(view, claim) for claim in claims))
    more = len(names) - _MOST_NAMED
    return "; ".join(names[:_MOST_NAMED]) + f"; and {more} more" * (more > 0)


def _severity(claim: Checked) -> float:
    """A wrong statement or formula comes before any gap in a number."""
    crosses = claim.kind == "R0" and (claim.record.value > 1) != (claim.record.expected > 1)
    return math.inf if crosses or math.isnan(claim.difference) else abs(claim.difference)


def _gaps(view: View, claims: list[Checked], status: Status) -> Iterator[Finding]:
    kinds = defaultdict(list)
    for claim in sorted((c for c in claims if c.status is status), key=_severity, reverse=True):
        parts = claim.record.subject.split(", ")
        kinds[claim.kind, *(x for x in parts if x.endswith(" equilibrium"))].append(claim)
    groups = [
        group
        for own in kinds.values()
        for group in ([own] if len(own) > _MOST_OF_A_KIND else [[claim] for claim in own])
    ]
    for worst, *others in sorted(groups, key=lambda group: _severity(group[0]), reverse=True):
        detail = f"{_comparison(worst)} {likely_cause(view, worst)}"
        detail += f" Note: {worst.users_note.rstrip('.')}." * bool(worst.users_note)
        if others:
            total = sum(claim.kind == worst.kind for claim in claims)
            detail += (
                f" This is the worst of {len(others) + 1} such, among {total} claims on"
                f" {worst.kind}. The others: {_names(view, others)}."
            )
            if rounded := sum(rounding_allows(view, claim) for claim in others):
                detail += f" The rounding of the printed parameters allows {rounded} of those."
        yield Finding(f"{status.capitalize()}: {_name(view, worst)}.", detail)


def _comparison(claim: Checked) -> str:
    if claim.is_formula or math.isnan(claim.record.value):
        return f"The paper has {claim.paper}."
    gap = f" ({claim.gap})" * (claim.gap != MISSING and not claim.gap.startswith("+0.0"))
    return f"The paper has {claim.paper}, and the equations give {claim.computed}{gap}."


def _unsolved(view: View, case: str) -> Iterator[Finding]:
    causes = {
        r.variant: why for r in view.run.failures if r.case == case and (why := why_unsolved(r))
    }
    for variant, cause in list(causes.items())[:1]:
        where = f" ({variant})" * (len(view.cases[case]["variants"]) > 1)
        fate = "seems to blow up" if "blows up" in cause else "could not be computed"
        more = f" {len(causes)} variants could not be solved." * (len(causes) > 1)
        yield Finding(f"The solution {fate}{where}.", as_sentence(cause) + more)


def _negative_states(view: View, case: str) -> Iterator[Finding]:
    records = view.all("negative", case=case)
    for state in distinct(records, "subject"):
        own = [record for record in records if record.subject == state]
        worst = min(own, key=lambda record: record.value)
        time = view.value("negative_time", case=case, variant=worst.variant, subject=state)
        where = f", in {worst.variant}" * (len(view.cases[case]["variants"]) > 1)
        detail = f"It falls to {number(worst.value, 4)} at t = {number(time, 4)}{where}."
        detail += f" It is negative in {len(own)} variants." * (len(own) > 1)
        sign = view.one("nonnegative", case=case, variant=worst.variant)
        if sign and sign.value == 0:
            detail += f" Likely cause: by the equations, {sign.note}."
        elif max(view.cases[case]["variants"][worst.variant]["order"]) > 1:
            detail += " Likely cause: an order above 1, at which solutions overshoot."
        yield Finding(f"{state} turns negative.", detail)


def _readings(view: View, claims: list[Checked]) -> Iterator[Finding]:
    """What comes out only under a convention, or at a root that cannot occur."""
    remarks = defaultdict(list)
    for claim in claims:
        remark = claim.remark.partition(IN_DOUBT)[0].removesuffix("; ")
        routine = claim.is_formula and remark.startswith("it holds at") and ";" not in remark
        if claim.status is Status.REPRODUCED and remark and not routine:
            remarks[remark.partition("; by default")[0]].append((claim, remark))
    for shared, pairs in remarks.items():
        own, text = [claim for claim, _ in pairs], pairs[0][1] if len(pairs) == 1 else shared
        yield Finding(f"Reproduced, with a remark: {_names(view, own)}.", as_sentence(text))


def unchecked(view: View, case: str) -> list[Finding]:
    reasons = defaultdict(list)
    for claim in checked(view, case):
        if claim.status is Status.NEEDS_DATA:
            reasons["the observations were not found"].append(claim)
        elif claim.status not in VERDICTS:
            reasons[claim.remark or claim.record.note or str(claim.status)].append(claim)
    return [
        Finding(f"Not judged: {_names(view, own)}.", as_sentence(reason))
        for reason, own in reasons.items()
    ]


def limits(view: View, case: str) -> list[str]:
    """Of the check as a whole."""
    sentences = [
        "Only the claims listed on this page were checked, and none of the paper's proofs."
    ]
    if any(not record.value for record in view.all("equilibria_complete", case=case)):
        sentences.append("The equilibria come from a numerical search, so there may be more.")
    if not view.one("reference_error", case=case, status=Status.OK):
        sentences.append("No solution was drawn, so a state may turn negative unseen.")
    elif view.all("lagged_value", case=case):
        sentences.append(
            "The verdicts rest on an accurate solution. The lagged scheme that papers commonly "
            "run is replayed beside it, but this paper's own code may differ."
        )
    elif not view.one("replay_rmse", case=case):
        sentences.append("The equations were solved accurately, and not by the paper's own scheme.")
    return sentences
