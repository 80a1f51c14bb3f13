"""Drafts the `data` table of a fit to a user's file: its columns, and the window to fit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.core.model import Model
from fracbench.core.problem import Problem
from fracbench.data.names import listing
from fracbench.data.observations import Observations
from fracbench.data.read import DataFile
from fracbench.data.read_options import LEVEL
from fracbench.data.time.time_scale import TimeScale
from fracbench.data.time.units import DAYS_IN, model_unit
from fracbench.fitting.options import FitOptions
from fracbench.fitting.setup.check_case import explained
from fracbench.fitting.setup.column_matching import ask_about_letters, bind_columns
from fracbench.fitting.setup.counted import counted
from fracbench.fitting.setup.cumulative_series import is_cumulative
from fracbench.fitting.setup.rate_bounds import growth_rates
from fracbench.fitting.setup.series_from_columns import (
    doubt_of_choice,
    offered_columns,
    read_columns,
    read_options,
)


@dataclass(frozen=True)
class DraftedData:
    table: dict[str, Any]  # as in a case file
    first: dict[str, float]  # the initial values that the data give, such as "R(0)"
    largest: float  # of the series, with counts in an interval summed
    least: float  # the first value above 0; of several series, the least such
    end: float  # of the span: that of the data, and then the forecast
    dt: float
    warnings: list[str]
    levels: list[str]  # the series that are neither totals nor counts in an interval
    breakpoints: list[float]
    growth: list[float]  # the rates at which the series rise, in the model's unit


def draft_data(
    problem: Problem, source: DataFile, reading: Mapping[str, Any], options: FitOptions
) -> DraftedData:
    model, label = problem.model, source.label
    offered = offered_columns(source, reading, options.columns.values())
    tallied = source.is_line_list(read_options(reading))
    measures = {} if tallied else source.measures(read_options(reading))
    observe, warnings = bind_columns(problem, options.columns, offered, label, tallied, measures)
    read = read_columns(source, reading, model, observe.items(), options.population or 0)
    try:
        matched = {name: text for name, text in observe.items() if name not in options.columns}
        warnings += ask_about_letters(model, matched, read)
        for name, column in () if options.columns else observe.items():
            warnings += doubt_of_choice(source, name, column, offered, read)
        series = {name: counted(model, name, text, read) for name, text in observe.items()}
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    totals = pd.DataFrame({name: one.totals for name, one in series.items()})
    totals *= read.options.scale or 1
    totals, of_window = _window(totals, reading.get("start") is not None, model, read, label)
    # Outputs such as deaths count from the model's start, so they are given a head start.
    anchored = [name for name in observe if name in (*model.states, *model.cumulative)]
    start, end = (t.date() if read.time_scale.dated else float(t) for t in totals.index[[0, -1]])
    t = read.time_scale.elapsed(totals.index, totals.index[0], model_unit(model.time_unit))
    dt, forecast, of_steps = _step_and_forecast(t, model, options)
    rising = [name for name in series if is_cumulative(model, name) is not False]
    initial = {name: observe[name] for name in anchored}
    return DraftedData(
        {**reading, "start": start, "end": end, "observe": observe, "initial": initial},
        {f"{name}(0)": float(totals[name].iloc[0]) for name in anchored},
        float(totals.abs().max(axis=None)),
        float(np.nan_to_num(totals.where(totals > 0).bfill().iloc[0].min(), nan=1)),
        float(t[-1]) + forecast,
        dt,
        [*of_window, *warnings, *of_steps],
        [name for name, one in series.items() if one.kind == LEVEL],
        sorted({_breakpoint(x, totals.index, read.time_scale, model) for x in options.breakpoints}),
        [r for n in series for r in growth_rates(t, totals[n], n not in rising)],
    )


def _breakpoint(given: Any, times: pd.Index, time_scale: TimeScale, model: Model) -> float:
    """On the model's axis. Among dates, a plain number is the time since the first of them."""
    unit = model_unit(model.time_unit)
    if time_scale.dated and re.fullmatch(r"[-+]?\d*\.?\d+", str(given)):
        time = float(given)
    else:
        time = time_scale.elapsed(
            pd.Index([time_scale.time("--breakpoint", given)]), times[0], unit
        )[0]
    if not 0 < time < time_scale.elapsed(times, times[0], unit)[-1]:
        ends = " and ".join(map(time_scale.show, times[[0, -1]]))
        raise InputError(f"--breakpoint {given}: must lie between {ends}")
    return float(time)


def _window(
    series: pd.DataFrame, start_given: bool, model: Model, read: Observations, label: str
) -> tuple[pd.DataFrame, list[str]]:
    """From the first row that can give initial values, to the last with any value."""
    series = series.dropna(how="all")
    begun = series.fillna(0).ne(0).any(axis=1)
    if set(series) <= set(model.cumulative):  # counts of events may start from 0; infections not
        begun |= begun.shift(-1, fill_value=False)
    usable = series.notna().all(axis=1) & (begun | start_given)
    if not usable.any():
        raise explained(
            f"{label}: there is no day to start from, on which each of {listing(series.columns)} "
            "has a value and not all are 0",
            read.warnings,
        )
    window = series.loc[usable.idxmax() :]
    if len(window) < 3:
        raise explained(f"{label}: {len(window)} row(s) of data are too few to fit", read.warnings)
    if window.index[0] == read.frame.index[0]:
        return window, []
    cause = "empty" if start_given else "empty or all 0"
    return window, [
        f"The fit starts on {read.row(window.index[0])}, which is t = 0: earlier counts are"
        f" {cause}. --start sets another start, and the fitted values depend on it."
    ]


def _step_and_forecast(
    t: np.ndarray, model: Model, options: FitOptions
) -> tuple[float, float, list[str]]:
    """Both are in the model's unit. The defaults suit days, and may be too long in years."""
    dt, forecast = options.dt, options.forecast
    warnings: list[str] = []
    unit, spacing = model_unit(model.time_unit), float(np.median(np.diff(t)))
    if DAYS_IN[unit or "day"] <= 1:
        return dt, forecast, warnings
    if dt == FitOptions.dt and spacing < dt:
        dt = float(f"{spacing / 10:.1g}")
        warnings.append(f"The step is {dt:g} {unit}s, to follow the data; see --dt.")
    if forecast == FitOptions.forecast and forecast > 7 * t[-1]:
        forecast = float(f"{forecast * spacing:.2g}")
        warnings.append(f"The forecast is {forecast:g} {unit}s long; see --forecast.")
    return dt, forecast, warnings
