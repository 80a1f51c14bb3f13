"""Warnings about counts that cannot be: in a forecast, or in the observations."""

from fracbench.report.fitting.fit_records import FitRecords, names_in
from fracbench.report.markdown import counted


def forecast_warnings(fit: FitRecords) -> list[str]:
    templates = {
        "forecast_falls": "In the {kind} forecast the cumulative count of {names} falls, "
        "which no real epidemic does.",
        "forecast_negative": "The {kind} forecast turns {names} negative.",
        "forecast_end": "The {kind} forecast is left out, since {note}.",
        "rival_negative_counts": "The {kind} fit expects a negative count in {intervals}; "
        "the likelihood takes it as nearly 0.",
    }
    return [
        text.format(
            kind=r.subject,
            names=names_in(r),
            note=r.note,
            intervals=counted(int(r.value), "interval"),
        )
        for metric, text in templates.items()
        for r in fit.all(metric)
    ]


def revisions(fit: FitRecords) -> list[str]:
    pooled = fit.value("fit_pooled")
    text = "A count cannot be negative, so {} around a downward revision were joined or left out."
    return [text.format(counted(int(pooled), "interval"))] if pooled > 0 else []
