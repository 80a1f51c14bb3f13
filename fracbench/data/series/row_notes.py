"""Columns and marks that say of a row how long it is, or that its count is not final."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from fracbench.data.cells.cell import Cell, text
from fracbench.data.cells.dates import end_of_range, stray_marks, time_of_day
from fracbench.data.names import flag, fold, meaning
from fracbench.data.read_options import ReadOptions
from fracbench.data.series.raw_series import RawSeries
from fracbench.data.time.conventions import mark_in_header
from fracbench.data.time.reporting_intervals import interval_starts
from fracbench.data.time.time_scale import Times

_BESIDE = "(n|no|num|number|of|in|the|period|interval|report(ing|ed)?|covered|included)*"
_LENGTH = re.compile(rf"{_BESIDE}((days|weeks|months|length|duration|span){_BESIDE})+")
_UNFINISHED = re.compile(
    r"incomplet|provis|prelim|partial|parcial|vorlaufig|not(yet)?final"
    r"|project(ed|ion)|(fore|now)cast|predict|extrapol"
)
_YES = ("1", "true", "yes", "y", "x", "*")


def doubts_of_rows(
    raw: RawSeries, series: list[RawSeries], fitted: pd.Index, intervals: bool, options: ReadOptions
) -> Iterator[str]:
    """Of the rows at the `fitted` times. With `intervals`, the counts are no totals or levels."""
    yield from _marked_times(raw.times, fitted, intervals and not options.gaps)
    for other in series:
        if (
            not other.cells
            or other.name == raw.name
            or (other.looks_like_counts and meaning(other.name))
        ):
            continue
        rows = np.flatnonzero(other.times.index.isin(fitted))
        cells, times = other.cells.take(rows), other.times.index[rows]
        if not len(rows) or len(set(other.cells.sample)) > 100:
            continue
        if _UNFINISHED.search(fold(other.name)):
            flagged = cells.test(lambda cell: text(cell).casefold() in _YES)
            flagged &= len(cells.distinct) <= 2
        else:
            flagged = cells.test(lambda cell: _UNFINISHED.search(fold(text(cell))))
        if flagged.any() and (final := times.difference(times[flagged])).size:
            later = times[flagged & (times > final.min())]
            advice = (
                f"To stop before them, give --end {_typed(final[final < later.min()].max())}."
                if later.size
                else f"To begin after them, give --start {_typed(final.min())}."
            )
            yield (
                f"{other.name!r} marks {flagged.sum()} row(s) as not final, as with"
                f" {text(cells[int(flagged.argmax())])!r}. Counts that will still change bias the"
                f" fit. {advice}"
            )


def doubts_of_lengths(
    raw: RawSeries, series: list[RawSeries], values: pd.Series, window: slice, options: ReadOptions
) -> Iterator[str]:
    """Where the interval that is read is not as long as the file states, whatever the options."""
    stated = [(x.cells, x.times) for x in series if x.cells and _LENGTH.fullmatch(fold(x.name))]
    for cells, times in [(raw.days, raw.times)] if raw.days else stated:
        starts, _ = interval_starts(values, times.time_scale, options, window, False)
        ends = starts.index
        numbers = pd.to_numeric(pd.Series(map(text, cells.distinct)), errors="coerce")
        lengths = numbers.to_numpy(dtype=float)[cells.codes]
        rows = np.flatnonzero(times.index.isin(ends) & (lengths > 0))
        if len(ends) < 2 or not len(rows):
            continue
        lengths, at = lengths[rows], ends.get_indexer(times.index[rows])
        day = pd.Timedelta(days=1) if times.time_scale.dated else 1
        read = np.asarray((ends - pd.Index(starts)) / day)[at]
        usual, step = (np.quantile(x, 0.5, method="lower") for x in (lengths, read))
        # An end may be exclusive, a column of lengths has any unit, and months differ.
        due = lengths - usual + step if raw.days else lengths * step / usual
        slack = 3 * (step >= 28) if raw.days else 0.11 * step
        fitted = starts.loc[window].index
        odd = (np.abs(due - read) > slack) & times.index[rows].isin(fitted)
        if not odd.any():
            continue
        i = min(np.flatnonzero(odd), key=lambda i: at[i])
        mark = options.date_marks or mark_in_header(times.name)
        onward = mark == "start"
        apart = np.r_[np.nan, (ends[1:] - ends[:-1]) / day, np.nan][at[i] + onward]
        if options.gaps != "carried" and abs(due[i] - apart) <= slack:
            advice = "Give --gaps carried so that the counts cover all the time between the rows."
        elif options.gaps == "carried" and lengths[i] == usual:
            advice = "Give --gaps missing so that each count covers the usual time."
        else:
            column = flag("--date-column", raw.ends) if raw.ends else "a column of last days"
            marks = " --date-marks end" * (options.date_marks == "start")
            advice = f"Date the rows by their ends, with {column} and --gaps carried{marks}."
            if mark == "end" and not raw.ends:
                advice = "The dates already mark the ends, so check that row's count and date."
            if (before := fitted[fitted < ends[at[i]]]).size:
                advice += f" To stop before that row, give --end {_typed(before.max())}."
        question = (
            f"{cells.place(int(rows[i]))} states a length of {lengths[i]:g}, where {usual:g} is"
            f" usual, but its count is read as {read[i] / step:.0%} of the usual time."
            f" {odd.sum()} row(s) differ from what they state. {advice}"
        )
        grave = not options.gaps and not raw.days and (due > 1.5 * read)[odd].any()
        yield options.ask(question, "it for the usual time") if grave else question


def _marked_times(times: Times, fitted: pd.Index, lengths_matter: bool) -> Iterator[str]:
    """Cells that say more than the time that is read from them."""
    if not times.time_scale.dated:
        return
    cells, inside = times.cells, times.index.isin(fitted)
    clocks = cells.test(time_of_day).mean() < 0.5  # in a few cells, it says when counting stopped

    def extra(cell: Cell) -> str:
        return stray_marks(cell) or time_of_day(cell) * bool(clocks)

    if (marked := cells.test(extra) & inside).any():
        row = int(marked.argmax())
        whole = times.index[inside].difference(times.index[marked])
        ends = whole.size and whole.max() < times.index[marked].min()
        way = f"give --end {_typed(whole.max())}" if ends else "delete the row"
        others = f", and {marked.sum() - 1} more row(s) have marks" * int(marked.sum() > 1)
        yield (
            f"{cells.place(row)}: {text(cells[row])!r} is read as if it had no"
            f" {extra(cells[row])!r}{others}. If that means an incomplete count, {way}."
        )
    ranges = cells.test(lambda cell: end_of_range(text(cell)) is not None)
    if lengths_matter and not ranges.all() and (ranges := ranges & inside).any():
        row = int(ranges.argmax())
        yield (
            f"{cells.place(row)}: only the last day of {text(cells[row])!r} is read. If each count"
            " covers the time since the row before, give --gaps carried."
        )


def _typed(time: pd.Timestamp | float) -> str:
    return f"{time:%Y-%m-%d}" if isinstance(time, pd.Timestamp) else f"{time:.10g}"
