"""Simulated thresholds, on a model whose fits lie on a circle and so have a closed form."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from fracbench import Model
from fracbench.fitting.inference import confidence_intervals
from fracbench.fitting.inference.confidence_intervals import intervals
from fracbench.fitting.inference.thresholds import simulated_thresholds
from fracbench.fitting.objective.function import Objective
from fracbench.fitting.search import multistart
from tests.fitting.support import DECAY, T, decay_fit, exponential

LEVEL, FREQUENCY = 1e6, 2 * math.pi / 30
CHI_SQUARED = stats.chi2.ppf(0.95, 1)


def _waves(t, y, p, dy):
    slow, fast = math.cos(FREQUENCY * t), 2 * math.cos(2 * FREQUENCY * t)
    dy[0] = p[1] * FREQUENCY * (math.cos(p[0]) * slow + math.sin(p[0]) * fast)


WAVES = Model(name="waves", states=["y"], rhs=_waves, params={"angle": 10.0, "height": 1.0})


def on_a_circle(radius):
    """Two orthogonal waves, mixed by an angle. The radius is in standard deviations."""
    start = {"y(0)": LEVEL, "height": radius * math.sqrt(LEVEL / 15)}
    free, y = {"angle": (4, 16)}, np.full(len(T), LEVEL)
    return Objective(
        decay_fit(y, free, dt=0.25, model=WAVES, likelihood="poisson", start=start).own
    )


def best_fit(own):
    return multistart.best(multistart.from_starts(own, 0, [0], "levenberg-marquardt"))


@pytest.mark.parametrize("radius", [0.5, 1.5, 20])
def test_the_threshold_follows_the_mean_rise(radius):
    objective = on_a_circle(radius)
    centre, end, opposite = (
        np.tile(objective.box.point({"angle": 10 - k * min(1, 2 / radius)}), (400, 1))
        for k in (1, 0, 2)
    )
    rng = np.random.default_rng(0)
    found = simulated_thresholds(objective, centre[0], end, np.ones_like(end), opposite, rng)
    # Data at x rise by 2r(|x| − x₁) at the truth (r, 0), and |x| has Rice's distribution.
    mean_rise = 2 * radius * (stats.rice.mean(radius) - radius)
    assert found.mean() / CHI_SQUARED == pytest.approx(mean_rise, abs=0.05)


def test_an_end_that_cannot_be_solved_or_is_the_estimate_gets_no_threshold():
    y = np.random.default_rng(0).poisson(exponential()).astype(float)
    objective = Objective(decay_fit(y, {"a": (0.01, 1e4)}, likelihood="poisson").own)
    ends = np.array([objective.box.point({"a": a}) for a in (0.2, 0.19, 1e4)])
    rng = np.random.default_rng(0)
    found = simulated_thresholds(objective, ends[0], ends, np.ones_like(ends), ends, rng)
    assert np.isnan(found).tolist() == [True, False, True]


def test_a_nearly_linear_fit_keeps_its_intervals():
    y = np.random.default_rng(0).poisson(exponential(0.1)).astype(float)
    model = replace(DECAY, indicators=lambda p, _: {"half-life": math.log(2) / p["a"]})
    own = decay_fit(y, {"a": (0.01, 5), "y(0)": (10, 1000)}, model=model, likelihood="poisson").own
    plain, simulated = (intervals(own, best_fit(own), seed=seed).ends for seed in (None, 0))
    for name, ends in plain.items():
        assert simulated[name] == pytest.approx(ends, abs=0.03 * np.ptp(ends))


def test_each_end_moves_to_its_own_threshold_and_never_inwards(monkeypatch):
    monkeypatch.setattr(
        confidence_intervals, "simulated_thresholds", lambda *_: np.array([9.0, 1.0])
    )
    y = np.random.default_rng(0).poisson(exponential(0.1)).astype(float)
    own = decay_fit(y, {"a": (0.01, 5)}, likelihood="poisson").own
    best = best_fit(own)
    ends = intervals(own, best, seed=0).ends["a"]
    rises = [-2 * stats.poisson.logpmf(y, exponential(a)).sum() - best.cost for a in ends]
    assert rises == pytest.approx([9, CHI_SQUARED], rel=0.07)
