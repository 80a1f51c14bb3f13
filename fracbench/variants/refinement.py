"""The one rule for what must happen to a solver's error as its step or tolerance shrinks."""

import math
from dataclasses import dataclass, field

import numpy as np

from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.core.records import Status
from fracbench.core.solver import Solver
from fracbench.core.switches import all_orders, with_order_at
from fracbench.numerics.grid import uniform_grid
from fracbench.numerics.linalg.jacobian import plain_jacobian, shifts_of
from fracbench.numerics.operators.catalogue import operator_of
from fracbench.variants.posed import PosedVariant
from fracbench.variants.reference import Reference

DIVERGENT_ERROR = 10.0  # times the peak
CHECKPOINTS = 8
RESOLVED = 0.05  # above this error the grid does not follow the solution, and anything may happen
_SAFE_FOR_ANY_RULE = 0.5  # of |λ|h^ν
_STEPS_THAT_SHOW_INSTABILITY = 256
_MOST_STATES_FOR_EIGENVALUES = 100


def checkpoints(problem: Problem) -> tuple[int, Array]:
    """The coarsest number of steps, and times that lie on its grid and on every finer one."""
    grid = uniform_grid(problem, (problem.t_span[1] - problem.t_span[0]) / CHECKPOINTS)
    return grid.steps, grid.t[np.linspace(0, grid.steps, CHECKPOINTS + 1)[1:].round().astype(int)]


def _delayed_bound(problem: Problem, t: float, y: Array) -> Array:
    """−Σ|∂f/∂y| over the present and the delayed states, which are taken to be alike."""
    rows, whole = len(problem.delays) + 1, np.tile(y, len(problem.delays) + 1)
    shifts, f = shifts_of(whole), problem.f(t, y)
    changes = [problem.f(t, *np.split(whole + shift, [len(y)])) - f for shift in np.diag(shifts)]
    return -np.abs(np.transpose(changes) / shifts).reshape(len(y), rows, len(y)).sum(axis=1)


@dataclass
class Refinement:
    """Errors at fixed times, as the step halves or the tolerance falls tenfold."""

    posed: PosedVariant
    solver: Solver
    reference: Reference
    settings: list[float] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)

    def add(self, setting: float, error: float) -> None:
        self.settings.append(setting)
        self.errors.append(error if error < DIVERGENT_ERROR else math.inf)

    def verdict(self) -> tuple[Status, str]:
        if fault := self.fault():
            return Status.FAIL, fault
        errors = self.errors
        if errors and errors[-1] <= self._floor(self.settings[-1]):
            return Status.PASS, ""
        if len(errors) < 3 or errors[-1] > RESOLVED / 5:
            return Status.NOT_REACHED, "no run within the budget was accurate to two digits"
        if self.in_doubt:
            return Status.NOT_REACHED, "the error did not fall at the last refinement"
        return Status.PASS, ""

    @property
    def in_doubt(self) -> bool:
        """The last run gained nothing. That happens once where the error changes its sign."""
        if len(self.errors) < 2 or self.errors[-1] <= self._floor(self.settings[-1]):
            return False
        return self.errors[-2] < RESOLVED and self.errors[-1] > 0.8 * self.errors[-2]

    def fault(self) -> str:
        """What is wrong with the last run, given those before it; empty if nothing is."""
        errors, name = self.errors, self.solver.control
        if len(errors) < 3 or errors[-1] <= self._floor(self.settings[-1]):
            return ""
        # Of two runs in a row, so that a lucky cancellation sets no standard
        best, k = min((max(errors[k - 1 : k + 1]), k) for k in range(1, len(errors) - 1))
        if best > RESOLVED:
            return ""
        then, now = (f"{name} = {self.settings[j]:.3g}" for j in (k, -1))
        if math.isinf(errors[-1]):
            fault = f"it blows up at {now}, though it was stable at {then}"
        elif errors[-1] > 3 * best:
            fault = f"the error grows from {errors[k]:.1e} at {then} to {errors[-1]:.1e} at {now}"
        elif self._stalled():
            fault = f"the error stalls at {errors[-1]:.1e} under refinement, down to {now}"
        else:
            return ""
        return fault if self._must_be_stable(self.settings[k]) else ""

    def stiffness(self, h: float) -> float:
        """The largest |λ|h^ν along the true solution, or a bound on it."""
        problem, largest = self.posed.problem, 0.0
        operator = operator_of(problem)
        points = [*zip(self.reference.t[: CHECKPOINTS + 1], self.reference.y.T, strict=False)]
        for t, y in points:
            now = with_order_at(problem, t)
            own = _delayed_bound(now, t, y) if now.delays else plain_jacobian(now, t, y)
            J = operator.caputo_jacobian(now.order, operator.largest_factor(now, h)[:, None] * own)
            scaled = J * (h ** operator.caputo_orders(now.order))[:, None]
            if len(y) <= _MOST_STATES_FOR_EIGENVALUES and np.isfinite(scaled).all():
                largest = max(largest, np.abs(np.linalg.eigvals(scaled)).max())
            else:
                largest = max(largest, np.nan_to_num(np.abs(scaled).sum(axis=1).max(), nan=np.inf))
        return float(largest)

    def is_safe(self, h: float) -> bool:
        """Whether even an explicit rule is stable at this step."""
        return self.stiffness(h) < _SAFE_FOR_ANY_RULE

    def _stalled(self) -> bool:
        """Over three refinements. A rough problem may rightly converge at a very low order."""
        last = self.errors[-4:]
        is_slow = self.posed.regularity == "rough" or all_orders(self.posed.problem).min() < 0.35
        share = 0.95 if is_slow else 0.5
        return len(last) == 4 and self.in_doubt and last[-1] > share * max(last)

    def _floor(self, setting: float) -> float:
        """Rounding errors add up over the steps. A tolerance is for one step, not for their sum."""
        lowest = max(1e-10, 100 * self.reference.accuracy)
        if self.solver.control == "rtol":
            return max(lowest, 1e-9, min(100 * setting, 1e-6))
        steps = np.ptp(self.posed.problem.t_span) / setting
        return max(lowest, min(1e-15 * steps**1.5, 1e-8))

    def _must_be_stable(self, coarser: float) -> bool:
        """A few steps past a stability limit can look sound, before rounding errors have grown."""
        if self.solver.control == "rtol":
            return self.errors[-1] > 100 * self.settings[-1]
        h, problem = self.settings[-1], self.posed.problem
        if self.solver.stability_limit is None:
            steps = np.ptp(problem.t_span) / coarser
            return steps >= _STEPS_THAT_SHOW_INSTABILITY or self.is_safe(h)
        orders = operator_of(problem).caputo_orders(all_orders(problem).ravel())
        limit = min(map(self.solver.stability_limit, set(orders.tolist())))
        # The limit is that of the real axis; off it, and above order 1, it may be lower or unknown.
        return self.is_safe(h) or math.isinf(limit) or self.stiffness(h) < limit / 2
