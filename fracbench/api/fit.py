"""`fracbench.fit`: calibrate a model on the user's own observations."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from datetime import date
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from fracbench.api.fit_result import FitResult, result_of
from fracbench.api.run import TIME_LIMIT, Running, listed, measure
from fracbench.core.errors import InputError, unknown_name
from fracbench.core.model import Model
from fracbench.core.problem import Derivative
from fracbench.core.registry import Plugin, Registry, load_registry
from fracbench.core.solver import REFERENCE_SOLVER, Solver
from fracbench.data.read import DataFile
from fracbench.data.read_options import ReadOptions
from fracbench.fitting.options import FitOptions, Free
from fracbench.fitting.setup.draft_case import draft_case
from fracbench.fitting.setup.option_names import as_option
from fracbench.fitting.setup.save_case import save_case
from fracbench.harness.case_file import as_in_toml, parse_case
from fracbench.harness.model_table import table_of
from fracbench.harness.prepare_cases import find_model, past_in, prepare_variant
from fracbench.variants.measurement import PreparedCase
from fracbench.variants.posed import pose_variant

NAME = "fit"  # of the case
_READER_OPTIONS = [option.name for option in fields(ReadOptions) if option.metadata]


def fit(
    model: str | Path | Model,
    data: pd.DataFrame | str | Path,
    *,
    columns: Mapping[str, str] | str | None = None,
    population: float | None = None,
    free: Free | Iterable[str] | str = (),
    values: Mapping[str, float] | None = None,
    breakpoints: Iterable[date | float | str] | date | float | str = (),
    past: Mapping[str, float | str] | Sequence[float | str] | None = None,
    jump: Mapping[str, str] | None = None,
    likelihood: str | None = None,
    weekly: bool = False,
    bootstrap: int = FitOptions.bootstrap,
    vary: str | None = None,
    derivative: Derivative = FitOptions.derivative,
    solver: str | Solver = FitOptions.solver,
    dt: float = FitOptions.dt,
    optimiser: str = FitOptions.optimiser,
    starts: int = FitOptions.starts,
    seed: int = FitOptions.seed,
    holdout: float | None = None,
    forecast: float = FitOptions.forecast,
    out: str | Path | None = None,
    save: str | Path | None = None,
    plugins: Iterable[Plugin] | Plugin = (),
    jobs: int | None = None,
    time_limit: float = TIME_LIMIT,
    reuse: bool = True,
    scheduler: str | None = None,
    **reading: Any,
) -> FitResult:
    """Fit a model, both classical and fractional, to a DataFrame or a file of counts.

    The arguments are the options of the command `fracbench fit`. `columns` maps states or outputs
    to columns, `values` is its `--set`, and `free` takes names, or names -> (lowest, highest).
    Raises ValueError for bad input, and RuntimeError if no start gives a fit.
    """
    arguments = dict(locals())
    for name, value in (
        ("columns", {} if isinstance(columns, str) else columns),
        ("values", values),
        ("jump", jump),
    ):
        if not isinstance(value, Mapping | None):
            raise InputError(f"{name} must be a dict, not {value!r}")
    registry = load_registry(listed(plugins))
    is_one_time = isinstance(breakpoints, date | Real)
    options = replace(
        FitOptions(**{option.name: arguments[option.name] for option in fields(FitOptions)}),
        columns={"": columns} if isinstance(columns, str) else dict(columns or {}),
        free=free if isinstance(free, Mapping) else dict.fromkeys(listed(free)),
        values=values or {},
        solver=registry.adopt(solver),
        breakpoints=listed([breakpoints] if is_one_time else breakpoints),
    )
    case = prepare_fit(
        model, data, registry, reading, options, None if save is None else Path(save)
    )
    observed = case.variants[0].observed
    for text in (*registry.faults, *(observed.warnings if observed else ())):
        warnings.warn(text, RuntimeWarning, stacklevel=2)
    running = Running(jobs, time_limit, reuse, scheduler)
    return result_of(measure([case], registry, [options.solver], out, running), NAME)


def prepare_fit(
    model: str | Path | Model,
    data: pd.DataFrame | str | Path,
    registry: Registry,
    reading: Mapping[str, Any],
    options: FitOptions,
    save: Path | None,
) -> PreparedCase:
    """The fit goes by way of a case file's contents, so that the saved file gives the same fit."""
    for name in reading:
        if name not in _READER_OPTIONS:
            raise unknown_name("argument", name, _READER_OPTIONS)
    if not isinstance(data, pd.DataFrame | str | Path):
        raise InputError(f"data must be a DataFrame or a file's path, not a {type(data).__name__}")
    source = data if isinstance(data, pd.DataFrame) else Path(data)
    equations = model if isinstance(model, Model) else find_model(model, registry)
    past = past_in(model) if options.past is None else options.past
    if callable(past):
        raise InputError('past: a fit takes numbers, or text such as {"I": "10*exp(0.2*t)"}')
    options, opened = replace(options, past=as_in_toml(past)), DataFile(source)
    draft = draft_case(equations, opened, reading, options, registry.solver(options.solver))
    try:
        case = parse_case(NAME, draft.document)
        spec = case.variants[0]
        posed = pose_variant(spec, equations, registry.solver(REFERENCE_SOLVER))
        variant = prepare_variant(case, spec, posed, registry, None, opened)
    except InputError as error:
        raise as_option(str(error), draft.document["data"]["file"]) from None
    if save is not None:
        installed = registry.models.get(equations.name) is equations
        save_case(case, source, save, None if installed else table_of(equations))
    assert variant.observed is not None
    observed = replace(variant.observed, warnings=(*draft.warnings, *variant.observed.warnings))
    return PreparedCase(case, [replace(variant, observed=observed)])
