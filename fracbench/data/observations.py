"""The columns that were read, side by side, with their kinds and intervals."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data.read_options import INTERVAL, LEVEL, ReadOptions
from fracbench.data.series.count_kinds import (
    shape_warnings,
)
from fracbench.data.series.raw_series import RawSeries
from fracbench.data.time.reporting_intervals import (
    interval_starts,
    length_in_words,
    odd_intervals,
    spacing_in_words,
)
from fracbench.data.time.time_scale import Times, TimeScale
from fracbench.data.time.units import DAYS_IN


@dataclass(frozen=True)
class Observations:
    """Columns in time order, NaN where a value is missing, under the names they were asked by.

    The index is a DatetimeIndex named "date", or floats if the file numbers its times.
    """

    frame: pd.DataFrame  # as counted
    totals: pd.DataFrame  # the same, but counts in an interval are summed from the file's first row
    kinds: Mapping[str, str]
    time_scale: TimeScale
    # For counts in an interval: when each one's starts, over the whole file
    starts: Mapping[str, pd.Series] = field(default_factory=dict)
    tallied: bool = False  # from a line list
    warnings: tuple[str, ...] = ()
    times: Times | None = None  # as the file has them
    remarks: tuple[str, ...] = ()  # on what was assumed or left out, where nothing seems amiss
    options: ReadOptions = field(default_factory=ReadOptions)
    about: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # labels, units and titles
    how: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # for the reading line
    measures: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # as in RawSeries

    @property
    def summed(self) -> bool:
        """Whether the rows of several groups were added."""
        several = self.times is not None and not self.times.index.is_unique
        return several and not self.tallied and self.options.repeated == "sum"

    def days_covered(self, column: str) -> float:
        """By the usual count of a column; 0 if it has no intervals, or they have no unit."""
        if column not in self.starts or not self.time_scale.unit:
            return 0
        if (spacing := self.spacing(column)) in DAYS_IN:
            return DAYS_IN[spacing]
        starts = self.starts[column]
        begins, ends = (
            self.time_scale.elapsed(pd.Index(x), starts.index[0], "day")
            for x in (starts, starts.index)
        )
        return float(np.median(ends - begins))

    def names_of(self, column: str) -> tuple[str, ...]:
        """Its name and the labels that say what it measures, without titles or places."""
        return (column, *self.measures.get(column, ()))

    def texts(self, column: str) -> tuple[str, ...]:
        """All that describes a column's values, its name first."""
        return (column, *self.about.get(column, ()))

    def spacing(self, column: str) -> str:
        """Such as "day": the time that a count covers, or else that between the values."""
        known = self.frame[column].dropna().index
        if column in self.starts:
            return length_in_words(self.starts[column].reindex(known), self.time_scale)
        return spacing_in_words(known, self.time_scale)

    def row(self, time: Any) -> str:
        """A time, and where it stands in the file."""
        if self.times is None or time not in self.times.index:
            return self.time_scale.show(time)
        row = int(np.argmax(self.times.index == time))
        return f"{self.time_scale.show(time)} ({self.times.cells.place(row)})"


@dataclass(frozen=True)
class ReadColumn:
    values: pd.Series
    kind: str
    warnings: list[str]
    about: tuple[str, ...]
    how: tuple[str, ...]
    remarks: list[str]
    partial: bool  # some sums are missing although a region has reported
    measures: tuple[str, ...]


def assembled(
    found: Mapping[str, ReadColumn], one: RawSeries, options: ReadOptions
) -> Observations:
    time_scale = one.times.time_scale
    frame = pd.concat([column.values for column in found.values()], axis=1, sort=True)
    kinds = {name: column.kind for name, column in found.items()}
    totals = frame.apply(
        lambda values: values.cumsum() if kinds[values.name] == INTERVAL else values
    )
    window = slice(
        time_scale.bound("--start", options.start), time_scale.bound("--end", options.end)
    )
    if frame.loc[window].isna().all(axis=None):
        raise InputError(
            "there are no observations between --start and --end. The data run from"
            f" {time_scale.show(frame.index[0])} to {time_scale.show(frame.index[-1])}."
        )
    warnings, starts, remarks = [], {}, [*one.remarks, *one.times.assumed]
    how = {name: column.how for name, column in found.items()}
    for name, column in found.items():
        warnings += column.warnings
        if column.kind == INTERVAL:
            starts[name], of_gaps = interval_starts(
                column.values, time_scale, options, window, column.partial
            )
            warnings += of_gaps
            if not options.gaps and not column.partial and "--gaps zero" not in "".join(of_gaps):
                warnings += _blank_ends(column.values.loc[window], starts[name])
            how[name] += odd_intervals(starts[name].loc[window])
        if column.kind != LEVEL:
            warnings += shape_warnings(frame[name].loc[window], time_scale, column.kind, options)
        remarks += column.remarks
    cut = frame.loc[window], totals.loc[window]
    return Observations(
        *cut,
        kinds,
        time_scale,
        starts,
        one.cells is None,
        tuple(warnings),
        one.times,
        tuple(remarks),
        options,
        {name: column.about for name, column in found.items()},
        how,
        {name: column.measures for name, column in found.items()},
    )


def _blank_ends(counts: pd.Series, starts: pd.Series) -> list[str]:
    """Empty cells that no count's interval covers, before the first count or after the last."""
    blank = int(((counts.index <= starts.iloc[0]) | (counts.index > starts.index[-1])).sum())
    return [
        f"{counts.name!r} has no value in {blank:,} row(s) at its start or end, which are left out."
        " Give --gaps zero if nothing was counted in them, or --gaps missing if that is unknown."
    ] * bool(blank)
