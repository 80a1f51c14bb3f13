"""Whether a solver that declares delays reads each delayed state at the right time.

A look-up that is one step off still converges, so the random systems cannot show it.
"""

from typing import Any

import numpy as np

from fracbench.conformance.findings import Failed, Skipped
from fracbench.conformance.solver.under_test import SolverUnderTest
from fracbench.core.model import Model
from fracbench.core.problem import make_problem
from fracbench.equations.plain_function import PlainFunction
from fracbench.numerics.capabilities import declared_by

_DELAY, _SPAN, _STEPS = 1.0, (0.0, 4.0), 256


def _rhs(t: Any, y: Any, p: Any, dy: Any) -> None:
    dy[0] = -y[1]


_DELAYED = Model(name="delayed", states=("y",), rhs=_rhs, delays=(_DELAY,))


def _past(t: Any) -> Any:
    """It meets y0 = 0, so that f starts at −1 and never jumps."""
    return -t


def delayed_times(tested: SolverUnderTest) -> str:
    """Given its own solution as a forcing, in a problem with no delay, it must find it again."""
    if "delays" not in declared_by(tested.solver):
        raise Skipped("does not declare that it supports delays")
    tested.require_caputo()
    tested.require_steps()
    problem = make_problem(_DELAYED, _SPAN, 0.0, tested.order, dy0=0.0, past=_past)
    run, h = tested.solve(problem, _STEPS), _SPAN[1] / _STEPS

    def gap(steps_off: int) -> float:
        def forcing(t: float, y: Any) -> Any:
            then = t - _DELAY - steps_off * h
            return -(np.interp(then, run.t, run.y[0]) if then > 0 else _past(then))

        model = Model(name="forced", states=("y",), rhs=PlainFunction(forcing))
        again = tested.solve(make_problem(model, _SPAN, 0.0, tested.order, dy0=0.0), _STEPS)
        return float(np.abs(np.interp(run.t, again.t, again.y[0]) - run.y[0]).max())

    own, *others = map(gap, (0, -1, 1))
    if own > min(others) / 2:
        closer = "longer" if others[1] < others[0] else "shorter"
        hint = f"; a delay one step {closer} gives only {min(others):.1e}" * (min(others) < own / 2)
        raise Failed(
            f"on D^ν y = −y(t − 1) at dt = {h:g}, it differs by {own:.1e} from its own solution "
            f"with the delayed term given as a forcing{hint}"
        )
    return "it reads each delayed state at the right step"
