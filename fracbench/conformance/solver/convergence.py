"""Holds a solver to closed forms, and to the order and stability limit that it declares."""

import math
from collections.abc import Callable

import numpy as np

from fracbench.conformance.findings import Failed, Skipped, Warned, where_supported
from fracbench.conformance.solver import problems
from fracbench.conformance.solver.under_test import (
    RTOL_MARGIN,
    GaveUp,
    SolverUnderTest,
    errors,
    label,
    orders,
)
from fracbench.core.problem import Problem
from fracbench.measure import stability_region
from fracbench.measure.order_of_convergence import TOLERANCE, fitted_slope
from fracbench.numerics.capabilities import refusal
from fracbench.numerics.solver_call import ORDER_LOST

# Few enough for an O(N²) solver in plain Python. The last two only settle a doubt.
_STEPS, _STEPS_IN_DOUBT = (8, 16, 32, 64, 128, 256, 512), (1024, 2048)
_STEPS_OF_STABILITY = 600
_RESOLVED = 0.1  # a larger error calls for the finest steps, but is no fault
_LARGEST_COUPLING_GAP = 1e-3
_ROUNDING_FLOOR = 1e-10
_RTOLS = (1e-3, 1e-6, 1e-9)
_LOOSER, _LEAST_GAIN = 1000, 10  # so much less rtol must give so much less error
_Formula = Callable[[float], float] | None


def accuracy(tested: SolverUnderTest) -> str:
    posed = [problems.relaxation(tested.order), problems.coupled(tested.order)]
    return _all_converge(tested, posed)


def declared_order(tested: SolverUnderTest) -> str:
    tested.require_caputo()
    tested.require_steps()
    if (formula := tested.solver.expected_order) is None:
        raise Skipped(f"declares no expected_order{_measured_order(tested)}")
    posed = [*map(problems.relaxation, _fractional_orders(tested))]
    posed.append(problems.coupled(tested.order))  # shows an f taken at the wrong time
    return _all_converge(tested, posed, formula)


def _measured_order(tested: SolverUnderTest) -> str:
    """From the runs that `accuracy` has made."""
    problem, steps = problems.relaxation(tested.order), np.array(_STEPS[-4:])
    late = [tested.late_errors.get((label(problem), (), count), 0.0) for count in steps.tolist()]
    if min(late) < _ROUNDING_FLOOR:
        return ""
    return f"; measured dt^{fitted_slope(1 / steps, np.array(late)).value:.2f} {_where(problem)}"


def smooth_order(tested: SolverUnderTest) -> str:
    tested.require_caputo()
    tested.require_steps()
    formula = _declared(tested.solver.smooth_order, "smooth_order")
    return _converges(tested, problems.coupled(tested.order), formula)


def jump(tested: SolverUnderTest) -> str:
    tested.require_caputo()
    problem = problems.switched(tested.order)
    if ORDER_LOST in tested.solve(problem).message:
        return f"says that {ORDER_LOST}; {_converges(tested, problem)}"
    return _converges(tested, problem, tested.solver.expected_order)


def mixed_orders(tested: SolverUnderTest) -> str:
    posed = [problems.transfer((0.9, 0.8, 0.6)), problems.coupled((0.6, 1.3))]
    return _all_converge(tested, posed, tested.solver.expected_order)


def above_one(tested: SolverUnderTest) -> str:
    order = min(max(1.3, tested.solver.min_order), 2)
    if 1 < tested.solver.max_order < order:
        order = tested.solver.max_order
    return _converges(tested, problems.relaxation(order), tested.solver.expected_order)


def tolerance(tested: SolverUnderTest) -> str:
    tested.require_caputo()
    if tested.stepped:
        raise Skipped("takes a step, not a tolerance")

    shortfalls = []

    def within(problem: Problem) -> str:
        for rtol in _RTOLS:
            try:
                error = _follows_rtol(tested, problem, rtol)
            except GaveUp as failure:
                if rtol != _RTOLS[-1]:
                    raise
                shortfalls.append(f"it {failure}")
            else:
                if error > RTOL_MARGIN * rtol:
                    shortfalls.append(_error_at(problem, error, rtol))
        return orders(problem)

    seen = where_supported(within, map(problems.relaxation, _fractional_orders(tested)))
    if shortfalls:
        raise Warned(f"the error falls with rtol, but {shortfalls[-1]}")
    return (
        f"errors within {RTOL_MARGIN} times rtol, from {_RTOLS[0]:.0e} to {_RTOLS[-1]:.0e}, "
        f"at ν = {', '.join(seen)}"
    )


def stability_limit(tested: SolverUnderTest) -> str:
    tested.require_steps()
    formula = _declared(tested.solver.stability_limit, "stability_limit")

    def holds(order: float) -> str:
        if reason := refusal(tested.solver, problems.relaxation(order)):
            raise Skipped(reason)
        limit = formula(order)
        if not _is_the_limit(tested, order, limit):
            measured = stability_region.real_limit(tested.solver, order, _STEPS_OF_STABILITY)
            raise Failed(f"at ν = {order:g} the limit is {measured:.4g}; declared {limit:.4g}")
        if math.isinf(limit):
            _copes_with_coupling(tested, order)
        return f"{'none' if math.isinf(limit) else f'{limit:.4g}'} at ν = {order:g}"

    return "; ".join(where_supported(holds, dict.fromkeys((tested.order, 1.0))))


def _is_the_limit(tested: SolverUnderTest, order: float, limit: float) -> bool:
    """A few runs on either side cost far less than the search for the limit."""

    def grows(radius: float, steps: int) -> bool:
        return stability_region.grows(tested.solver, order, -radius, steps)

    if limit == math.inf:
        radii = 3, 30, stability_region.LARGEST_TRIED
        return not any(grows(radius, _STEPS_OF_STABILITY // 3) for radius in radii)
    below, above = (limit * (1 + sign * stability_region.TOLERANCE) for sign in (-1, 1))
    return not grows(below, _STEPS_OF_STABILITY) and grows(above, _STEPS_OF_STABILITY)


def _copes_with_coupling(tested: SolverUnderTest, order: float) -> None:
    """A stiff pair whose Jacobian is far from symmetric must decay as its two modes do alone."""
    rates, modes = np.diag([-300.0, -1.0]), np.array([[1.0, 0.0], [-3.0, 1.0]])
    expected = modes @ tested.solve(problems.linear(rates, (1, 1), order)).y[:, -1]
    coupled = problems.linear(modes @ rates @ np.linalg.inv(modes), modes @ (1, 1), order)
    if (gap := np.abs(tested.solve(coupled).y[:, -1] - expected).max()) > _LARGEST_COUPLING_GAP:
        raise Failed(f"at ν = {order:g} coupling a stiff pair of modes changes them by {gap:.1e}")


def _fractional_orders(tested: SolverUnderTest) -> list[float]:
    return sorted({0.4, tested.order, 1.0})


def _declared(formula: _Formula, field: str) -> Callable[[float], float]:
    if formula is None:
        raise Skipped(f"declares no {field}")
    return formula


def _all_converge(tested: SolverUnderTest, posed: list[Problem], formula: _Formula = None) -> str:
    return "; ".join(where_supported(lambda problem: _converges(tested, problem, formula), posed))


def _converges(tested: SolverUnderTest, problem: Problem, formula: _Formula = None) -> str:
    """The error must fall with the tolerance, or with the step: at the formula's order, if any."""
    tested.require_caputo()
    if not tested.stepped:
        return f"error {_follows_rtol(tested, problem, _RTOLS[1]):.1e} {_where(problem)}"
    declared = min(map(formula, problem.order.tolist())) if formula else math.nan
    least = max(declared - TOLERANCE, declared / 2) if formula else tested.least_order(problem)
    steps: list[float] = []
    late: list[float] = []
    for count in _STEPS + _STEPS_IN_DOUBT:
        error = _late_error(tested, problem, count)
        if error < _ROUNDING_FLOOR and len(late) < 2:
            return f"exact to rounding {_where(problem)}"
        if error >= _ROUNDING_FLOOR:
            steps.append(1 / count)
            late.append(error)
            if count < _STEPS[-1]:
                continue
        slope = fitted_slope(np.array(steps), np.array(late)).value
        if slope >= least and (error <= _RESOLVED or count == _STEPS_IN_DOUBT[-1]):
            seen = f"dt^{slope:.2f}" if formula else f"error {error:.1e}"
            return f"{seen} {_where(problem)}"
        if error < _ROUNDING_FLOOR:
            break
    if not slope >= tested.least_order(problem):
        raise Failed(
            f"does not converge on {label(problem)}: the error is {late[-4:][0]:.1e} with "
            f"{1 / steps[-4:][0]:.0f} steps and {error:.1e} with {count}"
        )
    raise Failed(f"on {label(problem)} the error falls like dt^{slope:.2f}, not dt^{declared:.3g}")


def _late_error(tested: SolverUnderTest, problem: Problem, steps: int) -> float:
    """Near the start, and just after a jump, the error of any uniform grid falls more slowly."""
    key = label(problem), problem.breakpoints, steps
    if key not in tested.late_errors:
        solution = tested.solve(problem, steps)
        tested.late_errors[key] = errors(problem, solution)[solution.t >= 0.5].max()
    return tested.late_errors[key]


def _where(problem: Problem) -> str:
    return f"at ν = {orders(problem)}" + ", nonlinear" * (problem.model.name == "nonlinear")


def _follows_rtol(tested: SolverUnderTest, problem: Problem, rtol: float) -> float:
    """The error. One that is well above rtol must be well below that of a looser run."""
    solution = tested.solve(problem, rtol=rtol)
    error, estimate = float(errors(problem, solution).max()), solution.error_estimate
    fault = _error_at(problem, error, rtol)
    if error > RTOL_MARGIN * rtol and rtol < _RTOLS[0]:
        before = errors(problem, tested.solve(problem, rtol=rtol * _LOOSER)).max()
        if error > before / _LEAST_GAIN:
            raise Failed(f"{fault}, and {before:.1e} at {rtol * _LOOSER:.0e}")
    if estimate is not None and error > max(RTOL_MARGIN * estimate, _ROUNDING_FLOOR):
        raise Failed(f"{fault}, but its error_estimate is {estimate:.1e}")
    return error


def _error_at(problem: Problem, error: float, rtol: float) -> str:
    return f"on {label(problem)} the error is {error:.1e} at rtol = {rtol:.0e}"
