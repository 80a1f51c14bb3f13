import math

import numpy as np
import pytest

import fracbench
from fracbench.core.registry import load_registry

LAGGED = {"method": "toufik-atangana-lagged", "derivative": "atangana-baleanu"}


def written_out(f, y0, nu, h, steps):
    """The formula as papers print it, with f_{−1} = f_0."""
    B, y, slopes = 1 - nu + nu / math.gamma(nu), [np.array(y0)], []
    for n in range(steps):
        slopes.append(f(n * h, y[n]))
        total = 0
        for j in range(n + 1):
            k = n - j
            total += slopes[j] * ((k + 1) ** nu * (k + 2 + nu) - k**nu * (k + 2 + 2 * nu))
            total -= slopes[max(j - 1, 0)] * ((k + 1) ** (nu + 1) - k**nu * (k + 1 + nu))
        y.append(y[0] + (1 - nu) / B * slopes[n] + nu / B * h**nu / math.gamma(nu + 2) * total)
    return np.transpose(y)


def test_it_is_the_printed_formula():
    def f(t, y):
        return np.array([-y[0] * y[1], y[0] * y[1] - math.cos(t) ** 2 * y[1]])

    solution = fracbench.solve(f, (0, 4), [0.9, 0.1], order=0.7, dt=0.05, **LAGGED)
    assert solution.success
    assert solution.y == pytest.approx(written_out(f, [0.9, 0.1], 0.7, 0.05, 80), abs=1e-11)


def test_past_its_limit_it_diverges_at_every_step_and_says_so():
    runs = [
        fracbench.solve("linear", (0, 1), 1, order=0.8, params={"rate": -5}, dt=dt, **LAGGED)
        for dt in (0.01, 1e-4)
    ]
    assert runs[0].y[0, -1] == pytest.approx(6e10, rel=0.05)
    assert all(not run.success and "no smaller dt helps" in run.message for run in runs)


def test_it_refuses_other_derivatives():
    with pytest.raises(ValueError, match="is a scheme for the Atangana–Baleanu derivative"):
        fracbench.solve(
            "linear", (0, 1), 1, order=0.8, dt=0.1, **LAGGED | {"derivative": "conformable"}
        )


def test_a_plugin_of_the_same_name_is_not_hidden():
    mine = fracbench.Solver(name=LAGGED["method"], solve=lambda problem, dt: None)
    assert load_registry([mine]).solver(mine.name) is mine
