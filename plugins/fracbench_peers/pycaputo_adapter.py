"""pycaputo, by Alexandru Fikl: its PECE, trapezoidal and L1 methods on a uniform grid."""

from functools import cache, partial
from math import gamma, inf
from typing import Any

import numpy as np

from fracbench import Problem, Solution, Solver
from fracbench.numerics import uniform_grid
from fracbench_peers.common import finished, missing, plain_rhs


def solve(method: str, problem: Problem, dt: float) -> Solution:
    from pycaputo.controller import FixedController
    from pycaputo.derivatives import CaputoDerivative
    from pycaputo.events import StepFailed
    from pycaputo.stepping import evolve

    grid = uniform_grid(problem, dt)
    extra = {"corrector_iterations": 1} if method == "PECE" else {"source_jac": _jacobian(problem)}
    stepper = _mended(method)(
        ds=tuple(CaputoDerivative(nu) for nu in problem.order.tolist()),
        # Not make_fixed_controller, which rounds the number of steps down.
        control=FixedController(tstart=grid.start, tfinal=None, nsteps=grid.steps, dt=grid.h),
        source=plain_rhs(problem),
        y0=(problem.y0.copy(), problem.dy0.copy())[: 2 if problem.order.max() > 1 else 1],
        **extra,
    )
    states, failure = [], ""
    try:
        # Without dtinit it picks a first step of its own, and then stops short of the end.
        for event in evolve(stepper, dtinit=grid.h):
            if isinstance(event, StepFailed) or not np.isfinite(event.y).all():
                failure = "the solution is not finite"
                break
            states.append(np.ravel(event.y))
    except AssertionError:
        if not states:
            raise
        failure = "pycaputo's check on its implicit solve failed"
    failure = failure and f"{failure} at t = {grid.t[len(states)]:.6g}"
    return finished(problem, grid.t[: len(states)], np.transpose(states), failure)


@cache
def _mended(method: str) -> Any:
    """The method's class, less the faults that stop it on valid problems."""
    from pycaputo.fode import caputo

    base: Any = getattr(caputo, method)

    class Mended(base):
        def __post_init__(self) -> None:
            """Its checks call f at t = 0, whatever the span, and fail on any dy0."""

        def _get_kwargs(self, *, scalar: bool = True) -> dict[str, Any]:
            # For a system with no Jacobian it asks for the method None, which scipy refuses.
            return {k: v for k, v in super()._get_kwargs(scalar=scalar).items() if v is not None}

        def solve(self, t: float, y0: np.ndarray, c: np.ndarray, r: np.ndarray) -> np.ndarray:
            # It wants a residual strictly below 1e-6·|y|, which the exact root 0 does not have.
            at_rest = not r.any() and not self.source(t, r).any()
            return r.copy() if at_rest else super().solve(t, y0, c, r)

    return Mended


def _jacobian(problem: Problem) -> Any:
    analytic = problem.model.jacobian
    if analytic is None:
        return None

    def jacobian(t: float, y: np.ndarray) -> np.ndarray:
        J = np.zeros((len(problem.y0), len(problem.y0)))
        analytic(t, np.atleast_1d(y), problem.segment_at(t).p, J)
        return J[0] if len(J) == 1 else J

    return jacobian


_peer = partial(Solver, mixed_orders=True, peer=True, missing=missing("pycaputo"))
PYCAPUTO = [
    _peer(
        name="pycaputo-pece",
        summary="pycaputo's predictor–corrector",
        solve=partial(solve, "PECE"),
        expected_order=lambda nu: min(1 + nu, 2),
        stability_limit=lambda nu: gamma(2 + nu),
        max_order=2,
    ),
    _peer(
        name="pycaputo-trapezoidal",
        summary="pycaputo's implicit trapezoidal rule",
        solve=partial(solve, "Trapezoidal"),
        expected_order=lambda nu: min(1 + nu, 2),
        smooth_order=lambda nu: 2.0,
        stability_limit=lambda nu: inf,
        max_order=2,
    ),
    _peer(
        name="pycaputo-l1",
        summary="pycaputo's implicit L1 scheme",
        solve=partial(solve, "L1"),
        expected_order=lambda nu: 1.0,  # 2 − ν needs y itself to be smooth at the start
        stability_limit=lambda nu: inf,
        refuses=lambda problem: (
            "supports orders below 1 only" if problem.order.max() == 1 else None
        ),
    ),
]
