"""A case's true solution: its curves, its key figures, and its distance from the data."""

import math
from typing import Any

from matplotlib.axes import Axes

from fracbench.core.records import OBSERVED, Status
from fracbench.report.markdown import details, escape, number, table
from fracbench.report.paper.bifurcation import PAPERS_POINTS
from fracbench.report.style import COLOURS, count_axis, drawing, short, with_unit
from fracbench.report.view import View, distinct


def case_section(view: View, case: str) -> list[str]:
    if not view.curves("trajectory", case=case):
        return _against_data(view, case)
    caption = "The reference solution of each variant"
    figure = view.image(case, "solution", _curves(view, case, "trajectory"), caption)
    parts = ["## The solution", figure, *_falls(view, case)]
    return [
        *parts,
        details("Peaks and final values", _key_figures(view, case)),
        *_against_data(view, case),
    ]


def _styles(view: View, case: str, variants: list[str]) -> dict[str, dict[str, Any]]:
    """Variants that differ only in their memory share a colour; the continuous one is dashed."""
    specs = {name: view.cases[case]["variants"][name] for name in variants}
    keys: dict[str, Any] = {name: tuple(spec["order"]) for name, spec in specs.items()}
    paired = len({spec["memory"] for spec in specs.values()}) > 1
    if len({(keys[name], spec["memory"]) for name, spec in specs.items()}) < len(specs):
        keys = {name: name for name in specs}
    palette = [COLOURS[k] for k in (10, 11, 14, 13, 8, 12, 9, 15)]
    order = list(dict.fromkeys(keys.values()))
    return {
        name: {
            "label": short(name),
            "color": palette[order.index(keys[name]) % len(palette)],
            "linestyle": "--" if paired and spec["memory"] == "continuous" else "-",
        }
        for name, spec in specs.items()
    }


def _curves(view: View, case: str, kind: str) -> bytes:
    info, curves = view.cases[case], view.curves(kind, case=case)
    styles, names = _styles(view, case, distinct(curves, "variant")), distinct(curves, "subject")
    with drawing(len(names), columns=2, height=2.6 if len(names) > 2 else 3.4) as figure:
        for panel, name in zip(figure.panels, names, strict=True):
            observed = view.curves(OBSERVED, case=case, subject=name) if kind == "scored" else []
            for data in {curve.y: curve for curve in observed}.values():
                scale = info["variants"][data.variant]["data"]["scale"]
                label, colour = ("data", "black") if scale == 1 else (f"data × {scale:g}", "silver")
                panel.plot(data.x, data.y, ".", color=colour, markersize=3, label=label, zorder=1)
            for curve in curves:
                if curve.subject == name and not (observed and _data_alone(view, case)):
                    panel.plot(curve.x, curve.y, **styles[curve.variant])
            if kind == "trajectory":
                _mark_claims(view, case, name, panel, styles)
            count_axis(panel)
            panel.set(title=short(name.replace("_", " ")), ylabel=short(info["unit"], 20))
        for panel in figure.panels[-2:]:
            panel.set(xlabel=with_unit("t", info["time_unit"]))
    return figure.png


def _data_alone(view: View, case: str) -> bool:
    """With `show = []`, as in a preview, whose unfitted curve would dwarf the data."""
    own = any("file" in spec.get("data", {}) for spec in view.cases[case]["variants"].values())
    return own and not view.curves("trajectory", case=case)


def _mark_claims(
    view: View, case: str, name: str, panel: Axes, styles: dict[str, dict[str, Any]]
) -> None:
    """The paper's points, each in the colour of its variant; and zero, if the series passes it."""
    printed = view.all("claim_printed", case=case, unit=name)
    points = [r for r in printed if r.variant in styles and not math.isnan(r.setting)]
    for variant in distinct(points, "variant"):
        x, y = zip(*((r.setting, r.value) for r in points if r.variant == variant), strict=True)
        panel.plot(x, y, color=styles[variant]["color"], **PAPERS_POINTS)
    if points:
        panel.plot([], [], color="black", label="paper", **PAPERS_POINTS)
    if view.one("negative", case=case, subject=name):
        panel.axhline(0, color="black", linewidth=0.8)


def _falls(view: View, case: str) -> list[str]:
    falls = view.all("fall", case=case)
    sentences = []
    for name in distinct(falls, "subject"):
        own = [record for record in falls if record.subject == name]
        worst = max(own, key=lambda record: record.value)
        shown = len(view.all("peak", case=case, subject=name))
        peak = view.value("peak_time", case=case, variant=worst.variant, subject=name)
        sentences.append(
            f"**The count of {escape(name)} falls** in {len(own)} of {shown} variants, though it "
            f"should only grow: by up to {100 * worst.value:.2g}%, after t = {number(peak)} in "
            f"{escape(worst.variant)}."
        )
    return sentences


def _key_figures(view: View, case: str) -> str:
    rows = []
    for peak in view.all("peak", case=case):
        where = {"case": case, "variant": peak.variant, "subject": peak.subject}
        values = peak.value, view.value("peak_time", **where), view.value("final", **where)
        rows.append([escape(peak.variant), escape(peak.subject), *(number(x, 4) for x in values)])
    return table(rows, ["Variant", "Series", "Peak", "At t", "At the end"])


def _against_data(view: View, case: str) -> list[str]:
    variants = view.cases[case]["variants"]
    scores = [r for r in view.all("fit_rmse", case=case) if "fit" not in variants[r.variant]]
    if not scores:
        return []
    if all(record.status is Status.NEEDS_DATA for record in scores):
        return ["## Against the observations", f"This needs data: run {view.fetch_command(case)}."]
    rows = []
    for record in scores:
        data = variants[record.variant]["data"]
        scale = f", × {data['scale']:g}" if data["scale"] != 1 else ""
        mse = view.value("fit_mse", case=case, variant=record.variant, solver=record.solver)
        rmse = number(record.value) if record.status is Status.OK else str(record.status)
        window = f"{data.get('start', 'the first row')} to {data.get('end', 'the last row')}{scale}"
        rows.append([escape(record.variant), window, rmse, number(mse)])
    text = table(rows, ["Variant", "Data", "RMSE", "MSE"])
    parts = ["## Against the observations"]
    own = [variants[r.variant] for r in scores if "file" in variants[r.variant]["data"]]
    notes = (text for spec in own for key in ("readings", "warnings") for text in spec.get(key, ()))
    parts += ["\n".join(f"- {escape(text)}" for text in dict.fromkeys(notes))] * bool(own)
    if view.curves("scored", case=case):
        caption = "The parameters as given, over the observations"
        caption = "The values as they were read" if _data_alone(view, case) else caption
        parts.append(view.image(case, "data", _curves(view, case, "scored"), caption))
    return [*parts, text if len(rows) <= 14 else details("The misfit of each variant", text)]
