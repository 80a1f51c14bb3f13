"""Drafts the case of a fit to a user's data: what was asked for, and the model's defaults."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from fracbench.core.case import FORMAT
from fracbench.core.delays import moves_a_delay
from fracbench.core.errors import InputError, unknown_name
from fracbench.core.inputs import inputs, stem
from fracbench.core.model import Model
from fracbench.core.problem import CAPUTO, make_problem
from fracbench.core.solver import Solver
from fracbench.data.read import DataFile
from fracbench.equations.jumps import with_jump
from fracbench.equations.typed.system import POPULATION
from fracbench.fitting.objective.likelihoods import LEAST_SQUARES
from fracbench.fitting.objective.single_fit import reporting_names
from fracbench.fitting.options import FitOptions, Free
from fracbench.fitting.setup.case_tables import FitSpec
from fracbench.fitting.setup.draft_data import DraftedData, draft_data
from fracbench.fitting.setup.draft_derivative import draft_derivative
from fracbench.fitting.setup.free_values import Sizes, usual_free, with_bounds
from fracbench.fitting.setup.rate_bounds import moved_rates, takes_each, widened

_FEW_SEEDS = 1000  # people for each who starts outside the first state


@dataclass(frozen=True)
class Draft:
    document: dict[str, Any]  # as in a case file
    warnings: list[str]


def draft_case(
    model: Model,
    source: DataFile,
    reading: Mapping[str, Any],
    options: FitOptions,
    solver: Solver,
) -> Draft:
    """Errors name the option of `fracbench fit` that settles them."""
    population, values = options.population, options.values
    _check_number("--forecast", options.forecast, 0)
    for name, value in values.items():
        _check_number(f"--set {name}", value, -math.inf)
    if population is not None:
        _check_number("--population", population, 0)
    known = model.params
    model, _ = with_jump(model, options.jump, dict.fromkeys(map(stem, (*values, *options.free))))
    of_jump = {name: _first_value(name, options) for name in model.params if name not in known}
    model = replace(model, params={**model.params, **of_jump}) if of_jump else model
    y0 = np.zeros(len(model.states)) if model.y0 is None else model.y0
    problem = make_problem(model, (0, 1), y0, 1.0)
    derivative = draft_derivative(options.derivative, problem, values)
    data = draft_data(problem, source, reading, options)
    first, warnings = data.first, list(data.warnings)
    shares = reporting_names(problem, data.table["observe"])
    free = _free(model, options, data, any(name in shares for name in (*options.free, *values)))
    seeds = float(np.sum(y0[1:]))
    if population and data.least < 1 <= seeds and population < _FEW_SEEDS * seeds:
        y0 = np.append(y0[0], np.multiply(y0[1:], data.least))  # the data are not in people
    count = len(data.breakpoints) + 1
    pieces = {n: [f"{n}[{k + 1}]" for k in range(count)] for n in _changing(model, options, free)}
    params = {name: [model.params[name]] * count for name in pieces}
    problem = make_problem(
        model, (0, data.end), y0, 1.0, params=params, breakpoints=data.breakpoints
    )
    problem = replace(problem, derivative=derivative.table)
    free = derivative.free | {n: ends or derivative.bounds.get(n) for n, ends in free.items()}
    warnings += derivative.warnings
    free, values = _in_pieces(free, pieces), _in_pieces(values, pieces)
    if population is None and POPULATION in values:
        population = values[POPULATION]
    if population is None and POPULATION in free and POPULATION not in model.params and np.any(y0):
        population = float(np.sum(y0))
    start = inputs(problem) | dict.fromkeys(shares, 1.0)
    start |= {} if population is None else {POPULATION: population}
    for option, names in (
        ("the model's bounds", model.bounds),
        ("--free", free),
        ("--set", values),
    ):
        for name in names:
            if name not in start and name not in pieces:
                raise InputError(f"{option}: {unknown_name('input', name, start)}")
    if population is None and f"{model.states[0]}(0)" not in (*values, *first):
        if model.y0 is None:
            raise InputError(
                f"model {model.name!r} has no initial state: give --population, or "
                f"--set '{model.states[0]}(0)=VALUE'"
            )
        if POPULATION not in free:
            warnings.append(
                f"Without --population, {model.states[0]}(0) is the model's {model.y0[0]:,.10g}."
            )
    if population is not None and data.largest > population and POPULATION not in free:
        raise InputError(f"--population {population:g} is less than the counts in {source.label}")
    sizes = Sizes(population, data.least, data.largest, first)
    bounds = with_bounds(model, free, start | first | values, values, solver, sizes)
    rates = moved_rates(model, population, data.growth)
    for name in [n for n in free if stem(n) in rates and not free[n] and n not in values]:
        rate, usual = rates[stem(name)], bounds[name]
        low, high = widened(usual, rate)
        if not takes_each(model, stem(name), (low, rate, high)):
            continue
        values[name], bounds[name] = rate, (low, high)
        if (low, high) != usual:
            warnings.append(
                f"To suit the population and the pace of the data, {name} is sought from {low:g} to"
                f" {high:g}. For the usual bounds, give --free '{name}={usual[0]:g}:{usual[1]:g}'."
            )
    initial = [float(value) for value in y0]
    if population is not None:
        initial[0] = population - sum(initial[1:])
    file = source.name
    search = {name: value for name, value in vars(options).items() if name in FitSpec.model_fields}
    document = {
        "format": FORMAT,
        "title": f"{model.name} fitted to {file}",
        "model": model.name,
        "dt": data.dt,
        "order": 1,
        "t_span": [derivative.start, derivative.start + data.end],
        "y0": initial,
        "population": population,
        "derivative": None if derivative.table == CAPUTO else derivative.table,
        "breakpoints": [derivative.start + t for t in data.breakpoints] or None,
        "jump": dict(options.jump) if options.jump else None,
        "params": of_jump | params or None,
        "past": options.past,
        "show": [],
        "measure": [],
        "data": data.table | {"file": file},
        "fit": search | {"free": bounds, "start": values or None},
    }
    return Draft(_without_none(document), warnings)


def _first_value(name: str, options: FitOptions) -> float:
    """Of a parameter that only the jump has."""
    given = [x for key, x in options.values.items() if stem(key) == name]
    given += [sum(ends) / 2 for key, ends in options.free.items() if stem(key) == name and ends]
    if not given:
        raise InputError(f"--free {name}: the model has no such parameter, so give {name}=LOW:HIGH")
    return float(given[0])


def _free(
    model: Model, options: FitOptions, data: DraftedData, reporting: bool
) -> dict[str, tuple[float, float] | None]:
    """Those asked for, or else the model's choice."""
    squares, settled = options.likelihood == LEAST_SQUARES, {*options.values, *data.first}
    usual = [name for name in usual_free(model, seeds=not squares) if name not in settled]
    free = dict(options.free) or dict.fromkeys(usual)
    # A level's first observation is as noisy as any, and is only the reported part of it.
    levels = [f"{name}(0)" for name in data.levels if name in model.states]
    guessed = [name for name in levels if name not in (*options.values, *free)]
    return free | dict.fromkeys(guessed if reporting or not squares else ())


def _changing(model: Model, options: FitOptions, free: Free) -> list[str]:
    """The parameters that have a value for each stretch between breakpoints."""
    named = [stem(name) for name in (*free, *options.values) if "[" in name]
    changing = [name for name in model.params if name in named]
    if changing and not options.breakpoints:
        raise InputError(f"--breakpoint: needed to say when {changing[0]} changes")
    if options.jump:  # which is reason enough for a breakpoint
        return changing
    rates = [name for name in free if name in model.params and name != POPULATION]
    changing = changing or [n for n in rates if not moves_a_delay(model, model.params, n)][:1]
    if options.breakpoints and not changing:
        raise InputError("--breakpoint: say what changes there, as in --free 'beta[2]'")
    return changing if options.breakpoints else []


def _in_pieces(table: Mapping[str, Any], pieces: Mapping[str, list[str]]) -> dict[str, Any]:
    """What is said of a changing parameter holds for each piece that has no entry of its own."""
    return {
        piece: table.get(piece, value)
        for name, value in table.items()
        for piece in pieces.get(name, [name])
    }


def _check_number(option: str, value: Any, lowest: float) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not lowest <= float(value) < math.inf
    ):
        wanted = "a finite number" + ("" if lowest < 0 else " that is not negative")
        raise InputError(f"{option} must be {wanted}, not {value!r}")


def _without_none(table: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: _without_none(value) if isinstance(value, Mapping) else value
        for key, value in table.items()
        if value is not None
    }
