"""`fracbench.solve_many`: one model, solved for many sets of numbers."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fracbench.api.arguments import as_model, setting_of, solver_for, warn_if_off_grid
from fracbench.api.solver_options import NOT_GIVEN, delay_arguments, derivative_of, jump_of
from fracbench.core.batch_solution import Solutions
from fracbench.core.errors import InputError
from fracbench.core.inputs import is_order
from fracbench.core.model import Model
from fracbench.core.problem import Derivative, make_problem
from fracbench.core.solver import Solver
from fracbench.core.validation import vector
from fracbench.equations.jumps import with_jump
from fracbench.numerics.batch.driver import solve_members
from fracbench.numerics.capabilities import refusal
from fracbench.numerics.operators.catalogue import operator_of


def solve_many(
    f: Callable[..., Any] | str | Model,
    t_span: ArrayLike,
    y0: ArrayLike,
    *,
    inputs: Mapping[str, ArrayLike],
    order: ArrayLike | Mapping[float, ArrayLike] | None = None,
    method: str | Path | Solver | None = None,
    dt: float | None = None,
    rtol: float | None = None,
    params: Mapping[str, Any] | None = None,
    dy0: ArrayLike | None = None,
    t_eval: ArrayLike | None = None,
    breakpoints: ArrayLike = (),
    memory: str = "continuous",
    args: Any = None,
    derivative: Derivative = NOT_GIVEN,
    jump: Callable[..., Any] | Mapping[str, str | float] | None = NOT_GIVEN,
    delays: Any = NOT_GIVEN,
    past: Any = NOT_GIVEN,
    **options: Any,
) -> Solutions:
    """Solve one system for each member of a batch. The other arguments are those of `solve`.

    Args:
        inputs: what differs between members, each with a value for every member. A name is a
            parameter ("beta"), its value on one stretch between breakpoints ("beta[2]"), an
            initial value ("E(0)"), "order", one state's order ("order[S]"), the second of the
            orders that switch ("order[2]"), or the time of a breakpoint ("breakpoint[1]").
            The states of a plain function are y0, y1 and so on.
        order: may be left out if `inputs` holds "order".
        t_eval: the output times. By default the grid, or 201 even times for an adaptive solver.

    Raises ValueError for a bad argument. A member that blows up, or whose numbers are refused,
    fails alone: its `success` is False, its `y` is NaN, and `messages` gives the cause.
    """
    if not isinstance(inputs, Mapping):
        raise InputError(f"inputs must map names to a value for each member, not be {inputs!r}")
    if order is None and "order" not in inputs:
        raise InputError("order is needed, as an argument or among the inputs")
    solver = solver_for(method, dt)
    jump = jump_of(jump, solver, breakpoints, options)
    delayed = delay_arguments(solver, f, args, {"delays": delays, "past": past}, options)
    model = as_model(f, y0, args, delays=delayed.get("delays"))
    model, impulse = with_jump(model, jump, params, args)
    problem = make_problem(
        model,
        t_span,
        y0,
        1.0 if order is None else order,
        dy0=dy0,
        params=params,
        breakpoints=breakpoints,
        t_eval=t_eval,
        derivative=derivative_of(derivative, solver, options),
        memory=memory,
        jump=impulse,
        past=delayed.get("past"),
    )
    operator_of(problem)  # which checks the derivative
    orders_vary = any(is_order(str(name)) for name in inputs)
    if solver.missing or (not orders_vary and not solver.refuses and refusal(solver, problem)):
        raise InputError(f"method {solver.name!r} {refusal(solver, problem)}")
    if orders_vary:  # a member's order may call for a slope where `order` does not
        slopes = np.nan if dy0 is None else vector("dy0", dy0)
        problem = replace(problem, dy0=np.full(len(problem.y0), slopes))
    # "order" sets every state's, so it must not overwrite a state's own; likewise "beta".
    general_first = dict(sorted(inputs.items(), key=lambda item: str(item[0]).count("[")))
    many = solve_members(problem, solver, setting_of(solver, dt, rtol), general_first, **options)
    warn_if_off_grid(solver, set(many.messages))
    return many
