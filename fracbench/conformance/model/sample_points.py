"""The parameters, orders, times and states at which a model is checked."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fracbench.core.delays import delays_of
from fracbench.core.errors import InputError
from fracbench.core.model import Array, Model
from fracbench.core.problem import Problem, make_problem
from fracbench.core.validation import vector

ORDER = 0.8
_TIMES = (0.4, 2.5, 30.0)


@dataclass(frozen=True)
class Point:
    problem: Problem
    t: float
    y: Array
    z: Array | None = None  # a row for each delay; by default y, as after a constant past

    def with_delayed(self, y: Array) -> Array:
        """The y that rhs takes, as a new array."""
        return np.append(y, [self.y] * len(self.problem.delays) if self.z is None else self.z)

    @property
    def p(self) -> Array:
        return self.problem.segments[0].p

    @cached_property
    def f(self) -> Array:
        return self.f_at(self.y)

    def f_at(self, y: Array, factors: Any = 1.0) -> Array:
        dy = np.zeros(len(y))
        self.problem.model.rhs(self.t, self.with_delayed(y) * factors, self.p.copy(), dy)
        return dy

    @cached_property
    def size(self) -> Array:
        """How large the terms of each slope are, even where they cancel."""
        nudges = np.random.default_rng(0).uniform(-1e-6, 1e-6, (3, len(self.with_delayed(self.y))))
        changes = [np.abs(self.f_at(self.y, 1 + nudge) - self.f) for nudge in nudges]
        return np.abs(self.f) + 1e6 * np.max(changes, axis=0)

    @property
    def in_domain(self) -> bool:
        with suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
            return bool(np.isfinite(self.size).all())
        return False

    def __str__(self) -> str:
        return f"at t = {self.t:g}, with {conditions(self.problem)}"


class ModelSample:
    """A model with its points. They are seeded, so every run of the checks is the same."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def y0(self) -> Array:
        typical = self.model.y0
        return np.ones(len(self.model.states)) if typical is None else vector("y0", typical).copy()

    def problem(self, order: Any = ORDER, span: Any = None, **changes: Any) -> Problem:
        span = span or (0, 3 * max(delays_of(self.model, self.model.params), default=0) or 1)
        return make_problem(self.model, span, changes.pop("y0", self.y0), order, **changes)

    @cached_property
    def problems(self) -> list[Problem]:
        """At order 1, at a fractional one, with unequal ones, and with other parameters."""
        problems = [self.problem(), self.problem(1.0)]
        # A default of 0 or 1 hides a missing term or factor.
        factors = np.random.default_rng(1).uniform(0.85, 0.95, len(self.model.params))
        params = {
            name: (value or 0.01) * factor
            for (name, value), factor in zip(self.model.params.items(), factors, strict=True)
        }
        for changes in ({"order": np.linspace(0.9, 0.6, len(self.y0))}, {"params": params}):
            with suppress(InputError):  # the model may refuse either
                problems.append(self.problem(**changes))
        return problems

    @cached_property
    def points(self) -> list[Point]:
        """The start, and states far from it in which nothing is zero."""
        return [Point(self.problem(), 0.0, self.y0), *self._elsewhere()]

    def _elsewhere(self) -> Iterator[Point]:
        random, scale = np.random.default_rng(2), np.abs(self.y0).max() or 1.0
        for problem in (replace(short, t_span=(0, _TIMES[-1])) for short in self.problems):
            for t in _TIMES:
                y = self.y0 * random.uniform(0.3, 0.7, len(self.y0))
                y += scale * random.uniform(0.05, 0.25, len(y))
                z = y * random.uniform(0.5, 1.5, (len(problem.delays), len(y)))
                point = Point(problem, t, y, z)
                if point.in_domain:
                    yield point


def conditions(problem: Problem) -> str:
    """What sets a problem apart from the model's defaults."""
    order = f"order {problem.order[0]:g}" if np.ptp(problem.order) == 0 else "unequal orders"
    changed = [
        f"{name} = {value:.3g}"
        for name, value in problem.segments[-1].params.items()
        if value != problem.model.params[name]
    ]
    return f"{order} and {', '.join(changed)}" if changed else order
