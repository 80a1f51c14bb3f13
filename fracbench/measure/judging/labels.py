"""Each claim's name in the records: the quantity, then after a comma what tells it apart."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fracbench.core.case import Claim
from fracbench.core.printed import complex_text, read_eigenvalues

_LABELS = {
    "peak": "peak of {words}",
    "peak_time": "{time} of the peak of {words}",
    "extinction": "{time} when {words} dies out",
    "increase": "% increase in {words}, over {over}",
    "msre": "MSRE of {words}, {solvers}",
    "mse": "MSE",
    "rmse": "RMSE{replay}",
    "value": "{words}{at}",
    "indicator": "{words}{at}",
    "sensitivity": "sensitivity of R0, to {of}{at}",
    "equilibrium": "{equilibrium} equilibrium, {of}{at}",
    "stability": "stability, {equilibrium} equilibrium{at}",
    "critical_order": "critical order, {equilibrium} equilibrium{at}",
    "critical_delay": "critical delay{named}, {equilibrium} equilibrium{at}",
    "eigenvalue": "largest real part of an eigenvalue, {equilibrium} equilibrium{at}",
    "eigenvalues": "eigenvalue, {equilibrium} equilibrium{at}",
    "conserved": "conserved, {of}{at}",
    "nonnegative": "no state turns negative{at}",
}


class Statement(NamedTuple):
    label: str
    text: str  # as printed
    is_formula: bool = False


def labelled(claims: Sequence[Claim], days: bool) -> Iterator[tuple[Claim, list[Statement]]]:
    """Those of one variant. A further list of the same eigenvalues is told from the first."""
    lists: Counter[str] = Counter()
    for claim in claims:
        own = statements(claim, days)
        if claim.what == "eigenvalues":
            lists[own[0].label] += 1
            if (count := lists[own[0].label]) > 1:
                own = [x._replace(label=f"{x.label} of list {count}") for x in own]
        yield claim, own


def statements(claim: Claim, days: bool) -> list[Statement]:
    """One for each verdict that the claim gets."""
    label = _LABELS[claim.what].format(
        of=claim.of,
        named=f" {claim.of}" if claim.of else "",
        words="MSE" if claim.of == "mse" else (claim.of or "").replace("_", " "),
        at="" if claim.at is None else f", day {claim.at:g}" if days else f", t = {claim.at:g}",
        time="day" if days else "time",
        over=claim.over,
        solvers=" against ".join(claim.solvers or ()),
        replay=f", {claim.replay}" if claim.replay else "",
        equilibrium=claim.equilibrium,
    )
    if claim.what == "eigenvalues":
        parts = enumerate(read_eigenvalues(claim.printed), 1)
        return [Statement(f"{label}, {k}", complex_text(*own)) for k, own in parts]
    formula = [Statement(f"formula for {label}", claim.formula, True)] if claim.formula else []
    return formula + [Statement(label, claim.printed)] * bool(claim.printed)
