"""Rows that were written in a regular sequence, which sorting them by their times would break."""

from typing import Any

import numpy as np
import pandas as pd

from fracbench.data.cells.periods import WEEKS_YEAR
from fracbench.data.read_options import ReadOptions
from fracbench.data.time.reporting_intervals import absent
from fracbench.data.time.time_scale import Times
from fracbench.data.time.units import DAYS_IN

_FEWEST, _MOST = 5, 0.8


def ask_about_swapped_days(times: Times, options: ReadOptions) -> tuple[str, ...]:
    times = times.take(np.flatnonzero(~times.index.duplicated()))
    dates, of_days = times.index, times.time_scale.dated and times.time_scale.unit == "day"
    if not of_days or len(dates) < _FEWEST or (row := _first_swapped(dates)) is None:
        return ()
    question = (
        f"{times.cells.place(row)}: {dates[row]:%Y-%m-%d} would fit among the other rows as"
        f" {dates[row]:%Y-%d-%m}. A spreadsheet seems to have swapped day and month up to the"
        " 12th. Correct those dates, or import the original file again with its dates as text."
    )
    return (options.ask(question, "them as they stand"),)


def check_order(times: Times, start: Any, end: Any, options: ReadOptions) -> tuple[str, ...]:
    """For one region's rows: ask if they go back by a year, and warn of another break."""
    inside = ~times.index.duplicated()
    inside &= True if start is None else times.index >= start
    inside &= True if end is None else times.index <= end
    times = times.take(np.flatnonzero(inside))
    dates = times.index
    if not times.time_scale.dated or len(dates) < _FEWEST:
        return ()
    if np.median(_steps(dates)) < 0:
        times = times.take(np.arange(len(dates))[::-1])
    dates, steps = times.index, _steps(times.index)
    usual, back = np.median(steps), steps < 0
    within_a_year = steps % DAYS_IN["year"] if usual < 100 else np.abs(steps)
    regular = within_a_year <= 1.5 * usual
    if not back.any() or regular.mean() < _MOST:
        return ()
    a_year_early = back & regular & (steps < -DAYS_IN["year"] / 2) & (usual < 100)
    row = int((a_year_early if a_year_early.any() else back).argmax()) + 1
    found = (
        f"{times.cells.place(row)}: the rows run in sequence, but this one goes back from"
        f" {dates[row - 1]:%Y-%m-%d} to {dates[row]:%Y-%m-%d}."
    )
    if steps[row - 1] < -99 * DAYS_IN["year"]:
        question = f"{found} Write each year with its four digits."
        return (options.ask(question, "the times for right"),)
    if a_year_early.any():
        advice = "If the year is that of a season or a fiscal year, write the calendar's year"
        if times.time_scale.unit == "week":
            advice = f"Write {WEEKS_YEAR},"
        question = f"{found} {advice} on each row. If the times are right, sort the rows by them."
        return (options.ask(question, "the times for right"),)
    return (f"{found} They are sorted by their times.",) if absent(dates.sort_values()) else ()


def _steps(dates: pd.Index) -> np.ndarray:
    return np.diff(dates.to_numpy("datetime64[D]").astype(float))


def _first_swapped(dates: pd.Index) -> int | None:
    """The first row to change, if swapping puts the rows in order or spaces them evenly."""
    early = dates.day <= 12
    changed = early & (dates.day != dates.month)
    if early.all() or not changed.any():  # the first days of months would pass for 1 to 12 January
        return None
    months = 12 * (dates.year - 1970) + np.where(early, dates.day, dates.month) - 1
    firsts = months.to_numpy(np.int64).astype("datetime64[M]").astype("datetime64[D]")
    days = np.where(early, dates.month, dates.day) - 1
    swapped = pd.DatetimeIndex(firsts + days.astype("timedelta64[D]"))

    def in_order(days: pd.Index) -> bool:
        return days.is_monotonic_increasing or days.is_monotonic_decreasing

    def even(days: pd.Index) -> bool:
        return len(set(_steps(days.sort_values()))) == 1

    closer = np.ptp(swapped.to_numpy()) < np.ptp(dates.to_numpy())
    ordered = in_order(swapped) and not in_order(dates) and closer
    return int(changed.argmax()) if ordered or (even(swapped) and not even(dates)) else None
