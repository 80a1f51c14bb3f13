"""`fracbench.solve`: one problem, one solver."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from fracbench.api.arguments import as_model, at_most, setting_of, solver_for, warn_if_off_grid
from fracbench.api.solver_options import (
    NOT_GIVEN,
    delay_arguments,
    derivative_of,
    jump_of,
    scipy_arguments,
)
from fracbench.core.model import Model
from fracbench.core.problem import Derivative, make_problem
from fracbench.core.solution import Solution
from fracbench.core.solver import Solver
from fracbench.equations.jumps import with_jump
from fracbench.numerics.driver import check_arguments
from fracbench.numerics.instability.checked_solve import solve_checked
from fracbench.numerics.operators.rescaled.step_length import long_step_note, mean_step


def solve(
    f: Callable[..., Any] | str | Model,
    t_span: ArrayLike,
    y0: ArrayLike,
    *,
    order: ArrayLike | Mapping[float, ArrayLike],
    method: str | Path | Solver | None = None,
    dt: float | None = None,
    rtol: float | None = None,
    params: Mapping[str, Any] | None = None,
    dy0: ArrayLike | None = None,
    t_eval: ArrayLike | None = None,
    breakpoints: ArrayLike = (),
    memory: str = "continuous",
    args: Any = NOT_GIVEN,
    jac: Any = NOT_GIVEN,
    jac_sparsity: Any = NOT_GIVEN,
    max_step: float = NOT_GIVEN,
    derivative: Derivative = NOT_GIVEN,
    delays: Any = NOT_GIVEN,
    past: Any = NOT_GIVEN,
    jump: Callable[..., Any] | Mapping[str, str | float] | None = NOT_GIVEN,
    **options: Any,
) -> Solution:
    """Solve the Caputo system D^order y = f(t, y) over `t_span`, from `y0`.

    Args:
        f: a function f(t, y) as in scipy, a Model, or a model's name.
        order: one number, or one for each state. With memory="restart", a dict from times to
            the orders that hold from then on.
        method: a Solver, its name or a .m file. By default "abm" given `dt`, else "collocation".
        dt: the longest step, for fixed-step solvers.
        rtol: the tolerance, for adaptive solvers; 1e-8 by default.
        params: a model's parameters. A list gives one value for each stretch between breakpoints.
        dy0: initial slopes, needed where an order exceeds 1.
        t_eval: the output times. By default the solver's own.
        breakpoints: times at which f jumps.
        memory: "continuous" keeps the history across breakpoints; "restart" forgets it at each.
        args: further arguments of f and of jac. A Model takes `params` instead.
        jac: the matrix ∂f/∂y, dense or sparse, or a function jac(t, y) that gives it.
        jac_sparsity: a matrix that is zero wherever ∂f/∂y always is.
        max_step: the longest step, for a feature of f that an adaptive solver could step over.
        derivative: "caputo" by default, "atangana-baleanu", "caputo-fabrizio", "conformable" or
            "hadamard"; or a table, {"name": "katugampola", "rho": 1.2} or
            {"name": "fractal-fractional", "dimension": 0.9, "kernel": "power"}.
        delays: constant delays. f is then f(t, y, z), where z[k] is y(t − delays[k]).
        past: y before the start, as a state or a function of t. By default y0.
        jump: a function h(t, y), by which y grows at each breakpoint; or each state's change as
            text, such as {"S": "-p*S", "R": "p*S"}. At a breakpoint, y is reported before its jump.
        options: the solver's own, such as `history` or `corrections`. A solver that has an option
            named like an argument from `args` on receives that argument instead.

    Raises ValueError for a bad argument. A run that fails returns `success=False`.
    """
    solver = solver_for(method, dt)
    given = {"args": args, "jac": jac, "jac_sparsity": jac_sparsity, "max_step": max_step}
    given = scipy_arguments(solver, f, given, options)
    derivative, args = derivative_of(derivative, solver, options), given.get("args")
    delayed = delay_arguments(solver, f, args, {"delays": delays, "past": past}, options)
    longest = given.pop("max_step", None)
    model = as_model(f, y0, delays=delayed.get("delays"), **given)
    jump = jump_of(jump, solver, breakpoints, options)
    model, impulse = with_jump(model, jump, params, args)
    problem = make_problem(
        model,
        t_span,
        y0,
        order,
        dy0=dy0,
        params=params,
        breakpoints=breakpoints,
        t_eval=t_eval,
        derivative=derivative,
        memory=memory,
        jump=impulse,
        past=delayed.get("past"),
    )
    asked = setting_of(solver, dt, rtol)
    check_arguments(solver, asked, {})
    setting = at_most(longest, solver, mean_step(problem, solver, asked), problem)
    solution = solve_checked(problem, solver, setting, **options)
    if solution.success and (note := long_step_note(problem, solver, asked, setting)):
        solution = replace(solution, message=solution.message + note)
    warn_if_off_grid(solver, [solution.message])
    return solution
