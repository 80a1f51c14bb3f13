"""The O(N) history: the past of each sum as some 64 decaying modes.

Lags 1 and 2 are exact. Above order 1 the kernel grows, so the modes carry the differences of
the weights, which decay, and their output is accumulated.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from scipy.special import exprel

from fracbench.core.model import Array
from fracbench.equations.compiled.interpreter import meaning_of
from fracbench.numerics.exponentials import amplitudes, decay_rates
from fracbench.numerics.fixed_step.rule import Rule, jump_weights

_LANES = 8
_EXACT_LAGS = 2


class Modes(NamedTuple):
    """A channel is one rule applied to one state; a row, one rule at one order."""

    values: Array  # (channels, modes)
    loss: Array  # (modes,) 1 − e^−s: unlike e^−s it keeps its digits for slow modes
    gain: Array  # (rows, modes)
    near: Array  # (rows, 3): the weights of lags 1 and 2, and 1 if the output accumulates
    row: Any  # (channels,)
    due: Array  # (channels, 3): what the past adds to each of the next three sums


class ModeHistory:
    block = 1 << 40  # steps between returns to Python: the modes need none

    def __init__(self, rules: Sequence[Rule], order: Array, h: float, steps: int) -> None:
        loss, gain, near, row, self._openings = _tables(
            tuple(rules), tuple(order.tolist()), h, steps
        )
        values = _aligned_zeros(len(row), len(loss))
        self.state = Modes(values, loss, gain, near, row, np.zeros((len(row), 3)))

    def carry(self, values: Array) -> None:
        """Add a constant to each state's sums, in the mode that never decays."""
        constants = np.tile(values, len(self.state.row) // len(values))
        self.state.values[:, 0] += constants
        self.state.due[...] += constants[:, None]

    def open(self, n: int, jump: Array) -> None:
        """Add a jump in f at the latest step."""
        row, (gain, near) = self.state.row, self._openings[n > 0]
        jumps = np.concatenate([jump] * (len(row) // len(jump)))[:, None]
        self.state.values[...] += jumps * gain[row]
        self.state.due[...] += jumps * near[row]

    def prepare(self, n: int) -> None:
        """The modes need no work between blocks."""


@lru_cache(maxsize=32)
def _tables(rules: tuple[Rule, ...], order: tuple[float, ...], h: float, steps: int) -> Any:
    distinct = sorted(set(order))
    rates, _ = decay_rates(1.0 if distinct[-1] > 1 else 2.0, steps + 1.0)
    used = 1 if all(nu % 1 == 0 for nu in distinct) else len(rates)
    width = -(-used // _LANES) * _LANES
    rows = len(rules) * len(distinct)
    loss = _aligned_zeros(1, width)[0]
    loss[:used] = -np.expm1(-rates[:used])
    gain, opening_gain = _aligned_zeros(rows, width), np.zeros((rows, width))
    near, opening_near = np.zeros((rows, 3)), np.zeros((rows, 3))
    s = np.maximum(rates[:used], 1e-200)  # spares each spectrum its 0/0
    for k, nu in enumerate(distinct):
        share = amplitudes(nu - 1 if nu > 1 else nu, rates)[:used] * h**nu
        share *= np.exp(-(_EXACT_LAGS + 1) * s) * (exprel(s) if nu > 1 else 1.0)
        for r, rule in enumerate(rules):
            at = r * len(distinct) + k
            gain[at, :used], near[at, :2] = _split(rule, nu, h, s, share)
            opening_gain[at], opening_near[at, :2] = gain[at], near[at, :2]
            if rule.opening is not None:
                opening_gain[at, :used], opening_near[at, :2] = _split(
                    rule.opening, nu, h, s, share
                )
            near[at, 2] = nu > 1
    openings = [
        (opening_gain, opening_near),
        (jump_weights(rules, gain, opening_gain), jump_weights(rules, near, opening_near)),
    ]
    for of_modes, of_lags in openings:
        of_lags[:, 2] = of_modes.sum(axis=1)
    row = [r * len(distinct) + distinct.index(nu) for r in range(len(rules)) for nu in order]
    return loss, gain, near, np.array(row, dtype=np.uint64), openings


def _split(rule: Rule, nu: float, h: float, s: Array, share: Array) -> tuple[Array, Any]:
    assert rule.spectrum is not None
    _, first, second = rule.weights(nu, _EXACT_LAGS + 1) * h**nu
    return share * rule.spectrum(nu, s), (first, second - first if nu > 1 else second)


def _aligned_zeros(rows: int, width: int) -> Array:
    """Rows that start on cache lines; a vector that straddles two loads at half the speed."""
    buffer = np.zeros(rows * width + _LANES)
    skip = -buffer.__array_interface__["data"][0] % (8 * _LANES) // 8
    return buffer[skip : skip + rows * width].reshape(rows, width)


def recall(history: Modes, n: int, channel: int, state: int) -> float:
    return history.due[channel, 0]


def push(history: Modes, n: int, f: Array) -> None:
    values, loss, gain, near, row, due = history
    channel = np.uint64(0)
    while channel < len(row):
        for sample in f:
            r = row[channel]
            total = near[r, 2] * due[channel, 0] + due[channel, 1]
            due[channel, 0] = total + near[r, 0] * sample
            due[channel, 1] = due[channel, 2] + near[r, 1] * sample
            due[channel, 2] = _decay_and_feed(values[channel], loss, gain[r], sample)
            channel += np.uint64(1)


@intrinsic
def _decay_and_feed(typing: Any, values: Any, loss: Any, gain: Any, sample: Any) -> Any:
    """values += gain·sample − loss·values, returning their sum. Lengths are multiples of 8.

    This is the hot loop. It is spelt out in vectors because, at so few elements, the alias
    checks and remainder loops of LLVM's own vectoriser cost as much as the arithmetic.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), _LANES)
        lanes = ir.VectorType(ir.IntType(32), _LANES)
        arrays = [
            context.make_array(kind)(context, builder, array)
            for kind, array in zip(signature.args[:3], arguments, strict=False)
        ]
        fma = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{_LANES}f64"
        )
        zero = vector([0.0] * _LANES)
        fed = builder.insert_element(zero, arguments[3], ir.IntType(32)(0))
        fed = builder.shuffle_vector(fed, fed, lanes([0] * _LANES))
        total = cgutils.alloca_once_value(builder, zero)
        length = arrays[0].nitems
        with cgutils.for_range_slice(builder, length.type(0), length, length.type(_LANES)) as loop:
            places = [
                builder.bitcast(builder.gep(array.data, [loop[0]]), vector.as_pointer())
                for array in arrays
            ]
            old, lost, gained = (builder.load(place, align=8) for place in places)
            change = builder.call(fma, [builder.fneg(lost), old, builder.fmul(gained, fed)])
            new = builder.fadd(old, change)
            builder.store(new, places[0], align=8)
            builder.store(builder.fadd(builder.load(total), new), total)
        folded = builder.load(total)
        for shift in (4, 2, 1):
            rotation = lanes([(lane + shift) % _LANES for lane in range(_LANES)])
            folded = builder.fadd(folded, builder.shuffle_vector(folded, folded, rotation))
        return builder.extract_element(folded, ir.IntType(32)(0))

    return types.float64(values, loss, gain, types.float64), generate


@meaning_of(_decay_and_feed)
def _decay_and_feed_in_python(values: Array, loss: Array, gain: Array, sample: float) -> Any:
    values += gain * sample - loss * values
    return np.add.reduce(values)
