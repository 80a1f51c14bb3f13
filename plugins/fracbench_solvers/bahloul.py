"""The scheme of Bahloul, Chahid and Laleg-Kirati (2020): explicit, for any order, not Caputo.

The Grünwald–Letnikov rule on y itself: Σ_j c_j y_{n+1−j} = h^ν f_n, where c holds the
coefficients of (1 − z)^ν. The initial value is never subtracted, so it enters with the weight
h^(1−ν), and the result hangs on the step. `subtract_y0` makes it GMMP, above order 2 as well.
"""

import numpy as np

from fracbench import Problem, Solution, Solver
from fracbench.numerics import History, grunwald_weights, uniform_grid


def solve(problem: Problem, dt: float, subtract_y0: bool = False) -> Solution:
    grid = uniform_grid(problem, dt)
    t, scale = grid.t, grid.h**problem.order
    # Dividing by (1 − z)^ν gives y_n = w_n·y0 + h^ν Σ_j w_{n−1−j} f_j.
    w = np.array([grunwald_weights(nu, len(t)) for nu in problem.order])
    y = problem.y0[:, None] * (1.0 if subtract_y0 else w) + problem.dy0[:, None] * (t - t[0])
    history = History(np.roll(w, 1, axis=1))
    for n in range(grid.steps):
        y[:, n + 1] += scale * history.append(problem.f(t[n], y[:, n]))
    return Solution(t, y, nsteps=grid.steps, nfev=grid.steps)


BAHLOUL = Solver(
    name="bahloul",
    summary="Grünwald–Letnikov rule on y itself, as in Bahloul et al. (2020); not Caputo",
    solve=solve,
    max_order=3,
    mixed_orders=True,
    caputo=False,
)
