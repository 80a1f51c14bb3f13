"""The figures of least-squares fits. Residuals are worked out here, and never stored."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from fracbench.core.records import OBSERVED, Curve
from fracbench.fitting.rivals.classical import FRACTIONAL, PAIR
from fracbench.fitting.setup.case_tables import SYNTHETIC
from fracbench.report.fitting.axes import DASHES, PALETTE, label_axes, mark_forecast, quantity_of
from fracbench.report.fitting.fit_records import FitRecords
from fracbench.report.style import abbreviated, count_axis, drawing, short
from fracbench.report.view import distinct, grouped

_MOST_SEPARATE_PANELS = 4


@dataclass(frozen=True)
class _Panel:
    title: str
    fit: FitRecords
    series: Sequence[str]

    def lines(self) -> Iterator[tuple[Curve, Curve | None, dict[str, Any]]]:
        """Each fitted curve, its observations if they are at hand, and its style."""
        for k, name in enumerate(self.series):
            for j, kind in reversed(list(enumerate(PAIR))):
                alone = len(self.series) == 1
                style = {
                    "color": PALETTE[1 - j if alone else k % len(PALETTE)],
                    "linestyle": DASHES[kind],
                    "label": kind if alone else f"{short(name, 20)}, {kind}",
                }
                if curve := self.fit.curve(kind, name):
                    yield curve, self.fit.curve(OBSERVED, name), style


def _by_data(fits: Sequence[FitRecords]) -> list[list[FitRecords]]:
    def key(fit: FitRecords) -> str:
        data = fit.spec["data"]
        return fit.variant if data.get("source") == SYNTHETIC else repr(data)

    return list(grouped((key(fit), fit) for fit in fits).values())


def _panels(fits: Sequence[FitRecords]) -> list[_Panel]:
    """Of fits to the same data, the first stands for all."""
    shown = [(group[0], list(group[0].spec["data"]["observe"])) for group in _by_data(fits)]
    if sum(len(series) for _, series in shown) > _MOST_SEPARATE_PANELS:
        return [_Panel(fit.variant, fit, series) for fit, series in shown]
    return [
        _Panel(f"{fit.variant}: {name}" if len(fits) > 1 else name, fit, [name])
        for fit, series in shown
        for name in series
    ]


def _height(panels: int) -> float:
    return 3.2 if panels <= 3 else 2.5


def fit_figure(fits: Sequence[FitRecords]) -> bytes:
    panels = _panels(fits)
    with drawing(len(panels), height=_height(len(panels))) as figure:
        for axes, panel in zip(figure.panels, panels, strict=True):
            synthetic = panel.fit.spec["data"].get("source") == SYNTHETIC
            for data in filter(None, (panel.fit.curve(OBSERVED, name) for name in panel.series)):
                label = "synthetic data" if synthetic else "data"
                axes.plot(data.x, data.y, ".", color="dimgrey", markersize=3.5, label=label)
            for curve, _, style in panel.lines():
                axes.plot(curve.x, curve.y, linewidth=1.2, **style)
            mark_forecast(axes, panel.fit)
            label_axes(axes, panel.fit, panel.title, quantity_of(panel.fit, panel.series))
    return figure.png


def residual_figure(fits: Sequence[FitRecords]) -> bytes | None:
    """None without the observations."""
    panels = _panels(fits)
    if not any(data for panel in panels for _, data, _ in panel.lines()):
        return None
    with drawing(len(panels), height=2.3) as figure:
        for axes, panel in zip(figure.panels, panels, strict=True):
            axes.axhline(0, color="grey", linewidth=0.8)
            for curve, data, style in panel.lines():
                if data:
                    residuals = np.interp(data.x, curve.x, curve.y, right=np.nan) - data.y
                    known = ~np.isnan(residuals)
                    axes.plot(np.array(data.x)[known], residuals[known], linewidth=1, **style)
            label_axes(axes, panel.fit, panel.title, "model − data")
    return figure.png


def profile_figure(fits: Sequence[FitRecords]) -> bytes:
    groups = _by_data(fits)
    with drawing(len(groups), height=_height(len(groups))) as figure:
        for axes, group in zip(figure.panels, groups, strict=True):
            _profiles(
                axes, group, [fit.variant for fit in fits] if len(groups) <= 2 < len(fits) else []
            )
            names = ", ".join(distinct(group, "variant"))
            axes.set(
                title=short(names) if len(groups) > 1 else "",
                xlabel="order of all states",
                ylabel="MSE",
            )
    return figure.png


def _profiles(axes: Axes, fits: Sequence[FitRecords], named: list[str]) -> None:
    drawn: list[float] = []
    for k, fit in enumerate(fits):
        records = [r for r in fit.all("profile_mse") if 0 < r.value < np.inf]
        orders, name = [r.setting for r in records], short(fit.variant, 24)
        colour = PALETTE[(named.index(fit.variant) if named else k) % len(PALETTE)]
        label = name if named or len(fits) > 1 else "all else fitted again"
        points = {r.setting: r.value for r in records}
        if fit.value("rival_order", "order") > 0:
            points[fit.value("rival_order", "order")] = fit.value("rival_mse", FRACTIONAL)
        axes.plot(
            sorted(points), [points[x] for x in sorted(points)], "o-", color=colour, label=label
        )
        drawn += filter(None, points.values())
        if any(r.expected > 0 for r in records):
            axes.plot(
                orders, [r.expected for r in records], "s:", color=colour, label=f"{name}, paper"
            )
            drawn += [r.expected for r in records]
    if drawn and max(drawn) > 10 * min(drawn):
        axes.set(yscale="log")
        axes.yaxis.set_major_locator(
            LogLocator(subs=(1, 2, 5) if max(drawn) < 300 * min(drawn) else (1,))
        )
        axes.yaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(FuncFormatter(lambda x, _: abbreviated(x)))
    else:  # from 0, lest a flat profile look steep
        axes.set_ylim(0, 1.1 * max(drawn, default=1))
        count_axis(axes)
    axes.locator_params(axis="x", nbins=6)
