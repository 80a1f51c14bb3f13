"""A paper's fitted parameters, under its own scheme and under others."""

import math

from fracbench.core.records import Status
from fracbench.report.markdown import escape, number, table
from fracbench.report.view import View, distinct


def case_section(view: View, case: str) -> list[str]:
    records = view.all("replay_rmse", case=case)
    if not records:
        return []
    heading = "## The published parameters, replayed"
    if all(record.status is Status.NEEDS_DATA for record in records):
        return [heading, "This needs data: run `fracbench data fetch`."]
    names, rows, spreads = list(filter(None, distinct(records, "subject"))), [], []
    for variant in distinct(records, "variant"):
        where = {"case": case, "variant": variant}
        values = [view.value("replay_rmse", subject=name, **where) for name in names]
        claims = [r for r in view.all("claim", **where) if r.subject.startswith("RMSE")]
        total = view.value("replay_total", subject=names[0], **where) if names else math.nan
        paper = number(claims[0].expected if claims else math.nan)
        rows.append([escape(variant), paper, *map(number, values), number(total)])
        if known := [value for value in values if value > 0]:
            spreads.append(max(known) / min(known))
    lead = ""
    if spreads and len(names) > 1:
        ends = " to ".join(dict.fromkeys(number(x, 2) for x in (min(spreads), max(spreads))))
        lead = f"**The scheme and its step alone change the RMSE by a factor of {ends}.** "
    headers = ["Variant", "Paper", *map(escape, names), "States / population"]
    return [
        heading,
        lead + "The last column adds up the states at the end of the first replay.",
        table(rows, headers),
    ]
