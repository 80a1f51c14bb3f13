"""The interval that each count covers, and the times that have no count."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data.names import listing
from fracbench.data.read_options import ReadOptions
from fracbench.data.time.time_scale import Times, TimeScale, from_ticks, is_monthly, ticks

_GAP = 1.5  # times the usual spacing; months, and reports a day late, stay below it
_MOST_ROWS = 1_000_000


def usual_spacing(times: pd.Index) -> float | None:
    """In ticks; None if the times are irregular."""
    if len(times) < 2:
        return None
    spacings = np.diff(ticks(times))
    usual = float(np.quantile(spacings, 0.25, method="lower"))
    alike = (spacings > usual / _GAP) & (spacings <= usual * _GAP)
    return float(np.quantile(spacings[alike], 0.5, method="lower")) if alike.mean() >= 0.6 else None


def spacing_in_words(times: pd.Index, time_scale: TimeScale) -> str:
    """Such as "day" or "2 weeks"; empty if the times are irregular."""
    if isinstance(times, pd.DatetimeIndex) and len(times) > 3:
        apart = (times[1:] - times[:-1]).days.to_numpy()
        if 13 <= apart.min() < apart.max() <= 17 and apart.mean() > 14.6:
            return "half month"
    spacing = usual_spacing(times)
    if spacing is None:
        return ""
    spacing *= time_scale.step
    unit = (
        "month"
        if is_monthly(times)
        else "day"
        if time_scale.dated
        else time_scale.unit or "time unit"
    )
    for short, long, factor in (("day", "week", 7), ("month", "year", 12)):
        if unit == short and spacing % factor == 0:
            unit, spacing = long, spacing / factor
    return unit if np.isclose(spacing, 1) else f"{spacing:.4g} {unit}s"


def absent(times: pd.Index) -> int:
    """How many rows regular times lack."""
    usual = usual_spacing(times)
    if usual is None:
        return 0
    spacings = np.diff(ticks(times)) / usual
    return int((spacings[spacings > _GAP].round() - 1).sum())


def with_zeros(counts: pd.Series) -> pd.Series:
    """With 0 wherever there is no count."""
    if len(counts) < 2:
        return counts.fillna(0)
    at = ticks(counts.index)
    whole = not (at % 1).any()
    step = np.gcd.reduce(np.diff(at).astype(int)) if whole else np.diff(at).min()
    if (at[-1] - at[0]) / step > _MOST_ROWS:
        raise InputError(f"{counts.name!r} has too many times without a count to fill them with 0.")
    grid = at[0] + step * np.arange(round((at[-1] - at[0]) / step) + 1)
    unseen = np.delete(grid, np.round((at - at[0]) / step).astype(int))
    return counts.reindex(counts.index.union(from_ticks(unseen, counts.index))).fillna(0)


def dated_by_ends(times: Times, gaps: str | None) -> Times:
    """From the first days of periods to their last. Where the last has no known end, it is NaN."""
    starts = times.index.unique().sort_values()
    at = ticks(starts)
    lengths, usual = np.diff(at), usual_spacing(starts)
    long = lengths > _GAP * (usual or lengths.min(initial=np.inf))
    if gaps != "carried" and (usual or gaps) and (gaps or not _changes_spacing(long)):
        lengths[long] = usual or lengths.min()
    recent = lengths[-3:]
    steady = len(recent) > 0 and np.allclose(recent, recent[0])
    ends = from_ticks(at + np.append(lengths, recent[0] if steady else 0), starts)
    time_scale = times.time_scale
    if time_scale.dated:
        ends -= pd.Timedelta(days=1)
        known = zip(starts[: None if steady else -1], ends, strict=False)
        time_scale = replace(time_scale, numbered={**time_scale.numbered, **dict(known)})
    ends = ends.where(steady | (starts < starts[-1]))
    return replace(times, index=ends.take(starts.get_indexer(times.index)), time_scale=time_scale)


def interval_starts(
    counts: pd.Series, time_scale: TimeScale, options: ReadOptions, window: slice, partial: bool
) -> tuple[pd.Series, list[str]]:
    """When each count's interval starts, and warnings of the gaps up to the window's end.

    With `partial`, the counts are sums, and some are missing although a region has reported.
    """
    rows = counts.loc[counts.first_valid_index() : counts.last_valid_index()]
    known, step = rows.dropna().index, usual_spacing(rows.index)
    at = ticks(rows.index)[rows.notna()]
    thinned = step and np.quantile(np.diff(at), 0.25, method="lower") > _GAP * step
    if not thinned or options.gaps == "carried" or rows.loc[window].notna().all():
        return _starts_by_spacing(counts, time_scale, options, window, partial)
    own_rows = pd.Series(from_ticks(at - step, rows.index), index=known)
    question = (
        f"{counts.name!r} has no value in most rows. Give --gaps carried if each count covers the"
        " time since the count before, --gaps missing if it covers only its own row's time, or"
        " --gaps zero if nothing was counted where there is no value."
    )
    if partial:
        return own_rows, [] if options.gaps else [options.ask(question, "the second")]
    spacing = spacing_in_words(known, time_scale)
    customary = spacing in ("week", "month")  # a weekly report in a daily table
    if options.gaps and options.asks and not (customary and absent(known)):
        return own_rows, []
    starts, warnings = _starts_by_spacing(counts, time_scale, options, window, partial)
    if options.gaps or (customary and (warnings or spacing in str(counts.name).casefold())):
        return starts, warnings
    if customary:
        return starts, [f"{question} The first is assumed."]
    return starts, [options.ask(question, "the first"), *warnings]


def length_in_words(starts: pd.Series, time_scale: TimeScale) -> str:
    """Of the intervals, which is their spacing unless most have a gap before them."""
    apart = starts.to_numpy()[1:] > starts.index[:-1]
    if 2 * apart.sum() > len(apart):
        return spacing_in_words(pd.Index([starts.iloc[-1], starts.index[-1]]), time_scale)
    return spacing_in_words(starts.index, time_scale)


def odd_intervals(starts: pd.Series) -> tuple[str, ...]:
    """For the reading line, which names only the usual length."""
    if len(starts) < 2:
        return ()
    lengths = pd.Series(starts.index - pd.Index(starts))
    ratios = lengths / lengths.quantile(0.5, interpolation="lower")
    longer = int((ratios > _GAP).sum())
    found = f"{longer:,} count(s) cover up to {ratios.max():.3g} times the usual time"
    last = ratios.iloc[-1]  # months differ by a tenth
    short = f"the last count covers {last:.2g} of the usual time"
    return (found,) * bool(longer) + (short,) * bool(last < 0.88)


def _starts_by_spacing(
    counts: pd.Series, time_scale: TimeScale, options: ReadOptions, window: slice, partial: bool
) -> tuple[pd.Series, list[str]]:
    gaps, end = options.gaps, window.stop
    known = counts.dropna()
    at = ticks(known.index)
    spacings = np.diff(at)
    usual = usual_spacing(known.index)
    step = usual or spacings.min(initial=np.inf if len(spacings) else 1.0)
    after_gap = np.append(False, spacings > _GAP * step)
    reading = gaps or _evident_reading(known.to_numpy(), np.append(step, spacings), after_gap)
    if partial and not gaps:  # the next sum lacks what the other regions reported in the gap
        reading = "missing" if reading == "missing" else None
    begins = np.append(at[0] - step, at[:-1])
    if reading == "missing" or (reading is None and usual):
        begins[after_gap] = at[after_gap] - step
    starts = pd.Series(from_ticks(begins, known.index), index=known.index)
    if reading is None and not usual:  # an empty cell still marks a report
        before = counts.index.to_series().shift().reindex(known.index)
        starts = before.fillna(starts)
    if end is not None:
        after_gap &= known.index <= end
    if gaps or not after_gap.any():
        return starts, []
    where = listing(
        (f"after {time_scale.show(time)}" for time in known.index[:-1][after_gap[1:]]), 4
    )
    if reading == "missing" or (reading is None and usual):
        inside = after_gap & (True if window.start is None else known.index > window.start)
        lumps = reading is None and (inside & _lumps(known.to_numpy(), spacings / step)).any()
        if lumps or _changes_spacing(inside):
            question = (
                f"{counts.name!r} is reported less often {where}. Give --gaps carried if each count"
                " covers the time since the row before, --gaps missing if the times between are"
                " missing, or --gaps zero if nothing was counted in them."
            )
            return starts, [options.ask(question, "them for missing")]
        return starts, [
            f"{counts.name!r} has gaps, {where}. Those times are left out. Give --gaps zero if"
            " nothing was counted in them, or --gaps carried if the next row includes them."
        ]
    periods = time_scale.numbered or (time_scale.dated and time_scale.unit != "day")
    marks = "; and if a date is the first day of its count, --date-marks start"
    return starts, [
        f"{counts.name!r} is unevenly spaced, and each count is taken to cover the time since the"
        " row before. If the times between are missing instead, give --gaps missing"
        f"{'' if options.date_marks or periods else marks}."
    ]


def _changes_spacing(after_gap: np.ndarray) -> bool:
    """Three gaps in a row are no gaps, but another rhythm of reports."""
    return bool((after_gap[2:] & after_gap[1:-1] & after_gap[:-2]).any())


def _lumps(counts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The counts so far above their neighbours that they may hold the gap before them."""
    lengths = np.append(1, lengths)
    rates = pd.Series(counts / lengths)
    beside = np.fmax(rates.shift(1), rates.shift(-1)).to_numpy()
    return (lengths >= 3) & (counts >= 20) & (counts > np.sqrt(lengths) * beside)


def _evident_reading(counts: np.ndarray, lengths: np.ndarray, after_gap: np.ndarray) -> str | None:
    """Whether the counts after gaps are as large as the gaps are long, if that shows clearly."""
    if after_gap.sum() < 3:
        return None
    as_typed = np.log(np.abs(counts) + 1)
    spread = np.log(np.abs(counts) * lengths[0] / lengths + 1)
    missing, carried = (np.abs(np.diff(values)).sum() for values in (as_typed, spread))
    return "carried" if carried < 0.8 * missing else "missing" if missing < 0.8 * carried else None
