"""Columns and marks that say of a row how long it is, or that its count is not final."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from fracbench.data.cells.cell import Cell, text
from fracbench.data.cells.dates import end_of_range, stray_marks, time_of_day
from fracbench.data.names import fold, meaning
from fracbench.data.read_options import ReadOptions
from fracbench.data.series.raw_series import RawSeries
from fracbench.data.time.reporting_intervals import usual_spacing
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
        if intervals and not options.gaps and _LENGTH.fullmatch(fold(other.name)):
            stated = pd.to_numeric(pd.Series(map(text, cells.distinct)), errors="coerce")
            lengths = stated.to_numpy()[cells.codes]
            usual = pd.Series(lengths).quantile(0.5, interpolation="lower")
            odd = np.abs(lengths - usual) > 0.11 * usual  # months differ
            if odd.any() and usual_spacing(fitted):
                row = int(np.where(odd, lengths, 0).argmax())
                question = (
                    f"{cells.place(row)} states a length of {lengths[row]:g}, where {usual:g} is"
                    " usual. Give --gaps carried if each count covers the time since the row"
                    " before, or --gaps missing if each covers the usual time."
                )
                yield (
                    options.ask(question, "the second") if lengths[row] > 1.5 * usual else question
                )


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
