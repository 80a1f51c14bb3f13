"""The figures of fits by likelihood: the counts with their band, the residuals, the profile."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from fracbench.core.records import OBSERVED
from fracbench.fitting.inference.forecast import COUNTS, HIGH, LOW, RESIDUALS
from fracbench.fitting.rivals.classical import CLASSICAL, FRACTIONAL, PAIR
from fracbench.report.fitting.axes import DASHES, PALETTE, label_axes, mark_forecast, quantity_of
from fracbench.report.fitting.fit_records import FitRecords
from fracbench.report.style import abbreviated, drawing, short
from fracbench.variants.observed import TOTAL

_COLOURS = {FRACTIONAL: PALETTE[0], CLASSICAL: PALETTE[1]}


def _series(fits: Sequence[FitRecords]) -> list[tuple[FitRecords, str, str]]:
    """Each with its title."""
    return [
        (fit, name, f"{fit.variant}: {name}" if len(fits) > 1 else name)
        for fit in fits
        for name in fit.spec["data"]["observe"]
    ]


def fit_figure(fits: Sequence[FitRecords]) -> bytes:
    """What the likelihood compares; for one fit, beside any running total that it came from."""
    panels = []
    for fit, name, title in _series(fits):
        total = fit.spec.get("kinds", {}).get(name) == TOTAL
        counted = "count per interval" if total else quantity_of(fit, [name])
        weekly = fit.spec["fit"]["weekly"]
        panels.append((fit, name + COUNTS, title, "weekly sum" if weekly else counted))
        if total and len(fits) == 1:
            panels.append((fit, name, title, quantity_of(fit, [name])))
    with drawing(len(panels), columns=2, height=3.2 if len(panels) <= 2 else 2.6) as figure:
        for axes, (fit, subject, title, quantity) in zip(figure.panels, panels, strict=True):
            _draw(axes, fit, subject)
            label_axes(axes, fit, title, quantity)
    return figure.png


def _draw(axes: Axes, fit: FitRecords, subject: str) -> None:
    low, high = fit.curve(LOW, subject), fit.curve(HIGH, subject)
    if low and high:
        noisy = subject.endswith(COUNTS)
        colour, label = ("0.86", "of a count") if noisy else ("#BFDCEC", "of the curve")
        axes.fill_between(low.x, low.y, high.y, color=colour, linewidth=0)
        axes.plot([], [], color=colour, linewidth=7, label=f"95% band {label}")
    if data := fit.curve(OBSERVED, subject):
        axes.plot(data.x, data.y, ".", color="dimgrey", markersize=3.5, label="data")
    for kind in reversed(PAIR):
        if curve := fit.curve(kind, subject):
            axes.plot(
                curve.x, curve.y, DASHES[kind], color=_COLOURS[kind], linewidth=1.2, label=kind
            )
    for kind, label in fit.matching_rivals.items():
        if curve := fit.curve(kind, subject):
            label = f"{CLASSICAL}, {label}"
            axes.plot(curve.x, curve.y, ":", color="black", linewidth=1.4, label=label)
    mark_forecast(axes, fit)


def residual_figure(fits: Sequence[FitRecords]) -> bytes | None:
    """None without the observations."""
    found = [
        (fit, title, fit.curve(OBSERVED, name + RESIDUALS)) for fit, name, title in _series(fits)
    ]
    panels = [(fit, title, curve) for fit, title, curve in found if curve]
    if not panels:
        return None
    with drawing(len(panels), height=2.3) as figure:
        for axes, (fit, title, curve) in zip(figure.panels, panels, strict=True):
            axes.axhspan(-2, 2, color="0.92", linewidth=0)
            axes.axhline(0, color="grey", linewidth=0.8)
            axes.plot(curve.x, curve.y, ".", color=PALETTE[0])
            label_axes(axes, fit, title, "")
            axes.set(ylabel="(data − model) / sd")
    return figure.png


def profile_figure(fits: Sequence[FitRecords]) -> bytes:
    with drawing(1, height=2.8) as figure:
        (axes,) = figure.panels
        for k, fit in enumerate(fits):
            points = {r.setting: r.value for r in fit.all("profile_log_likelihood")}
            if (order := fit.value("rival_order", "order")) > 0:
                points[order] = fit.value("rival_log_likelihood", FRACTIONAL)
            orders, colour = sorted(points), PALETTE[k % len(PALETTE)]
            falls = max(points.values(), default=0) - np.array([points[x] for x in orders])
            label = short(fit.variant, 24) if len(fits) > 1 else "all else fitted again"
            axes.plot(orders, falls, "o-", color=colour, label=label)
            if (ends := fit.interval("order"))[0] > 0:
                axes.axvspan(*ends, color=colour, alpha=0.15, linewidth=0)
        axes.plot([], [], color=PALETTE[0], alpha=0.15, linewidth=7, label="95% interval")
        axes.set_yscale("symlog", linthresh=1)
        axes.set_ylim(0, max(3, 1.3 * axes.get_ylim()[1]))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda x, _: abbreviated(x)))
        axes.set(xlabel="order of all states", ylabel="fall in log-likelihood")
    return figure.png
