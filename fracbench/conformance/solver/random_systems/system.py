"""A linear system with any orders, and its exact solution.

In the time s = (t − start)/span, and with u_i = y_i/size_i,

    D^ν_i u_i = Σ_j a_ij u_j + force_i + ramp_i·s + curve_i·s² + switched_i·level(s),

where the level is constant between breakpoints. With delays, terms b·u_j(s − delay) are added, and
before the start u_i is initial_i + past_offset_i + past_slope_i·s.

With impulses, u_i grows by kick_i − loss_i·u_i at each breakpoint; see `events`.

Each field's default is its simplest value.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fracbench.core.model import Array

# Of the span. The exact solution holds from this long after the start and after each jump.
SETTLING_TIME = 0.05

# The parabola z = μ(1 + iu)² of Weideman and Trefethen (2007). It encloses the unit disc, which
# holds every pole as long as the rows or the columns of |a| add up to at most 1.
_MU, _SPACING = 4.0, 0.125
_ROOTS = 1 + 1j * _SPACING * (np.arange(96) + 0.5)
_NODES, _WEIGHTS = _MU * _ROOTS**2, 2 * _MU * _SPACING / np.pi * _ROOTS


@dataclass(frozen=True)
class State:
    order: float
    size: float = 1.0
    initial: float = 0.0
    slope: float = 0.0  # counts only above order 1
    rates: tuple[tuple[int, float], ...] = ()  # (j, a_ij)
    force: float = 0.0
    ramp: float = 0.0
    curve: float = 0.0
    switched: float = 0.0
    delayed: tuple[tuple[int, float, float], ...] = ()  # (j, b, delay)
    past_offset: float = 0.0
    past_slope: float = 0.0
    kick: float = 0.0
    loss: float = 0.0

    @property
    def forced(self) -> bool:
        return any((self.force, self.ramp, self.curve, self.switched))


@dataclass(frozen=True)
class LinearSystem:
    states: tuple[State, ...]
    start: float = 0.0
    span: float = 1.0
    jumps: tuple[tuple[float, float], ...] = ()  # (s, the level from then on); it starts at 0
    outputs: tuple[float, ...] = ()  # the s of t_eval
    extra_steps: float = 0.0  # makes their number odd, or dt no divisor of the span
    # The forcing is multiplied by a constant state over its value, if there is such a state.
    # That leaves the solution alone, but gives a Jacobian that changes with time and jumps.
    varying_jacobian: bool = False
    # What the model has. Without params, f finds the level from t.
    params: bool = False
    coefficients: bool = False
    jacobian: bool = False
    jac_sparsity: bool = False
    declarations: bool = False  # a typical y0, and what fits of invariants, nonnegative, cumulative
    restarts: bool = False  # the memory does, at each breakpoint
    switches: tuple[tuple[float, float], ...] = ()  # (s, the order of all states from then on)

    def time(self, s: float) -> float:
        return self.start + self.span * s

    def each(self, field: str) -> Array:
        return np.array([getattr(state, field) for state in self.states])

    @property
    def has_impulses(self) -> bool:
        return bool(self.jumps) and any(state.kick or state.loss for state in self.states)

    @property
    def forgets(self) -> bool:
        return self.restarts or bool(self.switches)

    def matrix(self) -> Array:
        a = np.zeros((len(self.states),) * 2)
        for i, state in enumerate(self.states):
            for j, rate in state.rates:
                a[i, j] = rate
        return a

    @property
    def delays(self) -> list[float]:
        return list(dict.fromkeys(term[2] for state in self.states for term in state.delayed))

    def delayed_matrix(self, delay: float) -> Array:
        b = np.zeros((len(self.states),) * 2)
        for i, state in enumerate(self.states):
            for j, rate, own in state.delayed:
                b[i, j] += rate * (own == delay)
        return b

    def echoes(self) -> list[float]:
        """0, and each sum of delays within the span, in order."""
        sums = [0.0]
        for s in sums:
            sums += {later for d in self.delays if (later := _later(s, d)) <= 1} - set(sums)
        return sorted(sums)

    def settled(self, s: Array) -> NDArray[np.bool_]:
        """Which times are the start itself, or clear of it and of every jump.

        Just after those the solution behaves like s^ν, and a uniform grid converges slowly.
        """
        rough = np.add.outer(
            [0.0, *(time for time, _ in self.jumps + self.switches)], self.echoes()
        )
        since = s[:, None] - rough.ravel()
        return np.asarray((s == 0) | ~((since > -1e-7) & (since < SETTLING_TIME)).any(axis=1))


class ExactSolution:
    """u at settled times, by inverting its Laplace transform. It is good to about 1e-10."""

    def __init__(self, system: LinearSystem) -> None:
        self._system = system
        z, each, order = _NODES[:, None], system.each, system.each("order")
        taylor = each("initial") / z + each("slope") * (order > 1) / z**2
        forcing = each("force") / z + each("ramp") / z**2 + 2 * each("curve") / z**3
        sources = np.stack([z**order * taylor + forcing, each("switched") / z], axis=-1)
        operator = (z**order)[:, :, None] * np.eye(len(order)) - system.matrix()
        self._echoes = _by_echo(system, operator - system.delayed_matrix(0.0), sources)

    def __call__(self, s: Array) -> Array:
        u = np.zeros((len(self._system.states), len(s)))
        for echo, (from_start, from_jump) in self._echoes.items():
            u, before = u + _inverse(from_start, s - echo), 0.0
            for time, level in self._system.jumps:
                u += (level - before) * _inverse(from_jump, s - echo - time)
                before = level
        return np.where(s == 0, self._system.each("initial")[:, None], u)


def _by_echo(system: LinearSystem, operator: Array, sources: Array) -> dict[float, Array]:
    """The method of steps: what begins at each sum of delays is a source one delay later."""
    z, slope = _NODES[:, None], system.each("past_slope")
    start = system.each("initial") + system.each("past_offset")
    waiting = {echo: sources * (echo == 0) for echo in system.echoes()}
    matrices = {delay: system.delayed_matrix(delay) for delay in system.delays if delay}
    for delay, b in matrices.items():  # the past is a forcing, which ends after the delay
        waiting[0.0][..., 0] += ((start - slope * delay) / z + slope / z**2) @ b.T
        if delay <= 1:
            waiting[_later(0.0, delay)][..., 0] -= (start / z + slope / z**2) @ b.T
    transforms = {}
    for echo in waiting:
        u = np.linalg.solve(operator, waiting[echo])
        transforms[echo] = u.T * _WEIGHTS
        for delay, b in matrices.items():
            if (later := _later(echo, delay)) in waiting:
                waiting[later] += b @ u
    return transforms


def _later(s: float, delay: float) -> float:
    return round(s + delay, 12)


def _inverse(transform: Array, s: Array) -> Array:
    return np.asarray((transform @ np.exp(np.outer(_NODES, np.maximum(s, 0)))).real * (s > 0))
