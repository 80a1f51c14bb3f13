"""Time-fractional diffusion on [0, 1] with ends held at zero, by central differences.

The sines are exact eigenvectors of the difference operator, so the system itself has a closed
form, and no error of the space grid enters a comparison.
"""

from typing import Any

import numpy as np
from scipy.fft import dst, idst

from fracbench import Model, Problem
from fracbench.numerics import mittag_leffler

POINTS = 200
X = np.arange(1, POINTS + 1) / (POINTS + 1)


def rhs(t: Any, y: Any, p: Any, dy: Any) -> None:
    for i in range(POINTS):
        left = y[i - 1] if i > 0 else 0.0
        right = y[i + 1] if i < POINTS - 1 else 0.0
        dy[i] = p[0] * ((left - y[i]) + (right - y[i]))


def jacobian(t: Any, y: Any, p: Any, J: Any) -> None:
    for i in range(POINTS):
        J[i, i] = -2 * p[0]
        if i > 0:
            J[i, i - 1] = J[i - 1, i] = p[0]


def exact(problem: Problem, t: np.ndarray) -> np.ndarray | None:
    if problem.breakpoints or np.ptp(problem.order) or problem.dy0.any():
        return None
    nu = problem.order[0]
    eigenvalues = -4 * problem.segments[0].p[0] * np.sin(np.pi * X / 2) ** 2
    amplitudes = dst(problem.y0, type=1)
    modes = np.zeros((POINTS, len(t)))
    present = np.abs(amplitudes) > 1e-15 * np.abs(amplitudes).max()
    z = np.outer(eigenvalues[present], (t - problem.t_span[0]) ** nu)
    modes[present] = amplitudes[present, None] * mittag_leffler(z, nu)
    return idst(modes, type=1, axis=0)


DIFFUSION = Model(
    name="diffusion",
    summary=f"time-fractional diffusion on {POINTS} points",
    states=tuple(f"u{i + 1}" for i in range(POINTS)),
    params={"diffusivity": 0.1},
    y0=tuple(np.sin(np.pi * X) + 0.25 * np.sin(3 * np.pi * X)),
    rhs=rhs,
    coefficients=lambda params, order: [params["diffusivity"] * (POINTS + 1) ** 2],
    jacobian=jacobian,
    exact=exact,
)
