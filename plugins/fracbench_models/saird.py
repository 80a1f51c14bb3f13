"""The SAIRD model of Theodoro, Vilches, Camargo and Mancera (2022), equation (7).

The paper's "α1 − α1" is read as α1 − a1. C counts cumulative cases: it is fed by c1·A,
and scaled by τ^(1−order) like every other state.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from fracbench import Model


def coefficients(params: Mapping[str, Any], order: Sequence[Any]) -> list[Any]:
    alpha1, alpha2 = 1 / params["tau1"], 1 / params["tau2"]
    c1 = alpha1 - params["a1"]
    if c1 <= 0:
        raise ValueError("a1 must be below 1/tau1, where the death rate c2 divides by zero")
    c2 = params["m"] * alpha1 * alpha2 / c1
    scales = [params["tau"] ** (1 - beta) for beta in order]
    return [params["r1"], params["r2"], params["a1"], c1, alpha2 - c2, c2, *scales]


def rhs(t: Any, y: Any, p: Any, dy: Any) -> None:
    S, A, I = y[0], y[1], y[2]
    r1, r2, a1, c1, a2, c2 = p[0], p[1], p[2], p[3], p[4], p[5]
    infections = S * (r1 * A + r2 * I)
    dy[0] = -p[6] * infections
    dy[1] = p[7] * (infections - (a1 + c1) * A)
    dy[2] = p[8] * (c1 * A - (a2 + c2) * I)
    dy[3] = p[9] * (a1 * A + a2 * I)
    dy[4] = p[10] * c2 * I
    dy[5] = p[11] * c1 * A


def jacobian(t: Any, y: Any, p: Any, J: Any) -> None:
    S, A, I = y[0], y[1], y[2]
    r1, r2, a1, c1, a2, c2 = p[0], p[1], p[2], p[3], p[4], p[5]
    force = r1 * A + r2 * I
    J[0, 0], J[0, 1], J[0, 2] = -p[6] * force, -p[6] * r1 * S, -p[6] * r2 * S
    J[1, 0], J[1, 1], J[1, 2] = p[7] * force, p[7] * (r1 * S - a1 - c1), p[7] * r2 * S
    J[2, 1], J[2, 2] = p[8] * c1, -p[8] * (a2 + c2)
    J[3, 1], J[3, 2] = p[9] * a1, p[9] * a2
    J[4, 2] = p[10] * c2
    J[5, 1] = p[11] * c1


SAIRD = Model(
    name="saird",
    summary="SAIRD with a time scale τ and cumulative cases (Theodoro et al., 2022)",
    states=("S", "A", "I", "R", "D", "C"),
    params={
        "r1": 1.44e-9,
        "r2": 0.0,
        "a1": 0.154,
        "tau": 1.0,
        "tau1": 5.0,  # days spent in A
        "tau2": 11.0,  # days spent in I
        "m": 0.029,  # deaths per infection
    },
    y0=(1.87e8, 1.4e4, 6609, 78, 244, 6931),
    rhs=rhs,
    coefficients=coefficients,
    jacobian=jacobian,
    invariants=lambda params, order: {"population": [1, 1, 1, 1, 1, 0]},
    # r1 is a rate for each pair of people, so its range must serve any population.
    # Within these bounds of a1 and m, the recovery rate a2 cannot be negative.
    bounds={
        "r1": (1e-10, 1e-3),
        "a1": (0.01, 0.19),
        "m": (1e-4, 0.05),
        "A(0)": (1, 1e7),
        "I(0)": (1, 1e7),
    },
    observables={"C": "cases", "D": "deaths"},
    nonnegative=True,
    cumulative=("R", "D", "C"),
    unit="people",
    time_unit="days",
)
