"""The colours, labels and marks that all figures of fits share."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from fracbench.fitting.rivals.classical import CLASSICAL, FRACTIONAL
from fracbench.report.fitting.fit_records import FitRecords
from fracbench.report.style import COLOURS, count_axis, short, with_unit
from fracbench.variants.observed import INTERVAL, LEVEL, TOTAL

PALETTE = [COLOURS[k] for k in (1, 5, 4, 2, 0, 7, 8, 3)]
DASHES = {CLASSICAL: "--", FRACTIONAL: "-"}
_QUANTITIES = {TOTAL: "running total", INTERVAL: "count per interval", LEVEL: "level"}


def label_axes(axes: Axes, fit: FitRecords, title: str, quantity: str) -> None:
    info, start = fit.view.cases[fit.case], fit.spec["data"].get("start")
    origin, scale = fit.spec["t_span"][0], fit.spec["data"]["scale"]
    xlabel = with_unit("t", info["time_unit"])
    xlabel += f"; {origin:g} is {start}" if isinstance(start, str) else ""
    count_axis(axes)
    axes.set(
        title=short(title) + f", data × {scale:g}" * (scale != 1),
        xlabel=xlabel,
        ylabel=with_unit(quantity, info["unit"]),
    )


def mark_forecast(axes: Axes, fit: FitRecords) -> None:
    if (last := fit.value("fit_end")) < fit.spec["t_span"][1]:
        axes.axvline(last, color="grey", linestyle=":", label="the forecast starts")


def quantity_of(fit: FitRecords, names: Sequence[str]) -> str:
    """What the series hold, as they were read."""
    kinds = {fit.spec.get("kinds", {}).get(name) for name in names}
    return _QUANTITIES.get(kinds.pop(), "count") if len(kinds) == 1 else "count"
