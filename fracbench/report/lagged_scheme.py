"""The scheme as papers run it, with the local term lagged, beside the one that solves for it."""

import math

from fracbench.core.records import Status
from fracbench.report.markdown import escape, listing, number, table
from fracbench.report.view import View, distinct


def case_section(view: View, case: str) -> list[str]:
    if not (errors := view.all("lagged_error", case=case)):
        return []
    rows = []
    for r in errors:
        where = {"case": case, "variant": r.variant}
        implicit = view.value("unlagged_error", setting=r.setting, **where)
        own = number(r.value, 2) if math.isfinite(r.value) else "not finite"
        rows.append([escape(r.variant), f"{r.setting:g}", own, number(implicit, 2)])
    parts = [
        "### The scheme as papers run it",
        "Published codes take the local term a·f from the last step. `toufik-atangana-lagged` does "
        "the same, where `toufik-atangana` solves for it. Errors are relative to the peaks.",
        table(rows, ["Variant", "dt", "Error, lagged", "Error, solved for"]),
    ]
    for variant in distinct(errors, "variant"):
        where = {"case": case, "variant": variant}
        own_errors = [r for r in errors if r.variant == variant]
        if failed := [r for r in own_errors if r.status is Status.DIVERGED]:
            steps = listing([f"{r.setting:g}" for r in failed])
            parts.append(
                f"In {escape(variant)}, it fails at dt = {steps}, so no order is measured. "
                f"At dt = {failed[0].setting:g}, {escape(failed[0].note)}."
            )
        elif order := view.one("lagged_order", **where):
            seconds = view.value("lagged_runtime_s", **where)
            timing = f", and a solve takes {1e3 * seconds:.2g} ms" * math.isfinite(seconds)
            parts.append(f"In {escape(variant)}, its measured order is {order.value:.2f}{timing}.")
        else:
            parts.append(f"In {escape(variant)}, its errors at these steps show no steady order.")
    if values := view.all("lagged_value", case=case):
        header = ["Variant", "Quantity", "True solution", "Lagged, at the case's dt", "Printed"]
        rows = [
            [
                *map(escape, (r.variant, r.subject)),
                number(r.expected, 6),
                number(r.value, 6),
                escape(r.note),
            ]
            for r in values
        ]
        columns = len(header) - (not any(r.note for r in values))
        parts.append(table([row[:columns] for row in rows], header[:columns]))
    return parts
