"""The p-value of order 1, by simulating from the classical fit and refitting both models.

Order 1 lies on the edge of the range and the likelihood can have a second peak, so the χ² law
does not hold. The simulations stop early by the rule of Besag and Clifford (1991, Biometrika 78,
301–304), which keeps the p-value exact.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fracbench.core.model import Array
from fracbench.fitting.objective.function import Objective
from fracbench.fitting.objective.single_fit import Estimate, Fit
from fracbench.fitting.rivals.classical import ModelComparison
from fracbench.fitting.search.levenberg_marquardt import Minima, Penalty, minimise
from fracbench.fitting.search.multistart import best

SIGNIFICANCE = 0.05
NO_GAIN = 1e-2  # a likelihood ratio within the optimiser's tolerance
_ENOUGH = 10  # simulated ratios that reach the observed one; with 199 sets, p is then above 0.05
_FIRST_BLOCKS, _BLOCK = (24, 56), 128  # simulated sets that are refitted together
_COARSER = (5, 2)
_STEP_ERROR = 0.1  # of the noise, in the root mean square
_AWAY = 0.15  # from order 1, for the start that looks for a second peak
_STALLED, _ITERATIONS = 1e-4, 30


def block_sizes(simulations: int) -> list[int]:
    sizes: list[int] = []
    while left := simulations - sum(sizes):
        sizes.append(min(left, (*_FIRST_BLOCKS, _BLOCK)[min(len(sizes), len(_FIRST_BLOCKS))]))
    return sizes


def is_settled(observed: float, simulated: Sequence[float]) -> bool:
    """Whether more simulations would change nothing."""
    return observed <= NO_GAIN or sum(ratio >= observed for ratio in simulated) >= _ENOUGH


def p_value(observed: float, simulated: Sequence[float]) -> tuple[float, int]:
    """With the number of simulations that it rests on, taken in their order."""
    if observed <= NO_GAIN:
        return 1.0, 0
    reached = np.flatnonzero(np.greater_equal(simulated, observed))
    if len(reached) >= _ENOUGH:
        used = int(reached[_ENOUGH - 1]) + 1
        return _ENOUGH / used, used
    return (len(reached) + 1) / (len(simulated) + 1), len(simulated)


def simulated_ratios(comparison: ModelComparison, block: int) -> Array:
    """A set that either model cannot be fitted to counts against the fractional order."""
    pair, null, spec = comparison.pair, comparison.classical, comparison.pair.setup.spec
    finite = [x for x in comparison.profile if np.isfinite(x.cost)] or [null]
    away = [x for x in finite if abs(x.values["order"] - 1) >= _AWAY]
    distant = best(away) if away else max(finite, key=lambda x: abs(x.values["order"] - 1))
    step = coarsened(pair.fractional, [null, distant]).setting
    classical, fractional = (Objective(replace(fit, setting=step)) for fit in pair.fits.values())
    size = block_sizes(spec.bootstrap)[block]
    data, under_null = refits(classical, null, size, np.random.default_rng([spec.seed, 0, block]))
    starts = [{**null.values, **classical.box.values(point)} for point in under_null.points]
    points = np.array([fractional.box.point(x) for x in starts + [distant.values] * size])
    free = refitted(fractional, points, np.vstack([data, data])).costs.reshape(2, size)
    with np.errstate(invalid="ignore"):
        ratios = under_null.costs - free.min(axis=0)
    return np.where(np.isfinite(ratios), ratios, np.inf)


def refits(
    objective: Objective, truth: Estimate, count: int, rng: np.random.Generator
) -> tuple[Array, Minima]:
    """Data sets that are simulated from an estimate, and the fit to each."""
    means, dispersion = objective.noise(truth)
    data = objective.likelihood.draw(
        np.tile(means, (count, 1)), objective.of_values(dispersion), rng
    )
    return data, refitted(objective, np.tile(objective.box.point(truth.values), (count, 1)), data)


def refitted(
    objective: Objective, points: Array, data: Array, penalty: Penalty | None = None
) -> Minima:
    return minimise(
        objective,
        points,
        data=data,
        penalty=penalty,
        warm=True,
        stalled=_STALLED,
        iterations=_ITERATIONS,
    )


def coarsened(fit: Fit, estimates: Sequence[Estimate]) -> Fit:
    """The fit at a longer step, if at these estimates its error is lost in the noise."""
    if fit.solver.control != "dt":
        return fit
    fine, points = Objective(fit), np.array([fit.box.point(x.values) for x in estimates])
    means = fine.means(points)
    dispersion = fine.of_values(fine.dispersion(means, fit.counts.values))
    exact = fine.likelihood.pearson(means, fit.counts.values, dispersion)
    for factor in _COARSER:
        coarse = replace(fit, setting=factor * fit.setting)
        if coarse.setting <= fit.observed.period:
            rough = Objective(coarse).means(points)
            errors = fine.likelihood.pearson(rough, fit.counts.values, dispersion) - exact
            if (np.mean(errors**2, axis=1) <= _STEP_ERROR**2).all():
                return coarse
    return fit
