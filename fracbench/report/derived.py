"""What follows from a typed model's equations: invariants, signs, R0, equilibria and stability."""

import math
from collections.abc import Iterable
from contextlib import suppress

from fracbench.core.errors import InputError
from fracbench.core.records import Record, Status
from fracbench.equations.typed.syntax import NAME
from fracbench.report.equations import typesetter
from fracbench.report.latex import Typesetter
from fracbench.report.markdown import MISSING, details, escape, listing, number, table
from fracbench.report.view import View, grouped

_DERIVED = (
    *("invariant", "nonnegative", "reproduction_number", "sensitivity", "equilibrium"),
    *("stable", "critical_order", "eigenvalue_real", "eigenvalue_imaginary", "r0_formula"),
)
_MOST_ROWS_UNFOLDED = 24
_MOST_COLUMNS = 6
Groups = dict[str, list[Record]]  # by variant, and by segment where parameters change


def case_section(view: View, case: str) -> list[str]:
    if not (groups := _groups(view, case)):
        return []
    fitted = any("fit" in spec for spec in view.cases[case]["variants"].values())
    return [
        "## Derived from the equations",
        *["These are for the parameters as given, and not for fitted ones."] * fitted,
        *_structure(groups),
        *_threshold(groups, typesetter(view, case)),
        *_equilibria(groups),
    ]


def _groups(view: View, case: str) -> Groups:
    groups: Groups = {}
    for record in view.run.records:
        derived = record.metric in _DERIVED and record.status in (Status.OK, Status.SKIPPED)
        if derived and record.case == case:
            since = "" if math.isnan(record.setting) else f", from t = {record.setting:g}"
            groups.setdefault(escape(record.variant + since), []).append(record)
    return groups


def _of(records: Iterable[Record], metric: str) -> dict[str, Record]:
    return {record.subject: record for record in records if record.metric == metric}


def _sentences(groups: Groups, texts: dict[str, str]) -> list[str]:
    """Each text once, with the variants that it is true of unless that is all of them."""
    return [
        text if len(own) == len(groups) else f"*{'; '.join(own)}*: {text}"
        for text, own in grouped((text, name) for name, text in texts.items() if text).items()
    ]


def _structure(groups: Groups) -> list[str]:
    conserved, signs = {}, {}
    for name, records in groups.items():
        found = _of(records, "invariant")
        always = [escape(formula) for formula, record in found.items() if not record.note]
        held = [f"{escape(f)} is constant {escape(r.note)}." for f, r in found.items() if r.note]
        whole = [f"The equations conserve {listing(always)}."] if always else []
        conserved[name] = " ".join([*whole, *held])
        if not found:
            conserved[name] = (
                "No linear combination of the states was found to be conserved at these orders."
            )
        elif "" in found:
            conserved[name] = f"Invariants are not derived: {escape(found[''].note)}."
        if sign := _of(records, "nonnegative").get(""):
            signs[name] = {
                "1.0": "No state can turn negative: each slope is at least 0 where its state is 0.",
                "0.0": f"A state may turn negative: {escape(sign.note)}.",
            }.get(str(sign.value), f"Non-negativity is not proved: {escape(sign.note)}.")
    lines = [*_sentences(groups, conserved), *_sentences(groups, signs)]
    return ["\n".join(f"- {line}" for line in lines)]


def _threshold(groups: Groups, typeset: Typesetter) -> list[str]:
    numbers = {
        name: _of(records, "reproduction_number").get("") for name, records in groups.items()
    }
    found = {name: r for name, r in numbers.items() if r and r.status is Status.OK}
    notes = {
        name: escape(r.note if name in found else f"R0 is not derived: {r.note}.")
        for name, r in numbers.items()
        if r
    }
    if not notes:
        return []
    parts = ["### R0 and its sensitivity", *_sentences(groups, notes), *_formulas(groups, typeset)]
    if found:
        indices = [_of(groups[name], "sensitivity") for name in found]
        rows = [["**R0**", *(f"**{number(r.value, 5)}**" for r in found.values())]]
        rows += [
            [f"index of {escape(name)}", *(_index(column.get(name)) for column in indices)]
            for name in dict.fromkeys(name for column in indices for name in column if name)
        ]
        headers = ["Quantity", *found]
        if len(found) > _MOST_COLUMNS:
            headers, *rows = map(list, zip(["Variant", *found], *rows, strict=True))
        parts += [
            _folded(rows, headers),
            "R0 is the spectral radius of the next-generation matrix. An index is the per cent by "
            "which R0 changes when the parameter rises by 1%.",
        ]
    return parts


def _formulas(groups: Groups, typeset: Typesetter) -> list[str]:
    texts = grouped(
        (r.note, name) for name, own in groups.items() for r in _of(own, "r0_formula").values()
    )
    parts = []
    for text, own in texts.items():
        with suppress(InputError):  # a damaged one is left out
            formula = f"```math\nR_0 = {typeset(text)}\n```"
            parts += [f"*{'; '.join(own)}*:"] * (len(own) < len(groups)) + [formula]
    if any(name.endswith("_0") for text in texts for name in NAME.findall(text)):
        parts.append("A state with the subscript 0 has its value at the disease-free equilibrium.")
    return parts


def _index(record: Record | None) -> str:
    if record is None or math.isnan(record.value):
        return MISSING
    return f"{record.value:+.4f}" if record.value else "0"


def _equilibria(groups: Groups) -> list[str]:
    values, verdicts, states = [], [], {}
    reasons: dict[str, dict[str, str]] = {}
    for group, records in groups.items():
        points: dict[str, dict[str, float]] = {}
        for subject, record in _of(records, "equilibrium").items():
            kind, _, state = subject.partition(": ")
            if state:
                points.setdefault(kind, {})[state] = record.value
            else:
                text = f"{kind.capitalize()} equilibrium: {record.note}."
                reasons.setdefault(kind, {})[group] = escape(text)
        for kind, point in points.items():
            states = point
            cells = ["accumulates" if math.isnan(x) else number(x, 6) for x in point.values()]
            values.append([group, escape(kind), *cells])
            verdicts.append([group, escape(kind), *_stability(records, kind)])
    if not values and not reasons:
        return []
    parts = [
        "### Equilibria",
        *(x for texts in reasons.values() for x in _sentences(groups, texts)),
    ]
    if values:
        keys = ["Variant", "Equilibrium"]
        parts += [
            _folded(values, [*keys, *map(escape, states)]),
            _folded(verdicts, [*keys, "Stability", "Critical order", "Eigenvalues"]),
            "By Matignon's criterion, an equilibrium is asymptotically stable at orders below the "
            "critical one, 2/π·min\\|arg λ\\|, and unstable above it. The eigenvalues λ are the "
            "Jacobian's at the variant's own order, without the zeros that conserved totals and "
            "accumulating states would add. Where disease-free states are not isolated, the wholly "
            "susceptible one is taken. With unequal orders or another derivative, stability comes "
            "from the roots of the characteristic equation. R0 belongs to the first disease-free "
            "state, and an infeasible equilibrium has a negative state.",
        ]
    stable = (r for records in groups.values() for r in _of(records, "stable").values())
    if any(record.status is Status.OK and record.note for record in stable):
        parts.append(
            "With a delay above 0, eigenvalues do not decide, and none are shown. An equilibrium "
            "is then stable if the characteristic equation, in which each delayed term has the "
            "factor exp(−sτ), has no root with Re s ≥ 0."
        )
    return parts


def _stability(records: list[Record], kind: str) -> list[str]:
    imaginary = _of(records, "eigenvalue_imaginary")
    eigenvalues = [
        number(real.value, 4) + (f" ± {number(y, 4)}i" if (y := imaginary[name].value) else "")
        for name, real in _of(records, "eigenvalue_real").items()
        if name.startswith(f"{kind}: ") and name in imaginary
    ]
    verdict, critical = (_of(records, metric).get(kind) for metric in ("stable", "critical_order"))
    word = MISSING
    if verdict:
        word = {"1.0": "stable", "0.0": "unstable"}.get(str(verdict.value), "")
        word = word or f"not decided: {escape(verdict.note)}"
    return [word, number(critical.value, 4) if critical else MISSING, ", ".join(eigenvalues)]


def _folded(rows: list[list[str]], headers: list[str]) -> str:
    text = table(rows, headers)
    return text if len(rows) <= _MOST_ROWS_UNFOLDED else details(f"{len(rows)} rows", text)
