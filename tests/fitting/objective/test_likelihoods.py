"""The likelihoods against scipy's distributions, and the counts that they are given."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import lsq_linear, minimize_scalar

from fracbench.fitting.objective.compared_values import counts_of, usual_likelihood
from fracbench.fitting.objective.function import Objective
from fracbench.fitting.objective.likelihoods import LIKELIHOODS
from fracbench.fitting.search.levenberg_marquardt import bounded_step
from fracbench.variants.observed import INTERVAL, TOTAL, Observed
from tests.fitting.support import T, decay_fit

MEAN, Y = np.array([30.0, 40, 500, 2e5]), np.array([21.0, 40, 640, 1.7e5])
LAWS = {
    "negative-binomial": lambda mean, d: stats.nbinom(1 / d, 1 / (1 + d * mean)),
    "poisson": lambda mean, d: stats.poisson(mean),
    "normal": lambda mean, d: stats.norm(mean, np.sqrt(d)),
    "lognormal": lambda mean, d: stats.lognorm(np.sqrt(d), scale=mean),
}


def log_density(name, mean, dispersion, y):
    law = LAWS[name](mean, dispersion)
    return (law.logpmf if hasattr(law, "logpmf") and "normal" not in name else law.logpdf)(y)


@pytest.mark.parametrize("name", LAWS)
def test_the_likelihood_and_its_slope_are_those_of_the_distribution(name):
    likelihood, dispersion = LIKELIHOODS[name](Y, np.zeros(4, int)), np.full(4, 0.1)
    residuals, slopes = likelihood.residuals(MEAN, Y, dispersion)
    cost = residuals**2 + likelihood.saturated(Y, dispersion)
    assert cost == pytest.approx(-2 * log_density(name, MEAN, 0.1, Y), rel=1e-4)
    above, below = (likelihood.residuals(MEAN * x, Y, dispersion)[0] for x in (1.001, 0.999))
    assert slopes == pytest.approx((above - below) / (0.002 * MEAN), rel=1e-3)


@pytest.mark.parametrize("name", LAWS)
def test_draws_follow_the_distribution(name):
    likelihood, law = LIKELIHOODS[name](Y, np.zeros(4, int)), LAWS[name](MEAN, 0.1)
    drawn = likelihood.draw(np.tile(MEAN, (20_000, 1)), np.full(4, 0.1), np.random.default_rng(0))
    assert drawn.mean(axis=0) == pytest.approx(law.mean(), rel=0.01)
    assert drawn.std(axis=0) == pytest.approx(law.std(), rel=0.03)


@pytest.mark.parametrize(("size", "k"), [(2, 0.3), (5, 3), (1e4, 10), (1e6, 500)])
def test_the_dispersion_is_the_most_likely(size, k):
    means = size * np.exp(-T / 20)
    y = np.random.default_rng(0).negative_binomial(k, k / (k + means)).astype(float)
    objective = Objective(decay_fit(y, {"a": (0.01, 1)}, likelihood="negative-binomial").own)
    best = minimize_scalar(
        lambda x: -log_density("negative-binomial", means, np.exp(x), y).sum(), bounds=(-12, 4)
    )
    assert objective.dispersion(means[None], y)[0, 0] == pytest.approx(np.exp(best.x), rel=0.02)
    assert objective.costs(means[None])[0] == pytest.approx(2 * best.fun, abs=0.02)


def test_a_negative_expected_count_is_nearly_0_and_is_pulled_up():
    y, means = np.array([0.0, 3.0]), np.array([-5.0, -5.0])
    residuals, slopes = LIKELIHOODS["poisson"](y, np.zeros(2, int)).residuals(means, y, np.ones(2))
    assert abs(residuals[0]) < 0.01
    assert residuals[1] < -5
    assert slopes[1] > 0.01


def totals(values):
    return Observed(
        np.arange(len(values), dtype=float), {"y": np.array(values, float)}, kinds={"y": TOTAL}
    )


@pytest.mark.parametrize(
    ("values", "counts", "ends"),
    [
        ([0, 2, np.nan, np.nan, 9, 10], [2, 7, 1], [1, 4, 5]),  # a gap loses no count
        ([0, 2, 500, 6, 9, 12], [2, 7, 3], [1, 4, 5]),  # one total is far too high
        ([0, 5, 10, 1, 12, 15], [5, 7, 3], [1, 4, 5]),  # or too low
        ([0, 5, 10, 20, 15], [5, 5, 5], [1, 2, 4]),
    ],
)
def test_totals_become_counts_that_are_not_negative(values, counts, ends):
    found = counts_of(totals(values), "poisson")
    assert (found.values.tolist(), found.t.tolist()) == (counts, ends)
    assert found.reports.tolist() == np.diff([0, *ends]).tolist()
    squares = found.counterpart(np.arange(len(values), dtype=float)[None] ** 2)
    assert squares.tolist() == np.diff(np.square([0, *ends])).tolist()


def test_a_lasting_revision_costs_three_intervals():
    found = counts_of(totals([900, 901, 903, 906, 500, 505, 511, 518]), "poisson")
    assert (found.values.tolist(), found.pooled) == ([1, 2, 6, 7], 3)


def test_a_normal_likelihood_keeps_a_fall():
    assert counts_of(totals([0, 5, 3, 9]), "normal").values.tolist() == [5, -2, 6]


def test_weeks_are_whole_and_end_with_the_data():
    t = np.arange(31.0)
    daily = np.where(t == 20, np.nan, t)
    observed = Observed(
        t, {"y": daily}, kinds={"y": INTERVAL}, starts={"y": np.where(t == 20, np.nan, t - 1)}
    )
    found = counts_of(observed, "poisson", weekly=True)
    assert found.t.tolist() == [12, 19, 30]
    assert found.values.tolist() == [sum(range(end - 6, end + 1)) for end in (12, 19, 30)]


@pytest.mark.parametrize(
    ("values", "name"),
    [
        ([0, 1, 2], "negative-binomial"),
        ([3.5, 80.1], "negative-binomial"),
        ([0.1, 0.3], "normal"),
        ([-1, 50], "normal"),
    ],
)
def test_values_that_are_not_counts_get_a_normal_likelihood(values, name):
    assert usual_likelihood(Observed(T[: len(values)], {"y": np.array(values, float)})) == name


def test_bounded_steps_are_those_of_scipy():
    rng = np.random.default_rng(0)
    jacobians = rng.normal(size=(200, 9, 5)) @ np.triu(np.ones((5, 5)))
    residuals, here = rng.normal(0, 3, (200, 9)), rng.choice([0, 0.05, 0.5, 1], (200, 5))
    gradients = np.einsum("mij,mi->mj", jacobians, residuals)
    steps = bounded_step(jacobians.mT @ jacobians, gradients, np.zeros(200), -here, 1 - here)
    for jacobian, r, x, step in zip(jacobians, residuals, here, steps, strict=True):
        assert step == pytest.approx(lsq_linear(jacobian, -r, (-x, 1 - x), "bvls").x, abs=1e-8)
