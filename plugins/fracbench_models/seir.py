"""The fractional SEIR model of Santos, Carcione, Savioli and Gauzellino (2020), equation (6).

Parameters are plain rates per day; each is raised to the order of the equation it stands in.
Births balance natural deaths, so the population N falls only through the disease.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fracbench import Model, Problem


def coefficients(params: Mapping[str, Any], order: Sequence[Any]) -> list[Any]:
    beta, epsilon, gamma, alpha, mu = (
        params[name] for name in ("beta", "epsilon", "gamma", "alpha", "mu")
    )
    s, e, i, r = order
    return [
        *(mu**s, beta**s),
        *(beta**e, mu**e + epsilon**e),
        *(epsilon**i, gamma**i + mu**i + alpha**i),
        *(gamma**r, mu**r),
    ]


def rhs(t: Any, y: Any, p: Any, dy: Any) -> None:
    S, E, I, R = y[0], y[1], y[2], y[3]
    others = E + I + R
    contacts = S * I / (S + others)
    dy[0] = p[0] * others - p[1] * contacts
    dy[1] = p[2] * contacts - p[3] * E
    dy[2] = p[4] * E - p[5] * I
    dy[3] = p[6] * I - p[7] * R


def jacobian(t: Any, y: Any, p: Any, J: Any) -> None:
    S, I = y[0], y[2]
    N = y[0] + y[1] + y[2] + y[3]
    for j in range(4):
        contacts = ((I if j == 0 else S if j == 2 else 0.0) - S * I / N) / N
        J[0, j] = (p[0] if j > 0 else 0.0) - p[1] * contacts
        J[1, j] = p[2] * contacts
    J[1, 1] -= p[3]
    J[2, 1], J[2, 2] = p[4], -p[5]
    J[3, 2], J[3, 3] = p[6], -p[7]


def outputs(problem: Problem, t: np.ndarray, y: np.ndarray) -> dict[str, np.ndarray]:
    """Deaths are N0 − N. The paper's deaths per day, α^ν·I, are their slope only at order 1."""
    deaths = problem.y0.sum() - y.sum(axis=0)
    alphas = np.array([segment.params["alpha"] for segment in problem.segments])
    alpha = alphas[np.searchsorted(problem.breakpoints, t, side="right")]
    return {
        "deaths": deaths,
        "deaths_per_day": alpha ** problem.order[2] * y[2],
        "deaths_slope": np.gradient(deaths, t) if len(t) > 1 else np.full(len(t), np.nan),
        "ever_infected": problem.y0.sum() - y[0],
        "cases": deaths + y[2] + y[3],  # all who have become infectious
    }


def indicators(params: Mapping[str, Any], order: Sequence[float]) -> dict[str, float]:
    """Equations (7) and (8); the infection fatality rate is in per cent."""
    p = coefficients(params, order)
    fatal, recovering = params["alpha"] ** order[2], params["gamma"] ** order[2]
    return {"R0": p[2] * p[4] / (p[3] * p[5]), "IFR": 100 * fatal / (fatal + recovering)}


def invariants(params: Mapping[str, Any], order: Sequence[float]) -> dict[str, list[float]]:
    """Without births, deaths are a fixed multiple of R, so the living and the dead add up."""
    if params["mu"] != 0 or params["gamma"] == 0:
        return {}
    return {"living + dead": [1, 1, 1, 1 + (params["alpha"] / params["gamma"]) ** order[2]]}


SEIR = Model(
    name="seir",
    summary="SEIR with disease deaths (Santos et al., 2020)",
    states=("S", "E", "I", "R"),
    params={"beta": 0.75, "epsilon": 1 / 3, "gamma": 1 / 8, "alpha": 0.006, "mu": 0.0},
    y0=(9_999_998, 1, 1, 0),
    rhs=rhs,
    coefficients=coefficients,
    jacobian=jacobian,
    outputs=outputs,
    indicators=indicators,
    indicator_units={"IFR": "%"},
    invariants=invariants,
    bounds={"beta": (0.05, 3), "gamma": (1 / 30, 1), "alpha": (1e-6, 0.1), "E(0)": (0.1, 1e6)},
    observables={"deaths": "deaths"},
    nonnegative=True,
    cumulative=("deaths", "ever_infected", "cases"),
    unit="people",
    time_unit="days",
)
