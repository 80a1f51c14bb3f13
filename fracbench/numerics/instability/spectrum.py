"""The modes of the linearised equations along a solution, measured against a solver's limit."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.core.solver import Solver
from fracbench.numerics.delays.equations import along
from fracbench.numerics.grid import Grid
from fracbench.numerics.linalg.jacobian import differenced, shifts_of

_EVEN_SAMPLES, _ROUGH_SAMPLES = 24, 6
_MOST_MODES = 24  # of a larger system, Arnoldi's method finds the outermost
_MOST_IN_FULL = 150


@dataclass(frozen=True)
class Spectrum:
    t: Array
    # (times, modes): eigenvalues of diag(h^ν/limit)·J, so that −1 is the limit at any mix of orders
    values: Any
    grid: Grid
    order: Array
    limit: float  # that of the highest order
    accuracy: float  # the solver's order of convergence

    def stiffness(self) -> Array:
        """At each time, the size of the fastest mode that does not grow in truth."""
        return np.abs(self._bounded()).max(axis=1)

    def lies_far_off_the_axis(self) -> bool:
        """Whether such a mode may be past the limit along its own ray, which is not declared."""
        return bool(np.abs(self._bounded().imag).max() > 0.25)

    def drift(self, shrink: float = 1.0) -> float:
        """A bound on the log of the growth that the solver adds to an oscillation, over the run."""
        turn = np.abs(self._exponents().imag).max(axis=1) * shrink
        return float(np.mean(turn ** (self.accuracy + 1))) * self.grid.steps / shrink

    def safe_step(self) -> float:
        """Within the limit, and adding to each oscillation far less than its damping takes away."""
        shrink = 0.5 * min(1.0, max(self.stiffness().max(), 1e-9) ** (-1 / self.order.min()))
        exponents = self._exponents()
        exponents = exponents[np.abs(exponents.imag) > 1e-3 * np.abs(exponents.real)]
        for _ in range(100):
            s = exponents * shrink
            allowed = self.order.min() / 10 * np.abs(s.real) + 0.05 * shrink / self.grid.steps
            if (np.abs(s) ** (self.accuracy + 1) <= allowed).all():
                break
            shrink /= 2
        return max(self.grid.h * shrink, 1e-300)

    def _bounded(self) -> Any:
        return self.values * (
            np.abs(np.angle(self.values)) >= self.order.max() * math.pi / 2 - 1e-3
        )

    def _exponents(self) -> Any:
        """h·s for each mode that goes like e^(st), where s^ν = λ; 0 for one that has no such s."""
        nu, z = self.order.max(), self.values * self.limit
        return np.where(np.abs(np.angle(z)) < nu * math.pi, z ** (1 / nu), 0)


def spectrum_along(problem: Problem, solver: Solver, grid: Grid, t: Array, y: Array) -> Spectrum:
    limits = np.array([_limit(solver, nu) for nu in problem.order.tolist()])
    picks, nu = _picks(problem, t, y), problem.order.max()
    weight = grid.h**problem.order / limits
    shift, problem = 0.1 if is_random(problem) else 1e-7, along(problem, t, y, t[picks])

    def eigenvalues(most: int) -> Any:
        matrices = np.array(
            [_projected(problem, t[k], y[:, k], weight, shift, most) for k in picks]
        )
        return np.linalg.eigvals(np.where(np.isfinite(matrices), matrices, 0.0)).astype(complex)

    values, peaks = eigenvalues(_MOST_MODES), np.abs(y).max(axis=1)
    # Among states of very different sizes, Arnoldi's method finds modes that do not exist.
    is_suspect = np.abs(values).max() > 0.25 and peaks.min() < 1e-3 * peaks.max()
    if is_suspect and _MOST_MODES < len(y) <= _MOST_IN_FULL:
        values = eigenvalues(_MOST_IN_FULL)
    accuracy = solver.expected_order(problem.order.min()) if solver.expected_order else 1.0
    return Spectrum(t[picks], values, grid, problem.order, _limit(solver, nu), accuracy)


def is_random(problem: Problem) -> bool:
    first, second = (problem.f(problem.t_span[0], problem.y0.copy()) for _ in range(2))
    return not np.array_equal(first, second, equal_nan=True)


@lru_cache(maxsize=256)
def _limit(solver: Solver, order: float) -> float:
    """Near order 2 a limit may fall to 0 because oscillations swell. `drift` judges that."""
    assert solver.stability_limit is not None
    return min(max(float(solver.stability_limit(order)), 1.0 if order > 1 else 1e-9), 1e100)


def _picks(problem: Problem, t: Array, y: Array) -> Any:
    """Evenly spread, at the start of each segment, and where the solution is roughest."""
    picks: list[Any] = [
        np.linspace(0, len(t) - 1, _EVEN_SAMPLES),
        [1, 2],
        np.searchsorted(t, problem.breakpoints),
    ]
    if len(t) > 2:
        bends = np.abs(np.diff(y, 2)) / (np.abs(y).max(axis=1, keepdims=True) + 1e-300)
        roughness = bends.max(axis=0)
        for part in np.array_split(np.arange(len(roughness)), min(_ROUGH_SAMPLES, len(roughness))):
            roughest = part[np.argmax(roughness[part])]
            picks.append([roughest, roughest + 1])
    return np.unique(np.minimum(np.concatenate(picks), len(t) - 1).astype(int))


def _projected(
    problem: Problem, t: float, y: Array, weight: Array, shift: float, most: int
) -> Array:
    """A matrix with the eigenvalues of weight·J, or with its outermost."""
    shifts = shifts_of(y, shift, floor=1e-3)
    if len(y) <= most:
        return weight[:, None] * differenced(problem, t, y, shifts)
    # Unequal shifts would spoil a symmetry, and with it the estimates.
    size, f = shifts.max(), problem.f(t, y.copy())
    return _arnoldi(lambda v: weight * (problem.f(t, y + size * v) - f) / size, len(y))


def _arnoldi(times: Callable[[Array], Array], states: int) -> Array:
    """Written out because ARPACK stalls on a cluster of eigenvalues, where a rough edge will do."""
    basis, hessenberg = np.zeros((_MOST_MODES, states)), np.zeros((_MOST_MODES + 1, _MOST_MODES))
    vector = np.random.default_rng(0).standard_normal(states)
    for k in range(_MOST_MODES):
        basis[k] = vector / np.linalg.norm(vector)
        vector = times(basis[k])
        for _ in range(2):
            parts = basis[: k + 1] @ vector
            hessenberg[: k + 1, k] += parts
            vector -= parts @ basis[: k + 1]
        hessenberg[k + 1, k] = np.linalg.norm(vector)
        if not hessenberg[k + 1, k] > 1e-6 * np.abs(hessenberg).max():
            break
    return hessenberg[:-1]
