"""An implicit rule takes the root that continues the solution, or fails; at any size."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.fft import dst

import fracbench
from fracbench.numerics import mittag_leffler

pytestmark = pytest.mark.parametrize("method", ["implicit-rectangle", "trapezoid", "bdf2"])


def seird(t, y):
    S, E, I, R, _ = y
    x = S * (0.3 * E + 0.4 * I)
    return 0.23 * R - x, x - 0.55 * E, 0.3 * E - 0.57 * I, 0.25 * E + 0.45 * I - 0.23 * R, 0.12 * I


def logistic(t, y):
    return 100 * y * (1 - y)


def test_an_epidemic_that_outruns_the_first_step(method):
    solution = fracbench.solve(
        seird, (0, 100), [100, 10, 3, 0, 0], order=0.8, dt=0.1, method=method
    )
    assert solution.y[0, -1] == pytest.approx(1.0493, abs=2e-4)


@pytest.mark.parametrize("order", [0.3, 0.8, 1])
@pytest.mark.parametrize("y0", [1e-6, (0.01, 0.02), np.full(70, 0.01)], ids=["one", "two", "many"])
def test_stiff_logistic_growth_from_small_values(method, order, y0):
    solution = fracbench.solve(logistic, (0, 5), y0, order=order, dt=0.1, method=method)
    assert solution.success
    np.testing.assert_allclose(solution.y[:, -1], 1, atol=0.006)


@pytest.mark.parametrize("y0", [1.5, 50])
def test_stiff_logistic_growth_from_large_values(method, y0):
    solution = fracbench.solve(logistic, (0, 5), y0, order=0.8, dt=0.1, method=method)
    assert solution.success or method != "implicit-rectangle"
    if solution.success:
        assert solution.y[0, -1] == pytest.approx(1, abs=0.04)
    else:
        assert "root that continues" in solution.message


@pytest.mark.parametrize(
    ("f", "y0", "rest"),
    [(lambda t, y: 100 * (y - y**3), 0.05, 1), (lambda t, y: -80 * np.sin(y), 1.6, 0)],
    ids=["two wells", "many wells"],
)
def test_no_leap_to_another_stable_state(method, f, y0, rest):
    solution = fracbench.solve(f, (0, 5), y0, order=0.9, dt=0.1, method=method)
    assert solution.y[0, -1] == pytest.approx(rest, abs=0.01)


def test_growth_past_the_pole_fails(method):
    solution = fracbench.solve(
        "linear", (0, 5), 1, order=0.7, dt=1, params={"rate": 3}, method=method
    )
    assert not solution.success


def test_an_absent_epidemic_stays_absent(method):
    solution = fracbench.solve(
        lambda t, y: [1 - y[0] * y[1], 30 * y[0] * y[1]],
        (0, 1),
        [1, 0],
        order=1,
        dt=0.2,
        method=method,
    )
    np.testing.assert_allclose(solution.y[:, -1], [2, 0])


def test_a_dense_system_needs_few_jacobians(method):
    rates, modes = -np.logspace(0, 4, 120), dst(np.eye(120), type=1, norm="ortho")
    A, y0 = modes * rates @ modes, 1 + np.cos(np.arange(120)) / 2
    solution = fracbench.solve(lambda t, y: A @ y, (0, 10), y0, order=0.7, dt=0.02, method=method)
    exact = modes @ (mittag_leffler(rates * 10**0.7, 0.7) * (modes @ y0))
    np.testing.assert_allclose(solution.y[:, -1], exact, atol=1e-3)
    assert solution.njev <= 3


@pytest.mark.parametrize("given", ["jac", "jac_sparsity"])
def test_a_large_sparse_system_is_never_dense(method, given):
    n = 4000
    A = (
        sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsr()
        * (n + 1) ** 2
    )
    y0 = np.sin(np.pi * np.arange(1, n + 1) / (n + 1))
    tracemalloc.start()
    solution = fracbench.solve(
        lambda t, y: A @ y, (0, 1), y0, order=0.4, dt=0.025, method=method, **{given: A}
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(solution.y[:, -1], mittag_leffler(-(np.pi**2), 0.4) * y0, rtol=0.02)
    assert peak < 8 * n * n / 2
