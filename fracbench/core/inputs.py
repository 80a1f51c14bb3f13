"""The numbers of a problem by name: "r1", "beta[2]" (its second segment), "S(0)" and "order"."""

from collections.abc import Mapping
from dataclasses import replace

from fracbench.core.errors import unknown_name
from fracbench.core.problem import Problem


def inputs(problem: Problem) -> dict[str, float]:
    """Every input with its value. Each state's own order is "order[S]"; "order" sets them all."""
    values = {"order": float(problem.order[0])}
    for name, value in problem.params.items():
        if isinstance(value, tuple):
            values.update({f"{name}[{k}]": piece for k, piece in enumerate(value, 1)})
        else:
            values[name] = value
    for state, start, order in zip(problem.model.states, problem.y0, problem.order, strict=True):
        values[f"{state}(0)"], values[f"order[{state}]"] = float(start), float(order)
    return values


def is_order(name: str) -> bool:
    return name.partition("[")[0] == "order"


def with_inputs(problem: Problem, values: Mapping[str, float]) -> Problem:
    y0, order, params = problem.y0.copy(), problem.order.copy(), dict(problem.params)
    states = list(problem.model.states)
    for name, value in values.items():
        stem, _, index = name.removesuffix("]").partition("[")
        pieces = params.get(stem)
        if name == "order":
            order[:] = value
        elif isinstance(params.get(name), float):
            params[name] = float(value)
        elif name.endswith("(0)") and name[:-3] in states:
            y0[states.index(name[:-3])] = value
        elif stem == "order" and index in states:
            order[states.index(index)] = value
        elif isinstance(pieces, tuple) and index.isdecimal() and 1 <= int(index) <= len(pieces):
            params[stem] = (*pieces[: int(index) - 1], float(value), *pieces[int(index) :])
        else:
            raise unknown_name("input", name, inputs(problem))
    y0.flags.writeable = order.flags.writeable = False
    return replace(problem, y0=y0, order=order, params=params)
