"""One claim on an equilibrium, judged at a given root."""

import math
from typing import Any

import numpy as np

from fracbench.analysis import roles
from fracbench.analysis.derived import Derived
from fracbench.core.case import Claim
from fracbench.core.model import Array
from fracbench.core.printed import read_eigenvalues
from fracbench.core.records import Status
from fracbench.equations.typed.system import Unavailable
from fracbench.measure.judging.rule import Judged, Landmarks, exact, judged, verdict


def largest_real_part(derived: Derived, y: Array) -> float:
    return max(derived.eigenvalues(y).real, default=0.0)


def judged_at(derived: Derived, claim: Claim, printed: str, y: Array) -> list[Judged]:
    match claim.what:
        case "stability":
            stable = derived.is_stable(y)
            holds = stable == (printed == "stable")
            return [Judged(stable, Status.REPRODUCED if holds else Status.NOT_REPRODUCED)]
        case "critical_order":
            marks = Landmarks([(derived.orders[0], "the order of the derivative")])
            return [judged(derived.critical_order(y), exact(printed), marks)]
        case "eigenvalue":
            return [judged(largest_real_part(derived, y), exact(printed))]
        case "eigenvalues":
            return _spectrum(derived, printed, y)
    state = derived.system.states.index(str(claim.of))
    people, y0 = roles.population(derived.network), derived.problem.y0
    bounded = derived.network.infected.any() and people[state]
    bounded = bounded and np.nansum(y[people]) <= y0[people].sum() * (1 + 1e-9)
    marks = Landmarks(population=y0[people].sum() if bounded else math.inf)
    return [judged(value_at(derived, state, y), exact(printed), marks, claim.within)]


def value_at(derived: Derived, state: int, y: Array) -> float:
    if math.isnan(y[state]):
        name = derived.system.states[state]
        raise Unavailable(f"{name} only accumulates, and has no value of its own there")
    return float(y[state])


def _spectrum(derived: Derived, printed: str, y: Array) -> list[Judged]:
    """Each printed eigenvalue is paired with one of its own, of the whole Jacobian."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    reduced = derived.eigenvalues(y)
    values: Any = np.append(reduced, np.zeros(len(y) - len(reduced)))
    parts = read_eigenvalues(printed)
    results = [[_eigenvalue(value, *own) for value in values] for own in parts]
    claimed = np.array([complex(float(a or 0), float(b or 0)) for a, b in parts])[:, None]
    cost = np.abs(claimed - values) / (np.abs(claimed) + np.abs(values) + 1e-300)
    cost += [[10 * (r.status is not Status.REPRODUCED) for r in row] for row in results]
    pairs = dict(zip(*linear_sum_assignment(cost), strict=True))
    spare = Judged(math.nan, Status.NOT_REPRODUCED, f"the Jacobian has only {len(y)} eigenvalues")
    return [results[k][pairs[k]] if k in pairs else spare for k in range(len(parts))]


def _eigenvalue(value: complex, real: str, imaginary: str) -> Judged:
    if imaginary or abs(value.imag) > 0.01 * abs(value):
        turning = verdict(value.imag, exact(imaginary or "0"))
    else:
        turning = Status.REPRODUCED
    result = judged(value.real, exact(real or "0"))
    worst = max(result.status, turning, key=list(Status).index)
    return result._replace(status=worst, imaginary=value.imag)
