"""How a file tells the time, and how to turn its times into another unit."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data.cells.cell import text
from fracbench.data.cells.column import Column
from fracbench.data.cells.dates import end_of_range
from fracbench.data.cells.periods import period_end
from fracbench.data.time.units import DAYS_IN

_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}


@dataclass(frozen=True)
class TimeScale:
    dated: bool  # or else the times are numbers
    unit: str | None = "day"  # that a dated row stands for, or of the numbers if the file says
    # The rows' times by what the file calls them: a week's number, or a period's first day
    numbered: Mapping[Any, pd.Timestamp] = field(default_factory=dict)
    calendar: str = "iso"  # of its weeks
    step: int = 1  # the units from one number to the next

    def show(self, time: Any) -> str:
        if self.dated:
            return f"{time:%Y-%m-%d}"
        return f"{'period' if self.step > 1 else self.unit or 'time'} {time:g}"

    def typed(self, time: Any) -> str:
        """As `--start` and `--end` take it."""
        return self.show(time) if self.dated else f"{time:.15g}"

    def bound(self, option: str, value: date | float | str | None) -> Any:
        """A start or an end as one of the rows' times."""
        time = self.time(option, value)
        return self.numbered.get(time, time)

    def time(self, option: str, value: date | float | str | None) -> Any:
        if value is None:
            return None
        with suppress(ValueError, TypeError, KeyError):
            if not self.dated:
                return float(value)  # type: ignore[arg-type]
            if isinstance(value, Real) or (str(value).isdecimal() and len(str(value)) < 3):
                return self.numbered[float(value)]  # type: ignore[arg-type]
            end = self.unit != "day" and period_end(str(value), self.unit or "", self.calendar)
            # By way of text, for datetimes and ISO strings alike
            return pd.Timestamp(end or date.fromisoformat(str(value)[:10]))
        numbers = f"a number, as the file numbers its {self.unit or 'time'}s"
        expected = "a date such as 2020-04-01" if self.dated else numbers
        raise InputError(f"{option} must be {expected}, not {value}.")

    def elapsed(self, times: pd.Index, origin: Any, unit: str | None) -> np.ndarray:
        """From `origin` to each time, in `unit`. Without one, in days or as they are numbered."""
        if not self.dated:
            scale = DAYS_IN[self.unit] / DAYS_IN[unit] if unit and self.unit else 1.0
            return (times.to_numpy(float) - origin) * scale * self.step
        both = pd.DatetimeIndex([origin]).append(times)
        if unit in _MONTHS_IN and is_monthly(both):
            return (ticks(both)[1:] - ticks(both)[0]) / _MONTHS_IN[unit]
        return (both[1:] - both[0]).days.to_numpy(float) / DAYS_IN[unit or "day"]


@dataclass(frozen=True)
class Times:
    index: pd.Index  # a DatetimeIndex named "date", or floats named by their unit
    time_scale: TimeScale
    cells: Column  # as typed, for messages
    used: tuple[int, ...] = ()  # the columns that they come from
    name: str = ""  # of the first of those
    assumed: tuple[str, ...] = ()  # what neither the header nor an option said

    @property
    def are_ranges(self) -> bool:
        """Whether each cell gives both ends of its period."""
        return all(end_of_range(text(cell)) for cell in self.cells.sample)

    def take(self, rows: np.ndarray) -> "Times":
        return replace(self, index=self.index.take(rows), cells=self.cells.take(rows))


def is_monthly(times: pd.Index) -> bool:
    """Whether the dates lie whole months apart."""
    if not isinstance(times, pd.DatetimeIndex) or len(times) < 2:
        return False
    return bool(times.is_month_end.all() or (times.day == times.day[0]).all())


def ticks(times: pd.Index) -> np.ndarray:
    """Numbers that are evenly spaced where the times are: months, days, or the times themselves."""
    if is_monthly(times):
        return (12 * times.year + times.month).to_numpy(float)
    if isinstance(times, pd.DatetimeIndex):
        return times.to_numpy("datetime64[D]").astype(float)
    return times.to_numpy(float)


def from_ticks(values: np.ndarray, like: pd.Index) -> pd.Index:
    """The inverse of `ticks(like)`."""
    if not isinstance(like, pd.DatetimeIndex):
        return pd.Index(values, name=like.name)
    whole = np.round(values).astype(int)
    if not is_monthly(like):
        return pd.DatetimeIndex(whole.astype("datetime64[D]"), name=like.name).as_unit("ns")
    months = (whole - 12 * 1970 - 1).astype("datetime64[M]")
    day = np.timedelta64(1, "D")
    last = (months + np.timedelta64(1, "M")).astype("datetime64[D]") - day
    same_day = np.minimum(months.astype("datetime64[D]") + (like.day[0] - 1) * day, last)
    days = last if like.is_month_end.all() else same_day
    return pd.DatetimeIndex(days, name=like.name).as_unit("ns")
