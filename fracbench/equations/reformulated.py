"""Equations that the toolkit derives from a model's own."""

import re
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from fracbench.core.model import Array, Model
from fracbench.core.problem import Problem

_TIME = re.compile(r"(?<=\bt = )-?\d+(\.\d+)?(e[-+]?\d+)?")


class Reformulated(ABC):
    """A model's rhs that brings its own compiled and precise forms."""

    delayed: Any = None  # the DelayedEquations that it wraps, if any

    @abstractmethod
    def __call__(self, t: Any, y: Any, p: Any, dy: Any) -> None: ...

    def posed(
        self, original: Problem, jacobian: Any = None, jac_sparsity: Any = None, **changes: Any
    ) -> Problem:
        """The changed problem with this for its rhs. Its p[0] is the number of the segment."""
        name, states = original.model.name, original.model.states
        model = Model(
            name=name, states=states, rhs=self, jacobian=jacobian, jac_sparsity=jac_sparsity
        )
        segments = range(len(changes.get("breakpoints", original.breakpoints)) + 1)
        params = {"segment": tuple(map(float, segments))}
        return replace(original, model=model, params=params, **changes)

    def own_times(self, t: Array) -> Array:
        """The model's times, for ascending times of these equations."""
        return t

    @abstractmethod
    def system(self) -> Any:
        """What `system_for` returns."""

    @abstractmethod
    def precise_form(self) -> Any:
        """What `precise_form` returns."""


def own_times(problem: Problem, t: Any) -> Array:
    """The user's times, for those of a problem that a solver was given."""
    rhs, times = problem.model.rhs, np.atleast_1d(np.asarray(t, dtype=float))
    return rhs.own_times(times) if isinstance(rhs, Reformulated) else times


def in_own_times(problem: Problem, message: str) -> str:
    """With each "t = …" put into the user's time."""

    def own(match: re.Match[str]) -> str:
        time = own_times(problem, float(match[0]))[0]
        return match[0] if time == float(match[0]) else f"{time:.6g}"

    return _TIME.sub(own, message)
