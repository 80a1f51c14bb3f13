"""Puts observations on a variant's time axis, and says how they were read."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fracbench.core.errors import InputError
from fracbench.core.model import Array, Model
from fracbench.core.problem import Problem
from fracbench.data.observations import Observations
from fracbench.data.read_options import LEVEL
from fracbench.data.time.conventions import is_plain_time, mark_in_header
from fracbench.data.time.reporting_intervals import absent
from fracbench.data.time.time_scale import TimeScale, is_monthly
from fracbench.data.time.units import model_unit
from fracbench.fitting.setup.case_tables import DataSpec
from fracbench.fitting.setup.column_matching import contradictions
from fracbench.fitting.setup.counted import Counted, column_terms, counted, running_total
from fracbench.variants.observed import Observed
from fracbench.variants.posed import PosedVariant, named_series


def on_time_axis(
    spec: DataSpec, posed: PosedVariant, read: Observations, file_format: int
) -> tuple[PosedVariant, Observed]:
    """The variant with the initial values that the data give, and the data."""
    problem, time_scale = posed.problem, read.time_scale
    try:
        # An initial value may well be taken from a day's count.
        unasked = replace(read, options=replace(read.options, asks=False))
        series, initial = (
            {n: counted(problem.model, n, e, how, summed=file_format < 2) for n, e in table.items()}
            for table, how in ((spec.observe, read), (spec.initial, unasked))
        )
    except InputError as error:
        raise InputError(f"data.observe: {error}") from None
    if file_format < 2:  # which took an initial value from the running total, whatever the state
        for name in initial.keys() - series.keys():
            totals = running_total(spec.initial[name], read)
            initial[name] = replace(initial[name], totals=totals)
    values = pd.DataFrame({name: one.values for name, one in series.items()}).dropna(how="all")
    if values.empty:
        raise InputError(f"data: there are no values from {spec.start} to {spec.end}")
    origin = (
        read.frame.index[0] if spec.start is None else time_scale.bound("data.start", spec.start)
    )
    unit, warnings = _unit(spec, problem.model, time_scale, file_format)
    warnings += _ask_about_the_unit(problem.model, read)

    # The model is needed where an interval starts too, even if no row is there.
    starts = {name: one.starts for name, one in series.items() if one.starts is not None}
    times = values.index
    for begins in starts.values():
        times = times.union(pd.Index(begins[begins >= origin]).unique())
    elapsed = time_scale.elapsed(times, origin, unit)
    _check_length(elapsed[-1], problem)
    t = pd.Series(np.minimum(problem.t_span[0] + elapsed, problem.t_span[1]), times)

    def start_times(begins: pd.Series) -> Array:
        before = problem.t_span[0] + time_scale.elapsed(pd.Index(begins), origin, unit)
        on_axis = t.reindex(pd.Index(begins)).to_numpy()
        return (
            pd.Series(np.where(np.isnan(on_axis), before, on_axis), begins.index)
            .reindex(times)
            .to_numpy()
        )

    posed, earlier = _with_initial_values(spec, posed, initial, origin)
    moved = not time_scale.dated and bool(origin != problem.t_span[0])
    if moved and spec.start is None:
        warnings.append(
            f"The first row, {read.row(origin)}, is put at t = {problem.t_span[0]:g}, where t_span"
            " starts. --start sets the file's time that goes there."
        )
    shown_unit = f"{unit}s" if unit else _own_unit(problem.model, time_scale)
    if read.options.scale not in (None, 1):
        series = {
            n: replace(x, reading=f"times {spec.scale:g}, {x.reading}") for n, x in series.items()
        }
    how = {name: _how(spec.observe[name], read) if spec.file else "" for name in series}
    headed = (
        read.times
        and not read.tallied
        and (mark_in_header(read.times.name) or read.times.are_ranges)
    )
    warnings += [] if spec.date_marks or headed else _doubt_of_periods(read)
    readings = [
        _reading(name, spec.observe[name], one, t, time_scale, shown_unit, moved, how[name])
        for name, one in series.items()
    ]
    of_series = [text for one in series.values() for text in one.warnings]
    of_names = contradictions(problem.model, spec.observe, read) if spec.file else []
    for name, one in series.items() if spec.file and posed.population else ():
        if (most := one.totals.max() * spec.scale) > posed.population:
            of_series.append(
                f"{name} reaches {most:,.10g} in the data, more than the population of"
                f" {posed.population:,.10g}. Check --population."
            )
    return posed, Observed(
        t.to_numpy(),
        {name: values[name].reindex(times).to_numpy(float) * spec.scale for name in series},
        earlier,
        (*of_names, *read.warnings, *of_series, *warnings, *read.remarks),
        {name: one.kind for name, one in series.items()},
        {name: start_times(begins) for name, begins in starts.items()},
        tuple(readings),
    )


def check_window(spec: DataSpec, problem: Problem, file_format: int) -> None:
    """For a published series, whose file may not be there."""
    time_scale = TimeScale(dated=True)
    unit = _unit(spec, problem.model, time_scale, file_format)[0]
    _check_length(time_scale.elapsed(pd.DatetimeIndex([spec.end]), spec.start, unit)[0], problem)


def _check_length(length: float, problem: Problem) -> None:
    if not 0 <= length <= (problem.t_span[1] - problem.t_span[0]) * (1 + 1e-12):
        raise InputError(
            f"data.end: the {length:g} {problem.model.time_unit or 'units of time'} from data.start"
            " to it must fit into t_span"
        )


def _unit(
    spec: DataSpec, model: Model, time_scale: TimeScale, file_format: int
) -> tuple[str | None, list[str]]:
    """The unit in which to count the time, and warnings. None is days, or the file's numbers."""
    unit = model_unit(model.time_unit)
    if model.time_unit and unit is None and (time_scale.dated or time_scale.unit):
        own = "day" if time_scale.dated else time_scale.unit
        return None, [f"One {own} is taken for one of the model's {model.time_unit!r}."]
    # Format 1 knew days and numbered columns, and took each of them for the model's unit.
    numbered = spec.date_column and (time_scale.numbered or not time_scale.dated)
    if (
        file_format < 2
        and not spec.time_unit
        and time_scale.unit
        and (time_scale.unit == "day" or numbered)
    ):
        if unit not in (None, time_scale.unit):
            return time_scale.unit, [
                f"This case file has format = 1, in which each {time_scale.unit} of the data"
                " counts as"
                f" one of the model's {unit}s. With format = 2 they are converted."
            ]
        return time_scale.unit, []
    return unit, []


def _ask_about_the_unit(model: Model, read: Observations) -> list[str]:
    """Of numbered times whose header gives none. A model without a unit takes them as they are."""
    if not read.times or read.time_scale.unit or read.options.time_unit or not model.time_unit:
        return []
    name, own = read.times.name, f"the model's {model.time_unit}"
    advice = (
        "Give --time-unit days, --time-unit weeks, --time-unit months, a length such as"
        f" --time-unit '2 weeks', or --time-unit model for {own}."
    )
    if (first := read.times.index.min()) >= 3653:  # 1980 in R, and late for a study's first day
        advice += f" If {first:g} is a date, give --epoch r, --epoch stata or --epoch excel."
    if is_plain_time(name):
        return [f"The numbers in {name!r} are taken for {own}. {advice}"]
    try:
        return [read.options.ask(f"The numbers in {name!r} have no unit. {advice}", own)]
    except InputError as error:
        raise InputError(f"data: {error}") from None


def _doubt_of_periods(read: Observations) -> list[str]:
    """For counts whose dates lie more than a day apart."""
    longer = [n for n, kind in read.kinds.items() if kind != LEVEL and read.spacing(n) != "day"]
    days = read.frame[longer].dropna(how="all").index
    plain_dates = read.times and read.time_scale.dated and read.time_scale.unit == "day"
    if not (plain_dates and read.options.asks) or len(days) < 2:
        return []
    if (days[1:] - days[:-1]).median().days < 2:
        return []
    neither = (
        " If it is neither, as a day of publication is, give the column that has the periods"
        " with --date-column, or else write each period's last day."
    )
    if is_monthly(days) and 1 < days[0].day < 28:
        neither += f" If each row is a calendar month, write the dates as {days[0]:%Y-%m} instead."
    return [
        f"Each date is taken for the last day of its period. If {days[0]:%Y-%m-%d} is a first day,"
        f" give --date-marks start; if it is a last day, --date-marks end.{neither}"
    ]


def _own_unit(model: Model, time_scale: TimeScale) -> str:
    return (
        "days"
        if time_scale.dated
        else f"{time_scale.unit}s"
        if time_scale.unit
        else model.time_unit
    )


def _with_initial_values(
    spec: DataSpec, posed: PosedVariant, initial: dict[str, Counted], origin: Any
) -> tuple[PosedVariant, dict[str, float]]:
    """The variant, and what its outputs had counted before the start."""
    problem, first = posed.problem, {}
    for name, one in initial.items():
        first[name] = float(one.totals.get(origin, np.nan)) * spec.scale
        if np.isnan(first[name]):
            raise InputError(f"data.initial: {spec.initial[name]!r} has no value on the first day")
    if first:
        posed = posed.varied({f"{s}(0)": first.pop(s) for s in problem.model.states if s in first})
    at_start = named_series(
        posed.problem, np.array(problem.t_span), np.tile(posed.problem.y0[:, None], 2)
    )
    return posed, {name: value - float(at_start[name][0]) for name, value in first.items()}


def _how(expression: str, read: Observations) -> str:
    clauses = (x for _, column in column_terms(expression, read) for x in read.how[column])
    return "".join(f"; {clause}" for clause in dict.fromkeys(clauses))


def _reading(
    name: str,
    column: str,
    one: Counted,
    t: pd.Series,
    time_scale: TimeScale,
    unit: str,
    moved: bool,
    how: str,
) -> str:
    known = one.values.dropna().index
    if known.empty:
        return f"{name}: {column!r} has no values from the start to the end."
    inside = one.values.loc[known[0] : known[-1]]
    lacking = max(int(inside.isna().sum()), absent(known))
    if one.starts is not None and (one.starts.to_numpy()[1:] == known[:-1]).all():
        lacking = 0  # longer intervals cover the times between
    missing = lacking + len(one.values) - len(inside)
    axis = f"t = {t[known[0]]:.6g} to {t[known[-1]]:.6g} {unit}".strip()
    axis += "; --start sets the origin" * moved
    return (
        f"{name}: {column!r}, {one.reading}; {time_scale.show(known[0])}"
        f" to {time_scale.show(known[-1])}"
        f" ({axis}){how}; {len(known)} values, {missing} missing."
    )
