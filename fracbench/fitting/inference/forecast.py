"""Fitted curves that run on beyond the data, their bands, and what is impossible in them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fracbench.core.model import Array
from fracbench.core.records import OBSERVED, Curve, Record, Row
from fracbench.fitting.objective.compared_values import WEEK, Counts, counts_of
from fracbench.fitting.objective.function import Objective
from fracbench.fitting.objective.likelihoods import LEAST_COUNT, LEAST_SQUARES, LIKELIHOODS
from fracbench.fitting.objective.single_fit import Estimate, Fit
from fracbench.numerics.impulses.sides import without_jumps
from fracbench.variants.observed import TOTAL, Observed
from fracbench.variants.posed import named_series

LOW, HIGH = "low", "high"  # kinds of curve
# What a likelihood compares is stored under the name of its series with these endings.
COUNTS, RESIDUALS = " (counts)", " (residuals)"
_QUANTILES = (0.025, 0.975)
_DRAWS = 2000
_NEGATIVE = 0.01  # of the state's peak
_ROUNDING = 1e-7
_FALL = 1e-6  # of the count's peak


def curves(row: Row, kind: str, fit: Fit, estimate: Estimate, end: float) -> Iterator[Curve]:
    """The series as they were read, and the expected counts; without a forecast that blows up."""
    point = fit.box.point(estimate.values)[None]
    for last in (end, fit.observed.t[-1]):
        t, (series,) = _as_read(fit, point, last)
        if np.isfinite(series).any():
            break
    for name, values in zip(fit.observed.series, series, strict=True):
        yield row.curve(kind, name, t[np.isfinite(values)], values[np.isfinite(values)])
    if fit.likelihood != LEAST_SQUARES:
        parts, means = _expected(fit, point, last)
        yield from _per_interval(row, kind, COUNTS, fit, parts, means[0])


def observed_counts(row: Row, fit: Fit, estimate: Estimate) -> Iterator[Curve]:
    """With the fit's residuals, in standard deviations."""
    objective, counts = Objective(fit), fit.counts
    means, dispersion = objective.noise(estimate)
    residuals = objective.likelihood.pearson(means, counts.values, objective.of_values(dispersion))
    yield from _per_interval(row, OBSERVED, COUNTS, fit, [counts], counts.values)
    yield from _per_interval(row, OBSERVED, RESIDUALS, fit, [counts], residuals * counts.reports)


def bands(
    row: Row, fit: Fit, estimate: Estimate, points: Array, end: float, seed: int
) -> Iterator[Curve]:
    """95% bands from plausible points: of the model's series, and with noise, of the counts."""
    t, series = _as_read(fit, points, end)
    solved = np.isfinite(series).any(axis=(1, 2))
    if not solved.any():
        return
    for kind, edge in zip(
        (LOW, HIGH), np.quantile(series[solved], _QUANTILES, axis=0), strict=True
    ):
        for name, values in zip(fit.observed.series, edge, strict=True):
            yield row.curve(kind, name, t[np.isfinite(values)], values[np.isfinite(values)])
    parts, means = _expected(fit, points[solved], end)
    numbers, reports = (
        np.concatenate([getattr(x, n) for x in parts]) for n in ("series", "reports")
    )
    # The forecast takes over whatever the likelihood draws from its series' values.
    like = [fit.counts.values[np.argmax(fit.counts.series == k)] for k in numbers]
    noise = LIKELIHOODS[fit.likelihood](
        np.append(fit.counts.values, like[len(fit.counts.t) :]), numbers
    )
    dispersion = Objective(fit).noise(estimate)[1][numbers] * reports**noise.summing
    rng = np.random.default_rng([seed, _DRAWS])
    drawn = noise.draw(np.resize(means, (_DRAWS, len(numbers))), dispersion, rng)
    for kind, edge in zip((LOW, HIGH), np.nanquantile(drawn, _QUANTILES, axis=0), strict=True):
        yield from _per_interval(row, kind, COUNTS, fit, parts, edge)


def impossibilities(
    row: Row, kind: str, fit: Fit, estimate: Estimate, end: float
) -> Iterator[Record]:
    """Below order 1 a cumulative count can fall, and above it people can go negative."""
    posed, observed = fit.fitted(estimate).until(end).posed, fit.observed
    solution = posed.solve(fit.solver, fit.setting, observed.times_to(end))
    model, t, y = posed.problem.model, solution.t, solution.y
    if len(t) < len(observed.t):
        return
    rounding = _ROUNDING * np.abs(y).max() or 1.0  # what a series that stays at 0 is measured by
    lowest = y / np.abs(y[:, : len(observed.t)]).max(axis=1, keepdims=True, initial=rounding)
    ahead = t >= observed.t[-1]
    depths = {}
    if model.nonnegative:
        depths["rival_negative"] = dict(
            zip(model.states, lowest[:, t <= observed.t[-1]], strict=True)
        )
    totals = {n for n in observed.series if observed.kinds[n] == TOTAL or n in observed.starts}

    def falls(during: np.ndarray) -> dict[str, Array]:
        return {
            name: (smooth - np.maximum.accumulate(smooth)) / np.abs(x).max(initial=rounding)
            for name, x in named_series(posed.problem, t, y).items()
            if name in totals or name in model.cumulative
            for smooth in [without_jumps(posed.problem, t, x)[during]]
        }

    if early := {n: x for n, x in falls(t <= observed.t[-1]).items() if x.min() < -_FALL}:
        note = ", ".join(
            f"{n} (first at t = {t[np.argmax(x < -_FALL)]:g})" for n, x in early.items()
        )
        yield row.record(
            "rival_falls", min(x.min() for x in early.values()), subject=kind, note=note
        )
    if ahead.sum() > 1:
        if model.nonnegative:
            depths["forecast_negative"] = dict(zip(model.states, lowest[:, ahead], strict=True))
        depths["forecast_falls"] = falls(ahead)
    for metric, by_name in depths.items():
        limit = _FALL if metric == "forecast_falls" else _NEGATIVE
        if worst := {name: x.min() for name, x in by_name.items() if x.min() < -limit}:
            yield row.record(metric, min(worst.values()), subject=kind, note=", ".join(worst))
    if not solution.success:
        yield row.record("forecast_end", t[-1], subject=kind, note=solution.message)


def negative_counts(row: Row, kind: str, fit: Fit, estimate: Estimate) -> Iterator[Record]:
    if not LIKELIHOODS[fit.likelihood].signed:
        means = fit.counts.counterpart(fit.series_at(estimate))
        if len(times := fit.counts.t[means < -LEAST_COUNT]):
            first = f"first at t = {times.min():g}"
            yield row.record("rival_negative_counts", len(times), subject=kind, note=first)


def _as_read(fit: Fit, points: Array, end: float) -> tuple[Array, Array]:
    t = fit.observed.times_to(end)
    series = fit.until(end).series(points, t)[0]
    return t, np.array([fit.observed.as_counted(t, member) for member in series])


def _expected(fit: Fit, points: Array, end: float) -> tuple[list[Counts], Array]:
    """The counts so far and those to come, and each point's expectation of them all."""
    observed, run = fit.observed, WEEK if fit.weekly else 1
    last, seen = observed.t[-1], len(observed.t)
    periods = int((end - last) / (run * observed.period) + 1e-9) * run
    t = np.minimum(last + observed.period * np.arange(periods + 1), end)
    series = fit.until(end).series(points, np.append(observed.t, t[1:]))[0]
    parts, means = [fit.counts], [fit.counts.counterpart(series[..., :seen])]
    if periods:
        blank = dict.fromkeys(observed.series, np.append(np.nan, np.zeros(periods)))
        starts = dict.fromkeys(fit.counts.source.starts, np.append(np.nan, t[:-1]))
        ahead: Observed = replace(fit.counts.source, t=t, series=blank, starts=starts)
        parts.append(counts_of(ahead, fit.likelihood, fit.weekly))
        means.append(parts[1].counterpart(series[..., seen - 1 :]))
    return parts, np.hstack(means)


def _per_interval(
    row: Row, kind: str, ending: str, fit: Fit, parts: list[Counts], values: Array
) -> Iterator[Curve]:
    """A count that spans several reports is shown as their mean."""
    numbers, t, reports = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("series", "t", "reports")
    )
    for k, name in enumerate(fit.observed.series):
        own = (numbers == k) & np.isfinite(values)
        yield row.curve(kind, name + ending, t[own], (values / reports)[own])
