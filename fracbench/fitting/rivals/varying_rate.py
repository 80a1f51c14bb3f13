"""A classical fit in which one rate is multiplied by a factor that varies.

The factor is held over each of many short steps. To the solver that is the same model with more
breakpoints, so any equations will do, and nothing is compiled again.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from fracbench.core.inputs import stem, with_inputs
from fracbench.core.model import Array
from fracbench.core.problem import CONTINUOUS, Problem
from fracbench.fitting.objective.function import Objective
from fracbench.fitting.objective.observation_map import ObservationMap
from fracbench.fitting.objective.single_fit import Estimate, Fit
from fracbench.fitting.search.levenberg_marquardt import minimise
from fracbench.numerics.grid import uniform_grid

_STEPS = 32
_STALLED, _ITERATIONS = 1e-4, 60


@dataclass(frozen=True)
class VaryingFit(Fit):
    """A subclass says how the factor follows from `shape`, whose values are free too."""

    rate: str = ""
    shape: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, fit: Fit, rate: str, bounds: Mapping[str, tuple[float, float]], **own: Any) -> Self:
        shared = {item.name: getattr(fit, item.name) for item in fields(Fit)}
        shared["free"] = {**fit.free, **bounds}
        return cls(**shared, rate=rate, shape=dict.fromkeys(bounds, 1.0), **own)

    @cached_property
    def values(self) -> dict[str, float]:
        return super().values | dict(self.shape)

    def varied(self, values: Mapping[str, float]) -> Self:
        shape = {name: values.get(name, x) for name, x in self.shape.items()}
        rest = {name: x for name, x in values.items() if name not in shape}
        return replace(super().varied(rest), shape=shape)

    def best_from(self, starts: Sequence[Mapping[str, float]]) -> Estimate:
        objective = Objective(self)
        points = np.unique([self.box.point(start) for start in starts], axis=0)
        minima = minimise(objective, points, stalled=_STALLED, iterations=_ITERATIONS)
        return objective.estimate(minima.points[minima.costs.argmin()], minima.costs.min())

    @cached_property
    def edges(self) -> Array:
        """Of the steps. They lie on the solver's grid, and include the model's own breakpoints."""
        problem = self.posed.problem
        (start, end), own = problem.t_span, np.array([*problem.t_span, *problem.breakpoints])
        count = _STEPS
        if self.solver.control == "dt":
            count = uniform_grid(problem, self.setting).steps
        added = start + np.linspace(0, count, _STEPS + 1).round() * ((end - start) / count)
        apart = np.abs(added[:, None] - own).min(axis=1) > 1e-9 * (end - start)
        return np.unique([*own, *added[apart]])

    @cached_property
    def stepped(self) -> Problem:
        """The problem with a segment for each step."""
        problem = self.posed.problem
        params = dict(problem.params)
        for name, pieces in self.pieces({}).items():
            params[name] = tuple(pieces)
        breakpoints = tuple(self.edges[1:-1].tolist())
        # The steps add no jumps. At order 1 there is no memory to restart, and nothing to switch.
        jump = problem.jump and replace(problem.jump, times=problem.jump_times)
        problem = replace(problem, memory=CONTINUOUS, jump=jump, switches=())
        return replace(problem, breakpoints=breakpoints, params=params)

    def pieces(self, inputs: Mapping[str, Any]) -> dict[str, list[Any]]:
        """The value on each step, before any factor, of the rate and of all else that changes."""
        problem = self.posed.problem
        segments = np.searchsorted(problem.breakpoints, self.edges[:-1], side="right").tolist()
        return {
            name: [
                inputs.get(f"{name}[{k + 1}]", value[k])
                if isinstance(value, tuple)
                else inputs.get(name, value)
                for k in segments
            ]
            for name, value in problem.params.items()
            if name == self.rate or isinstance(value, tuple)
        }

    def on_steps(self, inputs: Mapping[str, Any], factors: Any) -> dict[str, Any]:
        """The inputs of `stepped`, from those of the model and a factor for each step."""
        pieces = self.pieces(inputs)
        pieces[self.rate] = [x * k for x, k in zip(pieces[self.rate], factors, strict=True)]
        return self.constants(inputs) | {
            f"{name}[{k}]": x for name, own in pieces.items() for k, x in enumerate(own, 1)
        }

    def constants(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        """The model's inputs that are the same on every step."""
        params = self.stepped.params
        return {
            name: x
            for name, x in inputs.items()
            if name not in self.shape and not isinstance(params.get(stem(name)), tuple)
        }

    @cached_property
    def _observation_map(self) -> ObservationMap:
        rng, others = np.random.default_rng(0), []
        for point in rng.random((2, len(self.free))):
            inputs = self.posed.completed(self._split(self.box.values(point))[0])
            factors = rng.uniform(0.5, 1, len(self.edges) - 1)
            others.append(with_inputs(self.stepped, self.on_steps(inputs, factors)))
        return ObservationMap(self.stepped, list(self.observed.series), others)


def failed_if_worse(found: Estimate, null: Estimate) -> Estimate:
    """These rivals hold the null model, so one that ends clearly below it has not been fitted."""
    return replace(found, cost=math.inf) if found.cost > null.cost + 2 else found
