"""Measured against declared order."""

import math
from typing import Any

from fracbench.core.records import FAILURES, Record, Status
from fracbench.report.markdown import MISSING, escape, table
from fracbench.report.style import drawing, log_axes, short, solver_style, with_unit
from fracbench.report.view import View, distinct


def case_section(view: View, case: str) -> list[str]:
    records = view.all("order", case=case)
    if not records:
        return []
    rows = []
    variants = distinct(records, "variant")
    for solver in distinct(records, "solver"):
        cells = [escape(solver)]
        for variant in variants:
            where = {"case": case, "variant": variant, "solver": solver}
            cells.append(_cell(view.one("order", **where), view.one("order_max", **where)))
        rows.append(cells)
    drawn = distinct([c for c in view.curves("convergence", case=case) if c.x], "variant")
    return [
        "## Order of convergence",
        "The error is the largest at eight fixed times, of which the last is the final time. The "
        "order is its slope over the finest steps at which it is still above rounding error. The "
        "order marked *max* also counts the first steps, where the solution is least smooth.",
        view.image(case, "order", _figure(view, case, drawn), "Error against step")
        if drawn
        else "",
        table(rows, ["Solver", *map(escape, variants)]),
    ]


def _cell(order: Record | None, overall: Record | None) -> str:
    if order is None:
        return MISSING
    if math.isnan(order.value) and order.status is Status.FAIL:
        return f"**✗** {escape(order.note.partition(':')[0])}"
    if math.isnan(order.value):
        return escape(order.note.partition(":")[0] if order.status is not Status.ERROR else "error")
    remarks = [] if math.isnan(order.expected) else [f"declared {order.expected:.3g}"]
    if order.status is Status.PASS and order.value > order.expected + 0.1:
        remarks[0] += " or more"
    if order.status is Status.OK and order.note:
        remarks.append(escape(order.note))
    if order.status is Status.NOT_REACHED:
        remarks.append("not yet asymptotic")
    if overall and overall.status is Status.OK and abs(overall.value - order.value) > 0.1:
        remarks.append(f"max {overall.value:.2f}")
    mark = " ✓" if order.status is Status.PASS else " **✗**" if order.status in FAILURES else ""
    return f"{order.value:.2f}{mark}" + (f" ({'; '.join(remarks)})" if remarks else "")


def _figure(view: View, case: str, variants: list[str]) -> bytes:
    with drawing(len(variants), height=3.6) as figure:
        for panel, variant in zip(figure.panels, variants, strict=True):
            curves = [c for c in view.curves("convergence", case=case, variant=variant) if c.x]
            for curve in curves:
                panel.plot(curve.x, curve.y, **solver_style(view, curve.solver))
            log_axes(panel)
            _slope_guides(panel, [point for c in curves for point in zip(c.x, c.y, strict=True)])
            panel.set(title=short(variant), xlabel=with_unit("step", view.cases[case]["time_unit"]))
        figure.panels[0].set(ylabel="largest error / peak")
    return figure.png


def _slope_guides(panel: Any, points: list[tuple[float, float]]) -> None:
    """Slopes 1 and 2, from a point below and to the right of the curves."""
    x = 8 * min(step for step, _ in points)
    # The steeper guide passes under every point that lies before its end.
    y = min(error / max(step / x, 1) ** 2 for step, error in points if step <= 16 * x) / 3
    for slope in (1, 2):
        panel.plot([x, 8 * x], [y, y * 8**slope], color="grey", linewidth=0.8)
        panel.text(9 * x, y * 8**slope, f"slope {slope}", color="grey", va="center", fontsize=8)
