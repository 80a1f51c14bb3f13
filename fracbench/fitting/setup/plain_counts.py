"""A column is taken for a plain count in silence only if each word of its name is harmless."""

import re

import numpy as np

from fracbench.core.model import Model
from fracbench.data import names
from fracbench.data.names import flag, listing, meaning, plain_words, vocabulary, words
from fracbench.data.observations import Observations
from fracbench.data.read_options import INTERVAL
from fracbench.data.time.units import unit_named
from fracbench.fitting.setup.name_doubts import over_last_days

# An incidence is a count to some and a rate to others.
_HARMLESS = (names.FILLER_WORDS | names.COUNT_WORDS | {"de", "the", "covid"}) - {"incidence"}
_HARMLESS |= vocabulary("date onset by")
_EVENTS = ("cases", "deaths", "recoveries", "admissions")
_OF_UNITS = names.RATE_WORDS | names.AVERAGE_WORDS | names.ROLLING_WORDS | names.HEAD_WORDS
_OF_UNITS |= vocabulary("per in x incidence people population")


def unknown_words(model: Model, name: str, column: str, read: Observations) -> list[str]:
    own = {*words(name), *words(model.observables.get(name, ""))}
    texts = read.names_of(column)
    said = (plain_words(re.sub(r"(?i)(?<=covid)[-_ ]?19", " ", text)) for text in texts)
    return [
        word
        for word in dict.fromkeys(word for text in said for word in text)
        if word not in _HARMLESS and word not in own and meaning(word) not in _EVENTS
    ]


def doubt_of_count(
    name: str,
    column: str,
    read: Observations,
    population: float,
    unknown: list[str],
    *,
    fractional: bool,
    unit_settled: bool,
) -> list[str]:
    """One warning, with the other readings that no option or earlier message has dealt with."""
    if fractional and not unit_settled and (damage := _lost_thousands(column, read)):
        return [damage]
    of_level = [x for x in unknown if not tells_unit(x)]
    may_be_level = bool(of_level) and not read.options.counts and not names.names_interval(column)
    may_be_scaled = bool(unknown or fractional) and not unit_settled
    if not may_be_level and not may_be_scaled:
        return []
    unknown = unknown if may_be_scaled else of_level
    labels = [x for x in read.measures.get(column, ()) if set(unknown) & set(words(x))]
    named = f"is named and labelled ({listing(map(repr, labels))})" if labels else "is named"
    named = named if set(unknown) & set(plain_words(column)) else named.replace("named and ", "")
    found = [f"{named} with words that fracbench does not know ({listing(unknown, 6)})"]
    found = found * bool(unknown) + ["has values that are not whole"] * (fractional * may_be_scaled)
    taken = "a number of people"
    if read.kinds[column] == INTERVAL:
        taken = f"the number of people newly counted in each {read.spacing(column) or 'interval'}"
    elif unknown:
        taken = "the number of people counted so far"
    others = _other_scales(column, read, population) if may_be_scaled else []
    confirm = ["--scale 1"] * may_be_scaled
    if may_be_level:
        level = flag("--column", f"{read.options.level_series}={column}")
        others.append(f"If it is a level, such as beds in use, give {level}.")
        confirm.append(f"--counts {'daily' if read.kinds[column] == INTERVAL else 'cumulative'}")
    return [
        f"{column!r} {' and '.join(found)}. It is taken for {taken}, as {name};"
        f" {' '.join(confirm)} confirms that. {' '.join(others)}"
    ]


def tells_unit(word: str) -> bool:
    return bool(word in _OF_UNITS or word.isdecimal() or unit_named(word) or names.counted_in(word))


def _other_scales(column: str, read: Observations, population: float) -> list[str]:
    every = " (of every column)" * (len(read.kinds) > 1)
    if read.summed:
        others = [f"If it is a rate per head, the sum is wrong. {names.NO_SUM_OF_RATES}"]
    else:
        bases = [n for n in (100_000, 100) if n != population]
        scales = (f"--scale {population / n:.10g} if per {n:,}" for n in bases)
        others = [
            f"If it is a rate per head, give the population over its base{every}:"
            f" {listing(scales)}.{over_last_days(column, read, population / 100_000)}"
        ]
    if (days := read.days_covered(column)) > 1:
        others.append(f"If it is an average per day, give --scale {days:.7g}.")
    return others


def _lost_thousands(column: str, read: Observations) -> str | None:
    """A spreadsheet that takes the point of 1.140 for a decimal mark saves it as 1.14."""
    values = read.frame[column].dropna()
    x, part = values.to_numpy(), values.to_numpy() % 1 != 0
    large = ~part & (x >= 300)
    beside_large = np.append(large[1:], False) | np.append(False, large[:-1])
    suspect = np.flatnonzero(part & beside_large & (x >= 1) & (x < 3))
    if x.max() >= 1000 or not len(suspect):
        return None
    value = x[suspect[0]]
    return (
        f"{column!r} has {value:g} on {read.row(values.index[suspect[0]])}, beside whole hundreds."
        f" If a spreadsheet made that of {1000 * value:,.0f}, write the thousands out in the file,"
        " since no factor mends them. --scale 1 takes the values as they stand."
    )
