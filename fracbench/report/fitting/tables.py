"""The tables of a case's fits."""

import math
from collections.abc import Sequence

from fracbench.core.inputs import is_order
from fracbench.core.records import Record, Status
from fracbench.fitting.inference.adequacy import DISTANCE, PEAK, RUNS, SIZE, WEEKDAYS
from fracbench.fitting.inference.forecast import COUNTS, HIGH, LOW
from fracbench.fitting.rivals.classical import CLASSICAL, FRACTIONAL, PAIR
from fracbench.report.fitting.fit_records import (
    CHECKS,
    FitRecords,
    convergence,
    figure,
    names_in,
    percentage,
    relative_change,
)
from fracbench.report.fitting.least_squares import measure_of
from fracbench.report.markdown import MISSING, escape, number, table
from fracbench.report.view import distinct, quantity

_RESIDUAL_TESTS = {
    SIZE: "Size",
    PEAK: "Size near the peak",
    RUNS: "Runs",
    DISTANCE: "Distance",
    WEEKDAYS: "Weekdays",
}
_FORECAST_ROWS = 7
_WORSE = 1.05  # times the least MSE
_LESS_LIKELY = 0.5  # in log L


def _by_fit(fits: Sequence[FitRecords], columns: dict[str, list[str]]) -> str:
    """A row for each fit, without the columns that are empty."""
    if len(fits) > 1:
        columns = {"Fit": [escape(fit.variant) for fit in fits], **columns}
    used = {name: cells for name, cells in columns.items() if set(cells) != {MISSING}}
    return table(zip(*used.values(), strict=True), list(used))


def _beside(value: float, printed: float) -> str:
    return number(value) + ("" if math.isnan(printed) else f" ({number(printed)})")


def _log(value: float) -> str:
    return f"{value:,.1f}" if math.isfinite(value) else number(value)


def _converged(fit: FitRecords) -> str:
    return f"**no**: {escape(cause)}" if (cause := convergence(fit)) else "yes"


def _infected(fit: FitRecords) -> str:
    return next((percentage(record.value) for record in fit.all("fit_infected")), MISSING)


def _agreement(fit: FitRecords, check: str) -> str:
    for record in fit.all("fit_check_mse", subject=check):
        if record.status is Status.OK:
            return "agrees"
        if math.isinf(record.value):
            return "**blows up**"
        if fit.likelihood:
            return "**the likelihood changes**"
        factor = record.value / record.expected if record.expected else math.inf
        return f"**MSE {relative_change(factor)}**"
    return MISSING


def quality(fits: Sequence[FitRecords]) -> str:
    measure = measure_of(fits)
    whose = "At the paper's parameters" if "variant" in fits[0].spec["fit"]["paper"] else "Paper"
    checks = distinct((r for fit in fits for r in fit.all("fit_check_mse")), "subject")
    columns = {
        "Log-likelihood": [_log(fit.value("fit_log_likelihood")) for fit in fits],
        measure.upper(): [figure(fit.value(f"fit_{measure}")) for fit in fits],
        whose: [figure(fit.paper(measure)) for fit in fits],
        "Fall of the susceptible": [_infected(fit) for fit in fits],
        "Converged": [_converged(fit) for fit in fits],
        "Starts that found the best fit": [
            f"{fit.value('fit_starts'):g} of {fit.printed('fit_starts'):g}" for fit in fits
        ],
        **{
            CHECKS[check].capitalize(): [_agreement(fit, check) for fit in fits] for check in checks
        },
    }
    return _by_fit(fits, columns)


def _orders(fit: FitRecords) -> str:
    orders = [record.value for record in fit.all("rival_order")]
    ends = (min(orders), max(orders)) if orders else ()
    return (
        " to ".join(dict.fromkeys(number(end, 4 if len(orders) == 1 else 2) for end in ends))
        or MISSING
    )


def misfits(fits: Sequence[FitRecords]) -> list[str]:
    measure = measure_of(fits)
    both = any(
        fit.printed(f"rival_{measure}", CLASSICAL) > 0
        and fit.printed(f"rival_{measure}", FRACTIONAL) > 0
        for fit in fits
    )
    measures = {measure: measure.upper()} | ({"remse": "ReMSE"} if both else {})
    columns = {"Order": [_orders(fit) for fit in fits]}
    for key, name in measures.items():
        for kind in PAIR:
            where = f"rival_{key}", kind
            columns[f"{name}, {kind}"] = [
                _beside(fit.value(*where), fit.printed(*where))
                if both
                else figure(fit.value(*where))
                for fit in fits
            ]
    for kind in PAIR:
        columns[f"Held-out RMSE, {kind}"] = [
            number(fit.value("holdout_rmse", kind)) for fit in fits
        ]
    return [_by_fit(fits, columns), "The paper's figures are in brackets." * both]


def evidence(fits: Sequence[FitRecords]) -> str:
    """Under a likelihood: a row for each model."""
    rows = []
    for fit in fits:
        own = [
            [
                kind,
                _orders(fit) if kind == FRACTIONAL else "1",
                _log(fit.value("rival_log_likelihood", kind)),
                number(fit.value("holdout_rmse", kind)),
            ]
            for kind in PAIR
        ]
        for standing in fit.verdict.standings:
            label = standing.rival.describe(standing.rate, standing.figures, number).label
            own.append([f"{CLASSICAL}, {escape(label)}", "1", _log(standing.score), MISSING])
        rows += [[escape(fit.variant)] * (len(fits) > 1) + row for row in own]
    return table(
        rows, ["Fit"] * (len(fits) > 1) + ["Model", "Order", "Log-likelihood", "Held-out RMSE"]
    )


def tests(fits: Sequence[FitRecords]) -> str:
    metrics = {"likelihood_ratio": "Likelihood ratio", "p_value": "p", "simulations": "Simulations"}
    columns = {
        header: [number(round(fit.value(metric), 4)) for fit in fits]
        for metric, header in metrics.items()
    }
    return _by_fit(fits, columns)


def residual_checks(fits: Sequence[FitRecords]) -> str:
    def cell(fit: FitRecords, test: str, name: str) -> str:
        for record in fit.all(f"adequacy_{test}", subject=name):
            return (
                number(record.value, 2)
                if record.status is Status.OK
                else f"**{number(record.value, 2)}**"
            )
        return MISSING

    rows = [
        [
            escape(f"{fit.variant}: {name}" if len(fits) > 1 else name),
            *(cell(fit, test, name) for test in _RESIDUAL_TESTS),
        ]
        for fit in fits
        for name in fit.spec["data"]["observe"]
    ]
    return table(rows, ["Series", *_RESIDUAL_TESTS.values()])


def profiles(fits: Sequence[FitRecords]) -> str:
    """Those for which a paper prints its own; empty if there are none."""
    columns: dict[str, dict[float, float]] = {}
    for fit in fits:
        records = fit.all("profile_mse")
        if any(record.expected > 0 for record in records):
            columns[escape(fit.variant)] = {r.setting: r.value for r in records}
            columns[f"{escape(fit.variant)}, paper"] = {r.setting: r.expected for r in records}
    orders = sorted({order for column in columns.values() for order in column}, reverse=True)
    rows = [[f"{x:g}", *(figure(c.get(x, math.nan)) for c in columns.values())] for x in orders]
    return table(rows, ["Order", *columns]) if rows else ""


def optimisers(fits: Sequence[FitRecords]) -> str:
    def cell(fit: FitRecords, name: str) -> str:
        tests = fit.all("optimiser_optimality", subject=name)
        if not tests:
            return MISSING
        mse, solves = fit.value("optimiser_mse", name), fit.value("optimiser_solves", name)
        reached = fit.value("optimiser_log_likelihood", name)
        text = f"{_log(reached) if fit.likelihood else figure(mse)} in {solves:,.0f}"
        if tests[0].status is not Status.OK:
            return f"{text}, **not converged**"
        if fit.likelihood:
            worse = reached < fit.value("fit_log_likelihood") - _LESS_LIKELY
            return text + ", **a local maximum**" * worse
        return text + ", **a local minimum**" * (mse > _WORSE * fit.value("fit_mse"))

    names = distinct((r for fit in fits for r in fit.all("optimiser_optimality")), "subject")
    return _by_fit(fits, {name: [cell(fit, name) for fit in fits] for name in names})


def _flags(fit: FitRecords, name: str) -> list[str]:
    bounds = [f"on its {record.note} bound" for record in fit.all("fit_bound", subject=name)]
    return bounds + ["not identifiable"] * is_loose(fit, name)


def _set_by_bounds(fit: FitRecords, indicator: str) -> str:
    for record in fit.all("fit_interval_bound", subject=indicator):
        return f"; the bounds of {names_in(record)} limit its interval, not the data alone"
    return ""


def is_loose(fit: FitRecords, name: str) -> bool:
    """Under a likelihood, if its interval reaches a bound other than order 1."""
    if not fit.likelihood:
        return bool(fit.all("fit_sensitivity", subject=name, status=Status.NOT_REACHED))
    pairs = zip(fit.interval(name), fit.spec["fit"]["free"].get(name, ()), strict=False)
    return any(end == bound and not (is_order(name) and bound == 1) for end, bound in pairs)


def _interval(fit: FitRecords, name: str) -> str:
    ends = fit.interval(name)
    return "" if math.isnan(ends[0]) else " to ".join(map(figure, ends))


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


def forecast(fit: FitRecords) -> str:
    """Empty unless the span runs on beyond the data. Under a likelihood, it is of the counts."""
    columns: dict[str, dict[float, str]] = {}
    for name in fit.spec["data"]["observe"]:
        subject = name + COUNTS * bool(fit.likelihood)
        for kind in PAIR:
            if curve := fit.curve(kind, subject):
                columns[f"{name}, {kind}"] = dict(zip(curve.x, map(number, curve.y), strict=True))
        low, high = fit.curve(LOW, subject), fit.curve(HIGH, subject)
        if low and high:
            columns[f"{name}, 95% band"] = {
                t: f"{number(a)} to {number(b)}"
                for t, a, b in zip(low.x, low.y, high.y, strict=True)
            }
    last = fit.value("fit_end")
    ahead = sorted({t for cells in columns.values() for t in cells if t > last + 1e-6 * abs(last)})
    times = ahead[:: -max(1, math.ceil(len(ahead) / _FORECAST_ROWS))][::-1]
    rows = [[f"{t - last:.4g}", *(c.get(t, MISSING) for c in columns.values())] for t in times]
    headers = [f"{fit.time_unit.capitalize()} after the data", *columns]
    return table(rows, list(map(escape, headers))) if rows else ""
