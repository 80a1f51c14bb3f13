"""Whether both sides of the equations have one dimension, so that the unit of time is free."""

from collections.abc import Sequence

import numpy as np

from fracbench.analysis.null_space import null_space
from fracbench.core.model import Array
from fracbench.equations.typed.graph import Graph
from fracbench.equations.typed.system import POPULATION, System


def unit_dependence(system: System, params: Sequence[float], orders: Sequence[float]) -> str | None:
    """A warning if the same rates, given in another unit of time, would give another epidemic.

    Each parameter has one dimension, a power of time. It must give every slope the dimension
    1/time at order 1, and 1/time^ν at order ν; these conditions are linear.
    """
    if all(order == 1 for order in orders):
        return None
    # A paper's α, typed as a parameter with the value of the order, stands for the order.
    exponents = _in_exponents(system.linked.graph)
    at_one = [1.0 if k in exponents and x in orders else x for k, x in enumerate(params)]
    classical = _conditions(system, at_one, [1.0] * len(orders))
    both = np.vstack([classical, _conditions(system, params, orders)])
    if not np.isfinite(both).all():
        return None
    if _powers(both) is not None:
        return _raised_beside_a_delay(system, params, orders, at_one)
    powers = _powers(classical)
    if powers is None:
        which = "Some rates are typed as plain numbers, and so are"
    else:
        rates = _rates(classical, powers, list(system.params))
        plain = [name for name in rates if name not in system.raised] or rates
        names = ", ".join(plain[:12]) + ", …" * (len(plain) > 12)
        which = f"The rate {names} is" if len(plain) == 1 else f"The rates {names} are"
    return (
        f"{which} not raised to the order. The two sides of the equations then differ in "
        "dimension, and the result depends on the unit of time."
    )


def _raised_beside_a_delay(
    system: System, params: Sequence[float], orders: Sequence[float], at_one: Sequence[float]
) -> str | None:
    if not system.delay_params:
        return None
    classical = _conditions(system, at_one, [1.0] * len(orders), True)
    both = np.vstack([classical, _conditions(system, params, orders, True)])
    if _powers(classical) is None or _powers(both) is not None:
        return None
    return (
        "A delay is a plain time, but it is multiplied by a rate that is raised to the order, as "
        "in exp(−μ·τ). The result then depends on the unit of time."
    )


def _in_exponents(graph: Graph) -> set[int]:
    exponents = [node.arguments[1] for node in graph.nodes if node.operation == "^"]
    leaves = (graph.nodes[k] for k in graph.needed(exponents))
    return {leaf.value for leaf in leaves if leaf.operation == "param"}


def _rates(conditions: Array, powers: Array, names: list[str]) -> list[str]:
    """Any factor of a product could be the rate. It is taken to be the first, and never N."""
    freedom = null_space(conditions[:, :-1], 1e-9)
    for k in sorted(range(len(names)), key=lambda k: (names[k] != POPULATION, -k)):
        if np.abs(freedom[k]).max(initial=0) > 1e-9:
            direction = freedom @ freedom[k] / (freedom[k] @ freedom[k])
            powers = powers - powers[k] * direction
            freedom = freedom - np.outer(direction, freedom[k])
    return [name for name, power in zip(names, powers, strict=True) if abs(power) > 1e-9]


def _powers(conditions: Array) -> Array | None:
    matrix, target = conditions[:, :-1], -conditions[:, -1]
    powers = np.linalg.lstsq(matrix, target)[0].astype(float)
    return powers if np.allclose(matrix @ powers, target, 0, 1e-9) else None


def _conditions(
    system: System, params: Sequence[float], orders: Sequence[float], delayed: bool = False
) -> Array:
    """Rows r with r·(the parameters' powers of time, 1) = 0.

    If `delayed`, a delay is a time, and the argument of a constant exp has no dimension.
    """
    linked = system.with_delays
    graph, slopes, delays = linked.graph, linked.slopes, [x.node for x in linked.delays] * delayed
    nodes, width = graph.needed([*slopes, *delays]), len(params) + 1
    constants = graph.evaluate([k for k in nodes if not graph.varies(k)], params, orders)
    none, time = np.zeros(width), np.eye(1, width, width - 1)[0]
    dimensions: dict[int, Array | None] = {}  # None for a literal 0, which fits any
    rows = [none]
    for node in nodes:
        operation, arguments, value = graph.nodes[node]
        known = [d for argument in arguments if (d := dimensions[argument]) is not None]
        dimension: Array | None = none  # of a state, a number, a comparison or a function
        if operation == "param":
            dimension = np.eye(1, width, value)[0] if params[value] else None
        elif operation == "time":
            dimension = time
        elif operation == "number" and value == 0:
            dimension = None
        elif operation in ("+", "-", "min", "max", "negative", "abs"):
            dimension = known[0] if known else None
            rows += [other - known[0] for other in known[1:]]
        elif operation in ("*", "/"):
            sign = 1 if operation == "*" else -1
            dimension = known[0] + sign * known[1] if len(known) == 2 else None
        elif operation in ("^", "sqrt"):
            base = dimensions[arguments[0]]
            exponent = constants.get(arguments[1], 0.0) if operation == "^" else 0.5
            # A plain number that is raised to the order, as in 0.2^order, is a rate too.
            rate = base is not None and not base.any() and not graph.varies(node)
            rate = rate and operation == "^" and graph.nodes[arguments[1]].operation != "number"
            dimension = None if base is None or rate else base * exponent
        elif operation == "exp" and delayed and not graph.varies(node):
            rows += known
        dimensions[node] = dimension
        if node in delays and dimension is not None and dimension.any():
            rows.append(dimension - time)
    for slope, order in zip(slopes, orders, strict=True):
        rows += [] if (own := dimensions[slope]) is None else [own + order * time]
    return np.unique(rows, axis=0)
