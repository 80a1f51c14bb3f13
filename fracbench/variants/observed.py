"""Observations on a variant's time axis, as they were counted, and the model's counterpart."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.data.read_options import INTERVAL, LEVEL, TOTAL
from fracbench.variants.posed import named_series

__all__ = ["INTERVAL", "LEVEL", "TOTAL", "Observed"]

_MOST_FORECAST_POINTS = 400


@dataclass(frozen=True)
class Observed:
    """A series in `starts` is compared with the model's increments; any other, with its values."""

    t: Array  # every time at which the model is needed: those of the values, and of `starts`
    series: Mapping[str, Array]  # by state or output; NaN where a value is missing
    earlier: Mapping[str, float] = field(default_factory=dict)  # what outputs had counted before
    warnings: tuple[str, ...] = ()
    kinds: Mapping[str, str] = field(default_factory=dict)  # INTERVAL, TOTAL or LEVEL, by series
    starts: Mapping[str, Array] = field(default_factory=dict)  # of the intervals that end at `t`
    readings: tuple[str, ...] = ()  # how each series was read, in a line

    def __post_init__(self) -> None:
        object.__setattr__(self, "kinds", {n: self.kinds.get(n, LEVEL) for n in self.series})

    @cached_property
    def known(self) -> Any:
        """Which values are compared, of shape (series, times).

        A count whose interval began before the model starts has no counterpart.
        """
        begins = np.array([self.starts.get(name, self.t) for name in self.series])
        return ~np.isnan(list(self.series.values())) & (begins >= self.t[:1])

    @cached_property
    def values(self) -> Array:
        return np.array(list(self.series.values()))[self.known]

    @cached_property
    def period(self) -> float:
        """The usual time from one report to the next."""
        lengths = [(self.t - begins)[~np.isnan(begins)] for begins in self.starts.values()]
        spacings = np.concatenate(lengths or [np.diff(self.t)])
        return float(np.median(spacings)) if len(spacings) else 1.0

    def until(self, end: float) -> Self:
        """Up to the last value that is not later than `end`."""
        valued = ~np.isnan(list(self.series.values())).all(axis=0)
        within = valued & (self.t <= end + 1e-9 * self.period)
        early = slice(np.flatnonzero(within).max(initial=-1) + 1)
        return replace(
            self,
            t=self.t[early],
            series={name: values[early] for name, values in self.series.items()},
            starts={name: begins[early] for name, begins in self.starts.items()},
        )

    def by_interval(self) -> Self:
        """With each running total as the counts from one of its values to the next."""
        series, starts, kinds = dict(self.series), dict(self.starts), dict(self.kinds)
        for name in (name for name, kind in self.kinds.items() if kind == TOTAL):
            at = np.flatnonzero(~np.isnan(self.series[name]))
            series[name], starts[name] = np.full((2, len(self.t)), np.nan)
            series[name][at[1:]] = np.diff(self.series[name][at])
            starts[name][at[1:]] = self.t[at[:-1]]
            kinds[name] = INTERVAL
        return replace(self, series=series, starts=starts, kinds=kinds)

    def counterpart(self, model: Array) -> Array:
        """What to compare with `values`, from the model's series of shape (..., series, times)."""
        rows, ends, begins, by_increment, earlier = self._positions
        return model[..., rows, ends] + np.where(by_increment, -model[..., rows, begins], earlier)

    def expected(self, problem: Problem, y: Array) -> Array:
        """The model's counterpart of `values`, given the states at the times `t`."""
        model = named_series(problem, self.t, y)
        return self.counterpart(np.array([model[name] for name in self.series]))

    def residuals(self, problem: Problem, y: Array) -> Array:
        return self.expected(problem, y) - self.values

    def times_to(self, end: float) -> Array:
        """`t`, and the times of a forecast. Counts in intervals go on in whole periods."""
        last = self.t[-1]
        if self.starts:
            periods = math.floor((end - last) / self.period + 1e-9)
            later = np.minimum(last + self.period * np.arange(1, periods + 1), end)
        else:
            points = math.ceil((end - last) / min(self.period, 1.0) - 1e-9)
            later = np.linspace(last, end, min(points, _MOST_FORECAST_POINTS) + 1)[1:]
        return np.append(self.t, later)

    def modelled(self, problem: Problem, t: Array, y: Array) -> Array:
        """The model's counterpart of each series, given the states at any times."""
        model = named_series(problem, t, y)
        return self.as_counted(t, np.array([model[name] for name in self.series]))

    def as_counted(self, t: Array, model: Array) -> Array:
        """The model's series, of shape (series, times); NaN for an interval that begins earlier."""
        named = zip(self.series, model, strict=True)
        return np.array([self._as_counted(name, t, values) for name, values in named])

    def mse(self, residuals: Array) -> float:
        """The mean over times of the squared errors' sum over the series."""
        return float(residuals @ residuals) / int(self.known.any(axis=0).sum())

    def rmse(self, residuals: Array) -> float:
        """The root of the mean over all values."""
        return float(np.sqrt(np.mean(residuals**2)))

    def remse(self, residuals: Array) -> float:
        """The RMSE over the largest value."""
        return self.rmse(residuals) / float(np.abs(self.values).max() or 1.0)

    @cached_property
    def _positions(self) -> tuple[Any, ...]:
        rows, ends = np.nonzero(self.known)
        begins = np.array([self.starts.get(name, self.t) for name in self.series])[self.known]
        by_increment = np.array([name in self.starts for name in self.series])[rows]
        earlier = np.array([self.earlier.get(name, 0.0) for name in self.series])[rows]
        return rows, ends, np.searchsorted(self.t, begins), by_increment, earlier

    def _as_counted(self, name: str, t: Array, values: Array) -> Array:
        if name not in self.starts:
            return values + self.earlier.get(name, 0.0)
        nearest = np.searchsorted(self.t, t).clip(max=len(self.t) - 1)
        begins = np.where(self.t[nearest] == t, self.starts[name][nearest], np.nan)
        begins = np.where(np.isnan(begins), t - self.period, begins)
        counts = values - np.interp(begins, t, values)
        return np.where(begins < t[0] - 1e-9 * self.period, np.nan, counts)
