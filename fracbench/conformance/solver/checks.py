"""The checks on a solver, in their order, each with what usually causes its failure."""

from collections.abc import Iterator

from fracbench.conformance.findings import Check, Finding, run_checks
from fracbench.conformance.solver import (
    convergence,
    delays,
    extrapolation,
    interface,
    scaling,
    slow_tail,
)
from fracbench.conformance.solver.other_derivatives import other_derivatives
from fracbench.conformance.solver.random_systems.check import random_systems
from fracbench.conformance.solver.under_test import BUDGET, SolverUnderTest
from fracbench.core.errors import InputError
from fracbench.core.solver import Solver
from fracbench.numerics.solver_call import ORDER_LOST
from fracbench.octave.conventions import code_of

CHECKS = (
    Check(
        "runs",
        interface.runs,
        "solve(problem, dt) must return Solution(t, y), from the start of the span to its end, "
        "with y of shape (states, times). The problem's arrays are read-only: copy y0 first.",
    ),
    Check(
        "input forms",
        interface.input_forms,
        "f is called directly, not through problem.f, and an array takes its type or shape.",
    ),
    Check(
        "step count",
        interface.step_count,
        "span/dt is truncated or rounded up with no allowance for rounding. Use uniform_grid.",
    ),
    Check(
        "last step",
        interface.last_step,
        "The last step is cut short but keeps the weights of a whole one, or the weights use dt "
        "where the grid has another step. Use uniform_grid, and its h.",
    ),
    Check(
        "within the span",
        interface.within_span,
        "The loop runs a step too far, or times are sums of steps that overshoot by a rounding "
        "error. Take them from uniform_grid(problem, dt).t.",
    ),
    Check(
        "pulse",
        interface.pulse,
        "problem.breakpoints is ignored, so steps straddle the jumps. uniform_grid meets them; "
        "an adaptive solver must stop at each.",
    ),
    Check(
        "not finite",
        interface.not_finite,
        "NaN is replaced by a number, or lost in a max or a comparison. Let it through, or "
        "return success=False.",
    ),
    Check(
        "output times",
        interface.output_times,
        "t_eval is used as the grid, or is left to interpolation between long adaptive steps.",
    ),
    Check(
        "unchanged inputs",
        interface.unchanged_inputs,
        "An array or a dict of the problem is updated in place. Work on a copy.",
    ),
    Check(
        "repeatable",
        interface.repeatable,
        "State outlives a call: a global, a shared buffer, np.empty, or unseeded random numbers.",
    ),
    Check(
        "accuracy",
        convergence.accuracy,
        "A wrong weight, a missing h^ν or Γ, f taken at the wrong time or state, or clipping. Or "
        "a rule for the derivative is applied to y, not to y − y0.",
    ),
    Check(
        "random systems",
        random_systems,
        "Whatever the problem above still has is needed to show the fault. Often t stands where "
        "t − t0 is due, one state's order or one segment's parameters serve for all, or a fixed "
        "number is compared with a time or a state.",
    ),
    Check(
        "delays",
        delays.delayed_times,
        "The delayed state is taken from the step before or after the right one, as when f at "
        "the end of a step looks back from its start; or the past is ignored.",
    ),
    Check(
        "scale",
        scaling.scale,
        "A fixed number is compared with y or f, or added to them: small values are flushed to "
        "0, or large ones clipped. Or an array is float32.",
    ),
    Check(
        "linearity",
        scaling.linearity,
        "The history or the result is rounded, or kept in single precision.",
    ),
    Check(
        "long memory",
        slow_tail.long_memory,
        "The history is cut off, or its approximation does not hold at long lags.",
    ),
    Check(
        "order",
        convergence.declared_order,
        "A weight is off by one place or wrong at the first sample, or f is taken at the wrong "
        "time; or expected_order is that for smooth solutions, while real ones start like t^ν.",
    ),
    Check(
        "smooth order",
        convergence.smooth_order,
        "smooth_order is overstated, or a predictor or a loose iteration limits the order.",
    ),
    Check(
        "jump",
        convergence.jump,
        "At a breakpoint f has two values, and the step before it needs the earlier one: see "
        f'problem.segments. Otherwise put "{ORDER_LOST}" in the message of the Solution.',
    ),
    Check(
        "mixed orders",
        convergence.mixed_orders,
        "order[0] is used for every state, or a total is forced to stay constant. "
        "Give each state its own weights, or declare mixed_orders=False.",
    ),
    Check(
        "order above 1",
        convergence.above_one,
        "The term dy0·(t − t0) is missing. Add it, or declare max_order=1.",
    ),
    Check(
        "other derivatives",
        other_derivatives,
        "The solver reads the model's name, parameters or closed form where it should call "
        "problem.f, or takes t0 to be 0. Or it declares that it supports `derivative` and does "
        "not heed it: refuse those that it does not solve, with `refuses`.",
    ),
    Check(
        "tolerance",
        convergence.tolerance,
        "rtol bounds the error of one step and not of the solution, or the mesh is not graded "
        "towards the start, where solutions behave like t^ν.",
    ),
    Check(
        "stability limit",
        convergence.stability_limit,
        "The limit is that of another method or of order 1; or an implicit equation is solved "
        "by fixed-point iteration, which is stable only for short steps, or with a wrong "
        "Jacobian.",
    ),
    Check(
        "limit",
        extrapolation.limit,
        "A constant, Γ or the order is good to a few digits only, the order is rounded for a "
        "cache, or the kernel is approximated to fewer than eight digits.",
    ),
    Check(
        "long run",
        slow_tail.long_run,
        "The history is cut off or restarted after so many steps, a buffer wraps around, or the "
        "weights lose their digits at long lags.",
    ),
)

# For a .m file, in place of the causes that name what only a solver in Python sees.
_CAUSES_IN_MATLAB = {
    "runs": "The file must define [t, y] = NAME(alpha, f, t0, T, y0, h), with t from t0 to T and "
    "a column of y for each time. f(t, y) takes one time, and returns a column.",
    "input forms": "y0 or the value of f is taken to be a row or a scalar. Both are columns.",
    "step count": "(T - t0)/h is truncated with no allowance for rounding. Use round.",
    "last step": "The last step is cut short but keeps the weights of a whole one, or the weights "
    "use h where the grid has another step.",
    "within the span": "The loop runs a step too far, or times are sums of steps that overshoot "
    "by a rounding error. Take them from linspace(t0, T, N + 1).",
    "pulse": "The steps are not those of h, which meets the jumps of f, and so straddle them.",
    "not finite": "NaN is replaced by a number, or lost in a max or a comparison. Let it through.",
    "output times": "The times that are returned are not those of the columns of y.",
    "repeatable": "State outlives a call: a global or persistent variable, or random numbers.",
    "scale": "A fixed number is compared with y or f, or added to them: small values are flushed "
    "to 0, or large ones clipped. Or an array is single.",
    "jump": "At a jump f has two values, and the step before it needs the earlier one.",
    "mixed orders": "alpha(1) is used for every state, or a total is forced to stay constant. "
    "Give each state its own weights, or do not declare mixed_orders.",
    "order above 1": "The term y0(:, 2)*(t - t0) is missing. Add it, or declare max_order = 1.",
    "other derivatives": "The function takes t0 to be 0, or does not take all its slopes from f.",
}


def check_solver(solver: Solver, budget: float = BUDGET) -> Iterator[Finding]:
    if solver.missing:
        raise InputError(f"solver {solver.name!r} cannot be checked: it {solver.missing}")
    causes = _CAUSES_IN_MATLAB if code_of(solver) else {}
    checks = [own._replace(usual_cause=causes.get(own.name, own.usual_cause)) for own in CHECKS]
    return run_checks(checks, SolverUnderTest(solver, budget))
