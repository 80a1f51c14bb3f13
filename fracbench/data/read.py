"""A user's observations, from a file or a DataFrame, as cumulative series."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data.counts import gap_warnings, kind_of_counts, shape_warnings
from fracbench.data.dates import days_since_first, show_time
from fracbench.data.layouts import TypedSeries, find_series, looks_like_counts
from fracbench.data.names import DAILY_WORDS, MEASURE_WORDS, find_name, has_word, listing
from fracbench.data.numerals import parse_numbers
from fracbench.data.options import ReadOptions
from fracbench.data.table import table_from_file, table_from_frame

_DEFAULTS = ReadOptions()


@dataclass(frozen=True)
class Observations:
    """Cumulative counts in time order, NaN where a cell is empty.

    The index is a DatetimeIndex named "date", or floats named "day" if the file numbers its days.
    Columns that were asked for bear the names they were asked by.
    """

    frame: pd.DataFrame
    warnings: tuple[str, ...] = ()

    @property
    def days(self) -> np.ndarray:
        """The time of each row, in days since the first."""
        return days_since_first(self.frame.index).to_numpy(dtype=float)


def column_names(source: Path | str | pd.DataFrame, options: ReadOptions = _DEFAULTS) -> list[str]:
    """The value columns on offer for the chosen region."""
    with _opened(source, options) as (series, _):
        return [one.name for one in series if looks_like_counts(one)]


def read_observations(
    source: Path | str | pd.DataFrame, options: ReadOptions = _DEFAULTS
) -> Observations:
    """Read CSV, TSV, xlsx or a DataFrame. What is ambiguous or damaged raises InputError."""
    with _opened(source, options) as (series, warnings):
        totals, daily, left_out = [], [], []
        names = [one.name for one in series]
        beside_daily = options.counts is None and _any_unmarked_daily(series, options)
        for name in _wanted(series, options):
            try:
                values = _values(series[find_name("column", name, names)], series, options)
                if (options.counts or kind_of_counts(values, beside_daily)) == "daily":
                    daily.append(values.rename(name))
                    values = values.cumsum()
                else:
                    _refuse_negative(values)
                totals.append(values.rename(name))
            except InputError as error:
                if options.columns:
                    raise
                left_out.append((name, error))
        if not totals:
            raise left_out[0][1]
        frame = _window(pd.concat(totals, axis=1, sort=True), options)

    warnings += [f"Left out {name!r}: {error}" for name, error in left_out]
    if daily and options.counts is None:
        summed = listing(repr(values.name) for values in daily)
        warnings.append(f"Read as daily counts and summed: {summed}. See --counts.")
    for values in daily:
        warnings += gap_warnings(values.loc[: frame.index[-1]])
    for name in frame:
        warnings += shape_warnings(frame[name])
    return Observations(frame, tuple(warnings))


@contextmanager
def _opened(
    source: Path | str | pd.DataFrame, options: ReadOptions
) -> Iterator[tuple[list[TypedSeries], list[str]]]:
    """The series in a source and the warnings so far. Errors within get the source's name."""
    warnings: list[str] = []
    try:
        if isinstance(source, pd.DataFrame):
            label, file_name = "the DataFrame", ""
            table = table_from_frame(source)
        else:
            label, file_name = str(source), Path(source).stem
            table = table_from_file(Path(source), options)
        warnings += table.warnings
        yield find_series(table, file_name, options), warnings
    except InputError as error:
        # A guessed encoding or a short line is often the real cause.
        raise InputError(" ".join([f"{label}: {error}", *warnings])) from None


def _wanted(series: list[TypedSeries], options: ReadOptions) -> list[str]:
    wanted = options.columns or [one.name for one in series if looks_like_counts(one)]
    if not wanted:
        names = listing(repr(one.name) for one in series)
        raise InputError(f"found no counts beside the dates. Other columns: {names or 'none'}.")
    return list(dict.fromkeys(wanted))


def _values(typed: TypedSeries, series: list[TypedSeries], options: ReadOptions) -> pd.Series:
    """One number for each time, in order."""
    neighbours = (cell for other in series if looks_like_counts(other) for cell in other.cells)
    numbers = parse_numbers(typed.cells, typed.places, options.decimal, neighbours)
    values = pd.Series(numbers, index=typed.times, dtype=float, name=typed.name)
    if values.isna().all():
        raise InputError(f"column {typed.name!r} holds no numbers.")
    if values.index.is_unique:
        return values.sort_index()
    by_time = values.groupby(level=0)
    if options.repeated == "sum":
        complete = by_time.count() == by_time.size()
        if not complete.any():
            raise InputError(f"{typed.name!r} cannot be summed: on every date a row lacks it.")
        return by_time.sum().where(complete)
    if options.repeated is not None:
        return by_time.agg(options.repeated)
    time = values.index[values.index.duplicated()][0]
    first, second = (typed.places[i] for i in np.flatnonzero(values.index == time)[:2])
    raise InputError(
        f"{show_time(time)} is repeated ({first}; {second}). Give --repeated first, last or sum;"
        " or, if the rows belong to different regions, --region-column and --region."
    )


def _any_unmarked_daily(series: list[TypedSeries], options: ReadOptions) -> bool:
    """Whether this file gives daily counts without saying so in their name."""
    for one in series:
        if has_word(one.name, MEASURE_WORDS) and not has_word(one.name, DAILY_WORDS):
            with suppress(InputError):
                if kind_of_counts(_values(one, series, options)) == "daily":
                    return True
    return False


def _refuse_negative(cumulative: pd.Series) -> None:
    for time, value in cumulative[cumulative < 0].items():
        raise InputError(
            f"{cumulative.name!r} is {value:g} on {show_time(time)}, and a cumulative count cannot"
            " be negative. Correct or empty the cell."
        )


def _window(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    start = _bound("--start", options.start, frame.index)
    end = _bound("--end", options.end, frame.index)
    window = frame.loc[start:end]
    if window.isna().all(axis=None):
        raise InputError(
            "there are no observations between --start and --end. The data run from"
            f" {show_time(frame.index[0])} to {show_time(frame.index[-1])}."
        )
    return window


def _bound(option: str, value: date | float | None, times: pd.Index) -> pd.Timestamp | float | None:
    if value is None:
        return None
    dated = isinstance(times, pd.DatetimeIndex)
    with suppress(ValueError, TypeError):
        if not dated:
            return float(value)  # type: ignore[arg-type]
        if not isinstance(value, Real):  # by way of text, for datetimes and ISO strings alike
            return pd.Timestamp(date.fromisoformat(str(value)[:10]))
    expected = "a date such as 2020-04-01" if dated else "a number, as the file numbers its days"
    raise InputError(f"{option} must be {expected}, not {value}.")
