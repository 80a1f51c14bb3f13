"""The F-SEIQRDP model of Bahloul, Chahid and Laleg-Kirati (2020), equation (8).

Each rate is raised to the order of the equation it stands in. The cure rate λ0(1 − e^(−λ1 t))
rises and the death rate κ0·e^(−κ1 t) falls. `latent` and `quarantine` are the times 1/γ and 1/δ.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from fracbench import Model


def coefficients(params: Mapping[str, Any], order: Sequence[Any]) -> list[Any]:
    alpha, beta, N = params["alpha"], params["beta"], params["N"]
    gamma, delta = 1 / params["latent"], 1 / params["quarantine"]
    s, e, i, q, r, d, p = order
    return [
        *(alpha**s, beta**s / N),
        *(beta**e / N, gamma**e),
        *(gamma**i, delta**i),
        *(delta**q, alpha**p),
        *(params[name] for name in ("lambda0", "lambda1", "kappa0", "kappa1")),
        *(q, r, d),
    ]


def rhs(t: Any, y: Any, p: Any, dy: Any) -> None:
    S, E, I, Q = y[0], y[1], y[2], y[3]
    cure, death = p[8] * (1 - math.exp(-p[9] * t)), p[10] * math.exp(-p[11] * t)
    dy[0] = -p[0] * S - p[1] * S * I
    dy[1] = p[2] * S * I - p[3] * E
    dy[2] = p[4] * E - p[5] * I
    dy[3] = p[6] * I - (cure ** p[12] + death ** p[12]) * Q
    dy[4] = cure ** p[13] * Q
    dy[5] = death ** p[14] * Q
    dy[6] = p[7] * S


SEIQRDP = Model(
    name="seiqrdp",
    summary="SEIR with quarantine, deaths and protection (Bahloul et al., 2020)",
    states=("S", "E", "I", "Q", "R", "D", "P"),
    params={
        "alpha": 0.06,  # protection
        "beta": 1.0,  # infection
        "latent": 5.0,
        "quarantine": 5.0,
        "lambda0": 0.1,
        "lambda1": 0.05,
        "kappa0": 0.02,
        "kappa1": 0.05,
        "N": 1e7,
    },
    y0=(9_999_700, 100, 100, 100, 0, 0, 0),
    rhs=rhs,
    coefficients=coefficients,
    invariants=lambda params, order: {"population": [1] * 7} if len(set(order)) == 1 else {},
    bounds={
        "alpha": (1e-5, 1),
        "beta": (1e-3, 3),
        "latent": (1, 30),
        "quarantine": (1, 30),
        "lambda0": (1e-3, 1),
        "lambda1": (1e-3, 1),
        "kappa0": (1e-4, 1),
        "kappa1": (1e-3, 1),
        "E(0)": (1, 1e6),
        "I(0)": (1, 1e6),
    },
    observables={"Q": "confirmed - recovered - deaths", "R": "recovered", "D": "deaths"},
    nonnegative=True,
    cumulative=("R", "D", "P"),
    unit="people",
    time_unit="days",
)
