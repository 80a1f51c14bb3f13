"""The table of fitted values, with their intervals and what limits them."""

import math
from collections.abc import Sequence

from fracbench.core.inputs import is_order
from fracbench.core.records import Record, Status
from fracbench.report.fitting.fit_records import (
    FitRecords,
    figure,
    names_in,
)
from fracbench.report.markdown import escape, number, table
from fracbench.report.view import quantity


def parameters(fits: Sequence[FitRecords]) -> str:
    if len(fits) == 1:
        headers, own = parameter_table(fits[0])
        return table([list(map(escape, row)) for row in own], headers)
    marks = {"on its lower bound": " ↓", "on its upper bound": " ↑", "not identifiable": " ?"}

    def cell(fit: FitRecords, like: Record) -> str:
        value = figure(fit.value(like.metric, like.subject))
        value += f" ({ends})" if (ends := _interval(fit, like.subject)) else ""
        value += " ‡" * bool(_set_by_bounds(fit, like.subject))
        return value + "".join(marks[remark] for remark in _flags(fit, like.subject))

    records = [
        r for metric in ("fit_value", "fit_indicator") for fit in fits for r in fit.all(metric)
    ]
    rows = [
        [escape(quantity(like)), *(cell(fit, like) for fit in fits)]
        for like in {record.subject: record for record in records}.values()
    ]
    key = "; ".join(f"{mark.strip()} {meaning}" for meaning, mark in marks.items())
    if any(fit.all("fit_interval_bound") for fit in fits):
        key += "; ‡ a parameter's bound limits the interval"
    return table(rows, ["Parameter", *(escape(fit.variant) for fit in fits)]) + f"\n\n{key}."


def parameter_table(fit: FitRecords) -> tuple[list[str], list[list[str]]]:
    """The headers and the rows, as plain text."""
    rows = [
        [
            r.subject,
            figure(r.value),
            _interval(fit, r.subject),
            " to ".join(figure(bound) for bound in fit.spec["fit"]["free"][r.subject]),
            ", ".join(_flags(fit, r.subject)),
        ]
        for r in fit.all("fit_value")
    ]
    loose = not fit.likelihood and fit.all("fit_sensitivity", status=Status.NOT_REACHED)
    remark = "derived, so perhaps not identifiable either" if loose else "derived"
    rows += [
        [
            quantity(r),
            number(r.value, 4),
            _interval(fit, r.subject),
            "",
            remark + _set_by_bounds(fit, r.subject),
        ]
        for r in fit.all("fit_indicator")
    ]
    rows += [
        [r.note, figure(r.value), "", "", f"the noise of {r.subject}"]
        for r in fit.all("fit_dispersion")
    ]
    headers = ["Parameter", "Fitted", "95% interval", "Bounds", "Remarks"]
    for row in () if fit.likelihood else (headers, *rows):
        del row[2]
    return headers, rows


def is_loose(fit: FitRecords, name: str) -> bool:
    """Under a likelihood, if its interval reaches a bound other than order 1."""
    if not fit.likelihood:
        return bool(fit.all("fit_sensitivity", subject=name, status=Status.NOT_REACHED))
    pairs = zip(fit.interval(name), fit.spec["fit"]["free"].get(name, ()), strict=False)
    return any(end == bound and not (is_order(name) and bound == 1) for end, bound in pairs)


def _flags(fit: FitRecords, name: str) -> list[str]:
    bounds = [f"on its {record.note} bound" for record in fit.all("fit_bound", subject=name)]
    return bounds + ["not identifiable"] * is_loose(fit, name)


def _set_by_bounds(fit: FitRecords, indicator: str) -> str:
    for record in fit.all("fit_interval_bound", subject=indicator):
        return f"; the bounds of {names_in(record)} limit its interval, not the data alone"
    return ""


def _interval(fit: FitRecords, name: str) -> str:
    ends = fit.interval(name)
    return "" if math.isnan(ends[0]) else " to ".join(map(figure, ends))
