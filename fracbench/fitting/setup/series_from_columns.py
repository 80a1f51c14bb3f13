"""From the columns of a file to the values that each of a model's series is compared with."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import pandas as pd

from fracbench.core.errors import InputError
from fracbench.core.model import Model
from fracbench.data.names import (
    CUMULATIVE_WORDS,
    LEVEL_WORDS,
    ROLLING_WORDS,
    TOTAL_WORDS,
    choices,
    described,
    find_name,
    fold,
    has_word,
    meaning,
    names_interval,
    names_window,
    vocabulary,
    words,
)
from fracbench.data.read import DataFile, Observations
from fracbench.data.read_options import INTERVAL, LEVEL, TOTAL, ReadOptions
from fracbench.data.series.count_kinds import climbs
from fracbench.data.time.units import DAYS_IN, model_unit, unit_named
from fracbench.fitting.setup.cumulative_series import is_cumulative, is_rate
from fracbench.fitting.setup.rates import ask_about_rates

_AVERAGES = vocabulary("average avg mean ma smoothed media moyenne mittel")
_NOT_OBSERVED = vocabulary(
    "forecast forecasts nowcast predicted prediction projected projection estimate estimates"
    " estimated modelled modeled bound quantile"
)
_KINDS = {INTERVAL: "counts in an interval", TOTAL: "a running total", LEVEL: "a level"}


@dataclass(frozen=True)
class Counted:
    values: pd.Series  # what the series is compared with
    totals: pd.Series  # what the series itself stands at: the same, unless there are `starts`
    kind: str
    reading: str  # the kind, in words
    starts: pd.Series | None = None  # of the intervals, where increments are compared
    warnings: tuple[str, ...] = ()


def terms(expression: str, columns: Iterable[str]) -> list[tuple[int, str]]:
    """The signs and columns of "a - b + c", unless a column has that very name."""
    parts = re.split(r" ([-+]) ", expression)
    if fold(expression) in map(fold, columns):
        parts = [expression]
    return [
        (-1 if sign == "-" else 1, name.strip())
        for sign, name in zip(["+", *parts[1::2]], parts[::2], strict=True)
    ]


def read_options(given: Mapping[str, Any], columns: Iterable[str] = ()) -> ReadOptions:
    names = {option.name for option in fields(ReadOptions)} & given.keys()
    return ReadOptions(columns=tuple(columns), **{name: given[name] for name in names})


def offered_columns(
    source: DataFile, reading: Mapping[str, Any], expressions: Iterable[str]
) -> list[str]:
    """The expressions' names help to tell a code page."""
    asked = [name for expression in expressions for _, name in terms(expression, ())]
    return source.offered(read_options(reading, asked))


def read_columns(
    source: DataFile,
    reading: Mapping[str, Any],
    model: Model,
    uses: Iterable[tuple[str, str]],
    population: float = 0,
) -> Observations:
    """Only the columns that are used, so that no other can spoil the reading.

    `uses` are series and their expressions. The first use of a column settles doubts of its kind.
    """
    uses = list(uses)
    offered = offered_columns(source, reading, (expression for _, expression in uses))
    cumulative: dict[str, bool | None] = {}
    series: dict[str, str] = {}
    for name, expression in uses:
        parts = terms(expression, offered)
        for _, column in parts:
            series.setdefault(column, name)
            balance = _is_balance(name, parts)
            cumulative.setdefault(column, None if balance else is_cumulative(model, name))
    levels = [state for state in model.states[1:] if state not in model.cumulative]
    level = "I" if "I" in levels else (levels or model.states)[0]
    options = replace(read_options(reading, cumulative), level_series=level)
    read = source.read(options, cumulative)
    daily = [
        column
        for column in read.frame
        if read.kinds[column] == INTERVAL and cumulative[column] is not False
        if read.spacing(column) == "day"
    ]
    spans = {
        c: _days_summed(" ".join(read.texts(c))) for c in daily if not _average_in(read.texts(c))
    }
    try:
        doubts = ask_about_rates(model, series, read, population, spans)
        for name, column in uses:
            doubts += _ask_about_overlaps(name, column, offered, read) if column in daily else []
        for column in series:
            doubts += _doubts_of_kind(column, read) if cumulative[column] is not False else ()
    except InputError as error:
        raise InputError(f"{source.label}: {error}") from None
    return replace(read, warnings=(*read.warnings, *dict.fromkeys(doubts)))


def counted(
    model: Model, name: str, expression: str, read: Observations, summed: bool = False
) -> Counted:
    """With `summed`, counts in an interval become a running total if they have no gaps."""
    parts = column_terms(expression, read)
    kinds = {read.kinds[column] for _, column in parts}
    raw, totals = _combined(parts, read.frame), _combined(parts, read.totals)
    cumulative = is_cumulative(model, name) is not False
    if not cumulative and not _is_balance(name, parts):
        return _as_read(model, name, expression, raw, kinds, read)
    starts = pd.DataFrame({c: read.starts[c] for _, c in parts if c in read.starts})
    starts = starts.reindex(raw.dropna().index)
    after_gap = pd.Series(False, starts.index)
    for column in starts:
        after_gap |= _after_gaps(read.starts[column], raw.index[0]).reindex(starts.index)
    per = _per(read.spacing(next(iter(starts), parts[0][1])), read)
    if cumulative and kinds == {INTERVAL} and (after_gap.any() or not summed):
        first = starts.iloc[:, 0]
        alike = starts.eq(first, axis=0).all(axis=1)
        reading = f"{per}, compared with its increments"
        return Counted(raw.where(alike), totals, INTERVAL, reading, first[alike])
    totals = totals.where(~after_gap)  # no sum is known past a gap
    kind = TOTAL if cumulative and LEVEL not in kinds else LEVEL
    reading = "a running total" if kind == TOTAL else "a level"
    return Counted(totals, totals, kind, reading + f", from {per}" * (INTERVAL in kinds))


def as_events(model: Model, column: str, about: str) -> str:
    """Advice that names the cumulative series which a column of events is likeliest to count."""
    holds = meaning(about) if meaning(about) in ("deaths", "recoveries") else "cases"
    alike = [n for n in model.cumulative if meaning(model.observables.get(n, n)) == holds]
    if name := min(alike or model.cumulative, key=len, default=None):
        return f"compare them with a cumulative series, as in --column {name}={column!r}"
    return "compare them with a cumulative series, such as an output cases = I + R of the model"


def running_total(expression: str, read: Observations) -> pd.Series:
    return _combined(column_terms(expression, read), read.totals)


def column_terms(expression: str, read: Observations) -> list[tuple[int, str]]:
    columns = list(read.frame.columns)
    found = terms(expression, columns)
    return [(sign, columns[find_name("column", name, columns)]) for sign, name in found]


def _combined(parts: list[tuple[int, str]], frame: pd.DataFrame) -> pd.Series:
    return sum(sign * frame[column] for sign, column in parts)


def _is_balance(name: str, parts: list[tuple[int, str]]) -> bool:
    """Cases less recoveries and deaths are those who are ill, but only as running totals."""
    flows = all(meaning(column) in ("cases", "recoveries", "deaths") for _, column in parts)
    return flows and any(sign < 0 for sign, _ in parts) and not is_rate(name)


def _after_gaps(starts: pd.Series, origin: Any) -> pd.Series:
    """Whether some time between `origin` and each count has no count."""
    before = starts.index.to_series().shift()
    return ((starts > before) & (starts > origin)).cummax()


def _per(spacing: str, read: Observations) -> str:
    per = f"per {spacing}" if spacing else "in uneven intervals"
    return f"rows tallied {per}" if read.tallied else f"counts {per}"


def _as_read(
    model: Model, name: str, expression: str, raw: pd.Series, kinds: set[str], read: Observations
) -> Counted:
    """Against a series that is not cumulative, nothing is summed or differenced."""
    values, spacing = raw.dropna(), read.spacing(column_terms(expression, read)[0][1])
    example = as_events(model, expression, f"{name} {expression}")
    warnings = []
    if kinds == {TOTAL} and climbs(values.to_numpy()) and (is_rate(name) or model.cumulative):
        warnings.append(
            f"{expression!r} climbs like a running total, but {name} is not cumulative. They are"
            f" compared as they stand. If that is not meant, {example}."
        )
    if kinds != {INTERVAL}:
        return Counted(raw, raw, LEVEL, "a level", warnings=tuple(warnings))
    rate_per = _unit_of_rate(name) or model_unit(model.time_unit)
    column_per = _unit_of_rate(expression) or spacing
    if is_rate(name) and rate_per and column_per and column_per != rate_per:
        raise InputError(
            f"{expression!r} is taken for counts per {column_per}, and {name} is a rate per"
            f" {rate_per}. Either {example}; or, if they are rates per {rate_per}, give --counts level."
        )
    is_level = name in model.states and not is_rate(name)
    if is_level and (model.cumulative or not read.options.counts):
        question = (
            f"{expression!r} is taken for {_per(spacing, read)}, but {name} is a number present"
            f" at each time. Either {example}; or, if they are numbers present, give"
            " --counts level."
        )
        warnings.append(read.options.ask(question, "them as they stand"))
    elif not is_rate(name) and not model.cumulative:
        warnings.append(
            f"{expression!r} is compared as it stands with {name}, which can fall. If {name} is a"
            " running total, list it in the model's `cumulative`."
        )
    reading = f"{_per(column_per, read)}, compared as they stand"
    return Counted(raw, raw, INTERVAL, reading, warnings=tuple(warnings))


def _ask_about_overlaps(
    name: str, column: str, offered: list[str], read: Observations
) -> list[str]:
    """Of "weekly_cases", "cases_7_days" or a moving average, with a row for each day."""
    own = [c for c in offered if _days_summed(c) == 1 and not has_word(c, _AVERAGES)]
    own = [c for c in own if fold(c) != fold(column)]
    alike = [f"{name}={other}" for other in own if meaning(other) == meaning(column)]
    better = f" Each day's own counts are better: {choices('--column', alike)}." * bool(alike)
    if text := _average_in(read.texts(column)):
        return [
            f"{column!r} {described(column, text)} like an average. Its errors are not independent,"
            f" so intervals come out too narrow and p-values too small.{better}"
        ]
    sums = [text for text in read.texts(column) if _days_summed(text) > 1]
    text = next(filter(names_window, sums), sums[0] if sums else "")
    if not text or read.options.scale or (read.options.counts and not names_window(text)):
        return []
    days, settles = _days_summed(text), "--scale 1" if names_window(text) else "--counts daily"
    own_day = f"If each row counts only its own day's events, give {settles}."
    overlap = (
        f"If each row sums the last {days:g} days, --scale {1 / days:.7g} makes daily means"
        f"{' (of every column)' * (len(read.kinds) > 1)}, which lag by {(days - 1) / 2:g} days and"
        " give too narrow intervals."
    )
    readings = (overlap, own_day) if names_window(text) or days in (7, 14) else (own_day, overlap)
    question = (
        f"{column!r} {described(column, text)} as if it might be a sum over several days, and has a"
        f" row for each day. {' '.join(readings)}{better}"
    )
    # Other spans are likelier a definition, as in "deaths within 28 days", or an age; and a title
    # such as "Weekly report" may not speak of the values.
    asks = days in (7, 14) and (text == column or names_window(text)) and not read.options.counts
    return [
        read.options.ask(question, "each for one day's")
        if asks
        else f"{question} Each row is taken for its own day's."
    ]


def _average_in(texts: tuple[str, ...]) -> str | None:
    """As a label, MA and Media are likelier places."""
    named = (x for x in texts if x == texts[0] or fold(x) not in ("ma", "media"))
    return next((text for text in named if has_word(text, _AVERAGES)), None)


def _doubts_of_kind(column: str, read: Observations) -> Iterator[str]:
    """Where a text says that the values are something else than they are taken for."""
    kind = read.kinds[column]
    for text in read.texts(column):
        start = f"{column!r} {described(column, text)} like"
        if has_word(text, _NOT_OBSERVED):
            yield f"{start} a forecast, an estimate or a bound, but is taken for what was observed."
        if text == column or read.options.counts or names_interval(column):
            continue
        # "Total" and "New York" are labels of groups, and say nothing of the kind.
        counts = meaning(text) or len(words(text)) == 1
        said = {
            TOTAL: has_word(text, CUMULATIVE_WORDS - TOTAL_WORDS),
            INTERVAL: names_window(text) or (counts and names_interval(text)),
            LEVEL: has_word(text, LEVEL_WORDS),
        }
        named_total = kind == TOTAL and has_word(column, CUMULATIVE_WORDS)
        if any(said.values()) and not said[kind] and not named_total:
            yield (
                f"{start} {_KINDS[max(said, key=said.__getitem__)]}, but is taken for"
                f" {_KINDS[kind]}. Say which it is with --counts."
            )


def _days_summed(column: str) -> float:
    if span := re.search(r"\b([2-9]|[1-9]\d) (d|days?|dias|tage|jours)\b", " ".join(words(column))):
        return int(span[1])
    return 7 if has_word(column, ROLLING_WORDS) else max(1, DAYS_IN[_unit_of_rate(column) or "day"])


def _unit_of_rate(name: str) -> str | None:
    adverbs = {"daily": "day", "weekly": "week", "monthly": "month", "yearly": "year"}
    return next((adverbs[word] for word in words(name) if word in adverbs), unit_named(name))
