"""A case's observations on its own time axis, and how far a solution lies from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fracbench.core.errors import InputError, unknown_name
from fracbench.core.fit_spec import DataSpec
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.core.setup import named_series, series_names


@dataclass(frozen=True)
class Observed:
    t: Array
    series: Mapping[str, Array]  # by state or output; NaN where a value is missing

    def residuals(self, problem: Problem, y: Array) -> Array:
        """Model less data wherever there is a value, given the states at the times `t`."""
        model = named_series(problem, self.t, y)
        return np.concatenate([(model[n] - v)[~np.isnan(v)] for n, v in self.series.items()])

    def mse(self, residuals: Array) -> float:
        """The mean over days of the squared errors' sum over the series."""
        return float(residuals @ residuals) / len(self.t)

    def rmse(self, residuals: Array) -> float:
        """The root of the mean over all values."""
        return float(np.sqrt(np.mean(residuals**2)))


def load_observed(spec: DataSpec, problem: Problem, data_dir: Path | None) -> Observed | None:
    """None if the series has not been fetched."""
    from fracbench.data.sources import load_series

    known = series_names(problem)
    for name in spec.observe:
        if name not in known:
            raise InputError(f"data.observe: {unknown_name('state or output', name, known)}")
    if not 0 <= (spec.end - spec.start).days <= problem.t_span[1] - problem.t_span[0]:
        raise InputError("data.end: the days from data.start to it must fit into t_span")
    frame = load_series(spec.source, data_dir, spec.region)
    if frame is None:
        return None
    for column in spec.observe.values():
        if column not in frame:
            raise InputError(f"data.observe: {unknown_name('column', column, frame.columns)}")
    frame = frame.loc[str(spec.start) : str(spec.end), list(spec.observe.values())]
    frame = frame.dropna(how="all")
    if frame.empty:
        raise InputError(f"data: {spec.source} has no values from {spec.start} to {spec.end}")
    days = np.array([(day.date() - spec.start).days for day in frame.index], dtype=float)
    values = frame.to_numpy(dtype=float).T * spec.scale
    return Observed(problem.t_span[0] + days, dict(zip(spec.observe, values, strict=True)))
