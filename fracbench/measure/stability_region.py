"""Linear stability, found by running the solver on D^ν y = λy with h = 1, so that z = λ."""

import cmath
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fracbench.core.model import Model
from fracbench.core.problem import make_problem
from fracbench.core.profile import Profile
from fracbench.core.records import Result, Row, Status
from fracbench.core.solver import Solver
from fracbench.numerics.driver import solve_problem
from fracbench.numerics.fixed_step.newton import any_root
from fracbench.octave.conventions import code_of
from fracbench.variants.measurement import Job, Measurement, Noise, Work

LARGEST_TRIED = 1e6
TOLERANCE = 0.01
_RADII = (0.02, 0.1, 0.3, 0.6, 0.9, 1.3, 2.5, 8.0, 30.0)


def _rotation(t: Any, y: Any, p: Any, dy: Any) -> None:
    dy[0] = p[0] * y[0] - p[1] * y[1]
    dy[1] = p[1] * y[0] + p[0] * y[1]


# The complex equation as a real pair, which any solver can take.
_TEST_EQUATION = Model(name="test", states=("re", "im"), params={"a": 0, "b": 0}, rhs=_rotation)


def stability(row: Row, solver: Solver, order: float, profile: Profile) -> Iterator[Result]:
    is_slow = solver.peer or bool(code_of(solver))
    limit = real_limit(solver, order, steps=600 if is_slow else 4000)
    theory = solver.stability_limit(order) if solver.stability_limit else math.nan
    note = f"no limit found up to {LARGEST_TRIED:,.0f}" if math.isinf(limit) else ""
    status = Status.OK
    if not math.isnan(theory):
        agrees = math.isclose(limit, theory, rel_tol=TOLERANCE, abs_tol=2e-3)
        status = Status.PASS if agrees else Status.FAIL
    if status is Status.FAIL:
        note = f"measured limit {limit:.4g}, declared {theory:.4g}"
    yield row.record("stability_limit", limit, status, expected=theory, note=note)

    # A peer or a MATLAB solver gets fewer and shorter runs, or this would take many minutes.
    rays, steps = (8, 80) if is_slow else (profile.rays, 300)
    sector = min(order, 2) * math.pi / 2  # true solutions grow where |arg z| is less
    explicit = math.isfinite(limit)
    shares = np.linspace(0, 1, rays + 1)[1:] ** 1.5  # the edge turns fastest near the sector
    angles = sector + shares * ((math.pi if explicit else 0) - sector)
    edge = [_edge(solver, order, angle, steps, explicit) for angle in angles]
    points = np.array([z for z in edge if z is not None], dtype=complex)
    yield row.curve("stability", "inside" if explicit else "outside", points.real, points.imag)


def real_limit(solver: Solver, order: float, steps: int) -> float:
    """The largest |z| up to which the negative real axis is stable; infinite if none is found."""

    def unstable(radius: float) -> bool:
        return grows(solver, order, -radius, steps)

    stable = 1e-3
    for radius in (0.1, 0.5, 1.1, 2.1, 4.1, 10, 30, 100, 1e3, 1e4, LARGEST_TRIED):
        if unstable(radius):
            return _bisect(unstable, stable, radius, 3e-4)
        stable = radius
    return math.inf


def grows(solver: Solver, order: float, z: complex, steps: int, least: float = 0.01) -> bool:
    """Stable solutions decay only like t^−ν, so compare the last stretch with the one before.

    A stable one may also cross zero and creep away from it, so growth below `least` is ignored.
    """
    params = {"a": float(z.real), "b": float(z.imag)}
    problem = make_problem(_TEST_EQUATION, (0, steps), (1.0, 0.0), order, dy0=0.0, params=params)
    try:
        with any_root():
            solution = solve_problem(problem, solver, 1.0)
    except (OverflowError, FloatingPointError):
        return True
    if not solution.success:
        return True
    size = np.abs(solution.y[0] + 1j * solution.y[1])
    before, last = size[steps // 2 : 3 * steps // 4].max(), size[3 * steps // 4 :].max()
    return bool(last > max(before * (1 + 1e-7), least))


def _edge(solver: Solver, order: float, angle: float, steps: int, inside: bool) -> complex | None:
    """Where a ray leaves the stable region around 0 or, if not `inside`, enters that far out."""

    def unstable(radius: float) -> bool:
        return grows(solver, order, cmath.rect(radius, angle), steps, 0.01 if inside else 1.0)

    stable = None
    # At a small radius the run is too short to outlast the true solution's first rise.
    for radius in _RADII if inside else _RADII[::-1]:
        if not unstable(radius):
            stable = radius
        elif stable is not None:
            return cmath.rect(_bisect(unstable, stable, radius, 0.01), angle)
    return None


def _bisect(unstable: Callable[[float], bool], good: float, bad: float, tolerance: float) -> float:
    while not math.isclose(good, bad, rel_tol=tolerance):
        middle = math.sqrt(good * bad)
        good, bad = (good, middle) if unstable(middle) else (middle, bad)
    return math.sqrt(good * bad)


def _plan(job: Job) -> Work:
    rest = float(job.variant.posed.problem.order[0]), job.profile
    return job.for_each_solver(
        "stability_limit", stability, lambda solver: (solver, *rest), fixed_step=True, steps=600
    )


MEASUREMENT = Measurement("stability", _plan, {"stability_limit": Noise(1, 0.05)})
