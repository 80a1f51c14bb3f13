"""Columns that hold rates per head, or thousands, where the model counts people."""

import math
from collections.abc import Mapping

from fracbench.core.model import Model
from fracbench.data.names import counted_in, has_word, per_heads, vocabulary
from fracbench.data.read import Observations
from fracbench.fitting.setup.cumulative_series import is_rate
from fracbench.fitting.setup.series_from_columns import column_terms

_RATE_WORDS = vocabulary("rate rates tasa taxa taux tasso")
_INCIDENCE = vocabulary("inzidenz incidencia incidenza")
_LOGARITHMS = vocabulary("log ln logarithm")
_CROWD = 1000  # among fewer, values below 1 may be in the population's own unit


def ask_about_rates(
    model: Model, observe: Mapping[str, str], read: Observations, population: float
) -> tuple[str, ...]:
    """Unless `--scale` is given, or the population is the one that the rates are per."""
    if read.options.scale is not None or population <= 0:
        return ()
    columns = {
        column: name
        for name, expression in observe.items()
        for _, column in column_terms(expression, read)
        if per_heads(name) is None
    }
    for column, name in columns.items():
        heads, values = per_heads(column), read.totals[column].dropna()
        whole = not (read.frame[column].dropna() % 1).any()
        if has_word(column, _LOGARITHMS) and not whole and name in model.cumulative:
            question = (
                f"{column!r} is named like a logarithm, but {name} counts people. Give a column of"
                " the counts themselves, or --scale 1 if it holds them."
            )
            return (read.options.ask(question, "it for counts"),)
        if (multiple := counted_in(column)) and not counted_in(name):
            question = (
                f"{column!r} is named as if in units of {multiple:,}. Give --scale {multiple}"
                f" to make people of it{' (this multiplies every column)' * (len(columns) > 1)}, or"
                " --scale 1 if the population is in that unit too."
            )
            return (read.options.ask(question, "it as it stands"),)
        if heads is None and not whole and values.abs().max() <= 1 and population >= _CROWD:
            found, heads = "stays below 1, like a share of the population", 1
        elif heads is not None and not math.isclose(heads, population):
            found = f"is named like a rate per {heads:,}"
        elif heads is None and _is_named_a_rate(model, name, column, whole):
            found, heads = "is named like a rate, without its base", None
        else:
            continue
        advice = f"Give --scale {population / (heads or 100_000):.10g} to make counts of it"
        if heads is None:
            advice += f" if it is per 100,000, --scale {population / 100:.10g} if it is in per cent"
        if len(columns) > 1:
            advice += " (this multiplies every column, so all must be such rates)"
        question = (
            f"{column!r} {found}, but {name} is a number among {population:,.10g}. {advice}, or"
            " --scale 1 if it holds counts."
        )
        return (read.options.ask(question, "it for counts"),)
    return ()


def _is_named_a_rate(model: Model, name: str, column: str, whole: bool) -> bool:
    """An incidence is a count to some and a rate to others, but a count is whole."""
    named = has_word(column, _RATE_WORDS) or (has_word(column, _INCIDENCE) and not whole)
    return named and bool(model.cumulative) and not is_rate(name)
