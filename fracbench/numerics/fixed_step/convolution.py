"""Histories that keep every sample, for any weights: the direct sum, and blocked FFTs.

The FFT scheme is that of Hairer, Lubich and Schlichte (1985): the current block is summed
directly, and each finished stretch of 2^k blocks is convolved once into the next 2^k.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from fracbench.core.errors import InputError
from fracbench.core.limits import MAX_STORED_VALUES
from fracbench.core.model import Array
from fracbench.equations.compiled.jit import dot
from fracbench.numerics.fixed_step.rule import Rule, jump_weights

FFT_BLOCK = 512  # the quickest of 64, 128, …, 2048 on four states


class Samples(NamedTuple):
    """A channel is one rule applied to one state; a row, one rule at one order."""

    samples: Array  # (states, times)
    backwards: Array  # (rows, lags) the weights of the directly summed lags, the last for lag 1
    row: Any  # (channels,)
    far: Array  # (channels, times) all that the direct sum leaves out


class _Convolution:
    def __init__(self, weights: Array, row: Any, states: int, block: int) -> None:
        times = weights.shape[1]
        self._weights, self._spectra = weights, {0: weights}
        backwards = np.zeros((len(weights), block))
        lags = weights[:, 1 : block + 1]
        backwards[:, block - lags.shape[1] :] = lags[:, ::-1]
        self.state = Samples(np.zeros((states, times)), backwards, row, np.zeros((len(row), times)))

    def prepare(self, n: int) -> None:
        """Before step n, convolve the stretch that it completes into the sums ahead."""
        samples, backwards, row, far = self.state
        if n == 0 or n % backwards.shape[1]:
            return
        length = n & -n
        if length not in self._spectra:
            self._spectra[length] = fft.rfft(self._weights[:, : 2 * length], 2 * length)
        product = self._spectra[length][row].reshape(-1, len(samples), length + 1)
        product *= fft.rfft(samples[:, n - length : n], 2 * length)
        ahead = far[:, n : n + length]
        sums = fft.irfft(product.reshape(len(row), -1), overwrite_x=True)
        ahead += sums[:, length : length + ahead.shape[1]]


class SampleHistory(_Convolution):
    block = FFT_BLOCK

    def __init__(
        self, rules: Sequence[Rule], order: Array, h: float, steps: int, direct: bool
    ) -> None:
        if 3 * len(order) * steps > MAX_STORED_VALUES:
            raise InputError(
                f"dt is too small: this history would keep over {MAX_STORED_VALUES:,} values"
            )
        distinct, index = np.unique(order, return_inverse=True)

        def table(rules: Sequence[Rule]) -> Array:
            return np.array([r.weights(nu, steps + 1) * h**nu for r in rules for nu in distinct])

        weights, opening = table(rules), table([rule.opening or rule for rule in rules])
        self._openings = opening, jump_weights(rules, weights, opening)
        row = np.concatenate([index + r * len(distinct) for r in range(len(rules))])
        super().__init__(weights, row, len(order), steps + 1 if direct else FFT_BLOCK)

    def open(self, n: int, jump: Array) -> None:
        """Add a jump in f at step n."""
        _, _, row, far = self.state
        for channel, sums in enumerate(far):
            sums[n + 1 :] += (
                jump[channel % len(jump)] * self._openings[n > 0][row[channel], 1 : len(sums) - n]
            )


class History(_Convolution):
    """Running sums Σ_{j<n} weights[n − j]·x_j in O(N log² N), for a solver with its own loop.

    `weights` has shape (states, N + 1), and column 0 is not used.
    """

    def __init__(self, weights: ArrayLike) -> None:
        table = np.atleast_2d(np.asarray(weights, dtype=float))
        super().__init__(table, np.arange(len(table)), len(table), FFT_BLOCK)
        self._count = 0

    def append(self, x: ArrayLike) -> Array:
        """Take x_n, and return the sums for step n + 1."""
        samples, backwards, _, far = self.state
        if self._count + 1 >= far.shape[1]:
            raise ValueError(f"the weights cover {far.shape[1] - 1} steps only")
        samples[:, self._count] = x
        self._count = n = self._count + 1
        self.prepare(n)
        lags = n % FFT_BLOCK
        return far[:, n] + np.vecdot(backwards[:, FFT_BLOCK - lags :], samples[:, n - lags : n])


def recall(history: Samples, n: int, channel: int, state: int) -> float:
    samples, backwards, row, far = history
    block = backwards.shape[1]
    lags = n % block
    recent = dot(backwards[row[channel]][block - lags :], samples[state][n - lags : n])
    return far[channel, n] + recent


def push(history: Samples, n: int, f: Array) -> None:
    for state in range(len(f)):
        history.samples[state, n] = f[state]
