from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

import fracbench
from fracbench.core.registry import installed

# Stiff, with a zero on the diagonal and entries far from it, so that pivoting and fill-in matter.
MATRIX = np.array([[0, 300, 0, 1], [-300, -500, 2, 0], [0, 1, -1, 0], [40, 0, 0, -900.0]])


@pytest.mark.parametrize("options", [{"method": "bdf2", "dt": 0.001}, {"rtol": 1e-9}])
def test_a_dense_stiff_system_against_the_matrix_exponential(options):
    solution = fracbench.solve(lambda t, y: MATRIX @ y, (0, 1), [1, 1, 1, 1], order=1, **options)
    np.testing.assert_allclose(solution.y[:, -1], expm(MATRIX).sum(axis=1), atol=1e-6)


@pytest.mark.parametrize("method", ["implicit-rectangle", "trapezoid", "bdf2"])
def test_a_numerical_jacobian_gives_the_same_solution(method):
    model = installed().model("saird")
    a, b = (
        fracbench.solve(m, (0, 60), model.y0, order=0.9, method=method, dt=0.5)
        for m in (model, replace(model, jacobian=None))
    )
    np.testing.assert_allclose(a.y, b.y, rtol=1e-11)
    assert b.nfev > a.nfev


@pytest.mark.parametrize("method", ["implicit-rectangle", "trapezoid", "bdf2"])
def test_a_step_without_a_solution_is_reported(method):
    solution = fracbench.solve(lambda t, y: 1 + y * y, (0, 9), 1, order=0.8, method=method, dt=1)
    assert solution.status == -1
    assert "Newton's method did not converge at t = 1" in solution.message


def robertson(t, y):
    slow, fast = 1e4 * y[1] * y[2] - 0.04 * y[0], 3e7 * y[1] ** 2
    return [slow, -slow - fast, fast]


@pytest.mark.parametrize("order", [0.3, 0.7, 1])
@pytest.mark.parametrize("method", ["implicit-rectangle", "trapezoid", "bdf2"])
def test_robertsons_reactions_keep_to_the_positive_root(method, order):
    problem = {"f": robertson, "t_span": (0, 40), "y0": [1, 0, 0], "order": order, "t_eval": [40]}
    solution = fracbench.solve(**problem, method=method, dt=0.01)
    assert solution.success
    np.testing.assert_allclose(solution.y, fracbench.solve(**problem).y, rtol=1e-3)
