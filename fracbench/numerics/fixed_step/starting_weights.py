"""Lubich's starting weights, which make a rule exact for chosen powers of t.

They tie the first few steps together, so those are solved for at once.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, sparse
from scipy.special import gamma, poch

from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.numerics.fixed_step.continuation import (
    RootFinder,
    factorised,
)
from fracbench.numerics.fixed_step.rule import Rule
from fracbench.numerics.grid import Grid
from fracbench.numerics.linalg.structure import FEW_STATES, is_regular, scaled_rows, undriven

_MOST_ITERATIONS = 30


class Start(NamedTuple):
    terms: Array  # what the starting weights add to each state at each step
    # The first states, where Newton's method would not reach them unaided; else empty.
    guesses: list[Array]


def starting_terms(
    problem: Problem, grid: Grid, rule: Rule, powers: Sequence[float]
) -> Start | None:
    """None if the first steps have no root that continues the solution."""
    exponents = np.array(powers, dtype=float)[:, None]
    count, n = len(exponents), np.arange(grid.steps + 1.0)
    basis = n**exponents
    to_coefficients = np.linalg.inv(basis[:, :count].T)
    size = fft.next_fast_len(2 * len(n), real=True)
    basis_spectrum = fft.rfft(np.where(n > 0, basis, 0.0), size)
    defects, first_weights, own_weights = {}, {}, {}
    for nu in set(problem.order.tolist()):
        exact = n ** (exponents + nu) / poch(exponents + 1, nu)
        weights = rule.weights(nu, len(n))
        applied = fft.irfft(basis_spectrum * fft.rfft(weights, size), size)[:, : len(n)]
        # The FFT's rounding is relative to the largest sum, which would swamp the first ones.
        head = min(len(n), 64)
        for sums, samples in zip(applied, basis, strict=True):
            sums[1:head] = np.convolve(samples[1:head], weights[: head - 1])[: head - 1]
        applied += basis[:, :1] * (rule.opening or rule).weights(nu, len(n))
        own_weights[nu] = weights[0] * grid.h**nu
        defects[nu] = (exact - applied) * grid.h**nu
        first_weights[nu] = exact[:, 1:count].T @ to_coefficients * grid.h**nu
    newest = np.array([own_weights[nu] for nu in problem.order])
    first = _FirstSteps(
        problem, grid, np.array([first_weights[nu] for nu in problem.order]), newest
    )
    guesses = []
    if count > 1 and first.solve(first.base, cautious=True) is None:
        guess = first.one_by_one()
        if guess is None or (y := first.solve(guess, cautious=False)) is None:
            return None
        guesses = list(y.T)
    coefficients = first.f @ to_coefficients.T
    terms = [c @ defects[nu] for c, nu in zip(coefficients, problem.order, strict=True)]
    return Start(np.array(terms), guesses)


class _FirstSteps:
    """The equations y[i, n] = y0[i] + dy0[i]·t[n] + Σ_j weights[i, n, j]·f[i, j]."""

    def __init__(self, problem: Problem, grid: Grid, weights: Array, newest: Array) -> None:
        states, unknown, _ = weights.shape
        elapsed = grid.h * np.arange(1, unknown + 1)
        self._problem, self._weights, self._h = problem, weights, grid.h
        self._times = np.minimum(grid.start + elapsed, problem.segments[0].last).tolist()
        self._finder = RootFinder(problem, problem.f)
        self._newest = newest  # the rule's own weight of the newest sample
        self.base = problem.y0[:, None] + problem.dy0[:, None] * elapsed
        self.f = np.empty((states, unknown + 1))
        self.f[:, 0] = problem.f(grid.start, problem.y0.copy())

    def solve(self, y: Array, cautious: bool) -> Array | None:
        """y by Newton's method, filling f. If `cautious`, give up unless it converges steadily."""
        size = previous = np.inf
        solve = None
        jacobians: list[Any] = []
        for _ in range(_MOST_ITERATIONS):
            for n, t in enumerate(self._times):
                self.f[:, n + 1] = self._problem.f(t, y[:, n].copy())
            if size < 1e-14 or 0.5 * previous < size < 1e-9:
                return y if self._continues(y, jacobians) else None
            if cautious and size > 0.5 * previous:
                return None
            # Far from the root, an old Jacobian may leap to another one.
            if solve is None or size > 0.1 * previous or (size > 1e-3 and len(y) <= FEW_STATES):
                jacobians = [
                    self._finder.matrix_at(t, y[:, n].copy()) for n, t in enumerate(self._times)
                ]
                solve = factorised(self._coupling(jacobians))
            residual = self.base + np.einsum("inj,ij->in", self._weights, self.f) - y
            change = solve(residual.T.ravel()).reshape(-1, len(y)).T
            if not np.isfinite(change).all():
                return None
            idle = ~(y.any(axis=1) | residual.any(axis=1))
            if idle.any():
                change[undriven(sum(map(abs, jacobians)), idle)] = 0.0
            y = y + change
            scale = np.abs(y) + np.abs(self.base) + 1e-3 * np.abs(y).max() + 1e-300
            previous, size = size, np.abs(change / scale).max()
        return None

    def one_by_one(self) -> Array | None:
        """The same steps by the implicit rectangle rule, which can follow its root."""
        order, unknown = self._problem.order[:, None], len(self._times)
        weights = np.diff((self._h * np.arange(unknown + 1)) ** order) / gamma(order + 1)
        y, f = np.empty_like(self.base), np.empty_like(self.base)
        last: Any = self._problem.y0.copy()
        for n, t in enumerate(self._times):
            base = self.base[:, n] + (weights[:, n:0:-1] * f[:, :n]).sum(axis=1)
            if (last := self._finder.root(t, last, base, weights[:, 0])) is None:
                return None
            y[:, n], f[:, n] = last, (last - base) / weights[:, 0]
        return y

    def _coupling(self, jacobians: list[Any]) -> Any:
        """∂(weights·f)/∂y, with the unknowns going step by step."""
        blocks = [
            [scaled_rows(self._weights[:, n, j + 1], J) for j, J in enumerate(jacobians)]
            for n in range(len(jacobians))
        ]
        if any(map(sparse.issparse, jacobians)):
            return sparse.block_array([[sparse.csc_array(b) for b in row] for row in blocks])
        return np.vstack([np.hstack(row) for row in blocks])

    def _continues(self, y: Array, jacobians: list[Any]) -> bool:
        """Whether no step lies on a branch that one step of its own could not reach."""
        moving = (y != self._problem.y0[:, None]).any(axis=1)
        return all(is_regular(moving * self._newest, J) for J in jacobians)
