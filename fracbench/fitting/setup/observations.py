"""Loads the observations that a `data` table names."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fracbench.core.errors import InputError, unknown_name
from fracbench.core.problem import Problem
from fracbench.fitting.setup.case_tables import ASKS_SINCE, SYNTHETIC, DataSpec
from fracbench.variants.observed import TOTAL, Observed
from fracbench.variants.posed import PosedVariant, named_series, series_names
from fracbench.variants.reference import reference_at

if TYPE_CHECKING:
    from fracbench.data.read import DataFile


def load_observed(
    spec: DataSpec,
    posed: PosedVariant,
    data_dir: Path | None,
    source: "DataFile | None",
    file_format: int,
) -> tuple[PosedVariant, Observed | None]:
    """The variant with the initial values that the data give, and the data if they are there.

    `source` is the user's file or frame; without one, the series is a published one.
    """
    # These import pandas, which workers do without.
    from fracbench.data.observations import Observations
    from fracbench.data.published.sources import find_source, load_series, series_path
    from fracbench.data.read import DataFile
    from fracbench.data.time.time_scale import TimeScale
    from fracbench.fitting.setup.series_from_columns import read_columns
    from fracbench.fitting.setup.time_axis import check_window, on_time_axis

    check_series(spec, posed.problem)
    if spec.source == SYNTHETIC:  # `synthesise` needs a solver, so it waits for a worker
        return posed, None
    uses = [*spec.observe.items(), *spec.initial.items()]
    if source is not None:
        reading = {key: getattr(spec, key) for key in spec.model_fields_set}
        reading["asks"] = file_format >= ASKS_SINCE
        population = posed.population or float(posed.problem.y0.sum())
        read = read_columns(source, reading, posed.problem.model, uses, population)
        return on_time_axis(spec, posed, read, file_format)
    for name in ("start", "end"):
        if isinstance(getattr(spec, name), float | None):
            raise InputError(f"data.{name}: a published series needs a date here")
    check_window(spec, posed.problem, file_format)
    frame = load_series(str(spec.source), data_dir, spec.region)
    if frame is None:
        return posed, None
    if (published := find_source(str(spec.source))).daily:
        file, options = DataFile(series_path(published, data_dir)), dict(spec) | {"counts": "daily"}
        read = read_columns(file, options, posed.problem.model, uses)
        return on_time_axis(spec, posed, read, file_format)
    frame = frame.loc[str(spec.start) : str(spec.end)]
    read = Observations(frame, frame, dict.fromkeys(frame, TOTAL), TimeScale(dated=True))
    return on_time_axis(spec, posed, read, file_format)


def synthesise(spec: DataSpec, posed: PosedVariant) -> Observed:
    """The reference solution at each whole time, with seeded noise in proportion to it."""
    start, end = posed.problem.t_span
    t = np.arange(start, end + 1e-9)
    truth = named_series(posed.problem, t, reference_at(posed, t).y)
    noise = np.random.default_rng(0).normal(1, spec.noise, (len(spec.observe), len(t)))
    values = np.array([truth[name] for name in spec.observe]) * noise * spec.scale
    return Observed(t, dict(zip(spec.observe, values, strict=True)))


def check_series(spec: DataSpec, problem: Problem) -> None:
    known = series_names(problem)
    for table in ("observe", "initial"):
        for name in getattr(spec, table):
            if name not in known:
                raise InputError(f"data.{table}: {unknown_name('state or output', name, known)}")
