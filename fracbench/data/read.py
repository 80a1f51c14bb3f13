"""A user's observations, from a file or a DataFrame, as they were counted."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data.cells.cell import text
from fracbench.data.cells.column import Column
from fracbench.data.cells.numerals import NO_COUNT, doubt_of_marks, mostly_numbers, parse_numbers
from fracbench.data.files.table import Table, table_from_file, table_from_frame
from fracbench.data.names import (
    CUMULATIVE_WORDS,
    MEASURE_WORDS,
    find_name,
    fold,
    has_word,
    listing,
    names_interval,
    per_heads,
)
from fracbench.data.read_options import INTERVAL, LEVEL, TOTAL, ReadOptions
from fracbench.data.series.account import account
from fracbench.data.series.count_kinds import (
    doubt_of_total,
    kind_among_several,
    kind_of_counts,
    shape_warnings,
)
from fracbench.data.series.layouts import RawSeries, find_series, neighbours
from fracbench.data.series.region_sums import Counts, doubt_of_sum, narrowed, summed
from fracbench.data.series.regions import by_code, code_labels
from fracbench.data.time.conventions import mark_in_header
from fracbench.data.time.outlying_dates import find_outlying_dates
from fracbench.data.time.padding import without_padding
from fracbench.data.time.reporting_intervals import (
    interval_starts,
    length_in_words,
    spacing_in_words,
    usual_spacing,
    with_zeros,
)
from fracbench.data.time.row_order import check_order
from fracbench.data.time.time_scale import Times, TimeScale, is_monthly

_DEFAULTS = ReadOptions()
_NO_WINDOW: dict[str, Any] = {"columns": (), "start": None, "end": None, "scale": None}
_NO_WINDOW["level_series"] = ""
_KINDS = {"daily": INTERVAL, "rows": INTERVAL, "cumulative": TOTAL, "level": LEVEL}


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
    options: ReadOptions = _DEFAULTS
    about: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # labels, units and titles
    how: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # for the reading line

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


class DataFile:
    """A file or a DataFrame, which is parsed once however often it is read.

    What is ambiguous or damaged raises InputError.
    """

    def __init__(self, source: Path | str | pd.DataFrame) -> None:
        self._source = source if isinstance(source, pd.DataFrame) else Path(source)
        self.label = "the DataFrame" if isinstance(source, pd.DataFrame) else str(source)
        self.name = self._source.name if isinstance(self._source, Path) else "a DataFrame"
        self._tables: dict[tuple[str | None, str | None], Table] = {}
        self._series: dict[ReadOptions, list[RawSeries]] = {}
        self._numbers: dict[RawSeries, Counts] = {}

    def offered(self, options: ReadOptions = _DEFAULTS) -> list[str]:
        """The columns of counts for the chosen region; or else those of rates, or with remarks."""
        with self._opened(options) as (series, _):
            counts = [one.name for one in series if one.looks_like_counts]
            rates = [one.name for one in series if per_heads(one.name)]
            return counts or rates or [one.name for one in series if one.looks_annotated]

    def is_line_list(self, options: ReadOptions) -> bool:
        with self._opened(options) as (series, _):
            return any(one.cells is None for one in series)

    def read(
        self, options: ReadOptions = _DEFAULTS, cumulative: Mapping[str, bool | None] | None = None
    ) -> Observations:
        """`cumulative` says, by column, whether the series that it is compared with is so."""
        with self._opened(options) as (series, warnings):
            found, left_out = {}, {}
            for name in _wanted(series, options):
                try:
                    found[name] = self._column(name, series, options, (cumulative or {}).get(name))
                except InputError as error:
                    if options.columns:
                        raise
                    left_out[name] = error
            if not found:
                raise next(iter(left_out.values()))
            read = _assembled(found, series[0], options)
        warnings += [f"Left out {name!r}: {error}" for name, error in left_out.items()]
        return replace(read, warnings=tuple(dict.fromkeys([*warnings, *read.warnings])))

    @contextmanager
    def _opened(self, options: ReadOptions) -> Iterator[tuple[list[RawSeries], list[str]]]:
        """The series and the warnings so far. Errors within get the source's name."""
        source = self._source
        warnings: list[str] = []
        parsed, laid_out = (options.encoding, options.sheet), replace(options, **_NO_WINDOW)
        try:
            if parsed not in self._tables:
                self._tables[parsed] = (
                    table_from_file(source, options)
                    if isinstance(source, Path)
                    else table_from_frame(source)
                )
            warnings += self._tables[parsed].warnings
            if laid_out not in self._series:
                file_name = source.stem if isinstance(source, Path) else ""
                self._series[laid_out] = find_series(self._tables[parsed], file_name, options)
            yield self._series[laid_out], warnings
        except InputError as error:
            # A guessed encoding or a short line is often the real cause.
            raise InputError(" ".join([f"{self.label}: {error}", *warnings])) from None

    def _column(
        self, name: str, series: list[RawSeries], options: ReadOptions, cumulative: bool | None
    ) -> "_Found":
        tally = series[0].cells is None and fold(name) == "cases"  # whatever else it is named
        try:
            raw = series[0 if tally else find_name("column", name, [one.name for one in series])]
        except InputError as error:
            if series[0].cells is None or series[0].times.index.is_unique:
                raise
            advice = "If each row is one case, give --counts rows."
            raise InputError(f"{str(error).rstrip('.')}. {advice}") from None
        time_scale = raw.times.time_scale
        window = time_scale.bound("--start", options.start), time_scale.bound("--end", options.end)
        mistaken, warnings = find_outlying_dates(raw.times, *window, options.asks)
        if mistaken:
            raw = raw.take(np.flatnonzero(~raw.times.index.isin(mistaken)))
        if raw.cells:
            one = raw.take(np.flatnonzero(raw.parts.codes == 0)) if raw.parts else raw
            warnings += check_order(one.times, *window, options)
        counts = self._values_for(window, raw, series, options)
        values = counts.values
        if values.isna().all():
            raise InputError(f"column {name!r} holds no numbers.")
        told = _KINDS.get("rows" if raw.cells is None else options.counts or "")
        kind = told or kind_of_counts(
            values, cumulative, lambda: self._any_unmarked_daily(series, options), options
        )
        if told and raw.cells and len(set(options.columns)) > 1:
            kind, of_kind = kind_among_several(values, told)
            warnings += of_kind
        if kind == INTERVAL:
            values = counts.in_intervals(options.gaps)
        if kind != LEVEL:
            values, of_padding = without_padding(values, kind, time_scale, options, slice(*window))
            warnings += of_padding
        if kind == INTERVAL and options.gaps == "zero":
            values = with_zeros(values)
        how = account(raw, series, values.loc[slice(*window)], options)
        if kind != INTERVAL and options.counts != "level":
            _refuse_negative(values.loc[slice(*window)], time_scale)
        if kind != LEVEL and not options.date_marks and not mark_in_header(raw.times.name):
            warnings += _ask_about_months(values.index, kind, options)
        warnings = [*raw.warnings, *warnings, *counts.warnings]
        warnings += raw.uneven if kind == INTERVAL else ()
        partial = counts.partial is not None
        return _Found(values.rename(name), kind, warnings, raw.about, how, partial)

    def _values_for(
        self, window: tuple[Any, Any], raw: RawSeries, series: list[RawSeries], options: ReadOptions
    ) -> Counts:
        """All of them if they can be read, since they show the kind of count and its total."""
        try:
            return self._values(raw, series, options)
        except InputError as error:
            (start, end), times, failure = window, raw.times.index, error
            early = np.full(len(times), True) if end is None else times <= end
            inside = early if start is None else early & (times >= start)
            for rows, which in ((early, "after --end"), (inside, "outside --start and --end")):
                if rows.any() and not rows.all():
                    try:
                        counts = _by_time(raw.take(np.flatnonzero(rows)), series, options)
                        unread = f"No row {which} is read or summed: {failure}"
                        return replace(counts, warnings=(*counts.warnings, unread))
                    except InputError as again:
                        failure = again
            raise failure from None

    def _values(self, raw: RawSeries, series: list[RawSeries], options: ReadOptions) -> Counts:
        if raw not in self._numbers:
            self._numbers[raw] = _by_time(raw, series, options)
        return self._numbers[raw]

    def _any_unmarked_daily(self, series: list[RawSeries], options: ReadOptions) -> bool:
        """Whether this file gives counts in an interval without saying so in their name."""
        for one in series:
            if has_word(one.name, MEASURE_WORDS) and not names_interval(one.name):
                with suppress(InputError):
                    if kind_of_counts(self._values(one, series, options).values) == INTERVAL:
                        return True
        return False


def read_observations(
    source: Path | str | pd.DataFrame, options: ReadOptions = _DEFAULTS
) -> Observations:
    """Read CSV, TSV, a workbook or a DataFrame."""
    return DataFile(source).read(options)


@dataclass(frozen=True)
class _Found:
    values: pd.Series
    kind: str
    warnings: list[str]
    about: tuple[str, ...]
    how: tuple[str, ...]
    partial: bool  # some sums are missing although a region has reported


def _wanted(series: list[RawSeries], options: ReadOptions) -> list[str]:
    wanted = options.columns or [one.name for one in series if one.looks_like_counts]
    wanted = wanted or [one.name for one in series if one.looks_annotated]
    if not wanted or not series:
        names = listing(repr(one.name) for one in series)
        raise InputError(
            f"found no counts beside the dates. Other columns: {names or 'none'}."
            " If each row is one case, give --counts rows."
        )
    return list(dict.fromkeys(wanted))


def _by_time(raw: RawSeries, series: list[RawSeries], options: ReadOptions) -> Counts:
    """One number for each time, in order."""
    times, time_scale = raw.times.index, raw.times.time_scale
    if raw.cells is None:
        whole = times if time_scale.dated else np.ceil(times)
        return Counts(with_zeros(whole.value_counts().sort_index().astype(float).rename(raw.name)))
    numbers = parse_numbers(raw.cells, options.decimal, neighbours(series), NO_COUNT)
    values = pd.Series(numbers, index=times, dtype=float, name=raw.name)
    if values.isna().all():
        raise InputError(f"column {raw.name!r} holds no numbers.")
    marks = doubt_of_marks(raw.cells)
    if options.repeated == "sum":
        sums = summed(values, raw.parts or _coded_groups(raw, series), time_scale, options)
        of_codes = _doubt_of_codes(raw, series, options)
        return replace(sums, warnings=(*sums.warnings, *of_codes, *marks))
    if times.is_unique:
        return Counts(values.sort_index(), marks)
    if options.repeated is not None:
        return Counts(values.groupby(level=0).agg(options.repeated), marks)
    time = times[times.duplicated()][0]
    first, second = (raw.cells.place(i) for i in np.flatnonzero(times == time)[:2])
    found = f"{time_scale.show(time)} is repeated ({first}; {second})."
    restarts = {"week": 53, "month": 12, "day": 31}.get(time_scale.unit or "", 0)
    if not time_scale.dated and times.max() <= restarts:
        found += " If the numbers start again each year or month, add columns that give those."
    elif not time_scale.dated and time_scale.unit == "year":
        found += " If other columns divide the year, name them 'month', 'week' or 'day'; or give"
        found += " one with --date-column, and its length as in --time-unit '2 weeks'."
    others = {one.name: one.cells for one in series if one.cells and one.name != raw.name}
    raise InputError(
        f"{found}{by_code(options.region, times, others)} If one corrects the other, give"
        " --repeated first or --repeated last; if they hold different people, --repeated sum; and"
        " if each row is one case, --counts rows."
    )


def _coded_groups(raw: RawSeries, series: list[RawSeries]) -> Column | None:
    """Numbered groups, if most times have a row for each of them."""
    others = {one.name: one.cells for one in series if one.cells and not one.looks_like_counts}
    times = raw.times.index
    codes = None if times.is_unique else code_labels(times, others)
    return codes if codes and (times.value_counts() == len(codes.distinct)).mean() > 0.5 else None


def _doubt_of_codes(raw: RawSeries, series: list[RawSeries], options: ReadOptions) -> list[str]:
    """Name the numbered groups that a sum adds within a region."""
    keys = pd.factorize(raw.times.index)[0]
    keys = keys * len(raw.parts.distinct) + raw.parts.codes if raw.parts else keys
    if np.bincount(keys).max() == 1:
        return []
    others = {x.name: x.cells for x in series if x.cells and x.name != raw.name}
    others = {name: cells for name, cells in others.items() if mostly_numbers(cells.sample)}
    if (codes := code_labels(keys, others)) is None:
        return []
    labels = list(map(text, codes.distinct))
    return [doubt_of_sum(listing(labels), narrowed(options.region, labels[0]))]


def _ask_about_months(times: pd.Index, kind: str, options: ReadOptions) -> list[str]:
    """Months differ in length, so it matters which one a count on the first day belongs to."""
    if not is_monthly(times) or times.day[0] != 1 or (usual_spacing(times) or 0) > 3:
        return []
    question = (
        f"The dates are first days of months. Give --date-marks start if the row of"
        f" {times[0]:%Y-%m-%d} includes that month, or --date-marks end if it stops on that day."
    )
    if kind == TOTAL:  # which is usually given as of its date
        return [f"{question} The second is assumed."]
    return [options.ask(question, "them for ends")]


def _refuse_negative(values: pd.Series, time_scale: TimeScale) -> None:
    for time, value in values[values < 0].items():
        raise InputError(
            f"{values.name!r} is {value:g} on {time_scale.show(time)}, and such a count cannot be"
            f" negative. If the column holds no counts, give --counts level. {NO_COUNT}"
        )


def _assembled(found: Mapping[str, _Found], one: RawSeries, options: ReadOptions) -> Observations:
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
    for name, column in found.items():
        warnings += column.warnings
        if column.kind == INTERVAL:
            starts[name], of_gaps = interval_starts(
                column.values, time_scale, options, window, column.partial
            )
            warnings += of_gaps
        if column.kind != LEVEL:
            warnings += shape_warnings(frame[name].loc[window], time_scale, column.kind, options)
        if column.kind == TOTAL and not options.counts and not has_word(name, CUMULATIVE_WORDS):
            remarks += doubt_of_total(column.values) if options.asks else []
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
        {name: column.how for name, column in found.items()},
    )
