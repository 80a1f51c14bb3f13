"""The bifurcation diagram of each sweep, with the paper's equilibria on it."""

from typing import Any

import numpy as np

from fracbench.core.case import sweep_family
from fracbench.core.records import Record, Status
from fracbench.report.markdown import escape
from fracbench.report.style import COLOURS, count_axis, drawing, short
from fracbench.report.view import View

_STYLES: dict[str, dict[str, Any]] = {
    "stable": {"color": COLOURS[1], "linestyle": "-", "linewidth": 2},
    "unstable": {"color": COLOURS[5], "linestyle": "--", "linewidth": 2},
    "undecided": {"color": COLOURS[13], "linestyle": ":"},
}
PAPERS_POINTS: dict[str, Any] = {
    "marker": "o",
    "linestyle": "",
    "markersize": 6,
    "fillstyle": "none",
}


def case_section(view: View, case: str) -> list[str]:
    parts = []
    for k, record in enumerate(view.all("bifurcation", case=case, status=Status.OK), 1):
        if not view.curves("branch", case=case, variant=record.variant):
            continue
        fixed = {k: x for k, x in _point(view, case, record.variant).items() if k != record.subject}
        caption = f"The feasible equilibria of {record.note} against {record.subject}"
        caption += "".join(f", at {key} = {value:g}" for key, value in fixed.items())
        searched = " They come from a numerical search, so a branch may be missing." * (
            not record.value
        )
        parts += [view.image(case, f"bifurcation-{k}", _diagram(view, record), caption)]
        parts += [f"{escape(caption)}.{searched}"]
    return ["## Bifurcation diagram", *parts] if parts else []


def _point(view: View, case: str, variant: str) -> dict[str, float]:
    return {r.subject: r.value for r in view.all("sweep", case=case, variant=variant)}


def _diagram(view: View, record: Record) -> bytes:
    case, name, state = record.case, record.subject, record.note
    first = _point(view, case, record.variant)
    with drawing(1, height=3.4) as figure:
        (panel,) = figure.panels
        for curve in view.curves("branch", case=case, variant=record.variant):
            word = curve.subject.partition(":")[0]
            panel.plot(curve.x, curve.y, label=word, **_STYLES[word])
            if np.isfinite(curve.y).sum() == 1:  # a line needs two points
                panel.plot(curve.x, curve.y, ".", color=_STYLES[word]["color"])
        for claim in view.all("claim_printed", case=case, unit=state):
            point = _point(view, case, claim.variant)
            same = sweep_family(claim.variant, point) == sweep_family(record.variant, first)
            if same and np.isnan(claim.setting) and point | {name: first[name]} == first and point:
                panel.plot(point[name], claim.value, color="black", label="paper", **PAPERS_POINTS)
        if curve.x[-1] > 100 * curve.x[0] > 0:
            panel.set(xscale="log")
        count_axis(panel)
        panel.set(xlabel=short(name), ylabel=f"{short(state)} at equilibrium")
    return figure.png
