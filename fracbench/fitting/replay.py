"""The misfit of a variant's own parameters: solved exactly, or by a scheme such as its paper's."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from fracbench.core.inputs import inputs
from fracbench.core.model import Array
from fracbench.core.records import OBSERVED, Record, Result, Row, Status
from fracbench.core.solver import Solver
from fracbench.fitting.setup.case_tables import Replay
from fracbench.numerics.driver import solve_problem
from fracbench.variants.observed import Observed
from fracbench.variants.posed import PosedVariant
from fracbench.variants.reference import reference_at


def replay(
    row: Row, posed: PosedVariant, observed: Observed, spec: Replay, solver: Solver
) -> Iterator[Record]:
    """The RMSE, and then, given a population, the sum of the states at the end over it."""
    problem = replace(posed.problem, t_eval=observed.t)
    solution = solve_problem(problem, solver, spec.dt, **spec.options)
    if not solution.success:
        yield row.record(
            "replay_rmse", math.inf, Status.DIVERGED, subject=spec.name, note=solution.message
        )
        return
    rmse = observed.rmse(observed.residuals(problem, solution.y))
    yield row.record("replay_rmse", rmse, subject=spec.name)
    if posed.population:
        yield row.record(
            "replay_total", solution.y[:, -1].sum() / posed.population, subject=spec.name
        )


def score(
    row: Row, posed: PosedVariant, observed: Observed | None, rounded: dict[str, float], draw: bool
) -> Iterator[Result]:
    """The misfit of the variant's own parameters, and the range that their rounding allows."""
    if observed is None:
        yield row.record("fit_mse", status=Status.NEEDS_DATA)
        yield row.record("fit_rmse", status=Status.NEEDS_DATA)
        return
    y = reference_at(posed, observed.t).y
    residuals = observed.residuals(posed.problem, y)
    yield row.record("fit_mse", observed.mse(residuals))
    yield row.record("fit_rmse", observed.rmse(residuals))
    if draw:
        series = observed.modelled(posed.problem, observed.t, y)
        for (name, values), modelled in zip(observed.series.items(), series, strict=True):
            yield row.curve(OBSERVED, name, observed.t, values)
            yield row.curve("scored", name, observed.t, modelled)
    if rounded:
        lowest, highest = _rounding_range(posed, observed, rounded)
        yield row.record("rounding_mse", lowest, subject="lowest")
        yield row.record("rounding_mse", highest, subject="highest")


def _rounding_range(
    posed: PosedVariant, observed: Observed, rounded: dict[str, float]
) -> tuple[float, float]:
    """The least MSE in the box of the rounding, and the greatest at its corners."""
    from scipy.optimize import least_squares  # slow to import

    centre = inputs(posed.problem)

    def residuals(shifts: Array) -> Array:
        moved = zip(rounded.items(), shifts, strict=True)
        varied = posed.varied({name: centre[name] + half * x for (name, half), x in moved})
        return observed.residuals(varied.problem, varied.solve(posed.reference, 1e-4, observed.t).y)

    best = least_squares(
        residuals, np.zeros(len(rounded)), bounds=(-1, 1), ftol=1e-3, diff_step=1e-4
    )
    corners = product((-1.0, 1.0), repeat=len(rounded))
    return observed.mse(best.fun), max(observed.mse(residuals(np.array(c))) for c in corners)
