"""Reads the columns that a model's series use, and asks where they may not suit them."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

from fracbench.core.errors import InputError
from fracbench.core.model import Model
from fracbench.data.names import choices, listing, meaning, names_window
from fracbench.data.observations import Observations
from fracbench.data.read import DataFile
from fracbench.data.read_options import INTERVAL, LEVEL, ReadOptions
from fracbench.fitting.setup.counted import is_balance, terms
from fracbench.fitting.setup.cumulative_series import is_cumulative
from fracbench.fitting.setup.name_doubts import (
    ask_about_overlaps,
    average_in,
    days_summed,
    doubts_of_kind,
)
from fracbench.fitting.setup.plain_counts import doubt_of_count, tells_unit, unknown_words
from fracbench.fitting.setup.rates import ask_about_rates, parts_of_people


def read_options(given: Mapping[str, Any], columns: Iterable[str] = ()) -> ReadOptions:
    names = {option.name for option in fields(ReadOptions)} & given.keys()
    return ReadOptions(columns=tuple(columns), **{name: given[name] for name in names})


def offered_columns(
    source: DataFile, reading: Mapping[str, Any], expressions: Iterable[str]
) -> list[str]:
    """The expressions' names help to tell a code page."""
    asked = [name for expression in expressions for _, name in terms(expression, ())]
    return source.offered(read_options(reading, asked))


def doubt_of_choice(
    source: DataFile, name: str, column: str, offered: list[str], read: Observations
) -> list[str]:
    """Other columns that are named like the same events, and are not the same counts."""
    rivals = []
    for other in offered if column in read.frame and meaning(column) else ():
        derived = average_in((other,)) or names_window(other)
        if other in read.frame or derived or meaning(other) != meaning(column):
            continue
        with suppress(InputError):  # a column that cannot be read is no rival
            options = replace(read.options, columns=(other,), counts="level")
            both = read.frame[[column]].join(source.read(options).frame).dropna()
            a, b = both[column], both[other]
            pairs = ((a, b), (a.diff(), b), (a, b.diff()))  # a few totals may have been revised
            if not any((x - y).abs().gt(1e-9).mean() <= 0.1 for x, y in pairs):
                rivals.append(other)
    return [
        f"{column!r} is taken for {name}, and differs from {listing(map(repr, rivals), 4)}. Choose"
        f" with {choices('--column', (f'{name}={x}' for x in (column, *rivals[:4])))}."
    ] * bool(rivals)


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
            balance = is_balance(name, parts)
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
        c: days_summed(" ".join(read.texts(c))) for c in daily if not average_in(read.texts(c))
    }
    try:
        doubts, settled = ask_about_rates(model, series, read, population, spans)
        overlaps = {c: ask_about_overlaps(n, c, offered, read) for n, c in uses if c in daily}
        doubts += [warning for warnings in overlaps.values() for warning in warnings]
        for column, name in series.items() if population > 0 and not read.tallied else ():
            events = cumulative[column] or (cumulative[column] is None and bool(model.cumulative))
            judged = events and options.asks and read.kinds[column] != LEVEL
            unknown = unknown_words(model, name, column, read) if judged else []
            doubts += doubt_of_count(
                name,
                column,
                read,
                population,
                [word for word in unknown if not (overlaps.get(column) and tells_unit(word))],
                fractional=parts_of_people(model, column, read, population),
                unit_settled=column in settled,
            )
        for column in series:
            doubts += doubts_of_kind(column, read) if cumulative[column] is not False else ()
    except InputError as error:
        raise InputError(f"{source.label}: {error}") from None
    return replace(read, warnings=(*read.warnings, *dict.fromkeys(doubts)))
