"""From the cells of a series to one number for each time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data.cells.cell import is_missing, text
from fracbench.data.cells.column import Column
from fracbench.data.cells.numerals import NO_COUNT, doubt_of_marks, mostly_numbers, parse_numbers
from fracbench.data.names import NO_SUM_OF_RATES, listing, meaning, names_rate, per_heads
from fracbench.data.read_options import ReadOptions
from fracbench.data.series.groups import by_code, code_labels
from fracbench.data.series.raw_series import RawSeries, neighbours
from fracbench.data.series.region_sums import Counts, doubt_of_sum, narrowed, summed
from fracbench.data.time.reporting_intervals import with_zeros


def by_time(raw: RawSeries, series: list[RawSeries], options: ReadOptions) -> Counts:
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
        marks += () if times.is_unique else _ask_about_rates(raw, options)
        sums = summed(values, raw.parts or _coded_groups(raw, series), time_scale, options)
        of_codes = _doubt_of_codes(raw, series, options)
        return replace(sums, warnings=(*sums.warnings, *of_codes, *marks))
    if times.is_unique:
        return Counts(values.sort_index(), marks + _doubt_of_flags(raw, values, series, options))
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
    coded = by_code(options.region, times, others)
    for one in series:
        if one.cells and one.name != raw.name and not one.looks_like_counts:
            cells = one.cells.take(np.flatnonzero(one.times.index == time)).distinct
            if len(cells) > 1:
                found += f" The rows differ in {one.name!r} ({listing(map(text, cells), 4)})."
                usual = one.cells.distinct[np.bincount(one.cells.codes).argmax()]
                kept = (
                    one.times.index[one.cells.test(usual.__eq__)] if isinstance(usual, str) else []
                )
                if usual and not coded and len(kept) == len(set(kept)) == times.nunique():
                    option = narrowed(options.region, f"{one.name}={usual}")
                    found += f" To keep one kind, give {option}."
    raise InputError(
        f"{found}{coded} If one corrects the other, give"
        " --repeated first or --repeated last; if they hold different people, --repeated sum; and"
        " if each row is one case, --counts rows."
    )


def _ask_about_rates(raw: RawSeries, options: ReadOptions) -> tuple[str, ...]:
    for name in filter(names_rate, (raw.name, *raw.measures)):
        has_base = (per_heads(name) or 0) > 1
        if has_base or options.scale != 1:
            counts = " If it holds counts, give --scale 1." * (not has_base)
            question = f"{name!r} is named like a rate. {NO_SUM_OF_RATES}{counts}"
            return (options.ask(question, "their sum"),)
    return ()


def _doubt_of_flags(
    raw: RawSeries, values: pd.Series, series: list[RawSeries], options: ReadOptions
) -> tuple[str, ...]:
    """A column that differs from its usual cell only where the count is empty or 0."""
    void = values.fillna(0).to_numpy() == 0
    for other in series if void.any() and not void.all() and not options.gaps else ():
        if not other.cells or meaning(other.name) or not other.times.index.equals(values.index):
            continue
        codes = other.cells.codes
        odd = codes != codes[~void][0]
        flagged = np.flatnonzero(odd & ~other.cells.test(is_missing))
        if other is not raw and len(flagged) and not odd[~void].any():
            return (
                f"{raw.name!r} is empty or 0 in each row that {other.name!r} marks,"
                f" as with {text(other.cells[flagged[0]])!r} ({other.cells.place(flagged[0])})."
                f" Such a mark may stand for the count. {NO_COUNT}",
            )
    return ()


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
