"""Days without a report that a file fills with 0, or with the total of the day before."""

import numpy as np
import pandas as pd

from fracbench.data.read_options import INTERVAL, ReadOptions
from fracbench.data.time.reporting_intervals import usual_spacing
from fracbench.data.time.time_scale import TimeScale, ticks

# Nothing where so many events were due is no chance. One week gives at most a quarter of them.
_DUE = 12
_MOST_OF_A_WEEK = 4


def without_padding(
    values: pd.Series, kind: str, time_scale: TimeScale, options: ReadOptions, window: slice
) -> tuple[pd.Series, list[str]]:
    """The rows that are reports, if `--gaps` says that the others are none; and warnings."""
    known = values.dropna()
    if options.gaps == "zero" or usual_spacing(known.index) != 1:
        return values, []
    padded = _padded(known if kind == INTERVAL else known.diff().fillna(known))
    if options.gaps:
        return values.drop(known.index[padded & options.asks]), []
    if not (inside := padded.loc[window]).any():
        return values, []
    question = (
        f"{values.name!r} counts nothing on the same days of each week, from"
        f" {time_scale.show(inside.idxmax())} on. Give --gaps carried if the next report includes"
        " those days, or --gaps zero if nothing happened on them."
    )
    if inside.rolling(7).sum().max() >= _MOST_OF_A_WEEK:
        return values, [options.ask(question, "the second")]
    return values, [f"{question} The second is assumed."]


def _padded(new: pd.Series) -> pd.Series:
    """The zeros that return on one day of the week, amid counts that make them unlikely."""
    due = new.rolling(7, center=True, min_periods=1).mean().clip(0, _DUE / 4).where(new == 0, 0)
    weekday = np.round(ticks(new.index)) % 7
    run = (new != 0).groupby(weekday).cumsum()
    return (new == 0) & (due.groupby([weekday, run]).transform("sum") >= _DUE)
