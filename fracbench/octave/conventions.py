"""How a MATLAB solver is called, and how what it returns becomes a Solution."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.core.solution import Solution
from fracbench.core.solver import Solver
from fracbench.numerics.grid import sample, uniform_grid
from fracbench.numerics.solver_call import ORDER_LOST, BrokenSolution
from fracbench.octave import session
from fracbench.octave.code_file import Code
from fracbench.octave.equations import rounding

_GRADED_STEPS = 8


@dataclass(frozen=True, eq=False)
class InOctave:
    """A Solver's `solve`."""

    code: Code
    imaginary_rounding: ClassVar[float] = 1e-9  # of the largest value
    diverges_to_complex: ClassVar[bool] = False

    def _solution(self, problem: Problem, arguments: Sequence[Any]) -> Solution:
        returned = session.call(self.code, problem, arguments)
        t, y = self._oriented(problem, returned)
        if self._is_complex(y) and self.diverges_to_complex:
            message = f"{self.code.file} returned a complex y, as it does when it diverges"
            return Solution(t[:1], y.real[:, :1], success=False, message=message)
        if self._is_complex(y) and not returned.is_called_back:
            # Where f has no value, as at the root of a negative state, MATLAB's has a complex one.
            again = self._oriented(problem, session.call(self.code, problem, arguments, False))
            t, y = (t, y) if np.isfinite(again[1]).all() else again
        if self._is_complex(y):
            raise BrokenSolution(f"{self.code.file} returned a complex y")
        message = Solution.message
        if problem.breakpoints:
            message += f"; a MATLAB solver is not told of breakpoints, so {ORDER_LOST}"
        return Solution(t, y.real.copy(), message=message, nsteps=len(t) - 1)

    def _is_complex(self, y: Any) -> bool:
        """A run that ends in NaN has failed, whatever came before."""
        if not np.isfinite(y.real).all():
            return False
        return not np.abs(y.imag).max() <= self.imaginary_rounding * np.abs(y.real).max()

    def _oriented(self, problem: Problem, returned: session.Returned) -> tuple[Array, Any]:
        t, y, y0 = returned.t, returned.y, problem.y0
        fitting = [each for each in (y, y.T) if each.shape == (len(y0), len(t))]
        if not fitting or not len(t):
            raise BrokenSolution(
                f"{self.code.file} returned {len(t)} times and a y of {y.shape[0]} × {y.shape[1]}; "
                f"y needs a row for each of {len(y0)} state(s) and a column for each time"
            )
        if not (np.isfinite(t).all() and (np.diff(t) >= 0).all()):
            raise BrokenSolution(f"{self.code.file} returned times that do not ascend")
        return t, min(fitting, key=lambda each: np.abs(each[:, 0] - y0).max())


@dataclass(frozen=True, eq=False)
class FixedStep(InOctave):
    """[t, y] = name(alpha, f, t0, T, y0, h), with J after f if it takes one."""

    mixed_orders: bool = False  # then alpha is a column, even if the orders are equal
    takes_jacobian: bool = False

    def __call__(self, problem: Problem, dt: float) -> Solution:
        return self._solve(problem, dt)

    def _solve(self, problem: Problem, dt: float, *further: Any) -> Solution:
        alpha = problem.order[:, None] if self.mixed_orders else problem.order[0]
        functions = ["f", "J"] if self.takes_jacobian else ["f"]
        start = [*problem.t_span, _initial_values(problem), step_for(problem, dt)]
        return _to_the_end(problem, self._solution(problem, [alpha, *functions, *start, *further]))


@dataclass(frozen=True, eq=False)
class ImplicitRule(FixedStep):
    """Garrappa's fde_pi1_im and fde_pi2_im; `tol` is Newton's, with their default."""

    takes_jacobian: bool = True

    def __call__(self, problem: Problem, dt: float, tol: float = 1e-6) -> Solution:
        return self._solve(problem, dt, [], tol)


@dataclass(frozen=True, eq=False)
class Multistep(FixedStep):
    """Garrappa's flmm2; `method` is 1 for the trapezoidal rule, 2 Newton–Gregory and 3 BDF2."""

    takes_jacobian: bool = True
    # Its starting weights magnify an FFT's rounding errors, to 1e-7 at order 0.1.
    imaginary_rounding: ClassVar[float] = 1e-3
    diverges_to_complex: ClassVar[bool] = True

    def __call__(self, problem: Problem, dt: float, method: int = 3, tol: float = 1e-6) -> Solution:
        return self._solve(problem, dt, [], method, tol)


@dataclass(frozen=True, eq=False)
class GradedStart(InOctave):
    """fhbvm2(fun, y0, T, N, n, nu): N steps, of which the first n become nu graded ones."""

    def __call__(
        self, problem: Problem, dt: float, n: int = 1, nu: int = _GRADED_STEPS
    ) -> Solution:
        start, end = problem.t_span
        steps = uniform_grid(problem, dt).steps
        arguments = ["combined", _initial_values(problem).T, end - start, steps, min(n, steps), nu]
        solution = self._solution(problem, arguments)
        solution = _to_the_end(problem, replace(solution, t=start + solution.t))
        if solution.t[-1] < end:  # its way to report a NaN
            message = f"{self.code.file} met a NaN after t = {solution.t[-1]:.6g}"
            return replace(solution, success=False, message=message)
        return solution


def code_of(solver: Solver) -> Code | None:
    """None for a solver in Python."""
    return solver.solve.code if isinstance(solver.solve, InOctave) else None


def step_for(problem: Problem, dt: float) -> float:
    """That of the uniform grid, moved by a rounding error so that ceil(span/h) counts its steps.

    1/49 would give 50 steps on [0, 1]. Where it can be had, floor(span/h) counts them too.
    """
    grid = uniform_grid(problem, dt)
    span, h = grid.end - grid.start, grid.h
    near = [h, math.nextafter(h, math.inf), math.nextafter(h, 0)]
    return min(near, key=lambda step: (span / step > grid.steps, span / step != grid.steps))


def _initial_values(problem: Problem) -> Array:
    return np.column_stack([problem.y0, problem.dy0][: math.ceil(problem.order.max())])


def _to_the_end(problem: Problem, solution: Solution) -> Solution:
    """Without the steps past the end. One that straddles it is cut by interpolation."""
    (start, end), t, y = problem.t_span, solution.t, solution.y
    last = int(t.searchsorted(end - rounding(start, end)))
    if last == len(t):
        return solution
    t, y = t[: last + 1].copy(), y[:, : last + 1].copy()
    if t[-1] > end + rounding(start, end):
        y[:, -1:] = sample(t, y, np.array([end]), problem.breakpoints)
    t[-1] = end
    return replace(solution, t=t, y=y, nsteps=last)
