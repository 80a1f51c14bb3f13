"""How observations scatter around their expected values.

Each likelihood writes −2 log L as a sum of squared deviance residuals plus a term that is free of
the expected values (McCullagh and Nelder, 1989, section 2.4.3), so one least-squares optimiser
serves them all. Arguments are arrays that broadcast: the expected values `mean`, the data `y`,
and a `dispersion` for each value.
"""

import numpy as np
from scipy.special import digamma, gammaln, xlogy

from fracbench.core.model import Array

LEAST_COUNT = 0.01  # what an expected count of 0 becomes
_LEAST_NOISE = 1e-3  # of a series; below it, a fit would measure the solver's error


def positive(mean: Array, least: Array | float) -> tuple[Array, Array]:
    """A smooth max(mean, 0) that is `least` at 0, and its slope.

    Below order 1 a cumulative count can fall. A negative expected count then becomes nearly 0,
    and a count that was observed there still pulls it up.
    """
    root = np.sqrt(mean * mean + 4 * least * least)
    larger = (root + np.abs(mean)) / 2
    value = np.where(mean > 0, larger, least * least / larger)
    return value, value / root


class Likelihood:
    """Plain least squares, and the interface of the others."""

    signed = True  # takes negative data
    dispersed = False  # has a dispersion to estimate for each series
    summing = 0  # a sum of n values has the dispersion times n to this power
    most_dispersion = np.inf

    def __init__(self, values: Array, series: Array) -> None:
        """`series` numbers the series that each of the observed `values` belongs to."""
        self.least_dispersion = np.ones(int(series.max()) + 1)

    def residuals(self, mean: Array, y: Array, dispersion: Array) -> tuple[Array, Array]:
        """The deviance residuals, and their derivatives by the mean."""
        return mean - y, np.ones_like(mean)

    def pearson(self, mean: Array, y: Array, dispersion: Array) -> Array:
        """Data less mean, in standard deviations."""
        return -self.residuals(mean, y, dispersion)[0]

    def saturated(self, y: Array, dispersion: Array) -> Array:
        """−2 log L of each value where its residual is 0."""
        return np.zeros_like(y)

    def score(self, mean: Array, y: Array, dispersion: Array) -> tuple[Array, Array]:
        """Each value's score and information for the logarithm of the dispersion."""
        raise NotImplementedError

    def draw(self, mean: Array, dispersion: Array, rng: np.random.Generator) -> Array:
        raise NotImplementedError

    def shown(self, dispersion: float) -> tuple[str, float]:
        """The dispersion under its usual name."""
        raise NotImplementedError


class Normal(Likelihood):
    """The dispersion is the variance."""

    dispersed, summing = True, 1

    def __init__(self, values: Array, series: Array) -> None:
        count = int(series.max()) + 1
        sizes = [np.abs(values[series == k]).max(initial=0) or 1.0 for k in range(count)]
        self.least_dispersion = (_LEAST_NOISE * np.array(sizes)) ** 2

    def residuals(self, mean: Array, y: Array, dispersion: Array) -> tuple[Array, Array]:
        slope = np.ones_like(mean) / np.sqrt(dispersion)
        return (mean - y) * slope, slope

    def saturated(self, y: Array, dispersion: Array) -> Array:
        return np.log(2 * np.pi * dispersion)

    def score(self, mean: Array, y: Array, dispersion: Array) -> tuple[Array, Array]:
        return (self.residuals(mean, y, dispersion)[0] ** 2 - 1) / 2, np.full(mean.shape, 0.5)

    def draw(self, mean: Array, dispersion: Array, rng: np.random.Generator) -> Array:
        return rng.normal(mean, np.sqrt(dispersion))

    def shown(self, dispersion: float) -> tuple[str, float]:
        return "σ", dispersion**0.5


class Lognormal(Normal):
    """Normal in log(y + shift). The shift is half the least positive value, if any value is 0."""

    signed, summing = False, -1

    def __init__(self, values: Array, series: Array) -> None:
        self.least_dispersion = np.full(int(series.max()) + 1, _LEAST_NOISE**2)
        self._shift, self._least = np.zeros((2, len(values)))
        for own in (series == k for k in np.unique(series)):
            smallest = min(values[own & (values > 0)], default=1.0)
            self._shift[own] = 0.0 if values[own].all() else smallest / 2
            self._least[own] = LEAST_COUNT * smallest

    def residuals(self, mean: Array, y: Array, dispersion: Array) -> tuple[Array, Array]:
        median, slope = positive(mean + self._shift, self._least)
        size = np.sqrt(dispersion)
        return np.log(median / (y + self._shift)) / size, slope / (median * size)

    def saturated(self, y: Array, dispersion: Array) -> Array:
        return np.log(2 * np.pi * dispersion * (y + self._shift) ** 2)

    def draw(self, mean: Array, dispersion: Array, rng: np.random.Generator) -> Array:
        median = positive(mean + self._shift, self._least)[0]
        drawn = rng.lognormal(np.log(median), np.sqrt(dispersion))
        return np.maximum(drawn, 1e-9 * self._shift) - self._shift

    def shown(self, dispersion: float) -> tuple[str, float]:
        return "σ of the logarithm", dispersion**0.5


class Poisson(Likelihood):
    signed = False

    def residuals(self, mean: Array, y: Array, dispersion: Array) -> tuple[Array, Array]:
        mean, slope = positive(mean, LEAST_COUNT)
        variance, gap = self._variance(mean, dispersion), mean - y
        size = np.sqrt(np.maximum(self._deviance(mean, y, dispersion), 0))
        close = size < 1e-3  # where rounding would spoil the quotient
        steepness = np.where(
            close, 1 / np.sqrt(variance), np.abs(gap) / (variance * np.maximum(size, 1e-3))
        )
        return np.where(close, gap * steepness, np.copysign(size, gap)), slope * steepness

    def pearson(self, mean: Array, y: Array, dispersion: Array) -> Array:
        mean = positive(mean, LEAST_COUNT)[0]
        return (y - mean) / np.sqrt(self._variance(mean, dispersion))

    def saturated(self, y: Array, dispersion: Array) -> Array:
        return 2 * (y + gammaln(y + 1) - xlogy(y, y))

    def draw(self, mean: Array, dispersion: Array, rng: np.random.Generator) -> Array:
        return _poisson(positive(mean, LEAST_COUNT)[0], rng)

    def _variance(self, mean: Array, dispersion: Array) -> Array:
        return mean

    def _deviance(self, mean: Array, y: Array, dispersion: Array) -> Array:
        return 2 * (_log_ratio(y, mean) - y + mean)


class NegativeBinomial(Poisson):
    """The variance is mean + mean²/k, and the dispersion is 1/k."""

    dispersed, summing, most_dispersion = True, -1, 100.0

    def __init__(self, values: Array, series: Array) -> None:
        self.least_dispersion = np.full(int(series.max()) + 1, 1e-6)

    def saturated(self, y: Array, dispersion: Array) -> Array:
        k = 1 / dispersion
        choices = gammaln(y + k) - gammaln(k) - gammaln(y + 1)
        return 2 * (k * np.log1p(y / k) - choices - xlogy(y, y / (y + k)))

    def score(self, mean: Array, y: Array, dispersion: Array) -> tuple[Array, Array]:
        mean, k = positive(mean, LEAST_COUNT)[0], 1 / dispersion
        by_k = digamma(y + k) - digamma(k) - np.log1p(mean / k) + (mean - y) / (mean + k)
        # The exact information is an infinite sum. This one only sets the length of a step.
        return -k * by_k, (mean / (mean + k)) ** 2 * (0.5 + 1 / (2 + 6 * k))

    def draw(self, mean: Array, dispersion: Array, rng: np.random.Generator) -> Array:
        scale = positive(mean, LEAST_COUNT)[0] * dispersion
        return _poisson(rng.gamma(1 / dispersion, scale), rng)

    def shown(self, dispersion: float) -> tuple[str, float]:
        return "k", 1 / dispersion

    def _variance(self, mean: Array, dispersion: Array) -> Array:
        return mean * (1 + dispersion * mean)

    def _deviance(self, mean: Array, y: Array, dispersion: Array) -> Array:
        return 2 * (_log_ratio(y, mean) - _log_ratio(y + 1 / dispersion, mean + 1 / dispersion))


def _log_ratio(y: Array, mean: Array) -> Array:
    """y·log(y/mean), which is 0 at y = 0, without losing the digits of a small gap."""
    return y * np.log1p(np.maximum((y - mean) / mean, -1 + 1e-16))


def _poisson(mean: Array, rng: np.random.Generator) -> Array:
    return rng.poisson(np.minimum(mean, 1e18)).astype(float)  # numpy refuses larger means


LEAST_SQUARES = "least-squares"
LIKELIHOODS: dict[str, type[Likelihood]] = {
    "negative-binomial": NegativeBinomial,
    "poisson": Poisson,
    "normal": Normal,
    "lognormal": Lognormal,
    LEAST_SQUARES: Likelihood,
}
