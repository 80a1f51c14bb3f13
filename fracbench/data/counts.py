"""Telling daily counts from cumulative ones, and what to warn of in either."""

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.data.dates import days_since_first, show_time
from fracbench.data.names import CUMULATIVE_WORDS, DAILY_WORDS, has_word, listing

_SHOWN = 4


def kind_of_counts(series: pd.Series, beside_daily: bool = False) -> str:
    """Either "daily" or "cumulative". The name and the values must not contradict each other."""
    name, values = str(series.name), series.dropna().to_numpy()
    rises = int((np.diff(values) > 0).sum())
    climbs, scatters = _climbs(values), _scatters(values)
    if has_word(name, DAILY_WORDS):
        if not climbs or rises < 2:
            return "daily"
        doubt = "is named like daily counts but climbs like cumulative ones"
    elif has_word(name, CUMULATIVE_WORDS):
        if not scatters:
            return "cumulative"
        doubt = "is named like cumulative counts but goes up and down like daily ones"
    elif scatters:
        return "daily"
    elif not climbs:
        doubt = "falls too much for cumulative counts, but is not clearly daily counts either"
    elif beside_daily and rises < 10 and values.any():  # a few small counts may climb by chance
        doubt = "climbs like cumulative counts, but stands beside daily ones"
    else:
        return "cumulative"
    raise InputError(
        f"{name!r} {doubt}. Give --counts daily to sum the values, or --counts cumulative to take"
        " them as they stand."
    )


def _climbs(values: np.ndarray) -> bool:
    """Never falls, or only by corrections that are rare or small."""
    steps = np.diff(values)
    rare = (steps < 0).sum() <= 0.15 * np.count_nonzero(steps) and values[-1] >= values[0]
    small = (values >= 0.9 * np.maximum.accumulate(values)).all() and values[-1] >= 2 * values[0]
    return bool(rare or small)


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


def gap_warnings(daily: pd.Series) -> list[str]:
    """Days without a count leave every later total too low."""
    known = daily.dropna()
    if len(known) < 2:
        return []
    spacing = np.diff(days_since_first(known.index))
    usual = np.median(np.diff(days_since_first(daily.index)))  # so weekly counts have no gaps
    gaps = [f"after {show_time(time)}" for time in known.index[:-1][spacing > 1.5 * usual]]
    if not gaps:
        return []
    return [
        f"{daily.name!r} has gaps in its daily counts, {listing(gaps, _SHOWN)}."
        " Later totals lack those days."
    ]


def shape_warnings(cumulative: pd.Series) -> list[str]:
    known = cumulative.dropna()
    if len(known) < 2:
        return []
    steps = known.diff().iloc[1:]
    found = {"falls": steps[steps < 0], "jumps": steps[_jumps(known)]}
    return [
        f"{cumulative.name!r} {verb} "
        + listing((f"by {abs(by):.10g} on {show_time(t)}" for t, by in changes.items()), _SHOWN)
        + ". The values are left as they are."
        for verb, changes in found.items()
        if len(changes)
    ]


def _jumps(known: pd.Series) -> np.ndarray:
    """Steps that dwarf those of the weeks around them and matter beside the total."""
    steps = np.diff(known)
    rates = pd.Series(steps / np.diff(days_since_first(known.index)))
    usual = rates.rolling(15, center=True, min_periods=5).quantile(0.75, interpolation="lower")
    adjacent = np.fmax(rates.shift(1), rates.shift(-1))  # steady fast growth is no jump
    sizeable = steps >= np.maximum(20, 0.02 * known.to_numpy()[1:])
    return ((rates > 4 * usual) & (rates > 2 * adjacent)).to_numpy() & sizeable
