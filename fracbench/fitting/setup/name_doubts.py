"""Where a column's name, labels or titles suggest that it holds no plain counts."""

import re
from collections.abc import Iterator

from fracbench.data.names import (
    AVERAGE_WORDS,
    CUMULATIVE_WORDS,
    LEVEL_WORDS,
    ROLLING_WORDS,
    TOTAL_WORDS,
    choices,
    described,
    fold,
    has_word,
    meaning,
    names_interval,
    names_window,
    vocabulary,
    words,
)
from fracbench.data.observations import Observations
from fracbench.data.read_options import INTERVAL, LEVEL, TOTAL
from fracbench.data.time.units import DAYS_IN, unit_named
from fracbench.fitting.setup.long_spans import days_stated

_NOT_OBSERVED = vocabulary(
    "forecast forecasts nowcast predicted prediction projected projection estimate estimates"
    " estimated modelled modeled bound quantile"
)
_KINDS = {INTERVAL: "counts in an interval", TOTAL: "a running total", LEVEL: "a level"}


def ask_about_overlaps(name: str, column: str, offered: list[str], read: Observations) -> list[str]:
    """Of "weekly_cases", "cases_7_days" or a moving average, with a row for each day."""
    own = [c for c in offered if days_summed(c) == 1 and not has_word(c, AVERAGE_WORDS)]
    own = [c for c in own if fold(c) != fold(column)]
    alike = [f"{name}={other}" for other in own if meaning(other) == meaning(column)]
    better = f" Each day's own counts are better: {choices('--column', alike)}." * bool(alike)
    if text := average_in(read.texts(column)):
        return [
            f"{column!r} {described(column, text)} like an average. Its errors are not independent,"
            f" so intervals come out too narrow and p-values too small.{better}"
        ]
    sums = [text for text in read.texts(column) if days_summed(text) > 1]
    text = next(filter(names_window, sums), sums[0] if sums else "")
    if not text or read.options.scale or (read.options.counts and not names_window(text)):
        return []
    days, settles = days_summed(text), "--scale 1" if names_window(text) else "--counts daily"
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


def per_day_in(column: str, read: Observations) -> str | None:
    """The name or label that says "per day" or "average" of counts that cover several days."""
    if read.tallied or read.options.gaps == "carried" or read.days_covered(column) <= 1:
        return None
    texts = read.names_of(column)
    daily = re.compile(r"\b(daily|diari[oa]s|(per|por|par|pro|each) (day|dia|jour|tag))\b")
    return average_in(texts) or next((x for x in texts if daily.search(" ".join(words(x)))), None)


def over_last_days(column: str, read: Observations, factor: float) -> str:
    """To follow the offer of a rate's factor: daily rows often hold a 7-day incidence."""
    if read.kinds[column] == TOTAL:
        return ""
    longer = (
        " A rate over a longer time than a row (14 days, a year) needs the factor times the row's"
        " length over that time."
    )
    if read.spacing(column) != "day":
        return longer
    return longer + (
        " A rate that sums the last 7 or 14 days needs its factor divided by the days, as in"
        f" --scale {factor / 7:.7g} in place of {factor:.10g} for 7."
    )


def average_in(texts: tuple[str, ...]) -> str | None:
    """As a label, MA and Media are likelier places."""
    named = (x for x in texts if x == texts[0] or fold(x) not in ("ma", "media"))
    return next((text for text in named if has_word(text, AVERAGE_WORDS)), None)


def doubts_of_kind(column: str, read: Observations) -> Iterator[str]:
    """Where a text says that the values are something else than they are taken for."""
    kind = read.kinds[column]
    for text in read.texts(column):
        start = f"{column!r} {described(column, text)} like"
        if text != column and has_word(text, _NOT_OBSERVED):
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


def days_summed(column: str) -> float:
    if span := re.search(r"\b([2-9]|[1-9]\d) (d|days?|dias|tage|jours)\b", " ".join(words(column))):
        return int(span[1])
    if (days := days_stated(column)) > 1:
        return days
    return 7 if has_word(column, ROLLING_WORDS) else max(1, DAYS_IN[unit_of_rate(column) or "day"])


def unit_of_rate(name: str) -> str | None:
    adverbs = {"daily": "day", "weekly": "week", "monthly": "month", "yearly": "year"}
    return next((adverbs[word] for word in words(name) if word in adverbs), unit_named(name))
