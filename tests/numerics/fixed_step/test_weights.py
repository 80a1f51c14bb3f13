import mpmath
import numpy as np
import pytest
from scipy.special import gamma

from fracbench.numerics import History, grunwald_weights, mittag_leffler
from fracbench.numerics.exponentials import amplitudes, decay_rates
from fracbench_solvers.bdf2 import weights as bdf2_weights
from fracbench_solvers.rectangle import LEFT_RECTANGLE
from fracbench_solvers.trapezoid import TRAPEZOIDAL

ORDERS = [0.01, 0.5, 0.9999, 1, 1.5]


@pytest.mark.parametrize("order", ORDERS)
def test_weights_keep_their_digits_at_long_lags(order):
    count = 80_001
    computed = [
        LEFT_RECTANGLE.weights(order, count),
        TRAPEZOIDAL.weights(order, count),
        grunwald_weights(order, count),
    ]
    with mpmath.workdps(40):
        nu = mpmath.mpf(order)
        for k in (1, 2, 3, 50, 80_000):
            exact = [
                (k**nu - (k - 1) ** nu) / mpmath.gamma(nu + 1),
                mpmath.fdot((1, -2, 1), [(k + j) ** (nu + 1) for j in (1, 0, -1)])
                / mpmath.gamma(nu + 2),
                mpmath.binomial(k + nu - 1, k),
            ]
            np.testing.assert_allclose([w[k] for w in computed], np.array(exact, float), rtol=1e-12)


def test_bdf2_weights_invert_the_classical_formula():
    half = bdf2_weights(0.5, 60)
    product = np.convolve(np.convolve(half, half)[:60], [1.5, -2, 0.5])[:60]
    np.testing.assert_allclose(product, np.eye(60)[0], atol=1e-14)


@pytest.mark.parametrize("order", [1e-3, 0.1, 0.5, 0.9, 0.9999, 1])
def test_the_exponential_sum_matches_the_kernel(order):
    rates, _ = decay_rates(1e-3, 1e6)
    t = np.geomspace(1e-3, 1e6, 999)
    approximation = np.exp(-np.outer(t, rates)) @ amplitudes(order, rates)
    np.testing.assert_allclose(approximation, t ** (order - 1) / gamma(order), rtol=1e-12)


def test_history_sums_any_weights():
    random = np.random.default_rng(1)
    weights, x = random.normal(size=(2, 3, 2500))
    history = History(weights)
    sums = np.transpose([history.append(sample) for sample in x.T[:-1]])
    for own, w, samples in zip(sums, weights, x, strict=True):
        np.testing.assert_allclose(own, np.convolve(w[1:], samples)[:2499], atol=1e-11)
    with pytest.raises(ValueError, match="2499 steps"):
        history.append(x.T[-1])


def test_mittag_leffler_where_other_codes_overflow():
    np.testing.assert_allclose(
        mittag_leffler([-27, -28], 0.5), [0.02088160799042094, 0.020136801964214277], rtol=1e-14
    )


@pytest.mark.parametrize("alpha", [0.1, 0.3, 0.5, 0.6, 0.8, 0.9, 0.9999])
def test_mittag_leffler_against_its_laplace_transform(alpha):
    with mpmath.workdps(30):
        for z in (-1e-9, -0.7, -3.0, -27.0, -1e3, -1e6):
            a = mpmath.mpf(alpha)
            exact = mpmath.invertlaplace(lambda s, a=a, z=z: s ** (a - 1) / (s**a - z), 1)
            assert mittag_leffler(z, alpha) == pytest.approx(float(exact), rel=2e-12, abs=0)


@pytest.mark.parametrize("beta", [1, 2])
@pytest.mark.parametrize("alpha", [1, 1.25, 1.8, 2])
def test_mittag_leffler_against_its_series(alpha, beta):
    z = [0, 2.5, -0.3, -10, -200]
    with mpmath.workdps(30):
        exact = mittag_leffler(np.array([mpmath.mpf(x) for x in z]), alpha, beta)
    np.testing.assert_allclose(mittag_leffler(z, alpha, beta), exact.astype(float), 1e-13, 1e-14)
