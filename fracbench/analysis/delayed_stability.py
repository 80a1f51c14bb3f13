"""Local stability of D^ν y = Σ J_k·y(t − τ_k), from its characteristic equation.

It is asymptotically stable if det(diag(s^ν) − J(s)) has no root with Re s ≥ 0, where
J(s) = Σ J_k·e^(−s·τ_k) (Deng, Li and Lü, 2007). Under a derivative whose integral form is
y = y0 + a·f + g·I^ν f, the matrix is diag(s^ν)·(1 − a·J(s)) − g·J(s).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import matrix_balance

from fracbench.analysis import stability
from fracbench.analysis.characteristic_roots import Contour, log_determinant, traced
from fracbench.analysis.network import Mask, Network
from fracbench.core.model import Array
from fracbench.equations.typed.system import Unavailable

_NEGLIGIBLE = 0.15  # the most that the delayed terms may turn the phase between points, unseen
_LONGEST_TURN = 0.5  # of their own phase between points, where they matter
_MOST_ENTRIES = 1_000_000  # in one stack of matrices


@dataclass(frozen=True)
class Characteristic:
    jacobians: Array  # J_k, that of the present states first
    delays: Array  # τ_k
    orders: Array
    local: Array  # a
    gain: Array  # g

    def logarithm(self, log_s: Any) -> Any:
        stacks = np.array_split(log_s, 1 + len(log_s) * len(self.orders) ** 2 // _MOST_ENTRIES)
        return np.concatenate([log_determinant(self._matrix(part)) for part in stacks])

    def _matrix(self, log_s: Any, terms: int | None = None) -> Any:
        powers = np.exp(log_s[:, None] * self.orders)[:, :, None]
        shifts = np.exp(-np.exp(log_s)[:, None] * self.delays[:terms])
        J = np.tensordot(shifts, self.jacobians[:terms], 1)
        factors = powers * self.local[:, None] + self.gain[:, None]
        return powers * np.eye(len(self.orders)) - factors * J

    @cached_property
    def contour(self) -> Contour:
        """Around every root in the right half-plane, but for one at 0."""
        high = (math.log(1.5 * self._largest_power()) / self.orders).max()
        return traced(self.logarithm, min(self._lowest(), high - 1), high, self._too_long)

    def is_stable(self) -> bool:
        if not len(self.orders):
            return True
        if self.contour.roots:
            return False
        if self._has_root_at_0:
            raise Unavailable(stability.NOT_ISOLATED)
        return True

    @cached_property
    def _has_root_at_0(self) -> bool:
        sizes = np.abs(np.linalg.eigvals(self.jacobians.sum(axis=0)))
        largest = stability.largest_eigenvalue(np.abs(self.jacobians).sum(axis=0))
        return bool(sizes.min() <= stability.ZERO * largest)

    def _largest_power(self) -> float:
        """At a root, some |s^ν| is at most this, by Perron's theorem and |e^(−sτ)| ≤ 1."""
        unit, local = np.eye(len(self.orders)), self.local[:, None] * self.jacobians
        inverse = np.linalg.inv(unit - local[0])
        echo = np.abs(inverse @ local[1:]).sum(axis=0)
        if stability.largest_eigenvalue(echo) >= 1:
            raise Unavailable(
                "the delayed terms are so large in the derivative's local term that a jump may "
                "grow with each delay, and the characteristic roots have no bound"
            )
        bound = np.abs(self.jacobians).sum(axis=0) @ np.linalg.solve(unit - echo, np.abs(inverse))
        if not (radius := stability.largest_eigenvalue(self.gain[:, None] * bound)):
            raise Unavailable(stability.NOT_ISOLATED)
        return radius

    def _lowest(self) -> float:
        """log |s| below which the matrix is too near −g·J(0) to be singular."""
        norms = np.linalg.norm(self.jacobians, 2, axis=(1, 2))
        least = np.linalg.svd(self.gain[:, None] * self.jacobians.sum(axis=0))[1][-1] / 4
        if self._has_root_at_0:  # closer to 0, rounding would swamp the powers
            return float((math.log(stability.ZERO * norms.sum()) / self.orders).max())
        least = max(least, 1e-30 * norms.sum())
        by_powers = (math.log(least / (1 + self.local.max() * norms.sum())) / self.orders).min()
        drift = self.gain.max() * (norms @ self.delays)
        return float(min(by_powers, math.log(least / drift) if drift else math.inf))

    def _too_long(self, log_s: Any) -> Mask:
        """Between two points the delayed terms could make whole turns, which no change shows."""
        rank = self.jacobians[1:].any(axis=(0, 1)).sum()
        long = np.abs(np.diff(np.exp(log_s))) * self.delays.max() * rank > _LONGEST_TURN
        ends, matter = np.append(long, False) | np.append(False, long), np.zeros(len(log_s), bool)
        stacks = 1 + ends.sum() * len(self.orders) ** 2 // _MOST_ENTRIES
        for own in np.array_split(np.flatnonzero(ends), stacks) if ends.any() else ():
            matter[own] = ~(rank * self._share_of_delays(log_s[own]) <= _NEGLIGIBLE)
        return long & (matter[1:] | matter[:-1])

    def _share_of_delays(self, log_s: Any) -> Any:
        """A bound on the eigenvalues of X, where the determinant is det(1 − X) times that of the
        present terms."""
        used = self.jacobians[1:].any(axis=(0, 1))
        sizes = np.exp(-np.exp(log_s).real[:, None] * self.delays[1:])
        factors = np.exp(log_s.real[:, None] * self.orders) * self.local + self.gain
        delayed = factors[:, :, None] * np.tensordot(sizes, np.abs(self.jacobians[1:, :, used]), 1)
        try:
            bounds = np.abs(np.linalg.inv(self._matrix(log_s, 1)))[:, used] @ delayed
            return np.abs(np.linalg.eigvals(bounds)).max(axis=1)
        except np.linalg.LinAlgError:
            return np.full(len(log_s), np.inf)


@np.errstate(all="ignore")
def characteristic(network: Network, y: Array, without_infection: bool = False) -> Characteristic:
    """For Caputo derivatives, among the states that matter, less one for each conserved total."""
    whole, n = network.unrolled, network.size
    states = whole.active & ~(whole.infected & without_infection) & (np.arange(whole.size) < n)
    if np.isnan(y[states[:n]]).any():
        raise Unavailable(network.why_past_decides(states[:n] & np.isnan(y)))
    free, link = whole.reduced(states, by_order=True)
    rows = whole.at(np.nan_to_num(y)[whole.sources]).jacobian[free]
    delays, which = np.unique(np.append(np.zeros(n), network.lag_times), return_inverse=True)
    columns = (states[whole.sources] & (which == k) for k in range(len(delays)))
    jacobians = np.array([rows[:, own] @ link[whole.sources[own]] for own in columns])
    if not np.isfinite(jacobians).all():
        raise Unavailable("the equations have no derivative there")
    if free:
        scale = matrix_balance(np.abs(jacobians).sum(axis=0), permute=False, separate=True)[1][0]
        jacobians *= scale / scale[:, None]
    orders = np.array(whole.orders)[free]
    return Characteristic(jacobians, delays, orders, np.zeros(len(free)), np.ones(len(free)))
