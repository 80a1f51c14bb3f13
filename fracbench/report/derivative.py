"""Which integral form a variant solves, and how far from y0 it starts."""

from typing import Any

from fracbench.core.problem import derivative_name
from fracbench.core.records import Record
from fracbench.numerics.operators.catalogue import operator_classes, operator_named
from fracbench.numerics.operators.operator import Operator
from fracbench.report import lagged_scheme
from fracbench.report.markdown import escape, listing, number, table
from fracbench.report.view import View, grouped

_MOST_STATES = 12
_SYMBOLS = {"dimension": "d", "rho": "ρ"}


def case_section(view: View, case: str) -> list[str]:
    variants, parts = view.cases[case]["variants"], []
    by_form: dict[str, dict[str, Operator]] = {}
    for name, spec in variants.items():
        if derivative_name(spec.get("derivative")) in operator_classes():
            operator = operator_named(spec["derivative"])
            by_form.setdefault(operator.integral_form, {})[name] = operator
    for operators in by_form.values():
        where = f" in {escape(listing(list(operators)))}" if len(operators) < len(variants) else ""
        parts.append(" ".join(_description(operators, where, variants)))
        fitted = [r for r in view.all("fit_starting_jump", case=case) if r.variant in operators]
        unfitted = set(operators) - {record.variant for record in fitted}
        own = [r for r in view.all("starting_jump", case=case) if r.variant in unfitted]
        parts += _jumps([*own, *fitted])
        if any(record.value for record in fitted):
            parts.append("The jump of a fit is that at its fitted values.")
    parts += lagged_scheme.case_section(view, case)
    return ["## Derivative", *parts] if parts else []


def _description(operators: dict[str, Operator], where: str, variants: Any) -> list[str]:
    first = next(iter(operators.values()))
    sentences = [f"The derivative{where} is {first.description}."]
    sentences.append(f"The form that is solved is {first.integral_form}.")
    for key, symbol in _SYMBOLS.items():
        values = [vars(x)[key] for x in operators.values() if key in vars(x)]
        frees = [variants[name].get("fit", {}).get("free", {}) for name in operators]
        starts = [variants[name].get("fit", {}).get("start", {}) for name in operators]
        if values and not any(key in name for table in (*frees, *starts) for name in table):
            sentences.append(
                f"Here {symbol} is {listing([f'{x:g}' for x in dict.fromkeys(values)])}."
            )
    if not first.has_memory:
        sentences.append("It only changes the time, so its order is no evidence of memory.")
    if first.changes_time:
        sentences.append("Fixed steps are equal in the changed time, and dt is their mean in t.")
    if first.name == "fractal-fractional" and not first.keeps_signs:
        sentences.append(
            "The root that is followed is the one that leaves y0 as the local term grows from 0."
        )
        if from_0 := [name for name in operators if variants[name]["t_span"][0] == 0]:
            some = f" of {escape(listing(from_0))}" * (len(from_0) < len(operators))
            sentences.append(
                f"For d < 1 that term is unbounded at t = 0, so the jump{some} below is the limit "
                "there, however soon the solution returns from it."
            )
    return sentences


def _jumps(records: list[Record]) -> list[str]:
    parts = [f"In {escape(r.variant)}, {escape(r.note)}." for r in records if not r.subject]
    moved = [r for r in records if r.subject and r.value]
    if not moved:
        return parts or ["The solution starts at y0, with no jump."] * bool(records)
    rows = []
    for own in grouped((r.variant, r) for r in moved).values():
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
