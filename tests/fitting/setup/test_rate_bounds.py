"""Default bounds hold the true rates of epidemics of any pace and size. The truth is scipy's."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import fracbench
from fracbench.api import run as run_module
from tests.fitting.setup.advice import set_up
from tests.fitting.support import run_only

PER_PAIR = fracbench.Model.from_equations(
    {"S": "-b*S*I", "I": "b*S*I - I/D", "R": "I/D"},
    params={"b": 5e-4, "D": 5},
    y0={"S": 999, "I": 1, "R": 0},
    outputs={"cases": "I + R"},
)


def epidemic(gamma, population=1e6):
    """With R0 = 2."""

    def slopes(t, y):
        infections = 2 * gamma * y[0] * y[1] / population
        return -infections, infections - gamma * y[1]

    t, y0 = np.linspace(0, 20 / gamma, 61), population * np.array([1 - 1e-4, 1e-4])
    susceptible = solve_ivp(slopes, t[[0, -1]], y0, t_eval=t, rtol=1e-9, atol=1e-14).y[0]
    return pd.DataFrame(
        {"day": t, "total_cases": (population - susceptible).round(0 if population >= 1e6 else 12)}
    )


def holds(bounds, truth):
    return all(bounds[name][0] < value / 2 < bounds[name][1] / 4 for name, value in truth.items())


@pytest.mark.parametrize("gamma", [5e-4, 0.004, 0.015, 0.1, 3, 12])
def test_bounds_follow_the_pace(gamma):
    variant = set_up(epidemic(gamma), population=1e6)
    bounds = variant.spec.fit.free
    assert holds(bounds, {"beta": 2 * gamma, "gamma": gamma})
    assert (bounds["gamma"] == (0.01, 2)) == (gamma == 0.1) != bool(variant.observed.warnings)


@pytest.mark.parametrize(("gamma", "population"), [(0.2, 1e8), (0.2, 1), (0.001, 1e6)])
def test_a_rate_per_pair_and_a_duration(gamma, population):
    bounds = set_up(epidemic(gamma, population), PER_PAIR, population).spec.fit.free
    assert holds(bounds, {"b": 2 * gamma / population, "D": 1 / gamma})


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_slow_epidemic_is_fitted(monkeypatch):
    monkeypatch.setattr(run_module, "execute", run_only())
    options = {"population": 1e6, "values": {"order": 1}, "starts": 2, "dt": 10}
    values = fracbench.fit("sir", epidemic(0.004), **options).values
    assert [values["beta"], values["gamma"]] == pytest.approx([0.008, 0.004], rel=0.02)
