"""Columns that hold rates per head, or thousands, where the model counts people."""

import math
from collections.abc import Mapping

from fracbench.core.model import Model
from fracbench.data.names import counted_in, described, has_word, per_heads, vocabulary, words
from fracbench.data.observations import Observations
from fracbench.fitting.setup.cumulative_series import is_rate

_RATE_WORDS = vocabulary("rate rates tasa taxa taux tasso")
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
) -> list[str]:
    """Unless `--scale` is given, or the population is the one that the rates are per.

    By column, `series` is what it is compared with, and `spans` the days that a daily row may sum.
    """
    columns = {column: name for column, name in series.items() if per_heads(name) is None}
    warnings = []
    for column, name in columns.items() if population > 0 else ():
        whole = not (read.frame[column].dropna() % 1).any()
        days = spans[column] if spans.get(column) in (7, 14) and not read.options.counts else 1
        if read.options.scale is None:
            warnings += _ask_about_units(model, name, column, whole, read, len(columns) > 1)
        elif (most := read.frame[column].max() * read.options.scale) > population:
            warnings.append(
                f"{column!r} times {read.options.scale:.10g} reaches {most:,.10g}, more than the"
                f" population of {population:,.10g}. Check --scale and --population."
            )
        found, heads, asks = _sign_of_rate(model, name, column, whole, read, population)
        factor = population / (heads or 100_000)
        if not found or (heads and math.isclose(factor, 1)):
            continue
        if (scale := read.options.scale) is not None:  # which may settle the sums or the rate alone
            half = any(math.isclose(scale, x, rel_tol=0.01) for x in (factor, 1 / days))
            if not (asks and days > 1 and half) or math.isclose(scale, factor / days, rel_tol=0.01):
                continue
        advice = f"--scale {factor / days:.10g} to make counts of it"
        if heads is None:
            percent = population / 100 / days
            advice += f" if it is per 100,000, --scale {percent:.10g} if it is in per cent"
        if len(columns) > 1:
            advice += " (this multiplies every column, so all must be such rates)"
        counts = f"--scale {1 / days:.7g} if it holds counts"
        question = (
            f"{column!r} {found}, but {name} is a number among {population:,.10g}. Give"
            f" {', or '.join((counts, advice) if whole and not asks else (advice, counts))}."
        )
        if days > 1:
            question += f" These factors make daily means of sums over {days:g} days;"
            question += " if the rows do not overlap, give --counts daily."
        stops = asks and scale is None
        warnings.append(read.options.ask(question, "it for counts") if stops else question)
    return warnings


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
        if has_word(text, _RATE_WORDS) or incidence or words(text)[-2:] == ["inc", "100"]:
            asks = text == column or not whole
            return f"{described(column, text)} like a rate, without its base", None, asks
    people = population >= _CROWD or (bool(model.cumulative) and population > 100)
    return "has values that are not whole, as a rate does" * (people and not whole), None, False
