"""Large stiff systems with closed forms, each from a plain f with no Jacobian."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.fft import dstn

import fracbench
from fracbench.numerics import mittag_leffler


class Linear(NamedTuple):
    f: Callable[[float, np.ndarray], np.ndarray]
    y0: np.ndarray
    order: float
    end: float
    eigenvalues: np.ndarray
    to_modes: Callable[[np.ndarray], np.ndarray]
    from_modes: Callable[[np.ndarray], np.ndarray]

    def exact(self, t):
        decay = mittag_leffler(self.eigenvalues.ravel() * t**self.order, self.order)
        return self.from_modes(self.to_modes(self.y0) * decay).real


def sines(*shape):
    return lambda y: dstn(y.reshape(shape), type=1, norm="ortho").ravel()


def second_difference_eigenvalues(n):
    return -4 * (n + 1) ** 2 * np.sin(np.pi * np.arange(1, n + 1) / (2 * n + 2)) ** 2


def dense(n):
    eigenvalues, Q = -np.logspace(0, 4, n), dstn(np.eye(n), type=1, axes=0, norm="ortho")
    A, y0 = Q * eigenvalues @ Q, 1 + np.cos(np.arange(1, n + 1)) / 2
    return Linear(lambda t, y: A @ y, y0, 0.7, 10, eigenvalues, sines(n), sines(n))


def ring(n):
    def f(t, y):
        return n * n * (np.roll(y, 1) - 2 * y + np.roll(y, -1))

    x = np.arange(n) / n
    eigenvalues = -4 * n * n * np.sin(np.pi * x) ** 2
    return Linear(f, np.exp(np.cos(2 * np.pi * x)), 0.5, 1, eigenvalues, np.fft.fft, np.fft.ifft)


def square(n):
    def f(t, y):
        u = np.zeros((n + 2, n + 2))
        u[1:-1, 1:-1] = y.reshape(n, n)
        around = u[:-2, 1:-1] + u[2:, 1:-1] + u[1:-1, :-2] + u[1:-1, 2:]
        return (n + 1) ** 2 * (around.ravel() - 4 * y)

    x, along = np.arange(1, n + 1) / (n + 1), second_difference_eigenvalues(n)
    y0 = 16 * np.outer(x * (1 - x), x * (1 - x)).ravel()
    return Linear(f, y0, 0.5, 1, np.add.outer(along, along), sines(n, n), sines(n, n))


def line(n):
    def f(t, y):
        dy = -2 * y
        dy[1:] += y[:-1]
        dy[:-1] += y[1:]
        return (n + 1) ** 2 * dy

    x = np.arange(1, n + 1) / (n + 1)
    eigenvalues = second_difference_eigenvalues(n)
    return Linear(f, 4 * x * (1 - x), 1 / 3, 1, eigenvalues, sines(n), sines(n))


# How it is built, its size, the options of `solve`, and the error allowed.
SYSTEMS = {
    "dense": (dense, 200, {"rtol": 1e-6}, 1e-6),
    "ring": (ring, 200, {"rtol": 1e-6}, 1e-6),
    "square": (square, 32, {"rtol": 1e-6}, 1e-6),
    "large square": (square, 100, {"rtol": 1e-6}, 1e-6),
    "line": (line, 10_000, {"rtol": 1e-6}, 1e-6),
    "dense, trapezoid": (dense, 200, {"method": "trapezoid", "dt": 10 / 1024}, 1e-3),
    "dense, bdf2": (dense, 200, {"method": "bdf2", "dt": 10 / 1024}, 1e-3),
}


class PlainFunction:
    params = (list(SYSTEMS),)
    param_names = ("system",)
    # One solve in each process, so that compiling f counts, if it is compiled.
    repeat, rounds, number, warmup_time = 1, 3, 1, 0

    def setup(self, name):
        build, size, self.options, self.allowed = SYSTEMS[name]
        self.system, self.solution = build(size), None
        small = ring(60)  # loads the solver; a partial is never compiled
        fracbench.solve(partial(small.f), (0, 1e-2), small.y0, order=small.order, **self.options)

    def time_solve(self, name):
        f, y0, order, end, *_ = self.system
        self.solution = fracbench.solve(f, (0, end), y0, order=order, **self.options)

    def peakmem_solve(self, name):
        self.time_solve(name)

    peakmem_solve.params = (["line"],)

    def teardown(self, name):
        """A wrong answer must not pass for a quick one."""
        if (solution := self.solution) is None:
            return
        picks = np.linspace(0, len(solution.t) - 1, 12).astype(int)
        exact = np.transpose([self.system.exact(t) for t in solution.t[picks]])
        gaps = np.abs(solution.y[:, picks] - exact).max(axis=1)
        error = (gaps / np.abs(solution.y).max(axis=1)).max()
        if not (solution.success and error <= self.allowed):
            raise RuntimeError(f"the error is {error:.1e}. {solution.message}")
