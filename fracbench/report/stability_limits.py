"""Stability limits and regions, and the largest usable steps on a model."""

import math
from typing import Any

from fracbench.core.records import FAILURES, Record, Status
from fracbench.report.markdown import MISSING, escape, number, table
from fracbench.report.style import drawing, short, solver_style
from fracbench.report.view import View, distinct


def case_section(view: View, case: str) -> list[str]:
    return [*_limits(view, case), *_regions(view, case), *_steps(view, case)]


def _grid(view: View, case: str, metric: str, cell: Any) -> str:
    """Solvers down, variants across."""
    records = view.all(metric, case=case)
    variants = distinct(records, "variant")
    rows = []
    for solver in distinct(records, "solver"):
        own = {record.variant: record for record in records if record.solver == solver}
        rows.append([escape(solver), *(cell(own[v]) if v in own else MISSING for v in variants)])
    return table(rows, ["Solver", *map(escape, variants)])


def _limits(view: View, case: str) -> list[str]:
    def cell(record: Record) -> str:
        if record.status is Status.ERROR:
            return "error"
        text = escape(record.note) if math.isinf(record.value) else f"{record.value:.4f}"
        if math.isfinite(record.expected):
            text += f" ({record.expected:.4f})"
        return text + (" **✗**" if record.status in FAILURES else "")

    if not view.all("stability_limit", case=case):
        return []
    return [
        "## Stability limits",
        "The table gives the largest stable \\|λ\\|h^ν measured on the negative real axis. "
        "The theoretical limit is in brackets.",
        _grid(view, case, "stability_limit", cell),
    ]


def _regions(view: View, case: str) -> list[str]:
    curves = view.curves("stability", case=case)
    kinds = {
        "inside": "These solvers are stable **inside** their curves, in the plane of λh^ν.",
        "outside": "These are stable **outside** their curves.",
    }
    parts = []
    for kind, sentence in kinds.items():
        own = [curve for curve in curves if curve.subject == kind]
        variants = distinct(own, "variant")
        if not any(curve.x for curve in own):
            continue
        with drawing(len(variants)) as figure:
            for panel, variant in zip(figure.panels, variants, strict=True):
                for curve in (curve for curve in own if curve.variant == variant and curve.x):
                    x, y = [*curve.x, *curve.x[::-1]], [*curve.y, *(-y for y in curve.y[::-1])]
                    style = solver_style(view, curve.solver)
                    peer = style["linestyle"] != "-"
                    style["linestyle" if peer else "marker"] = ""
                    panel.plot(x, y, **style)
                _shade_growth(panel, view.cases[case]["variants"][variant]["order"][0])
                panel.set(title=short(variant), xlabel="Re λh^ν", ylabel="Im λh^ν")
        image = view.image(case, f"stable-{kind}", figure.png, f"Solvers stable {kind} a curve")
        parts += [sentence, image]
        edgeless = [f"{escape(c.solver)} at {escape(c.variant)}" for c in own if not c.x]
        parts += [f"No edge was found for {', '.join(edgeless)}."] * bool(edgeless)
    return (
        ["## Stability regions", "True solutions grow in the shaded sector.", *parts]
        if parts
        else []
    )


def _shade_growth(panel: Any, order: float) -> None:
    reach = 1.1 * max((abs(v) for line in panel.lines for v in line.get_xydata().flat), default=1)
    reach = min(reach, 5)
    angles = [order * math.pi / 2 * k / 8 for k in range(-8, 9)]
    edge = [(0.0, 0.0), *((9 * reach * math.cos(a), 9 * reach * math.sin(a)) for a in angles)]
    panel.fill(*zip(*edge, strict=True), color="grey", alpha=0.15, linewidth=0)
    panel.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")


def _steps(view: View, case: str) -> list[str]:
    def limit(record: Record | None) -> str:
        if record is None or record.status is Status.ERROR:
            return MISSING
        finite = math.isfinite(record.value)
        return (
            number(record.value, 2)
            if finite
            else escape(record.note.replace("no limit found", "none"))
        )

    def cell(bounded: Record) -> str:
        where = {"case": case, "variant": bounded.variant, "solver": bounded.solver}
        signs = view.one("nonnegative_step", **where)
        return limit(bounded) + (f" / {limit(signs)}" if signs else "")

    if not view.all("bounded_step", case=case):
        return []
    unit = view.cases[case]["time_unit"]
    return [
        "## The largest usable step",
        f"The table gives the step{f' in {escape(unit)}' if unit else ''} up to which the "
        "solution stays bounded."
        + " After the slash is the step up to which it stays non-negative."
        * bool(view.all("nonnegative_step", case=case))
        + " A solution at such a step need not be accurate.",
        _grid(view, case, "bounded_step", cell),
    ]
