"""`collocation` on systems whose linear algebra is handed to LAPACK or a sparse LU."""

import math
from functools import partial

import numpy as np
import pytest
from pymittagleffler import mittag_leffler
from scipy import sparse
from scipy.integrate import solve_ivp

import fracbench
from fracbench.equations.dependence import is_vectorised
from fracbench.equations.plain_function import PlainFunction
from tests.problems import posed_variant, solver


def second_differences(n):
    return sparse.csr_array(sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], (n, n))) * (n + 1) ** 2


def relative_error(y, exact):
    return (np.abs(y - exact).max(axis=1) / np.abs(exact).max(axis=1)).max()


@pytest.mark.parametrize(("case", "rtol"), [("dense", 1e-6), ("dense", 1e-10), ("square", 1e-5)])
def test_closed_forms_with_one_jacobian(case, rtol):
    posed = posed_variant(case)
    times = np.geomspace(1e-12, posed.problem.t_span[1], 20)
    solution = posed.solve(solver("collocation"), rtol, times)
    assert solution.success
    assert relative_error(solution.y, posed.problem.model.exact(posed.problem, times)) <= rtol
    assert solution.njev == 1


@pytest.mark.parametrize("orders", [(0.6,), (0.3, 0.9), (0.5, 1, 1.6), np.linspace(0.2, 1, 30)])
@pytest.mark.parametrize(("n", "coupling"), [(30, "dense"), (120, "sparse")])
def test_unequal_orders_on_a_nonlinear_problem(orders, n, coupling):
    order, shape = np.resize(orders, n), 1 + np.sin(np.arange(n)) / 2
    A = second_differences(n)
    if coupling == "dense":
        A = A.toarray() - 3.0
    factor = np.array([math.gamma(3.5) / math.gamma(3.5 - nu) for nu in order])

    def f(t, y):
        exact = 1 + shape * t**2.5
        return shape * factor * t ** (2.5 - order) + A @ (y - exact) - 5 * (y**3 - exact**3)

    solution = fracbench.solve(partial(f), (0, 1), np.ones(n), order=order, dy0=0, rtol=1e-7)
    assert solution.success
    assert relative_error(solution.y, 1 + np.outer(shape, solution.t**2.5)) <= 1e-7
    assert solution.nsteps < 60


@pytest.mark.parametrize("hint", ["none", "pattern", "wrong pattern", "jac", "wrong jac"])
def test_a_coupling_that_appears_late_is_never_missed(hint):
    n = 100
    A, y0 = second_differences(n) / 100, np.sin(np.pi * np.arange(1, n + 1) / (n + 1))
    link = sparse.csr_array(([-1e4, 1e4, 1e4, -1e4], ([5, 5, 60, 60], [5, 60, 5, 60])), (n, n))

    def jac(t, y):
        return A + max(t - 0.5, 0) * link

    options = {
        "pattern": {"jac_sparsity": A + link},
        "wrong pattern": {"jac_sparsity": sparse.eye_array(n)},
        "jac": {"jac": jac},
        "wrong jac": {"jac": A},
    }.get(hint, {})

    def f(t, y):
        return A @ y + max(t - 0.5, 0) * (link @ y)

    end = 0.6 if hint == "wrong jac" else 1
    solution = fracbench.solve(f, (0, end), y0, order=1, rtol=1e-6, t_eval=[end], **options)
    expected = solve_ivp(f, (0, end), y0, "Radau", jac=jac, rtol=1e-8, atol=1e-10).y[:, -1]
    assert solution.success
    assert np.abs(solution.y[:, 0] - expected).max() < 1e-6


@pytest.mark.parametrize("seed", range(8))
def test_rtol_holds_over_the_whole_span_of_a_random_system(seed):
    """Stiff and unsymmetric, dense or in blocks, and with states in units far apart."""
    rng, rtol = np.random.default_rng(seed), [1e-3, 1e-3, 1e-6, 1e-9][seed % 4]
    n, nu = int(rng.integers(50, 90)), rng.uniform(0.4, 1)
    block = np.arange(n) // (4 if seed % 3 == 2 else n)
    linked = block[:, None] == block
    vectors = np.eye(n) + 0.4 * linked * rng.normal(size=(n, n)) / np.sqrt(linked.sum(axis=1))
    rates, start = -(10 ** rng.uniform(-1, 4, n)), rng.normal(size=n)
    units = 10.0 ** rng.choice([-4, 0, 4] if seed % 2 else [0], n)
    A = units[:, None] * (vectors * rates @ np.linalg.inv(vectors)) / units
    times, y0 = np.append(0, np.geomspace(1e-12, 5, 40)), units * (vectors @ start)
    f = partial(lambda t, y: A @ y)
    solution = fracbench.solve(f, (0, 5), y0, order=nu, rtol=rtol, t_eval=times)
    modes = np.ones((n, len(times)))
    modes[:, 1:] = mittag_leffler(np.outer(rates, times[1:] ** nu) + 0j, nu, 1.0).real
    assert solution.success
    assert relative_error(solution.y, units[:, None] * (vectors * start @ modes)) <= rtol
    assert solution.nsteps < 150  # no stable mode was taken for a growing one


def test_a_pulse_in_a_stiff_system_is_seen():
    n = 60
    A, mode = second_differences(n), np.sin(np.pi * np.arange(1, n + 1) / (n + 1))
    rate = (A @ mode)[0] / mode[0]

    def f(t, y):
        return A @ y + mode * (0.0613 < t < 0.0614)

    solution = fracbench.solve(partial(f), (0, 0.1), mode, order=1, t_eval=[0.1])
    added = (math.exp(rate * 0.0387) - math.exp(rate * 0.0386)) / rate
    assert solution.y[:, 0] == pytest.approx(mode * (math.exp(rate * 0.1) + added), abs=1e-8)


def _looping(y):
    return [-value for value in y]


@pytest.mark.parametrize(
    ("f", "expected"), [(lambda t, y: -np.roll(y, 1), True), (lambda t, y: _looping(y), False)]
)
def test_only_an_f_with_loops_is_worth_compiling(f, expected):
    assert is_vectorised(fracbench.Model(name="f", states=["y"], rhs=PlainFunction(f))) == expected
