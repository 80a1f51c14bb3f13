"""The observed series of many solutions at once."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fracbench.core.inputs import with_inputs
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.variants.posed import named_series

_PROBES = 64


class ObservationMap:
    """A model's `outputs` takes one solution, and calling it costs more than solving.

    Most outputs are fixed sums of the states and their initial values. Where probing shows that,
    a product of matrices stands in for the calls.
    """

    def __init__(self, problem: Problem, names: Sequence[str], others: Sequence[Problem]) -> None:
        """`others` have other values of whatever will vary."""
        self._problem, self._names = problem, list(names)
        states = list(problem.model.states)
        self._rows = [states.index(name) for name in names] if {*names} <= {*states} else None
        self._linear = None if self._rows else self._probed(others)

    def __call__(self, t: Array, y: Array, values: Mapping[str, Array]) -> Array:
        """Of shape (members, series, times), from y of shape (members, states, times)."""
        if self._rows:
            return y[:, self._rows]
        if self._linear:
            y0 = np.tile(self._problem.y0, (len(y), 1))
            for k, state in enumerate(self._problem.model.states):
                y0[:, k] = values.get(f"{state}(0)", y0[:, k])
            return self._linear(y, y0)
        series = np.full((len(y), len(self._names), len(t)), np.nan)
        for member in np.flatnonzero(np.isfinite(y[:, 0, -1])):
            own = {name: float(x[member] if np.ndim(x) else x) for name, x in values.items()}
            series[member] = self._called(with_inputs(self._problem, own), t, y[member])
        return series

    def _called(self, problem: Problem, t: Array, y: Array) -> Array:
        try:
            with np.errstate(all="ignore"):
                series = named_series(problem, t, y)
        except (ValueError, ArithmeticError):  # such as the logarithm of a negative state
            return np.full((len(self._names), len(t)), np.nan)
        return np.array([series[name] for name in self._names], dtype=float)

    def _probed(self, others: Sequence[Problem]) -> Callable[[Array, Array], Array] | None:
        size, span = len(self._problem.y0), self._problem.t_span
        t, units = np.linspace(*span, size + 1), np.eye(size, size + 1)
        by_state = self._called(replace(self._problem, y0=np.zeros(size)), t, units)[:, :-1]
        by_start = np.transpose(
            [self._called(replace(self._problem, y0=y0), t, 0 * units)[:, 0] for y0 in np.eye(size)]
        )

        def linear(y: Array, y0: Array) -> Array:
            return by_state @ y + (y0 @ by_start.T)[..., None]

        rng, t = np.random.default_rng(0), np.linspace(*span, _PROBES)
        for problem in others:
            y = rng.normal(1, 1, (size, _PROBES)) * rng.permutation(np.logspace(-3, 10, _PROBES))
            error = np.abs(linear(y, problem.y0) - self._called(problem, t, y))
            if not (error <= 1e-12 * (np.abs(y).sum(axis=0) + np.abs(problem.y0).sum())).all():
                return None
        return linear
