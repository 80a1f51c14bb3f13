"""Columns that hold rates per head, or thousands, where the model counts people."""

import math
from collections.abc import Mapping

from fracbench.core.model import Model
from fracbench.data.names import (
    NO_SUM_OF_RATES,
    RATE_WORDS,
    counted_in,
    described,
    has_word,
    meaning,
    per_heads,
    vocabulary,
    words,
)
from fracbench.data.observations import Observations
from fracbench.fitting.setup.cumulative_series import is_cumulative, is_rate
from fracbench.fitting.setup.long_spans import LongSpan, long_span
from fracbench.fitting.setup.name_doubts import over_last_days, per_day_in

_INCIDENCE = vocabulary("inzidenz incidencia incidenza")
_SPANS = vocabulary("7 14")
_LOGARITHMS = vocabulary("log ln logarithm")
_CROWD = 1000  # among fewer, values below 1 may be in the population's own unit


def ask_about_rates(
    model: Model,
    series: Mapping[str, str],
    read: Observations,
    population: float,
    spans: Mapping[str, float],
) -> tuple[list[str], set[str]]:
    """Unless `--scale` is given, or the population is the one that the rates are per.

    By column, `series` is what it is compared with, and `spans` the days that a daily row may sum.
    Returns the warnings, and the columns whose unit needs no further word.
    """
    columns = {column: name for column, name in series.items() if per_heads(name) is None}
    warnings = []
    settled = set(series) if read.options.scale else series.keys() - columns.keys()
    for column, name in columns.items() if population > 0 else ():
        whole = not (read.frame[column].dropna() % 1).any()
        days = spans[column] if spans.get(column) in (7, 14) and not read.options.counts else 1
        per_day = is_cumulative(model, name) is not False and per_day_in(column, read)
        days = 1 / read.days_covered(column) if per_day else days
        events = is_cumulative(model, name) is not False
        span = long_span(column, read) if events and not per_day else None
        span = None if span and spans.get(column) == span.days in (7, 14) else span
        days = span.rows if span else days
        if read.options.scale is None:
            warnings += _ask_about_units(model, name, column, whole, read, len(columns) > 1)
            settled |= {column} if any(map(counted_in, read.texts(column))) else set()
        elif (most := read.frame[column].max() * read.options.scale) > population:
            warnings.append(
                f"{column!r} times {read.options.scale:.10g} reaches {most:,.10g}, more than the"
                f" population of {population:,.10g}. Check --scale and --population."
            )
        found, heads, asks = _sign_of_rate(model, name, column, whole, read, population)
        factor = population / (heads or 100_000)
        settled |= {column} if found or per_day else set()
        if found and read.summed and not read.options.scale:
            question = f"{column!r} {found}. {NO_SUM_OF_RATES} If it holds counts, give --scale 1."
            warnings.append(read.options.ask(question, "their sum") if asks else question)
            continue
        if not found or (heads and math.isclose(factor, 1)):
            if per_day and not read.options.scale:
                warnings.append(_ask_about_days(column, per_day, read))
            elif span and not read.options.scale and spans.get(column, 1) == 1:
                warnings.append(_ask_about_span(column, span, read))
                settled.add(column)
            continue
        if (scale := read.options.scale) is not None:  # which may settle the sums or the rate alone
            half = any(math.isclose(scale, x, rel_tol=0.01) for x in (factor, 1 / days))
            half = half and not (span and not span.looks_back and meaning(span.text) == "deaths")
            if not (asks and days != 1 and half) or math.isclose(
                scale, factor / days, rel_tol=0.01
            ):
                continue
        advice = f"--scale {factor / days:.10g} to make counts of it"
        if heads is None:
            percent = f"--scale {population / 100 / days:.10g} if it is in per cent"
            advice = percent if factor == 1 else f"{advice} if it is per 100,000, {percent}"
        if len(columns) > 1:
            advice += " (this multiplies every column, so all must be such rates)"
        counts = f"--scale {1 / days:.7g} if it holds counts"
        counts += " or is per 100,000" * (heads is None and factor == 1)
        question = (
            f"{column!r} {found}, but {name} is a number among {population:,.10g}. Give"
            f" {', or '.join((counts, advice) if whole and not asks else (advice, counts))}."
        )
        if span:
            question += f" It states {span}, so these factors include the ratio of the two;"
            question += f" if it is the rate of each row's own time, give --scale {factor:.10g}."
        elif days > 1:
            question += f" These factors make daily means of sums over {days:g} days;"
            question += " if the rows do not overlap, give --counts daily."
        elif days < 1:
            question += f" These factors take it for an average per day over {1 / days:.4g} days;"
            question += f" if it is the rate of the whole period, give --scale {factor:.10g}."
        elif is_rate(name) or is_cumulative(model, name) is not False:
            question += over_last_days(column, read, factor)
        stops = asks and scale is None
        warnings.append(read.options.ask(question, "it for counts") if stops else question)
    return warnings, settled


def parts_of_people(model: Model, column: str, read: Observations, population: float) -> bool:
    people = population >= _CROWD or (bool(model.cumulative) and population > 100)
    return people and bool((read.frame[column].dropna() % 1).any())


def _ask_about_span(column: str, span: LongSpan, read: Observations) -> str:
    question = (
        f"{column!r} {described(column, span.text)} with {span}. If each value is a number over"
        f" that span, give --scale {1 / span.rows:.7g}"
        f"{' (this multiplies every column)' * (len(read.kinds) > 1)}; sums that overlap lag and"
        ' give too narrow intervals. If the span is a definition, as in "deaths within 28 days",'
        " and each row counts only its own events, give --scale 1."
    )
    if span.looks_back:
        return read.options.ask(question, "it for the latter")
    return f"{question} It is taken for the latter."


def _ask_about_days(column: str, text: str, read: Observations) -> str:
    period = read.spacing(column) or "interval"
    question = (
        f"{column!r} {described(column, text)} like a number per day or an average, but its rows"
        f" are {read.days_covered(column):.4g} days apart. If it is an average per day, give"
        f" --scale {read.days_covered(column):.7g}"
        f"{' (this multiplies every column)' * (len(read.kinds) > 1)}. If it is the number of"
        f" people newly counted in each {period}, give --scale 1."
    )
    return read.options.ask(question, "it for the latter")


def _ask_about_units(
    model: Model, name: str, column: str, whole: bool, read: Observations, several: bool
) -> list[str]:
    for text in read.texts(column):
        if has_word(text, _LOGARITHMS) and not whole and name in model.cumulative:
            question = (
                f"{column!r} {described(column, text)} like a logarithm, but {name} counts people."
                " Give a column of the counts themselves, or --scale 1 if it holds them."
            )
            return [read.options.ask(question, "it for counts")]
    for text in () if counted_in(name) else read.texts(column):
        if multiple := counted_in(text):
            question = (
                f"{column!r} {described(column, text)} as if in units of {multiple:,}. Give"
                f" --scale {multiple} to make people of it"
                f"{' (this multiplies every column)' * several}, or --scale 1 if the population is"
                " in that unit too."
            )
            asks = text == column or not whole
            return [read.options.ask(question, "it as it stands") if asks else question]
    return []


def _sign_of_rate(
    model: Model, name: str, column: str, whole: bool, read: Observations, population: float
) -> tuple[str, int | None, bool]:
    """What suggests a rate, if anything does; its base; and whether that is enough to stop.

    A title or a label may speak of another column, so whole numbers outweigh it.
    """
    texts = read.texts(column)
    for text in texts:
        asks = text == column or not whole
        if (heads := per_heads(text)) and (asks or heads > 1):
            if heads == 1 and read.frame[column].max() > 1:  # no share, so of an unknown base
                return f"{described(column, text)} like a rate, without its base", None, asks
            return f"{described(column, text)} like a rate per {heads:,}", heads, asks
    if not whole and read.totals[column].abs().max() <= 1 and population >= _CROWD:
        return "stays below 1, like a share of the population", 1, True
    for text in texts if model.cumulative and not is_rate(name) else ():
        # An incidence is a count to some and a rate to others, but a count is whole.
        # One over 7 or 14 days is a rate even if it is rounded.
        incidence = has_word(text, _INCIDENCE) and (not whole or has_word(text, _SPANS))
        if has_word(text, RATE_WORDS) or incidence or words(text)[-2:] == ["inc", "100"]:
            asks = text == column or not whole
            return f"{described(column, text)} like a rate, without its base", None, asks
    return "", None, False
