"""What `fracbench.fit` returns, and how a notebook shows it."""

import html
import math
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from fracbench.core.records import OBSERVED, Run
from fracbench.data.time.units import model_unit
from fracbench.fitting.inference.forecast import HIGH, LOW
from fracbench.fitting.rivals.classical import PAIR
from fracbench.fitting.verdict import NO_EVIDENCE
from fracbench.harness.store.run_files import to_frame
from fracbench.report.fitting.fit_records import fits_of
from fracbench.report.fitting.sentences import sentence
from fracbench.report.view import View


@dataclass(frozen=True)
class FitResult:
    summary: str  # the verdict, in sentences
    values: dict[str, float]  # those that were free
    # By time; columns (series, "observed" | "classical" | "fractional" | "low" | "high")
    curves: pd.DataFrame
    records: pd.DataFrame  # every figure, as in results.csv
    verdict: str = NO_EVIDENCE  # or "fractional", or "poor fit"
    p_value: float = math.nan  # of order 1; NaN if nothing was simulated
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)  # at 95%

    def plot(self, ax: Any = None) -> Any:
        """Draw the observations, both fitted models and the 95% band. Returns matplotlib's Axes."""
        import matplotlib.pyplot as plt

        ax = ax or plt.subplots()[1]
        for k, series in enumerate(self.curves.columns.unique(0)):
            curves, colour = self.curves[series], f"C{k}"
            for kind, style in zip((OBSERVED, *PAIR), (".", "--", "-"), strict=True):
                if kind in curves:
                    ax.plot(curves[kind].dropna(), style, color=colour, label=f"{series}, {kind}")
            for kind in curves.columns.difference([OBSERVED, *PAIR, LOW, HIGH]):  # the rivals
                ax.plot(curves[kind].dropna(), ":", color="black", label=f"{series}, {kind}")
            if LOW in curves:
                band = curves[[LOW, HIGH]].dropna()
                label = f"{series}, 95% band"
                ax.fill_between(
                    band.index, band[LOW], band[HIGH], color=colour, alpha=0.15, label=label
                )
        ax.set(xlabel=self.curves.index.name)
        ax.legend()
        return ax

    def _table(self) -> pd.DataFrame:
        indicators = self.records[self.records.metric == "fit_indicator"]
        values = self.values | dict(zip(indicators.subject, indicators.value, strict=True))
        rows = {
            name: (value, *self.intervals.get(name, (math.nan,) * 2))
            for name, value in values.items()
        }
        table = pd.DataFrame(rows, index=["value", "95% from", "95% to"]).T.dropna(
            axis=1, how="all"
        )
        return table.map(lambda x: "" if math.isnan(x) else f"{x:.5g}")

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self.summary)}</p>{self._table().to_html()}"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(f"{self.summary}\n{self._table().to_string()}")


def result_of(run: Run, case: str) -> FitResult:
    fits = fits_of(View(run), case)
    if not fits:
        causes = dict.fromkeys(record.note for record in run.records if record.note)
        raise RuntimeError(f"the fit failed: {'; '.join(causes)}")
    fitted = fits[0]
    unit = model_unit(fitted.view.cases[case]["time_unit"])
    curves = {
        (curve.subject, curve.kind): pd.Series(curve.y, curve.x)
        for curve in run.curves
        if curve.kind in (OBSERVED, *PAIR, LOW, HIGH, *fitted.matching_rivals)
        and curve.subject in fitted.spec["data"]["observe"]
    }
    return FitResult(
        sentence(fitted),
        {record.subject: record.value for record in fitted.all("fit_value")},
        pd.DataFrame(curves).sort_index(axis=1).rename_axis(unit or "day"),
        to_frame(run.records),
        fitted.verdict.answer,
        fitted.value("p_value"),
        {record.subject: fitted.interval(record.subject) for record in fitted.all("fit_low")},
    )
