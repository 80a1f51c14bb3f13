"""Moving the default bounds of rates to the population and to the pace of the data."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from fracbench.core.model import Array, Model
from fracbench.core.problem import make_problem
from fracbench.equations.typed.system import POPULATION

_USUAL_PACE = (1 / 25, 2)  # of the data's growth, over the model's fastest rate
_USUAL_SIZE = 10  # times either side of the model's own population
_ROOM = (1 / 30, 10)  # around a moved rate
_FEW = 10  # counts below this grow by chance
_STEP = 1e-4


def growth_rates(t: Array, values: pd.Series, is_level: bool) -> list[float]:
    """The rate of each fourfold rise of a level, or of the new counts, up to half its peak."""
    t, known = t[values.notna()], values.dropna().to_numpy()
    if len(t) < 4:
        return []
    spacing, whole = float(np.median(np.diff(t))), not (known % 1).any()
    if not is_level:
        t, known = t[1:], np.diff(known) * spacing / np.diff(t)
    record = np.maximum.accumulate(known)
    marks = record[-1] / np.array([128, 32, 8, 2])
    marks = marks[(marks > max(record[0], 0)) & (marks >= whole * min(_FEW, marks[-2]))]
    lengths = np.diff(t[np.searchsorted(record, marks)])
    return (math.log(4) / np.maximum(lengths, spacing)).tolist()


def moved_rates(model: Model, population: float | None, growth: list[float]) -> dict[str, float]:
    """The default parameters, for a population or a pace far from those that the model has."""
    if model.y0 is None or not (people := float(np.sum(model.y0))) > 0:
        return {}
    powers = _dimensions(model, people)
    size = population / people if population else 1
    size = 1 if 1 / _USUAL_SIZE <= size <= _USUAL_SIZE else size
    own = [(model.params[n] / people**heads) ** time for n, (time, heads) in powers.items() if time]
    pace = 1.0
    if own and growth:
        slow = max(growth) < _USUAL_PACE[0] * max(own)
        fast = len(growth) > 1 and min(growth) > _USUAL_PACE[1] * max(own)
        pace = max(growth) / max(own) if slow or fast else 1
    factors = {name: pace**time * size**heads for name, (time, heads) in powers.items()}
    return {n: float(f"{model.params[n] * x:.2g}") for n, x in factors.items() if x != 1}


def widened(bounds: tuple[float, float], rate: float) -> tuple[float, float]:
    low, high = (float(f"{rate * room:.1g}") for room in _ROOM)
    return min(bounds[0], low), max(bounds[1], high)


def takes_each(model: Model, name: str, values: Iterable[float]) -> bool:
    """A model may tie a rate to other parameters, which have not moved with it."""
    try:
        for value in values:
            make_problem(model, (0, 1), model.y0, 1.0, params={name: value})
    except ValueError:
        return False
    return True


def _dimensions(model: Model, people: float) -> dict[str, tuple[int, int]]:
    """The powers of 1/time and of people in each parameter's unit, where the equations fix them.

    To multiply each parameter by a factor to its power must equal that change of unit.
    """
    names = [name for name, value in model.params.items() if value > 0 and name != POPULATION]
    count = len(model.states)
    states = people / count * np.random.default_rng(0).uniform(0.2, 1, (len(names) + 2, count))

    def slopes(params: Mapping[str, float], size: float = 1) -> Array:
        changed = replace(problem, params={**problem.params, **params})
        return np.concatenate([changed.f(0, size * y) for y in states])

    try:
        problem = make_problem(model, (0, 1), model.y0, 1.0)
        with np.errstate(all="ignore"):
            f = slopes({})
            effects = np.array([slopes({n: model.params[n] * (1 + _STEP)}) - f for n in names]).T
            changes = [_STEP * f, (1 + _STEP) * f - slopes({}, 1 + _STEP)]
    except (ArithmeticError, ValueError):  # the model refuses such states
        return {}
    if not names or not np.isfinite([*effects.T, *changes]).all():
        return {}
    powers, tolerance = [], 0.01 * _STEP * np.abs(f).max()
    for change in changes:
        whole = np.round(np.linalg.lstsq(effects, change, rcond=1e-3 * _STEP)[0]).astype(int)
        powers.append(whole * (np.abs(effects @ whole - change).max() <= tolerance))
    powers[1] *= POPULATION not in model.params  # which then sets the size itself
    return {n: (int(time), int(heads)) for n, time, heads in zip(names, *powers, strict=True)}
