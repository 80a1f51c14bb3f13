"""A function written for odeint, as f(y, t), gets a hint."""

import numpy as np
import pytest

import fracbench

HINT = r"takes \(t, y\), with the time first"


def unpacks(state, now):
    s, i = state
    return -s * i, s * i


@pytest.mark.parametrize("options", [{}, {"dt": 0.1}, {"method": "rk45"}])
@pytest.mark.parametrize(
    "f", [unpacks, lambda u, x: [u[1], -u[0]], lambda u, x: np.eye(2) @ u, lambda u, x: -u]
)
def test_an_error_from_the_other_order_says_so(f, options):
    with pytest.raises((TypeError, ValueError, IndexError), match=HINT):
        fracbench.solve(f, (0, 1), [1, 1], order=1, **options)


def test_one_that_runs_all_the_same_warns():
    with pytest.warns(RuntimeWarning, match=HINT):
        fracbench.solve(lambda y, t: -y, (0, 1), 1, order=1, dt=0.5)


def test_another_error_gets_no_hint():
    with pytest.raises(TypeError, match=r"has no len\(\)$"):
        fracbench.solve(lambda t, y: len(t) * len(y) * y, (0, 1), [1, 1], order=1, dt=0.5)
