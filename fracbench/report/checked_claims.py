"""Each claim's record, joined to the text that the paper printed."""

import math
from collections import defaultdict, deque
from contextlib import suppress
from dataclasses import dataclass, replace

from fracbench.core.case import ANSWERS
from fracbench.core.printed import Printed, agreeing_digits, read_printed
from fracbench.core.records import Record, Status
from fracbench.report.markdown import MISSING, number
from fracbench.report.view import View, distinct


@dataclass(frozen=True)
class Checked:
    """Its texts are plain, and not yet markdown."""

    record: Record
    text: str = ""  # empty in results that were stored without it
    imaginary: float = 0.0
    users_note: str = ""

    @property
    def status(self) -> Status:
        return self.record.status

    @property
    def words(self) -> tuple[str, ...]:
        """For a claim such as "stable", what its 0 and 1 stand for."""
        return next((w for w in ANSWERS.values() if self.record.unit == " or ".join(w)), ())

    @property
    def is_formula(self) -> bool:
        return bool(self.text) and math.isnan(self.record.expected)

    @property
    def printed(self) -> Printed | None:
        """None for what is no plain number."""
        with suppress(ValueError):
            printed = read_printed(self.text or f"{self.record.expected:.14g}")
            return None if printed.relation or self.words or self.is_formula else printed
        return None

    @property
    def paper(self) -> str:
        expected = self.record.expected
        if self.text or math.isnan(expected):
            return self.text or MISSING
        return self.words[int(expected)] if self.words else number(expected, self._digits)

    @property
    def _digits(self) -> int:
        return agreeing_digits(0, self.printed)[1] if self.printed else 4

    @property
    def computed(self) -> str:
        value = self.record.value
        if self.words and not math.isnan(value):
            return self.words[int(value)]
        digits = min(max(self._digits, 3) + 1, 12)
        whole = abs(value) < 1e15 and abs(value) >= 1000 and digits > math.log10(abs(value)) + 1
        text = f"{value:,.{digits}g}" if whole else number(value, digits)
        sign = "+" if self.imaginary > 0 else "-"
        return text + f" {sign} {number(abs(self.imaginary), digits)}i" * bool(self.imaginary)

    @property
    def difference(self) -> float:
        """In days or per cent; NaN where there is none to take."""
        record = self.record
        gap = record.value - record.expected if self.printed else math.nan
        plain = record.unit == "days" or record.expected == 0
        return gap if plain else 100 * gap / abs(record.expected)

    @property
    def gap(self) -> str:
        if not math.isfinite(gap := self.difference):
            return MISSING
        unit = " days" if self.record.unit == "days" else "%" if self.record.expected else ""
        return f"{gap:+,.{0 if abs(gap) >= 20 else 1}f}{unit}".replace("-0.0", "+0.0")

    @property
    def agreement(self) -> str:
        if not (self.text and self.printed and math.isfinite(self.record.value)):
            return MISSING
        gap = math.hypot(self.record.value - self.printed.value, self.imaginary)
        agreeing, count = agreeing_digits(self.printed.value + gap, self.printed)
        # An index or a share printed as 0 or 1 is exact, so its last digit allows no half.
        missed = self.status in (Status.CLOSE, Status.NOT_REPRODUCED)
        return f"{min(agreeing, count - missed)} of {count}"

    @property
    def remark(self) -> str:
        """What fracbench says of it, without the case's own note."""
        return self.record.note.removesuffix(self.users_note).removesuffix("; ")

    @property
    def kind(self) -> str:
        return self.record.subject.partition(",")[0]


def checked(view: View, case: str) -> list[Checked]:
    """In the order of the file, with those that were not judged. Claims may share a name."""
    records = [r for r in view.run.records if r.case == case and r.metric.startswith("claim")]
    pairs = list(zip(records, [*records[1:], None], strict=False))
    texts: dict[tuple[str, str], deque[tuple[str, str]]] = defaultdict(deque)
    for record, following in pairs:
        if record.metric == "claim_printed":
            note = following.note if following and following.metric == "claim_note" else ""
            texts[record.variant, record.subject].append((record.note, note))
    found = []
    for record, following in pairs:
        if record.metric == "claim":
            own = texts[record.variant, record.subject]
            imaginary = (
                following.value if following and following.metric == "claim_imaginary" else 0
            )
            text, note = own.popleft() if own else ("", record.note)
            found.append(
                Checked(record, text, imaginary, note if record.note.endswith(note) else "")
            )
    # A task that failed has one record, for all the claims that it had not reached.
    for failed in [claim for claim in found if not claim.record.subject]:
        left = [
            Checked(replace(failed.record, subject=subject), text)
            for (variant, subject), own in texts.items()
            for text, _ in own
            if variant == failed.record.variant
        ]
        found = [x for claim in found for x in (left or [claim] if claim is failed else [claim])]
    return found


def papers(view: View) -> list[str]:
    """The cases that have claims."""
    return distinct((r for r in view.run.records if r.metric == "claim"), "case")


def rounding_limits(view: View, claim: Record) -> list[float]:
    """Of an MSE, the least and the greatest that the rounding of the parameters allows."""
    records = view.all("rounding_mse", case=claim.case, variant=claim.variant)
    return [record.value for record in records] if claim.subject == "MSE" else []


def rounding_allows(view: View, claim: Checked) -> bool:
    limits = rounding_limits(view, claim.record)
    return bool(limits) and min(limits) <= claim.record.expected <= max(limits)
