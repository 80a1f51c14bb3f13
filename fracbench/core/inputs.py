"""The numbers of a problem by name: "r1", "beta[2]" (its second segment), "S(0)" and "order"."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from fracbench.core.errors import unknown_name
from fracbench.core.problem import Problem
from fracbench.core.switches import all_orders


def inputs(problem: Problem) -> dict[str, float]:
    """Every input with its value. Each state's own order is "order[S]"; "order" sets them all.

    Where the order switches, "order[2]" is the second, and "order[2][S]" one state's share of it.
    """
    values = {"order": float(problem.order[0])}
    for name, value in problem.params.items():
        if isinstance(value, tuple):
            values.update({f"{name}[{k}]": piece for k, piece in enumerate(value, 1)})
        else:
            values[name] = value
    for state, start, order in zip(problem.model.states, problem.y0, problem.order, strict=True):
        values[f"{state}(0)"], values[f"order[{state}]"] = float(start), float(order)
    for k, orders in enumerate(all_orders(problem).tolist() if problem.switches else (), 1):
        values[f"order[{k}]"] = orders[0]
        if len(set(orders)) > 1:
            names = (f"order[{k}][{state}]" for state in problem.model.states)
            values.update(zip(names, orders, strict=True))
    return values | {name: x for name, (_, x) in derivative_inputs(problem).items()}


def derivative_inputs(problem: Problem) -> dict[str, tuple[str, float]]:
    """The numbers in the derivative's table, each with its key, by the name of the input.

    That is the key, or "derivative[rho]" where the model has a parameter rho of its own.
    """
    table = {} if isinstance(problem.derivative, str) else problem.derivative
    return {
        f"derivative[{key}]" if key in problem.params else key: (key, value)
        for key, value in table.items()
        if isinstance(value, float)
    }


@dataclass(frozen=True)
class Place:
    """Where in a problem an input lies."""

    field: Literal["y0", "order", "params", "derivative", "breakpoints"]
    index: int | slice  # of the state, the parameter or the breakpoint; "order" takes all states
    segment: int | None = None  # of a parameter, or of an order that switches; None for all


def stem(name: str) -> str:
    """The name without its index in brackets."""
    return name.partition("[")[0]


def is_order(name: str) -> bool:
    return stem(name) == "order"


def place_of(problem: Problem, name: str) -> Place | None:
    """None for an unknown name. Besides those of `inputs`, "breakpoint[1]" is known."""
    states, params = list(problem.model.states), list(problem.params)
    head, _, index = name.removesuffix("]").partition("[")
    k = int(index) - 1 if index.isdecimal() else -1
    if name == "order":
        return Place("order", slice(None))
    if name in params:
        return Place("params", params.index(name))
    if name in (own := list(derivative_inputs(problem))):
        return Place("derivative", own.index(name))
    if name.endswith("(0)") and name[:-3] in states:
        return Place("y0", states.index(name[:-3]))
    if head == "order" and index in states:
        return Place("order", states.index(index))
    if head == "order" and problem.switches:
        number, _, state = index.partition("][")
        if number.isdecimal() and 0 < int(number) <= len(problem.switches) + 1:
            if state in states:
                return Place("order", states.index(state), int(number) - 1)
            return None if state else Place("order", slice(None), int(number) - 1)
    if head in params and 0 <= k <= len(problem.breakpoints):
        return Place("params", params.index(head), k)
    if head == "breakpoint" and 0 <= k < len(problem.breakpoints):
        return Place("breakpoints", k)
    return None


def with_inputs(problem: Problem, values: Mapping[str, float]) -> Problem:
    """Takes the names of `inputs` only, so that a parameter keeps its number of values."""
    y0, orders = problem.y0.copy(), all_orders(problem)
    params = list(problem.params.values())
    for name, value in values.items():
        match place_of(problem, name):
            case Place("y0", index):
                y0[index] = value
            case Place("order", index, stretch):
                orders[slice(None) if stretch is None else stretch, index] = value
            case Place("params", int(k), None) if isinstance(params[k], float):
                params[k] = float(value)
            case Place("params", int(k), int(segment)) if isinstance(pieces := params[k], tuple):
                params[k] = (*pieces[:segment], float(value), *pieces[segment + 1 :])
            case Place("derivative"):
                table: Any = problem.derivative
                key = derivative_inputs(problem)[name][0]
                problem = replace(problem, derivative={**table, key: float(value)})
            case _:
                raise unknown_name("input", name, inputs(problem))
    later = zip(problem.switches, orders[1:].tolist(), strict=True)
    switches = tuple((time, tuple(order)) for (time, _), order in later)
    named = dict(zip(problem.params, params, strict=True))
    return replace(problem, y0=y0, order=orders[0], params=named, switches=switches)
