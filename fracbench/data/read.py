"""A user's observations, from a file or a DataFrame, as they were counted."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data.cells.numerals import NO_COUNT
from fracbench.data.files.table import Table, table_from_file, table_from_frame
from fracbench.data.names import (
    CUMULATIVE_WORDS,
    MEASURE_WORDS,
    NO_SUM_OF_RATES,
    TOTAL_WORDS,
    find_name,
    fold,
    has_word,
    listing,
    meaning,
    names_interval,
    names_rate,
    per_heads,
)
from fracbench.data.observations import Observations, ReadColumn, assembled
from fracbench.data.read_options import INTERVAL, LEVEL, TOTAL, ReadOptions
from fracbench.data.series.account import account
from fracbench.data.series.by_time import by_time
from fracbench.data.series.count_kinds import (
    doubt_of_total,
    kind_among_several,
    kind_of_counts,
)
from fracbench.data.series.layouts import find_series
from fracbench.data.series.line_list import label_for
from fracbench.data.series.raw_series import RawSeries
from fracbench.data.series.region_sums import Counts
from fracbench.data.series.row_notes import doubts_of_lengths, doubts_of_rows
from fracbench.data.time.conventions import mark_in_header
from fracbench.data.time.outlying_dates import find_outlying_dates
from fracbench.data.time.padding import without_padding
from fracbench.data.time.reporting_intervals import usual_spacing, with_zeros
from fracbench.data.time.row_order import check_order
from fracbench.data.time.time_scale import TimeScale, is_monthly

_DEFAULTS = ReadOptions()
_NO_WINDOW: dict[str, Any] = {"columns": (), "start": None, "end": None, "scale": None}
_NO_WINDOW["level_series"] = ""
_KINDS = {"daily": INTERVAL, "rows": INTERVAL, "cumulative": TOTAL, "level": LEVEL}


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

    def measures(self, options: ReadOptions) -> dict[str, tuple[str, ...]]:
        """By column, the labels that may say what it counts."""
        with self._opened(options) as (series, _):
            return {one.name: one.measures for one in series}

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
            read = assembled(found, series[0], options)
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
            if "--repeated sum" in str(error) and parsed in self._tables:
                heads = options.columns or self._tables[parsed].names
                rates = listing(repr(head) for head in heads if names_rate(head))
                warnings += [f"{rates} may hold rates. {NO_SUM_OF_RATES}"] * bool(rates)
            # A guessed encoding or a short line is often the real cause.
            raise InputError(" ".join([f"{self.label}: {error}", *warnings])) from None

    def _column(
        self, name: str, series: list[RawSeries], options: ReadOptions, cumulative: bool | None
    ) -> ReadColumn:
        tally = series[0].cells is None and fold(name) == "cases"  # whatever else it is named
        try:
            raw = series[0 if tally else find_name("column", name, [one.name for one in series])]
        except InputError as error:
            advice = "If each row is one case, give --counts rows."
            heads = self._tables[options.encoding, options.sheet].names
            spread = not {one.name for one in series} & set(heads)
            if series[0].cells and spread and fold(name) in map(fold, heads):
                raise InputError(
                    f"column {name!r} is not on offer, since the table is divided into one series"
                    f" for each label. Choose one of {listing(repr(x.name) for x in series)}."
                ) from None
            if series[0].cells is None:
                table = self._tables[options.encoding, options.sheet]
                advice = label_for(table, name, options.region)
            if not advice or (series[0].cells and series[0].times.index.is_unique):
                raise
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
        warnings += (
            doubts_of_lengths(raw, series, values, slice(*window), options)
            if kind == INTERVAL
            else raw.moved
        )
        fitted = values.loc[slice(*window)].dropna().index
        warnings += doubts_of_rows(raw, series, fitted, kind == INTERVAL, options)
        warnings += () if tally else raw.of_name
        unsure = kind == TOTAL and options.asks and not told and not _said_to_run(name, series)
        remarks = doubt_of_total(values.rename(name)) if unsure else []
        partial = counts.partial is not None
        return ReadColumn(
            values.rename(name), kind, warnings, raw.about, how, remarks, partial, raw.measures
        )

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
                        counts = by_time(raw.take(np.flatnonzero(rows)), series, options)
                        unread = f"No row {which} is read or summed: {failure}"
                        return replace(counts, warnings=(*counts.warnings, unread))
                    except InputError as again:
                        failure = again
            raise failure from None

    def _values(self, raw: RawSeries, series: list[RawSeries], options: ReadOptions) -> Counts:
        if raw not in self._numbers:
            self._numbers[raw] = by_time(raw, series, options)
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


def _said_to_run(name: str, series: list[RawSeries]) -> bool:
    """A "total" may be that of groups, unless the new counts stand beside it."""
    beside = any(names_interval(x.name) and meaning(x.name) == meaning(name) for x in series)
    return has_word(name, CUMULATIVE_WORDS if beside else CUMULATIVE_WORDS - TOTAL_WORDS)


def _wanted(series: list[RawSeries], options: ReadOptions) -> list[str]:
    wanted = options.columns or [one.name for one in series if one.looks_like_counts]
    wanted = wanted or [one.name for one in series if one.looks_annotated]
    if not wanted or not series:
        names = listing(repr(one.name) for one in series)
        rows = not series or not series[0].times.index.is_unique
        raise InputError(
            f"found no counts beside the dates. Other columns: {names or 'none'}. Counts must be"
            f" plain numbers.{' If each row is one case, give --counts rows.' * rows}"
        )
    return list(dict.fromkeys(wanted))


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
