"""Reads the columns that a model's series use, and asks where they may not suit them."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

from fracbench.core.errors import InputError
from fracbench.core.model import Model
from fracbench.data.observations import Observations
from fracbench.data.read import DataFile
from fracbench.data.read_options import INTERVAL, ReadOptions
from fracbench.fitting.setup.counted import is_balance, terms
from fracbench.fitting.setup.cumulative_series import is_cumulative
from fracbench.fitting.setup.name_doubts import (
    ask_about_overlaps,
    average_in,
    days_summed,
    doubts_of_kind,
)
from fracbench.fitting.setup.rates import ask_about_rates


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
        doubts = ask_about_rates(model, series, read, population, spans)
        for name, column in uses:
            doubts += ask_about_overlaps(name, column, offered, read) if column in daily else []
        for column in series:
            doubts += doubts_of_kind(column, read) if cumulative[column] is not False else ()
    except InputError as error:
        raise InputError(f"{source.label}: {error}") from None
    return replace(read, warnings=(*read.warnings, *dict.fromkeys(doubts)))
