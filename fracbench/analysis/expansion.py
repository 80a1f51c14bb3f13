"""Multiplies the equations out into flows: constant coefficients times products of states."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

from fracbench.equations.typed.graph import Graph, Node, TooLarge
from fracbench.equations.typed.jacobian import Entries, differentiate
from fracbench.equations.typed.system import System, Unavailable

_MOST_NODES = 100_000


class Flow(NamedTuple):
    state: int  # whose equation it stands in
    shape: int  # an index into `Expansion.shapes`
    coefficient: int  # a node that does not vary


@dataclass(frozen=True)
class Expansion:
    graph: Graph
    flows: list[Flow]
    shapes: list[int]  # nodes
    powers: list[dict[int, int]]  # of the nodes whose product each shape is
    # Of the slopes, then of the shapes, then of the new infections that were named
    derivatives: Entries

    @cached_property
    def factors(self) -> list[frozenset[int]]:
        """The states that multiply each shape."""
        above = ([self.graph.nodes[k] for k, n in own.items() if n > 0] for own in self.powers)
        return [frozenset(x.value for x in own if x.operation == "state") for own in above]


@lru_cache(maxsize=32)
def expand(
    system: System, alike: tuple[int, ...], still: tuple[tuple[int, float], ...]
) -> Expansion:
    """`alike` gives for each state the first one that has the same order, and `still` the nodes
    that hold t but are constant, with their values."""
    # Importing sympy takes a second, which a process that only solves need not pay.
    from fracbench.analysis.polynomials import Polynomials

    linked = system.linked
    graph = linked.graph.copy(_MOST_NODES)
    _make_constant(graph, dict(still))
    shapes: dict[int, int] = {}
    flows, products = [], []
    try:
        polynomials = Polynomials(graph, linked.slopes, alike)
        for state, slope in enumerate(linked.slopes):
            for multiple, powers in polynomials.terms(slope):
                varying = {node: n for node, n in powers.items() if graph.varies(node)}
                shape = _product(graph, 1, varying)
                if shape not in shapes:
                    shapes[shape] = len(shapes)
                    products.append(varying)
                constant = {node: n for node, n in powers.items() if node not in varying}
                flows.append(Flow(state, shapes[shape], _product(graph, multiple, constant)))
        rows = [*linked.slopes, *shapes, *linked.new_infections.values()]
        return Expansion(graph, flows, list(shapes), products, differentiate(graph, rows))
    except TooLarge:
        return Expansion(graph, [], [], [], {})


def expansion_at(system: System, params: Sequence[float], orders: Sequence[float]) -> Expansion:
    alike = tuple(list(orders).index(order) for order in orders)
    expansion = expand(system, alike, _switched_off(system, params, orders))
    if not expansion.flows:
        raise Unavailable("the equations are too large to multiply out")
    return expansion


def _switched_off(
    system: System, params: Sequence[float], orders: Sequence[float]
) -> tuple[tuple[int, float], ...]:
    """The functions of t that a parameter of 0 makes constant, as in exp(−ω·t) or 1 + ε·cos t."""
    if system.is_autonomous:
        return ()
    graph = system.linked.graph
    nodes = graph.needed(system.linked.slopes)
    known = dict(graph.evaluate([k for k in nodes if not graph.varies(k)], params, orders))
    still = {}
    for node in filter(graph.timed.__getitem__, nodes):
        operation, arguments, _ = graph.nodes[node]
        parts = [known.get(argument) for argument in arguments]
        if (operation == "*" and 0 in parts) or (operation == "/" and parts[0] == 0):
            known[node] = still[node] = 0.0
        elif operation == "^" and (parts[0] == 1 or parts[1] == 0):
            known[node] = still[node] = 1.0
    return tuple(still.items())


def _make_constant(graph: Graph, values: dict[int, float]) -> None:
    for k in range(min(values, default=len(graph.nodes)), len(graph.nodes)):
        if k in values:
            graph.nodes[k] = Node("number", (), values[k])
            graph.states[k], graph.timed[k] = frozenset(), False
        elif arguments := graph.nodes[k].arguments:
            graph.states[k] = frozenset().union(*(graph.states[a] for a in arguments))
            graph.timed[k] = any(graph.timed[a] for a in arguments)


def _product(graph: Graph, multiple: float, powers: dict[int, int]) -> int:
    factors = [
        node if n == 1 else graph.add("^", node, graph.number(n))
        for node, n in sorted(powers.items())
    ]
    if multiple != 1 or not factors:
        factors.append(graph.number(multiple))
    return reduce(lambda a, b: graph.add("*", a, b), factors)
