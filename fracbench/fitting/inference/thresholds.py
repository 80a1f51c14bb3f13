"""How far −2 log L may rise within a 95% interval: in large samples, and by simulation.

Where values trade off along a bent ridge, a fit has more ways to follow the noise than it has
parameters, and the rise at the truth is larger than χ². That depends on where on the ridge the
truth lies, so each end of an interval is tested on data that are simulated at that end.
"""

import math
from typing import Any

import numpy as np
from scipy.special import stdtrit

from fracbench.core.model import Array
from fracbench.fitting.inference.bootstrap import refitted
from fracbench.fitting.objective.function import Objective

_CHI_SQUARED = 3.8415  # the 95% point, with one degree of freedom
_SETS = 16  # at each end
_PULL = 20  # the penalty on a quantity that strays as far from its end as the estimate is


def threshold(objective: Objective) -> float:
    """With an estimated dispersion it is that of the F test, which matters for few values."""
    values = len(objective.counts.values)
    freedom = max(values - len(objective.box.names), 1)
    if not objective.likelihood.dispersed:
        return _CHI_SQUARED
    return values * math.log1p(stdtrit(freedom, 0.975) ** 2 / freedom)


def simulated_thresholds(
    objective: Objective,
    centre: Array,
    ends: Array,
    gradients: Array,
    opposite: Array,
    rng: np.random.Generator,
) -> Array:
    """The χ² point times the mean simulated rise at each end, or NaN where there is none.

    This is Bartlett's correction by the bootstrap (Rocke, 1989, JASA 84, 598–601). `centre` is the
    estimate. The others have a row for each end: its point of the cube, the gradient of its
    quantity there, and the point at the other end of its interval, where a second peak may be.
    """
    found, likelihood = np.full(len(ends), np.nan), objective.likelihood
    fitted, means = np.split(objective.means(np.vstack([centre, ends])), [1])
    reach = np.abs(np.vecdot(gradients, ends - centre))
    usable = np.isfinite(means[:, 0] + fitted[0, 0]) & (reach > 0)
    if not usable.any():
        return found
    dispersion = objective.of_values(objective.dispersion(means, objective.counts.values))
    ends, opposite, means, dispersion, gradients, reach = (
        np.repeat(x[usable], _SETS, axis=0)
        for x in (ends, opposite, means, dispersion, gradients, reach)
    )
    data, weights = likelihood.draw(means, dispersion, rng), _PULL * gradients / reach[:, None]

    def pull(members: Any, points: Array) -> tuple[Array, Array]:
        return np.vecdot(weights[members], points - ends[members]), weights[members]

    held = refitted(objective, ends, data, pull).costs
    free = refitted(objective, np.vstack([ends, opposite]), np.vstack([data, data])).costs
    # In a linear model the rise is the square of the noise along the line to the estimate, whose
    # mean is 1. Averaging only the excess over it takes far fewer sets.
    line = likelihood.pearson(means, fitted, dispersion)
    noise = likelihood.pearson(means, data, dispersion)
    with np.errstate(invalid="ignore"):
        rises = np.maximum(held - free.reshape(2, -1).min(axis=0), 0)
        excess = rises - np.vecdot(line, noise) ** 2 / np.vecdot(line, line)
    excess = np.where(np.isfinite(excess), excess, 0.0)
    found[usable] = _CHI_SQUARED * (1 + excess.reshape(-1, _SETS).mean(axis=1))
    return found
