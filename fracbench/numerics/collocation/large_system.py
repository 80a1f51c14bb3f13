"""Newton's linear systems for many states, by factors of n × n matrices alone.

The matrix is I − h^ν·A⊗J. In the eigenvectors of A it falls apart into I − h^ν·λ·J for each
eigenvalue λ, of which conjugate pairs need one factorisation (Butcher, 1976). Unequal orders
have no eigenvectors in common. But the A of order ν is near the power ν/μ of that of order μ,
and GMRES makes up the difference.
"""

from bisect import bisect_right
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.equations.compiled.system import System
from fracbench.equations.jacobian import given_jacobian, sparsity_pattern
from fracbench.numerics.collocation.basis import Basis, integration_matrix, radau_basis
from fracbench.numerics.collocation.handoff import CHECK, FACTORISE, LARGE_SYSTEMS, RENEW, SOLVE
from fracbench.numerics.collocation.workspace import Panel
from fracbench.numerics.linalg.kept_jacobian import KeptJacobian
from fracbench.numerics.linalg.shifted_lu import Factoriser, shifted_factoriser
from fracbench.numerics.linalg.structure import scaled_rows, undriven


class LargeSystem:
    """Answers the requests of compiled passes, which know it by its id."""

    panel: Panel

    def __init__(self, problem: Problem, system: System) -> None:
        LARGE_SYSTEMS[id(self)] = self
        self.jacobian, order = _kept_jacobian(problem, system), problem.order
        self._middle_order = float(order.min() + order.max()) / 2
        self._exponents = order / self._middle_order if np.ptp(order) else None
        self.J: Any = None
        self._solve: Any = None
        self._residual: Array | None = None  # that was solved for last
        self._factoriser: Factoriser | None = None
        self._idle = self._absent = np.zeros(0, dtype=bool)

    def start_pass(self, basis: Basis, careful: bool) -> None:
        """If `careful`, each state is solved for in units of its own size, with a fresh J."""
        self._nodes, self._careful = len(basis.nodes), careful
        self._units: Array | None = None
        self._power: Array | None = None

    @property
    def _splitting(self) -> "_Splitting":
        return _diagonalised(self._nodes, self._middle_order)

    def answer(self, request: int, t: float) -> None:
        panel = self.panel
        if request in (CHECK, RENEW):
            self._residual = None
            self._linearise(t, panel, request == RENEW)
        elif request == FACTORISE:
            self._factorise(panel)
        elif request == SOLVE:  # turns the residual into Newton's correction
            mixed = len(panel.integration) > 1
            absent, residual = self._absent_states(panel), panel.change.copy()
            panel.change[:] = self._by_gmres(panel) if mixed else self._by_factors(residual)
            panel.change[absent] = 0.0
            self._residual = None if mixed else residual
        elif self._residual is None:
            panel.f[:] += self.J @ panel.change
        else:  # Newton's equation holds J·change, and gives it for far less work
            rise = (panel.change - self._residual) / panel.power[0]
            panel.f[:] += rise @ self._splitting.to_slopes

    def _absent_states(self, panel: Panel) -> Any:
        if panel.peak.all():
            return slice(0)
        idle = (panel.peak == 0) & ~(panel.y.any(axis=1) | panel.change.any(axis=1))
        if not np.array_equal(idle, self._idle):
            self._idle, self._absent = idle, undriven(self.J, idle)
        return self._absent

    def _linearise(self, t: float, panel: Panel, renew: bool) -> None:
        jacobian = self.jacobian
        if renew or self._careful or not jacobian.serves(t, panel.point, panel.power):
            jacobian.update(t, panel.point)
        if jacobian.matrix is not self.J or self._power is None:
            panel.stiffness[:] = jacobian.magnitude @ np.ones(len(panel.point))
            panel.decay[:] = -jacobian.matrix.diagonal()
            self._use(jacobian.matrix)
        panel.terms[:] = jacobian.magnitude @ np.abs(panel.point)

    def _factorise(self, panel: Panel) -> None:
        if len(panel.J) and not np.array_equal(panel.J, self.J):
            self._use(panel.J.copy())
        if self._careful:
            self._units = np.maximum(np.abs(panel.y_start), 1e-280)
            scaled = scaled_rows(1 / self._units, scaled_rows(self._units, self.J.T).T)
            self._factoriser = shifted_factoriser(scaled)
        elif self._power is not None and np.array_equal(panel.power, self._power):
            return
        self._factoriser = self._factoriser or shifted_factoriser(self.J)
        self._power, self._solve = panel.power.copy(), None  # frees the old factors first
        sizes = None if self._careful else panel.level
        shifts = self._splitting.eigenvalues[:, None]
        if self._exponents is not None:
            shifts = shifts**self._exponents
        self._solve = self._factoriser(panel.power * shifts, sizes)

    def _use(self, J: Any) -> None:
        if J is not self.J:
            self.J, self._factoriser, self._power = J, None, None
            self._idle = self._idle[:0]

    def _by_factors(self, residual: Array) -> Any:
        _, to_modes, to_nodes, _ = self._splitting
        units = self._units
        modes = self._solve(to_modes @ (residual.T if units is None else residual.T / units))
        return ((modes if units is None else modes * units).T @ to_nodes).real

    def _by_gmres(self, panel: Panel) -> Any:
        residual = panel.change
        first = self._by_factors(residual)
        if not np.isfinite(first).all():
            return first
        # Each state in its own units, so that a small one is solved for as well as a large one.
        units = np.abs(np.hstack([panel.y, first])).max(axis=1) + panel.floor + panel.scale
        units = np.maximum(units, 1e-280 if self._careful else 1e-100)[:, None]
        integration = panel.power[:, None, None] * panel.integration[panel.kind]

        def preconditioned(x: Array) -> Any:
            change = x.reshape(residual.shape) * units
            product = change - np.einsum("ikm,im->ik", integration, self.J @ change)
            return (self._by_factors(product) / units).ravel()

        operator = LinearOperator((residual.size, residual.size), preconditioned, dtype=float)
        x, _ = gmres(operator, (first / units).ravel(), rtol=1e-4, restart=40, maxiter=1)
        return x.reshape(residual.shape) * units


def _kept_jacobian(problem: Problem, system: System) -> KeptJacobian:
    coefficients = [system.coefficients(problem, segment) for segment in problem.segments]

    def f(t: float, y: Array) -> Array:
        return system.slopes(t, y, coefficients[bisect_right(problem.breakpoints, t)])

    given = None if problem.model.jacobian is None else partial(given_jacobian, problem)
    return KeptJacobian(f, given, sparsity_pattern(problem.model))


class _Splitting(NamedTuple):
    eigenvalues: Any  # of A: one of each conjugate pair
    to_modes: Any
    to_nodes: Any
    to_slopes: Array  # the inverse of A, transposed


@lru_cache(maxsize=64)
def _diagonalised(nodes: int, order: float) -> _Splitting:
    integration = integration_matrix(radau_basis(nodes), order)
    eigenvalues, vectors = (part.astype(complex) for part in np.linalg.eig(integration))
    kept = eigenvalues.imag >= 0
    to_nodes = vectors[:, kept] * np.where(eigenvalues[kept].imag > 0, 2, 1)
    to_modes = np.linalg.inv(vectors)[kept]
    return _Splitting(eigenvalues[kept], to_modes, to_nodes.T, np.linalg.inv(integration).T)
