"""Finds growing modes that a solution does not show, because it has come to rest on them.

After a deep trough, a state grows from whatever the solver has left of it. If that is rounding
error, or nothing, two solutions can agree and both be wrong. So the Jacobian is asked instead.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.equations.compiled.jit import GROWTH_SCREEN, kernel, lean
from fracbench.equations.compiled.system import System
from fracbench.equations.jacobian import given_jacobian, sparsity_pattern
from fracbench.numerics.linalg.jacobian import evaluate_jacobian

# What a state does around a sample. One that has never moved has no error that could grow.
UNMOVED, MOVING, SLOWING, WAKING, STUCK = range(5)
MOST_DENSE_STATES = 48
_ROUNDING = 1e-13  # of a state's size
_HORIZON = 0.25  # of the span: a state at rest matters if it could grow e-fold in this time
_SAMPLES_OF_A_LARGE_SYSTEM = 8
_MOST_FOR_ALL_MODES = 500  # states
_MOST_ENTRIES = 2_000_000


class Samples(NamedTuple):
    """Solutions at common times, from the start. The first axis runs over the members."""

    t: Array
    y: Array  # (members, states, times)
    order: Array  # (members, states)
    p: Array  # (members, segments, coefficients), as the system takes them
    # (members, states): the size that rounding errors come from. NaN: the largest sample so far.
    size: Array
    # (times,) the e-folding time that the steps there can follow; 0 if any
    followed: Array
    quiet: float  # a state that moves at this share of its top speed counts as at rest


class Growth(NamedTuple):
    member: int
    sample: int
    motion: Any  # of each state, by the names above
    e_folding: float  # the time
    J: Any

    @property
    def state(self) -> int:
        """Of those most at rest, the one that takes the largest part in the growing mode."""
        resting = np.flatnonzero(self.motion >= min(self.motion.max(), SLOWING))
        if len(resting) > MOST_DENSE_STATES or not isinstance(self.J, np.ndarray):
            return int(resting[self.J.diagonal()[resting].argmax()])
        block = self.J[np.ix_(resting, resting)]
        right, left = (v[:, z.real.argmax()] for z, v in map(np.linalg.eig, (block, block.T)))
        return int(resting[np.abs(right * left).argmax()])

    @property
    def is_stuck(self) -> bool:
        return bool(self.motion.max() == STUCK)


def growth_from_rest(
    problem: Problem, system: System, samples: Samples, kept: Any = None
) -> tuple[list[Growth], int]:
    """Where it occurs, and how many Jacobians it took to tell.

    `kept` is the KeptJacobian of a large system's solver, if it has one.
    """
    t, y, order, p, size, followed, quiet = samples
    members, states, times = y.shape
    horizon, motion = _HORIZON * (t[-1] - t[0]), _motion(t, y, size, quiet)
    if states > MOST_DENSE_STATES:
        return _in_large_systems(problem, system, samples, motion, horizon, kept), 0
    found: list[Growth] = []
    ends, jacobians = np.array([*problem.breakpoints, math.inf]), 0
    chunk = max(1, _MOST_ENTRIES // (2 * times * states * states))
    for first in range(0, members, chunk):
        part = slice(first, first + chunk)
        given = y[part], order[part], p[part], motion[part], followed, horizon
        places, weights, J, taken = system.run(_undecided, system.has_jacobian, ends, t, *given)
        jacobians += taken
        if len(places):
            places[:, 0] += first
            found += _growing(places, weights, J, order[places[:, 0]], motion, horizon)
    return found, jacobians


@kernel(GROWTH_SCREEN)
def _motion(t: Array, y: Array, size: Array, quiet: float) -> Any:
    """(members, times, states), over the two intervals around each sample."""
    members, states, times = y.shape
    motion = np.zeros((members, times, states), dtype=np.int8)
    for m in range(members):
        for i in range(states):
            x, fastest, largest = y[m, i], 0.0, abs(y[m, i, 0])
            for k in range(1, times):
                later = min(k + 1, times - 1)
                change, next_change = abs(x[k] - x[k - 1]), abs(x[later] - x[later - 1])
                speed = change / (t[k] - t[k - 1])
                next_speed = next_change / (t[later] - t[later - 1])
                fastest, largest = max(fastest, speed), max(largest, abs(x[k]))
                level = largest if np.isnan(size[m, i]) else max(size[m, i], abs(x[k]))
                if fastest == 0:
                    motion[m, k, i] = UNMOVED
                elif change <= _ROUNDING * level + 1e-285:
                    motion[m, k, i] = STUCK
                elif max(speed, next_speed) <= quiet * fastest:
                    motion[m, k, i] = WAKING if next_speed >= speed else SLOWING
                else:
                    rested = motion[m, k - 1, i] >= SLOWING and speed <= quiet * fastest
                    motion[m, k, i] = WAKING if rested else MOVING
            if fastest == 0 and size[m, i] > 1.001 * largest:  # it moved between two samples
                for k in range(1, times):
                    motion[m, k, i] = STUCK
    return motion


@kernel(GROWTH_SCREEN, main=True)
def _undecided(
    packed_rhs: Any,
    packed_jacobian: Any,
    analytic: bool,
    ends: Array,
    t: Array,
    y: Array,
    order: Array,
    p: Array,
    motion: Any,
    followed: Array,
    horizon: float,
) -> tuple[Any, Array, Array, int]:
    """The members and samples that a cheap test does not clear, with their weights and Jacobians.

    A mode matters if it makes an eigenvalue of diag(weights)·J exceed 1.
    """
    rhs, jacobian = packed_rhs[0], packed_jacobian[0]
    members, states, times = y.shape
    places = np.empty((2 * members * times, 2), dtype=np.int64)
    weights, jacobians = np.empty((len(places), states)), np.empty((len(places), states, states))
    point, work = np.empty(states), np.empty((max(states, 2), states))
    count = taken = 0
    for m in range(members):
        segment = 0
        for turn in range(2, 2 * times - 1):
            # A state may leave its rest between two samples, at a breakpoint or in a short season.
            # So the last state at rest is tried at the next time too.
            k, then = turn // 2, (turn + 1) // 2
            wanted = followed[k] > 0 and then == k
            for i in range(states):
                wanted |= motion[m, k, i] >= WAKING and (then == k or motion[m, then, i] == MOVING)
            if not wanted:
                continue
            while t[then] > ends[segment]:
                segment += 1
            weight, J = weights[count], jacobians[count]
            for i in range(states):
                kind, point[i] = motion[m, k, i], y[m, i, k]
                if i and kind == motion[m, k, i - 1] and order[m, i] == order[m, i - 1]:
                    weight[i] = weight[i - 1]
                else:
                    time = 0.0 if kind == UNMOVED else followed[k] if kind == MOVING else horizon
                    weight[i] = time ** order[m, i]
            evaluate_jacobian(rhs, jacobian, analytic, t[then], point, p[m, segment], J, work)
            taken += 1
            repeats = count > 0 and places[count - 1, 0] == m
            for i in range(states):
                for j in range(states):
                    J[i, j] = J[i, j] if np.isfinite(J[i, j]) else 0.0
                    # Differences blur a conserved sum of stiff states into a slow growth.
                    J[i, j] -= 1e-6 * abs(J[i, j]) * (i == j)
                    if repeats:
                        last = weights[count - 1, i] * jacobians[count - 1, i, j]
                        repeats = abs(weight[i] * J[i, j] - last) <= 0.05 * abs(last) + 1e-9
            if not (repeats or _is_surely_below_one(weight, J, work)):
                places[count, 0], places[count, 1] = m, k
                count += 1
    return places[:count], weights[:count], jacobians[:count], taken


@lean
def _is_surely_below_one(weight: Array, J: Array, matrix: Array) -> bool:
    """Of the real parts of the eigenvalues: so it is if I − weight·|J| is an M-matrix, where the
    diagonal keeps its sign. Unlike Gershgorin's discs, this ignores the units of the states."""
    states = len(weight)
    for i in range(states):
        for j in range(states):
            matrix[i, j] = 1 - weight[i] * J[i, i] if i == j else -weight[i] * abs(J[i, j])
    for k in range(states):
        if not matrix[k, k] > 0:
            return False
        for i in range(k + 1, states):
            if matrix[i, k] != 0:
                factor = matrix[i, k] / matrix[k, k]
                for j in range(k + 1, states):
                    matrix[i, j] -= factor * matrix[k, j]
    return True


def _growing(
    places: Any, weights: Array, J: Array, order: Array, motion: Any, horizon: float
) -> list[Growth]:
    grows = _e_folds(weights, J, order) > 1
    places, moved, J, order = places[grows], weights[grows] > 0, J[grows], order[grows]
    time = np.full(len(places), horizon)
    for _ in range(1 if (order == order[:, :1]).all() else 6):
        time /= np.maximum(_e_folds(moved * time[:, None] ** order, J, order), 1.0)
    # Unequal weights can make a stable system look unstable.
    return [
        Growth(m, k, motion[m, k], e_folding, matrix)
        for (m, k), e_folding, matrix in zip(places.tolist(), time.tolist(), J, strict=True)
        if e_folding < horizon
    ]


def _e_folds(weights: Array, J: Array, order: Array) -> Array:
    """A mode with the eigenvalue z grows like exp(z^(1/ν)), if |arg z| < νπ/2."""
    with np.errstate(all="ignore"):
        z = np.linalg.eigvals(np.nan_to_num(weights[:, :, None] * J)).astype(complex)
        nu = np.where(weights > 0, order, 0).max(axis=1, keepdims=True, initial=1e-9)
        rates = np.where(np.abs(np.angle(z)) < nu * math.pi / 2, (z ** (1 / nu)).real, 0.0)
    return np.nan_to_num(rates, nan=1e300).max(axis=1, initial=0.0)


def _in_large_systems(
    problem: Problem, system: System, samples: Samples, motion: Any, horizon: float, kept: Any
) -> list[Growth]:
    """At a few samples, and for real eigenvalues only."""
    found = []
    for m in np.flatnonzero(motion.max(axis=(1, 2)) >= WAKING).tolist():
        from fracbench.numerics.linalg.kept_jacobian import KeptJacobian  # loads scipy.sparse
        from fracbench.numerics.linalg.structure import is_regular

        def f(t: float, y: Array, p: Array = samples.p[m]) -> Array:
            return system.slopes(t, y, p[np.searchsorted(problem.breakpoints, t)])

        alone = len(motion) == 1 and problem.model.jacobian is not None
        given = partial(given_jacobian, problem) if alone else None
        jacobian = kept or KeptJacobian(f, given, sparsity_pattern(problem.model))
        at_rest = motion[m] >= WAKING
        leaving = np.flatnonzero((at_rest[:-1] & (motion[m, 1:] == MOVING)).any(axis=1))
        tried = [(k, k) for k in _few(np.flatnonzero(at_rest.any(axis=1)))]
        for k, then in sorted(tried + [(k, k + 1) for k in _few(leaving)]):
            t, y = float(samples.t[then]), samples.y[m, :, k].copy()
            if t in problem.breakpoints:  # as with few states, the segment that ends there
                t = math.nextafter(t, -math.inf)
            if not jacobian.is_current(t, y):
                jacobian.update(t, y)
            time, resting = horizon, motion[m, k] >= SLOWING
            noise = 1e-6 * np.abs(jacobian.matrix.diagonal())
            while not is_regular(resting / (time ** -samples.order[m] + noise), jacobian.matrix):
                time /= 2
            weight = (motion[m, k] != UNMOVED) / (horizon ** -samples.order[m] + noise)
            if time < horizon and _may_grow(weight, jacobian.matrix, samples.order[m]):
                found.append(Growth(m, k, motion[m, k], time, jacobian.matrix))
    return found


def _may_grow(weight: Array, J: Any, order: Array) -> bool:
    """The states at rest can look unstable by themselves, though the whole system is not."""
    if len(weight) > _MOST_FOR_ALL_MODES:
        return True
    J = J if isinstance(J, np.ndarray) else J.toarray()
    return bool(_e_folds(weight[None], J[None], order[None])[0] > 1)


def _few(samples: Any) -> list[int]:
    """Spread evenly, and with the last."""
    return list(samples[:: -max(1, len(samples) // _SAMPLES_OF_A_LARGE_SYSTEM)].tolist())
