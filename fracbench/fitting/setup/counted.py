"""From the columns that were read to the values that a model's series is compared with."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from fracbench.core.model import Model
from fracbench.data.names import (
    find_name,
    fold,
    meaning,
)
from fracbench.data.observations import Observations
from fracbench.data.read_options import INTERVAL, LEVEL, TOTAL
from fracbench.data.series.count_kinds import climbs
from fracbench.data.time.units import DAYS_IN, model_unit
from fracbench.fitting.setup.cumulative_series import is_cumulative, is_rate
from fracbench.fitting.setup.name_doubts import average_in, days_summed, unit_of_rate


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


def counted(
    model: Model, name: str, expression: str, read: Observations, summed: bool = False
) -> Counted:
    """With `summed`, counts in an interval become a running total if they have no gaps."""
    parts = column_terms(expression, read)
    kinds = {read.kinds[column] for _, column in parts}
    raw, totals = _combined(parts, read.frame), _combined(parts, read.totals)
    cumulative = is_cumulative(model, name) is not False
    if not cumulative and not is_balance(name, parts):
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


def is_balance(name: str, parts: list[tuple[int, str]]) -> bool:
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


def _ask_about_periods(
    model: Model, name: str, expression: str, read: Observations, example: str
) -> list[str]:
    """Against a rate per unit of time, a row may hold that rate or the sum of its own period."""
    column, time_scale = column_terms(expression, read)[0][1], read.time_scale
    own, times = model_unit(model.time_unit), read.frame[column].dropna().index
    per = unit_of_rate(name) or own or ("day" if time_scale.dated else None)
    if not per or len(times) < 2 or read.options.counts == "level" or read.options.scale == 1:
        return []
    period = read.spacing(column)
    apart = pd.Series(time_scale.elapsed(times, times[0], "day")).diff().median()
    apart *= 1 if time_scale.unit else DAYS_IN[own or per]
    days = read.days_covered(column) or DAYS_IN.get(period, apart)
    if (summed := days_summed(column)) in (7, 14) and not average_in((column,)):
        days, period = summed, "week" if summed == 7 else "2 weeks"
    elif named := unit_of_rate(column):
        days, period = DAYS_IN[named], named
    factor, scale = DAYS_IN[per] / days, read.options.scale
    if math.isclose(factor, scale or 1, rel_tol=0.03):
        return []
    every = " (of every column)" * (len(read.kinds) > 1)
    question = (
        f"{expression!r} seems to hold counts per {period or f'{days:.4g} days'}, and {name} is a"
        f" rate per {per}. Either {example}{', without this --scale' * bool(scale)}; or give"
        f" --scale {factor:.7g}{', times any other factor,' * bool(scale)} for means per"
        f" {per}{every}, which lag by half a period; or, if they are rates per {per}, give"
        " --counts level."
    )
    return [question if scale else read.options.ask(question, "them as they stand")]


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
    if is_rate(name):
        warnings += _ask_about_periods(model, name, expression, read, example)
    if kinds != {INTERVAL}:
        return Counted(raw, raw, LEVEL, "a level", warnings=tuple(warnings))
    column_per = unit_of_rate(expression) or spacing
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
