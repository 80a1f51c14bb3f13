"""Which integral form a variant solves, if not Caputo's, and how far from y0 it starts."""

from fracbench.core.records import Record
from fracbench.numerics.operators.catalogue import operator_classes
from fracbench.report.markdown import escape, listing, number, table
from fracbench.report.view import View

_MOST_STATES = 12


def case_section(view: View, case: str) -> list[str]:
    variants, parts = view.cases[case]["variants"], []
    for key, derivative in operator_classes().items():
        names = [name for name, spec in variants.items() if spec.get("derivative") == key]
        if not (names and derivative.integral_form):
            continue
        where = f" in {escape(listing(names))}" if len(names) < len(variants) else ""
        parts.append(
            f"The derivative{where} is that of {derivative.title.replace('–', ' and ')}. "
            f"The integral form that is solved is {derivative.integral_form}."
        )
        fitted = [r for r in view.all("fit_starting_jump", case=case) if r.variant in names]
        unfitted = set(names) - {record.variant for record in fitted}
        own = [r for r in view.all("starting_jump", case=case) if r.variant in unfitted]
        parts += _jumps([*own, *fitted])
        if any(record.value for record in fitted):
            parts.append("The jump of a fit is that at its fitted values.")
    return ["## Derivative", *parts] if parts else []


def _jumps(records: list[Record]) -> list[str]:
    parts = [f"In {escape(r.variant)}, {escape(r.note)}." for r in records if not r.subject]
    moved = [r for r in records if r.subject and r.value]
    if not moved:
        return parts or ["The solution starts at y0, with no jump."] * bool(records)
    by_variant: dict[str, list[Record]] = {}
    for record in moved:
        by_variant.setdefault(record.variant, []).append(record)
    rows = []
    for own in by_variant.values():
        largest = sorted(own, key=lambda r: -abs(r.value))[:_MOST_STATES]
        rows += [
            [escape(r.variant), escape(r.subject), number(r.expected, 6), number(r.value, 3)]
            for r in own
            if r in largest
        ]
    return [
        *parts,
        "Since f is not 0 at the start, the solution does not start at y0, but jumps at once.",
        table(rows, ["Variant", "State", "y0", "Jump"]),
    ]
