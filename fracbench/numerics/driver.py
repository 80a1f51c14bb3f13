"""The one driver: it cuts a problem into pieces, and gives a solver the Caputo form of each."""

import inspect
import math
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from fracbench.core.errors import InputError, unknown_name
from fracbench.core.limits import SMALLEST_RTOL
from fracbench.core.problem import CAPUTO, CONTINUOUS, Problem
from fracbench.core.solution import Solution
from fracbench.core.solve_log import CURRENT, SolveLog, solve_log
from fracbench.core.solver import Solver
from fracbench.core.switches import cuts_of
from fracbench.numerics.capabilities import declared_by, refusal
from fracbench.numerics.grid import OVERVIEW, uniform_grid
from fracbench.numerics.impulses.shifted import solve_shifted
from fracbench.numerics.impulses.sides import before_each_jump
from fracbench.numerics.operators.catalogue import operator_of
from fracbench.numerics.operators.operator import NoStart, Operator
from fracbench.numerics.restarts import check_restarts, reading, restarts, solve_in_pieces
from fracbench.numerics.solver_call import call_solver
from fracbench.numerics.special import MPMATH_LOCK

_Solve = Callable[[Problem, float], Solution]


def solve_problem(problem: Problem, solver: Solver, setting: float, **options: Any) -> Solution:
    """Solve at `setting`: the step or the tolerance, whichever the solver takes.

    An unstable run that stays finite is returned as it is, as measurements need it.
    """
    return solve_logged(problem, solver, setting, options)[0]


def solve_logged(
    problem: Problem,
    solver: Solver,
    setting: float,
    options: dict[str, Any],
    is_checked: bool = False,
) -> tuple[Solution, SolveLog]:
    check_arguments(solver, setting, options)
    if reason := refusal(solver, problem):
        raise InputError(f"method {solver.name!r} {reason}")
    check_restarts(problem)
    operator = operator_of(problem)
    # A solve within a solve does not warn again.
    log = SolveLog(is_checked, unset=solve_log().unset)
    token = CURRENT.set(log)
    try:
        with MPMATH_LOCK if solver.arbitrary_precision else nullcontext():
            solve = partial(_Driver(solver, operator, options).solve, setting=float(setting))
            solution = before_each_jump(problem, solve) if problem.jump else solve(problem)
        if log.failed_jump and not solution.success:
            solution = replace(solution, message=log.failed_jump)
        if note := operator.note(problem) or reading(problem):
            solution = replace(solution, message=f"{solution.message}; {note}")
        return solution, log
    finally:
        CURRENT.reset(token)


def check_arguments(solver: Solver, setting: float, options: dict[str, Any]) -> None:
    if isinstance(setting, bool) or not isinstance(setting, Real) or not 0 < setting < math.inf:
        raise InputError(f"{solver.control} must be a positive number, not {setting!r}")
    if options:
        _check_options(solver, options)


def _check_options(solver: Solver, options: dict[str, Any]) -> None:
    parameters = list(inspect.signature(solver.solve).parameters.values())[2:]
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return
    known = [parameter.name for parameter in parameters]
    for name in options:
        if name not in known:
            raise unknown_name(f"option of {solver.name}", name, known)


@dataclass
class _Driver:
    solver: Solver
    operator: Operator
    options: dict[str, Any]

    def solve(self, problem: Problem, setting: float) -> Solution:
        if problem.jump or problem.switches:
            return self._solve_with_events(problem, setting)
        if problem.delays and problem.derivative != CAPUTO and not restarts(problem):
            # y is rougher than the solver's own variable, and hands its errors on after each delay.
            return self._in_several_runs(
                self._solve_piece, replace(problem, memory=CONTINUOUS), setting
            )
        if problem.memory == CONTINUOUS:
            return self._solve_piece(problem, setting)
        # At order 1 there is nothing to forget, though a fixed-step rule would start afresh.
        is_ordinary = self.solver.control == "rtol" and problem.order.min() == 1
        if is_ordinary or not restarts(problem):
            return self._solve_piece(replace(problem, memory=CONTINUOUS), setting)
        is_plain = problem.derivative == CAPUTO and not problem.delays
        if is_plain and "memory" in declared_by(self.solver):
            return self._solve_piece(problem, setting)
        return self._in_several_runs(self._solve_in_pieces, problem, setting)

    def _solve_with_events(self, problem: Problem, setting: float) -> Solution:
        """With jumps, or an order that switches."""
        # At order 1 a restart changes nothing, and a state that a jump empties stays exactly 0.
        is_ordinary = self.solver.control == "rtol" and (problem.order == 1).all()
        if restarts(problem) or (is_ordinary and not problem.delays):
            restarted = replace(problem, memory="restart")
            return self._in_several_runs(self._solve_in_pieces, restarted, setting)
        if "jump" in declared_by(self.solver):
            return self._solve_piece(problem, setting)
        if problem.delays:
            raise InputError(
                f"method {self.solver.name!r} must declare `jump` to take it with delays"
            )
        return self._in_several_runs(self._solve_shifted, problem, setting)

    def _in_several_runs(self, solve: _Solve, problem: Problem, setting: float) -> Solution:
        solution = solve(problem, setting)
        if solution.success and solution.error_estimate and not self.solver.arbitrary_precision:
            return self._with_inherited_errors(solve, problem, setting, solution)
        return solution

    def _solve_shifted(self, problem: Problem, setting: float) -> Solution:
        is_stepped = self.solver.control == "dt"
        if is_stepped:  # so that the shorter runs take the steps of the whole one
            setting = uniform_grid(problem, setting).h
        return solve_shifted(problem, partial(self._solve_piece, setting=setting), is_stepped)

    def _solve_in_pieces(self, problem: Problem, setting: float) -> Solution:
        return solve_in_pieces(problem, lambda piece: self._solve_piece(piece, setting))

    def _with_inherited_errors(
        self, solve: _Solve, problem: Problem, rtol: float, first: Solution
    ) -> Solution:
        """A run's estimate leaves out what it makes of the errors of those before it."""
        if self.solver.control != "rtol":
            return first
        edges = np.linspace(*problem.t_span, OVERVIEW + 1)
        times = np.union1d(np.union1d(first.t, edges), cuts_of(problem))
        whole, runs = replace(problem, t_eval=times), []
        for tolerance in _ever_tighter(rtol):
            latest = solve(whole, tolerance)
            if not latest.success:
                break
            runs.append(latest)
            if len(runs) > 1 and _gap(*runs[-2:]) <= rtol:
                break
        if len(runs) < 2:
            return first
        estimate, y = _gap(*runs[-2:]), runs[-1].y[:, times.searchsorted(first.t)]
        solution = replace(first, y=y, error_estimate=estimate)
        if estimate <= 2 * rtol:
            return solution
        cause = "jump" if problem.jump else "restart" if restarts(problem) else "delay"
        message = (
            f"the error is about {estimate:.1g}, above rtol: the problem amplifies the errors that "
            f"each {cause} inherits"
        )
        return replace(solution, success=False, message=message)

    def _solve_piece(self, problem: Problem, setting: float) -> Solution:
        if problem.derivative == CAPUTO or "derivative" in declared_by(self.solver):
            return call_solver(problem, self.solver, setting, self.options)
        solution, is_recovered = self._solve_caputo_form(problem, setting)
        estimate, is_adaptive = solution.error_estimate or 0.0, self.solver.control == "rtol"
        if is_recovered and is_adaptive and solution.success and estimate > setting:
            # The Caputo form met the tolerance, but y magnifies its errors.
            tighter = setting * min(0.1, setting / estimate)
            if not self.solver.arbitrary_precision:
                tighter = max(tighter, SMALLEST_RTOL)
            record = solve_log().record
            again, _ = self._solve_caputo_form(problem, tighter)
            if again.success:
                solution = replace(again, nfev=solution.nfev + again.nfev)
            else:  # the next piece must not read its past from the run that failed
                solve_log().record = record
            if (estimate := solution.error_estimate or 0.0) > 2 * setting:
                message = (
                    f"rtol = {setting:g} is out of reach: the change of variable magnifies the "
                    f"error to {estimate:.0e} of the peak; try a larger rtol"
                )
                return replace(solution, success=False, message=message)
        return solution

    def _solve_caputo_form(self, problem: Problem, setting: float) -> tuple[Solution, bool]:
        """Also says whether y had to be recovered from another variable."""
        steps = uniform_grid(problem, setting).steps if self.solver.control == "dt" else None
        try:
            form = self.operator.caputo_form(problem, steps)
        except NoStart as cause:
            states, y = tuple(problem.model.states), np.empty((len(problem.y0), 0))
            return Solution(y[0], y, success=False, message=str(cause), states=states), False
        caputo = replace(problem, derivative=CAPUTO) if form is None else form.problem
        options, longest = self.options, self.options.get("max_step")
        if isinstance(longest, Real) and not isinstance(longest, bool) and float(longest) > 0:
            options = options | {"max_step": self.operator.step_for(problem, float(longest))}
        solution = call_solver(caputo, self.solver, setting, options)
        return (solution, False) if form is None else (form.recovered(solution), True)


def _ever_tighter(rtol: float) -> list[float]:
    """At least two."""
    tolerances = [max(rtol, 30 * SMALLEST_RTOL)]
    while tolerances[-1] > SMALLEST_RTOL:
        tolerances.append(max(tolerances[-1] / 30, SMALLEST_RTOL))
    return tolerances


def _gap(coarse: Solution, fine: Solution) -> float:
    peak = np.abs(fine.y).max(axis=1)
    return float((np.abs(coarse.y - fine.y).max(axis=1) / np.where(peak, peak, np.inf)).max())
