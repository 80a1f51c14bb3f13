"""The tables that judge a case's fits, and their forecasts."""

import math
from collections.abc import Sequence

from fracbench.core.records import Status
from fracbench.fitting.inference.adequacy import DISTANCE, PEAK, RUNS, SIZE, WEEKDAYS
from fracbench.fitting.inference.forecast import COUNTS, HIGH, LOW
from fracbench.fitting.rivals.classical import CLASSICAL, FRACTIONAL, PAIR
from fracbench.report.fitting.fit_records import (
    CHECKS,
    FitRecords,
    convergence,
    described,
    figure,
    percentage,
    relative_change,
)
from fracbench.report.fitting.least_squares import measure_of
from fracbench.report.markdown import MISSING, escape, number, table
from fracbench.report.view import distinct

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
    digits = 4 if len(orders) == 1 else 2
    return " to ".join(dict.fromkeys(number(end, digits) for end in ends)) or MISSING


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
            label = described(standing).label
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
            share = number(record.value, 2)
            return share if record.status is Status.OK else f"**{share}**"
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
