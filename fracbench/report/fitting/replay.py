"""A paper's fitted parameters, under its own scheme and under others."""

import math

from fracbench.core.records import Status
from fracbench.report.markdown import escape, number, table
from fracbench.report.view import View, distinct


def finding(view: View, case: str) -> str:
    """Empty unless some variant has two replays to compare."""
    records = [record for record in view.all("replay_rmse", case=case) if record.value > 0]
    spreads = []
    for variant in distinct(records, "variant"):
        values = [record.value for record in records if record.variant == variant]
        spreads += [max(values) / min(values)] * (len(values) > 1)
    if not spreads:
        return ""
    rounded = (float(f"{x:.2g}") for x in (min(spreads), max(spreads)))
    ends = " to ".join(dict.fromkeys(number(x, 2) for x in rounded))
    return f"At the published parameters, scheme and step change the RMSE by a factor of {ends}."


def case_section(view: View, case: str) -> list[str]:
    records = view.all("replay_rmse", case=case)
    names = list(filter(None, distinct(records, "subject")))
    if not names:
        return []
    heading = "## The published parameters, replayed"
    if all(record.status is Status.NEEDS_DATA for record in records):
        return [heading, f"This needs data: run {view.fetch_command(case)}."]
    rows = []
    for variant in distinct(records, "variant"):
        where = {"case": case, "variant": variant}
        claims = [r for r in view.all("claim", **where) if r.subject.startswith("RMSE")]
        figures = [
            claims[0].expected if claims else math.nan,
            *(view.value("replay_rmse", subject=name, **where) for name in names),
            view.value("replay_total", subject=names[0], **where),
        ]
        rows.append([escape(variant), *map(number, figures)])
    lead = finding(view, case)
    return [
        heading,
        f"**{lead}** " * bool(lead) + "The table gives each RMSE, and last the sum of the states "
        "over the population when the first replay ends.",
        table(rows, ["Variant", "Paper", *map(escape, names), "States / population"]),
    ]
