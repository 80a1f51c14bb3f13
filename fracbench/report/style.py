"""How every figure looks."""

import io
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, FuncFormatter, LogLocator, MaxNLocator, NullLocator

from fracbench.report.fonts import make_legible
from fracbench.report.view import View

# Paul Tol's and Okabe and Ito's colours, which stay apart for the colour-blind.
COLOURS = [
    *("#E69F00", "#0072B2", "#CC79A7", "#999933", "#009E73", "#D55E00", "#000000", "#AA4499"),
    *("#882255", "#56B4E9", "#332288", "#44AA99", "#117733", "#888888", "#CC6677", "#661100"),
    *("#EE3377", "#6699CC", "#997700", "#004488", "#EE7733", "#225555"),
]
_BACKGROUND = "#BBBBBB"
_MARKERS = "os^vDP*"  # 7 and the number of colours share no factor
_SETTINGS: Any = {
    "text.parse_math": False,  # a dollar sign in a name stays a dollar sign
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # spares matplotlib a slow search for room
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "lines.linewidth": 1.5,
    "lines.markersize": 3.5,
    "legend.frameon": False,
}


class Drawing:
    """Panels under one legend. `png` is set when the `drawing` block ends."""

    def __init__(self, figure: Figure, panels: Sequence[Axes]) -> None:
        self.figure, self.panels, self.png = figure, panels, b""


@contextmanager
def drawing(panels: int, columns: int = 3, height: float = 3.1) -> Iterator[Drawing]:
    columns = 2 if panels == 4 else min(panels, columns)
    rows = math.ceil(panels / columns)
    width = (7.0, 9.0, 10.5)[min(columns, 3) - 1]
    with matplotlib.style.context(["default", _SETTINGS]):  # whatever the user's own settings
        figure = Figure((width, height * rows + 0.7), dpi=100, layout="constrained")
        result = Drawing(figure, [figure.add_subplot(rows, columns, k + 1) for k in range(panels)])
        yield result
        lines = {str(line.get_label()): line for panel in result.panels for line in panel.lines}
        entries = {label: line for label, line in lines.items() if not label.startswith("_child")}
        if entries:
            across = max(1, int(width * 10 / (max(map(len, entries)) * 0.75 + 6)))
            labels = sorted(
                entries, key=lambda label: str(entries[label].get_color()) == _BACKGROUND
            )
            figure.legend(
                [entries[label] for label in labels],
                labels,
                loc="outside lower center",
                ncols=across,
            )
            # A long legend makes the figure taller, and not the panels flatter.
            further_rows = max(0, math.ceil(len(labels) / across) - 2)
            figure.set_figheight(figure.get_figheight() + 0.19 * further_rows)
        make_legible(figure)
        buffer = io.BytesIO()
        # Not savefig, which draws a figure with a layout twice.
        FigureCanvasAgg(figure).print_png(buffer, metadata={"Software": None})
        result.png = buffer.getvalue()


def short(text: str, length: int = 40) -> str:
    line = " ".join(text.split())
    return line if len(line) <= length else line[: length - 1] + "…"


def solver_style(view: View, name: str) -> dict[str, Any]:
    """One colour and marker for each solver throughout; peers are dashed."""
    solver = view.solvers.get(name, {})
    index = solver.get("index", 0)
    return {
        "label": short(name),
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": "--" if solver.get("peer") else "-",
    }


def background_style(view: View, name: str) -> dict[str, Any]:
    """Thin and grey, behind the solvers that a figure is about."""
    peer = view.solvers[name]["peer"]
    return {
        "label": "other peers" if peer else "other solvers",
        "color": _BACKGROUND,
        "linewidth": 0.8,
        "linestyle": "--" if peer else "-",
        "zorder": 1.8,
    }


def log_axes(panel: Axes) -> None:
    panel.set(xscale="log", yscale="log")
    for axis in (panel.xaxis, panel.yaxis):
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(numticks=7, subs=(1, 3) if high < 100 * low else (1,)))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(FuncFormatter(lambda x, _: _power_of_ten(x)))


def count_axis(panel: Axes) -> None:
    """Ticks such as 2.5M and 40k."""
    panel.yaxis.set_major_locator(MaxNLocator(5))
    panel.yaxis.set_major_formatter(_Counts())


class _Counts(Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return abbreviated(x)

    def format_ticks(self, values: list[float]) -> list[str]:
        """In full where the short forms would misstate them, as 10M does 9,999,998."""
        spacing = abs(values[1] - values[0]) if len(values) > 1 else math.inf
        if all(abs(float(f"{x:.5g}") - x) <= spacing / 100 for x in values):
            return [abbreviated(x) for x in values]
        decimals = next(d for d in range(20) if abs(round(spacing, d) - spacing) <= spacing / 100)
        return [f"{x:,.{decimals}f}" for x in values]


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({short(unit, 20)})" if unit else name


def _power_of_ten(x: float) -> str:
    digit, _, exponent = f"{x:.0e}".partition("e")
    return f"{x:g}" if 1e-2 <= x <= 1e3 else f"{digit}e{int(exponent)}"


def abbreviated(x: float) -> str:
    for scale, suffix in ((1e6, "M"), (1e3, "k")):
        if scale <= abs(x) < 1e9:
            return f"{x / scale:.5g}{suffix}"
    return f"{x:.5g}"
