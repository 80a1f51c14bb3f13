"""What `fracbench fit` frees, and within which bounds, where the user does not say."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from fracbench.core.delays import moves_a_delay
from fracbench.core.errors import InputError
from fracbench.core.inputs import is_order, stem
from fracbench.core.model import Model
from fracbench.core.solver import Solver
from fracbench.data.names import listing
from fracbench.equations.typed.system import POPULATION
from fracbench.fitting.objective.single_fit import REPORTING
from fracbench.fitting.options import Free

_ORDER_BOUNDS = (0.5, 1.0)
_REPORTING_BOUNDS = (1e-3, 1.0)
_GUESSED_RANGE = 100  # times either side of a value, where a model declares no bounds
_DELAY_RANGE = 10  # beyond the span of the data, all delays fit alike


class Sizes(NamedTuple):
    population: float | None
    least: float  # the first observation above 0, which is below 1 if the data are not in people
    largest: float
    observed: Collection[str]  # the initial values that the data give


def usual_free(model: Model, seeds: bool) -> list[str]:
    """With `seeds`, also each state that starts with a few people.

    Fixing one of those at a guess leaves a misfit at the start that an order below 1 can mimic.
    """
    usual = list(model.bounds) or [n for n, v in model.params.items() if v > 0 and n != POPULATION]
    if not model.bounds:  # an epidemic needs a seed, which is usually the second state
        usual += [f"{state}(0)" for state in model.states[1:2]]
    if seeds and model.y0 is not None:
        usual += [
            f"{state}(0)"
            for state, value in zip(model.states[1:], model.y0[1:], strict=True)
            if 0 < value < model.y0[0] / _GUESSED_RANGE and state not in model.cumulative
        ]
    return list(dict.fromkeys(usual))


def with_bounds(
    model: Model,
    free: Free,
    start: Mapping[str, float],
    settled: Collection[str],
    solver: Solver,
    sizes: Sizes,
) -> dict[str, tuple[float, float]]:
    """The order is free too, unless it is settled."""
    free = dict(free)
    if not any(map(is_order, [*free, *settled])) and solver.min_order < 1:
        free["order"] = None
    if not free:
        raise InputError(f"nothing is left to fit: give --free with one of {listing(start)}")
    return {
        name: given or _guessed(model, name, start[name], solver, sizes)
        for name, given in free.items()
    }


def _guessed(
    model: Model, name: str, value: float, solver: Solver, sizes: Sizes
) -> tuple[float, float]:
    population, least, largest, observed = sizes
    is_seed = name.endswith("(0)") and name != f"{model.states[0]}(0)"
    room = population / 4 if population and is_seed else math.inf
    if declared := model.bounds.get(name) or (not is_order(name) and model.bounds.get(stem(name))):
        low, high = declared
        if not is_seed:
            return low, high
        # A model declares them for whole people, early in an outbreak. The data may be neither.
        low = min(low, least / _GUESSED_RANGE) if least < min(1, 10 * low) else low
        high = least * _GUESSED_RANGE if least > high else high
        high = min(high, room) if low < room else high
        return low, max(high, min(2 * value, 4 * room)) if name in observed else high
    if is_order(name):
        return max(_ORDER_BOUNDS[0], solver.min_order), _ORDER_BOUNDS[1]
    if stem(name) == REPORTING and REPORTING not in model.params:
        return _REPORTING_BOUNDS
    if name == POPULATION and largest < value * _GUESSED_RANGE:
        return max(largest, value / _GUESSED_RANGE), value * _GUESSED_RANGE
    if value > 0 and moves_a_delay(model, model.params, name):
        return value / _DELAY_RANGE, value * _DELAY_RANGE
    if 0 < value < room < math.inf:  # the data may begin long after the first few cases
        return value / _GUESSED_RANGE, max(room, min(2 * value, 4 * room))
    if 0 < value < math.inf:
        return value / _GUESSED_RANGE, value * _GUESSED_RANGE
    if name.endswith("(0)") and largest > 0:
        return 1e-6 * largest, largest
    raise InputError(f"--free {name}: give its bounds, as in --free '{name}=0:1'")
