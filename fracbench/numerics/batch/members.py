"""The members of a batch: one problem's numbers, with named inputs laid over them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fracbench.core.errors import InputError, unknown_name
from fracbench.core.inputs import derivative_inputs, place_of, with_inputs
from fracbench.core.inputs import inputs as named_inputs
from fracbench.core.limits import MAX_MEMBERS, MAX_STORED_VALUES, count_of
from fracbench.core.model import Array
from fracbench.core.problem import Problem, make_problem
from fracbench.core.switches import all_orders, order_starts
from fracbench.core.validation import as_array


@dataclass(frozen=True)
class Members:
    """The first axis of each array runs over the members. The numbers are not yet checked."""

    problem: Problem
    y0: Array  # (members, states)
    orders: Array  # (members, 1 + switches, states)
    params: Array  # (members, segments, parameters)
    breakpoints: Array  # (members, breakpoints)
    derivative: Array  # (members, the numbers in its table)

    def __len__(self) -> int:
        return len(self.y0)

    @property
    def order(self) -> Array:
        """At the start."""
        return self.orders[:, 0]

    def one(self, member: int) -> Problem:
        """Raises InputError where this member's numbers are refused."""
        problem = self.problem
        if names := derivative_inputs(problem):
            problem = with_inputs(problem, dict(zip(names, self.derivative[member], strict=True)))
        starts, orders = order_starts(problem), self.orders[member]
        breakpoints = self.breakpoints[member]
        edges = np.array([problem.t_span[0], *breakpoints, problem.t_span[1]])
        if not (edges[1:] > edges[:-1]).all():
            raise InputError("breakpoints must ascend, and lie inside t_span")
        params = {
            name: values[0] if len(set(values)) == 1 else values
            for name, values in zip(problem.params, self.params[member].T.tolist(), strict=True)
        }
        checked = make_problem(
            problem.model,
            problem.t_span,
            self.y0[member],
            dict(zip(starts, orders, strict=True)) if problem.switches else orders[0],
            dy0=None if np.isnan(problem.dy0[0]) else problem.dy0,
            params=params,
            breakpoints=breakpoints,
            derivative=problem.derivative,
            memory=problem.memory,
        )
        own = ("y0", "order", "dy0", "params", "breakpoints", "switches")
        return replace(problem, **{name: getattr(checked, name) for name in own})


def members_of(problem: Problem, inputs: Mapping[str, Any]) -> Members:
    """Later inputs overrule earlier ones. A NaN in `problem.dy0` says that none was given."""
    columns = {name: _column(name, values) for name, values in inputs.items()}
    lengths = {name: len(column) for name, column in columns.items() if column.ndim}
    count = max(lengths.values(), default=1)
    if min(lengths.values(), default=1) != count:
        listed = ", ".join(f"{name!r} has {length}" for name, length in lengths.items())
        raise InputError(f"inputs must have one value for each member, but {listed}")
    each = len(problem.y0) * (2 + len(problem.switches))
    each += (len(problem.breakpoints) + 1) * (len(problem.params) + 1)
    outputs = len(problem.y0) * (1 if problem.t_eval is None else len(problem.t_eval))
    if count * max(each, outputs) > MAX_STORED_VALUES:
        raise InputError(
            f"{count:,} members give over {MAX_STORED_VALUES:,} values to store, the limit; "
            "pass a shorter t_eval, or fewer members"
        )
    params = np.empty((count, len(problem.breakpoints) + 1, len(problem.params)))
    for k, value in enumerate(problem.params.values()):
        params[:, :, k] = value
    y0, orders, breakpoints = (
        np.full((count, *np.shape(values)), values, dtype=float)
        for values in (problem.y0, all_orders(problem), problem.breakpoints)
    )
    of_derivative = np.tile([x for _, x in derivative_inputs(problem).values()], (count, 1))
    members = Members(problem, y0, orders, params, breakpoints, of_derivative)
    for name, column in columns.items():
        _cells_of(members, name).T[...] = column
    return members


def _column(name: str, values: Any) -> Array:
    if (count := count_of(values)) > MAX_MEMBERS:
        raise InputError(
            f"inputs[{name!r}] has {count:,} members, and the limit is {MAX_MEMBERS:,}; "
            "solve them in several batches"
        )
    try:
        column = as_array(values)
        if column.dtype.kind in "fiuO" and column.ndim <= 1:
            return column.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"inputs[{name!r}] must be a number, or a flat list of one for each member")


def _cells_of(members: Members, name: Any) -> Array:
    problem = members.problem
    if place := place_of(problem, str(name)):
        field = "orders" if place.field == "order" else place.field
        cells: Array = getattr(members, field)[..., place.index]
        return cells if place.segment is None else cells[:, place.segment]
    breakpoints = [f"breakpoint[{k + 1}]" for k in range(len(problem.breakpoints))]
    raise InputError(
        f"inputs: {unknown_name('name', name, [*named_inputs(problem), *breakpoints])}"
    )
