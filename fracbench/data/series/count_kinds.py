"""Telling counts in an interval, running totals and levels apart, and what to warn of."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data.cells.numerals import NO_COUNT
from fracbench.data.names import (
    CUMULATIVE_WORDS,
    LEVEL_WORDS,
    ROLLING_WORDS,
    flag,
    fold,
    has_word,
    listing,
    names_interval,
    names_window,
)
from fracbench.data.read_options import INTERVAL, LEVEL, TOTAL, ReadOptions
from fracbench.data.time.time_scale import TimeScale, ticks

_SHOWN, _LONG_RISE = 4, 60
_LARGE, _ALIKE = 30, 5  # chance does not take such a count to 0, nor repeat it so often
_CODES = [10**digits - 1 for digits in range(2, 10)]  # 99, 999 and so on
_DEFAULTS = ReadOptions()
_ILL_OR_NEW = ("infected", "infectious", "infectados")


def kind_of_counts(
    series: pd.Series,
    cumulative: bool | None = None,
    beside_daily: Callable[[], bool] = bool,
    options: ReadOptions = _DEFAULTS,
) -> str:
    """The kind that the name and the values agree on.

    `cumulative` says whether the model's series that it is compared with is so, if that is known.
    """
    name, values = str(series.name), series.dropna().to_numpy()
    rises = int((np.diff(values) > 0).sum())
    climbing, scatters = climbs(values), _scatters(values)
    named_total = has_word(name, CUMULATIVE_WORDS)
    named_level = has_word(name, LEVEL_WORDS) and not names_interval(name)
    if cumulative is False:  # it is compared as it stands, so nothing hangs on a doubt
        if names_interval(name):
            return INTERVAL
        return TOTAL if named_total and climbing and not named_level else LEVEL
    if names_window(name) and not named_level and (not climbing or has_word(name, ROLLING_WORDS)):
        return INTERVAL
    if names_interval(name):
        if not climbing or rises < 2:
            return INTERVAL
        doubt = "is named like counts in an interval but climbs like a running total"
    elif named_level and not climbing:
        doubt = "may by its name be a level, such as patients in bed, or a count of events"
    elif fold(name) in _ILL_OR_NEW and not climbing and options.asks:
        doubt = "may be those who are ill at each time, or those who fell ill since the row before"
    elif named_total:
        if not scatters and not _declines(values):
            return TOTAL
        doubt = "is named like a running total but goes up and down"
    elif scatters or (cumulative and _declines(values)):
        return INTERVAL
    elif not climbing:
        doubt = "falls too much for a running total, but is not clearly counts in an interval"
    elif rises < 10 and values.any() and beside_daily():  # a few small counts may climb by chance
        doubt = "climbs like a running total, but stands beside counts in an interval"
    else:
        return TOTAL
    level = flag("--column", f"{options.level_series}={name}") if cumulative else "--counts level"
    raise InputError(
        f"{name!r} {doubt}. Give --counts daily for the events since the row before,"
        f" --counts cumulative for a running total, or {level} for a number present at each time."
    )


def kind_among_several(series: pd.Series, told: str) -> tuple[str, list[str]]:
    """`--counts` may be meant for another column, so it yields where name and values agree."""
    name, values = str(series.name), series.dropna().to_numpy()
    climbing = climbs(values) and len(np.unique(values)) > 2
    if names_interval(name):
        kind = told if climbs(values) else INTERVAL
    elif has_word(name, LEVEL_WORDS):
        kind = told if climbing or told == TOTAL else LEVEL
    else:
        kind = TOTAL if climbing and has_word(name, CUMULATIVE_WORDS) else told
    if kind != told:
        return kind, [f"--counts is not applied to {name!r}, whose name and values show its kind."]
    if kind == INTERVAL and climbing and not names_interval(name):
        return kind, [f"{name!r} climbs like a running total, but --counts daily applies to it."]
    return kind, []


def climbs(values: np.ndarray) -> bool:
    """Never falls, or only by corrections that are rare or small."""
    if not len(values):
        return False
    steps = np.diff(values)
    rare = (steps < 0).sum() <= 0.15 * np.count_nonzero(steps) and values[-1] >= values[0]
    small = (values >= 0.9 * np.maximum.accumulate(values)).all() and values[-1] >= 2 * values[0]
    return bool(rare or small) and not _declines(values)


def _declines(values: np.ndarray) -> bool:
    """Falls again and again after its peak, and far: no correction of a total does that."""
    steps = np.diff(values[values.argmax() :])
    falls = -steps[steps < 0]
    gradual = len(falls) >= 3 and falls.max() < 0.8 * falls.sum()
    return bool(gradual and values[-1] < 0.75 * values.max())


def _scatters(values: np.ndarray) -> bool:
    """Falls often, steeply and far, and turns often.

    Active cases fall smoothly and noisy totals not far: summing either would be a grave mistake.
    """
    steps = np.diff(values)
    directions = np.sign(steps[steps != 0])
    falls = steps < 0
    if falls.sum() < max(3, 0.25 * len(directions)):
        return False
    steep = np.mean(-steps[falls] >= 0.1 * np.abs(values[:-1][falls])) >= 0.5
    far = np.mean(values < 0.6 * np.maximum.accumulate(values)) >= 0.1
    turns = np.mean(np.diff(directions) != 0) >= 0.25
    return bool(steep and far and turns)


def doubt_of_total(values: pd.Series) -> list[str]:
    """For a column that only its values make a running total: new counts may rise too.

    But they fall now and then if they stay level, or if they rise for long.
    """
    known = values.dropna().to_numpy()
    rises, falls = ((sign * np.diff(known) > 0).sum() for sign in (1, -1))
    level = known[2 * (len(known) - 1) // 3] >= 0.8 * known[-1]
    if (level or rises >= _LONG_RISE) and falls <= 0.02 * rises:
        return []
    return [
        f"{values.name!r} is taken for a running total, since it climbs; --counts cumulative"
        " confirms that. If each row has only its own new counts, give --counts daily."
    ]


def shape_warnings(
    values: pd.Series, time_scale: TimeScale, kind: str, options: ReadOptions
) -> list[str]:
    """Of counts in an interval or a running total, whose values are left as they are."""
    known = values.dropna()
    if len(known) < 2:
        return []
    totals = known.cumsum() if kind == INTERVAL else known
    steps = known if kind == INTERVAL else known.diff()

    def named(verb: str, where: Any, advice: str) -> list[str]:
        shown = steps[where] if kind == INTERVAL else steps[where].abs()
        each = listing((f"{x:.10g} on {time_scale.show(t)}" for t, x in shown.items()), _SHOWN)
        found = f"{values.name!r} {verb} {each}. The values are left as they are.{advice}"
        return [found] if each else []

    jumps = np.append(False, _jumps(totals))
    unreported = " If there was no report, empty the cell; see --gaps."
    zeros = _sudden_zeros(steps) & (options.gaps != "zero")
    if kind == INTERVAL:
        code = f" Such a value may be a code. {NO_COUNT}"
        alike = steps.groupby((steps.diff() != 0).cumsum()).cumcount() == _ALIKE - 1
        spread = " If a report was spread over those rows, keep only the last, with their sum."
        return [
            *named("has a negative count:", steps < 0, code),
            *named("jumps to", jumps, code * bool(steps[jumps].isin(_CODES).any())),
            *named("drops to", zeros, unreported),
            *named(f"has for {_ALIKE} rows or more", alike & (steps >= _LARGE), spread),
        ]
    restarts = known.index[(known.shift(-1) < 0.9 * known) & (known >= 20)]
    advice = " If each row has only its own new counts, give --counts daily." * (not options.counts)
    for last in restarts[:1]:
        advice += f" If it starts again from 0, give --end {time_scale.typed(last)}."
    return [
        *named("falls by", steps < 0, advice),
        *named("jumps by", jumps, ""),
        *named("stops short, and rises by", zeros, unreported),
    ]


def _sudden_zeros(counts: pd.Series) -> pd.Series:
    """Those between large counts, or from a large count to the end."""
    others = counts.where(counts != 0)
    return (counts == 0) & (others.ffill() >= _LARGE) & ~(others.bfill() < _LARGE)


def _jumps(known: pd.Series) -> np.ndarray:
    """Steps that dwarf those of the weeks around them and matter beside the total."""
    steps = np.diff(known)
    rates = pd.Series(steps / np.diff(ticks(known.index)))
    usual = rates.rolling(15, center=True, min_periods=5).quantile(0.75, interpolation="lower")
    adjacent = np.fmax(rates.shift(1), rates.shift(-1))  # steady fast growth is no jump
    if len(rates) > 2 and rates.iloc[-2] > rates.iloc[-3] > 0:  # the last has no later neighbour
        adjacent.iloc[-1] *= min(rates.iloc[-2] / rates.iloc[-3], 3)
    sizeable = steps >= np.maximum(20, 0.02 * known.to_numpy()[1:])
    return ((rates > 4 * usual) & (rates > 2 * adjacent)).to_numpy() & sizeable
