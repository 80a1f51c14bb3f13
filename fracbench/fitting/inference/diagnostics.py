"""Tests of an estimate, none of which takes the optimiser's word for anything."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fracbench.core.model import Array
from fracbench.core.records import Record, Row, Status
from fracbench.fitting.objective.function import Objective
from fracbench.fitting.objective.likelihoods import LEAST_SQUARES
from fracbench.fitting.objective.single_fit import Estimate, Fit

ALIKE = 0.01  # two MSEs that differ by less count as the same
_CONVERGED = 1e-3  # of the sum of squares
_NEARBY = 0.05  # of each range
_ON_BOUND = 1e-3  # of the range
_MOVED_BY, _LONGEST_MOVE = 1.1, 0.25  # a factor, and a share of the range
_HOLDS = 0.05  # of the MSE
_LIKELIHOOD_HOLDS = 2.0  # in −2 log L
_NEGLIGIBLE = 1e-4  # of the data, as a change in the solution
_REFERENCE_RTOL = 1e-8


def _least_sum(
    jacobian: Array, residuals: Array, bounds: tuple[Array, Array], tol: float = 1e-10
) -> float:
    """Of the squared residuals, after the best linear move within the bounds."""
    from scipy.optimize import lsq_linear  # slow to import

    return float(2 * lsq_linear(jacobian, -residuals, bounds, "bvls", tol=tol).cost)


def _linear_model(objective: Objective, estimate: Estimate) -> tuple[Array, Array, Array]:
    """The point, and the residuals and their Jacobian in units of the misfit."""
    point = objective.box.point(estimate.values)
    residuals, jacobian = objective.least_squares(point)
    if np.isinf(residuals[0]):
        return point, residuals, jacobian
    size = math.sqrt(residuals @ residuals + objective.floor)
    if objective.fit.likelihood != LEAST_SQUARES:  # the noise sets the scale, however close the fit
        size = max(size, math.sqrt(len(residuals)))
    return point, residuals / size, jacobian / size


def optimality(row: Row, metric: str, fit: Fit, estimate: Estimate, subject: str = "") -> Record:
    """The share of the misfit that a Gauss–Newton step nearby, within the bounds, would remove.

    A small gradient would not do: it is small all along a narrow valley.
    """
    objective = Objective(fit)
    point, residuals, jacobian = _linear_model(objective, estimate)
    cost, gain, note = float(residuals @ residuals), 0.0, ""
    if math.isinf(cost):
        return row.record(
            metric, status=Status.NOT_REACHED, subject=subject, note=objective.failure
        )
    if len(point):
        reach = np.maximum(-point, -_NEARBY), np.minimum(1 - point, _NEARBY)
        gain = max(0.0, cost - _least_sum(jacobian, residuals, reach))
        if cost > 0.5 and np.linalg.norm(jacobian) < _CONVERGED:
            note = "it stopped on a plateau, where no free parameter changes the misfit"
    status = Status.OK if gain <= _CONVERGED and not note else Status.NOT_REACHED
    return row.record(metric, gain, status, subject=subject, expected=_CONVERGED, note=note)


def parameters(row: Row, fit: Fit, estimate: Estimate) -> Iterator[Record]:
    """Each free value, whether it is on a bound, and whether the data identify it.

    Its sensitivity is the share by which the misfit rises, in the linear model, when it is moved
    to its easier side and the others make up for that within their bounds.
    """
    point, residuals, jacobian = _linear_model(Objective(fit), estimate)
    moves = np.minimum(fit.box.distance(_MOVED_BY), _LONGEST_MOVE)

    def least_cost(k: int, move: float) -> float:
        errors, others = residuals + move * jacobian[:, k], np.arange(len(point)) != k
        if not others.any():
            return float(errors @ errors)
        room = -point[others], 1 - point[others]
        return _least_sum(jacobian[:, others], errors, room, 1e-14)

    for k, name in enumerate(fit.box.names):
        yield row.record("fit_value", estimate.values[name], subject=name)
        for end, side in enumerate(("lower", "upper")):
            if abs(point[k] - end) < _ON_BOUND:
                yield row.record("fit_bound", fit.free[name][end], subject=name, note=side)
        inside = [move for move in (-moves[k], moves[k]) if 0 <= point[k] + move <= 1]
        rise = min(least_cost(k, move) for move in inside) - least_cost(k, 0.0)
        status = Status.OK if rise > ALIKE else Status.NOT_REACHED
        yield row.record("fit_sensitivity", rise, status, subject=name, expected=ALIKE)


def other_solutions(row: Row, fit: Fit, estimate: Estimate) -> Iterator[Record]:
    """The MSE of the same values when they are solved more accurately.

    Under a likelihood, the status says whether that holds.
    """
    finer = (
        ("half step", fit.setting / 2)
        if fit.solver.control == "dt"
        else ("tighter tolerance", fit.setting / 100)
    )
    checks = {finer[0]: replace(fit, setting=finer[1])}
    if fit.solver.name != fit.posed.reference.name:
        checks["reference"] = replace(fit, solver=fit.posed.reference, setting=_REFERENCE_RTOL)
    allowed = _LIKELIHOOD_HOLDS
    if fit.likelihood == LEAST_SQUARES:
        allowed = _HOLDS * estimate.cost + np.sum((_NEGLIGIBLE * fit.counts.values) ** 2)
    own = fit.mse(estimate)
    for name, check in checks.items():
        objective = Objective(check)
        found = objective.estimate(fit.box.point(estimate.values))
        status = Status.OK if abs(found.cost - estimate.cost) <= allowed else Status.NOT_REACHED
        yield row.record(
            "fit_check_mse",
            check.mse(found),
            status,
            subject=name,
            expected=own,
            note=objective.failure,
        )


def correlation(residuals: Array) -> float:
    """Of each residual with the next; near 0 if they are independent."""
    centred = residuals - residuals.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred)) if centred.any() else 0.0
