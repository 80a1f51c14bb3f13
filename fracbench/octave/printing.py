"""f and its Jacobian as MATLAB source, for typed models and the built-in ones.

The source holds only operators, indices and names made here. Every number of the model is an
entry of `c`, which travels as data and has a row for each segment.
"""

from collections import Counter
from collections.abc import Sequence
from inspect import isfunction
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array

from fracbench.core.problem import Problem
from fracbench.equations.typed.graph import ELEMENTARY, Graph
from fracbench.equations.typed.jacobian import Entries, differentiate
from fracbench.equations.typed.model import system_of
from fracbench.octave.tracing import SELECT, trace

_OURS = ("fracbench_models.", "fracbench.conformance.", "fracbench.measure.")
_MOST_NODES = 200_000
_MOST_TRACED_STATES = 20  # a larger built-in model is linear, and is passed as its matrix
_MOST_LISTED_STATES = 12  # of a Jacobian that is written out with its zeros
_SPARSE = 0.1
_LONGEST_EXPRESSION = 400  # characters
# A solver's y may have an imaginary part of rounding size, and Octave would then compare moduli.
_FORMS = {
    **{sign: f"({{}} {sign} {{}})" for sign in "+-"},
    **{sign: f"({{}} .{sign} {{}})" for sign in "*/^"},
    **{s: f"double(real({{}}) {s} real({{}}))" for s in ("<", "<=", ">", ">=", "==", "!=")},
    **{name: f"{name}({{}})" for name in (*ELEMENTARY, "abs", "floor")},
    **{name: f"{name}(real({{}}), real({{}}))" for name in ("min", "max")},
    **{"negative": "(-{})", "Gamma": "gamma(real({}))", SELECT: "merge({} > 0, {}, {})"},
}
_SINGULAR = ("^", "sqrt", "log")
_OPENING = "function [f, f_of_rows, J] = fracbench_equations(c, breakpoints)"
_LINEAR = f"""{_OPENING}
  transposed = c.';
  f = @(t, y) c * y(:);
  f_of_rows = @(t, y) y * transposed;
  J = @(t, y) c;
end
"""


class Printed(NamedTuple):
    """Defines f(t, y) of a column, the same of many rows at once, and the Jacobian."""

    source: str
    c: Any


def printed(problem: Problem) -> Printed | None:
    """None for any other model. What is returned has yet to be held against `problem.f`."""
    model, states = problem.model, len(problem.y0)
    is_ours = (getattr(model.rhs, "__module__", None) or "").startswith(_OURS)
    try:
        if system := system_of(model):
            params = [system.values(segment.params) for segment in problem.segments]
            graph = system.linked.graph.copy(_MOST_NODES)
            return _from_graph(problem, graph, system.linked.slopes, None, params)
        if is_ours:
            is_large = states > _MOST_TRACED_STATES and isfunction(model.rhs)
            return _linear(problem) if is_large else _traced(problem)
    except Exception:  # it is too large, or does something that symbols cannot follow
        return None
    return None


def _linear(problem: Problem) -> Printed:
    states = len(problem.y0)
    matrix = np.zeros((states, states))
    problem.model.rhs(problem.t_span[0], np.eye(states), problem.segments[0].p, matrix)
    is_sparse = np.count_nonzero(matrix) < _SPARSE * matrix.size
    return Printed(_LINEAR, csc_array(matrix) if is_sparse else matrix)


def _traced(problem: Problem) -> Printed:
    model, graph = problem.model, Graph(_MOST_NODES)
    sizes = len(problem.y0), len(problem.segments[0].p)
    slopes = trace(graph, getattr(model.rhs, "arithmetic", model.rhs), *sizes)
    jacobian = trace(graph, model.jacobian, *sizes) if model.jacobian else None
    params = [segment.p.tolist() for segment in problem.segments]
    return _from_graph(problem, graph, [slopes[i] for i in range(sizes[0])], jacobian, params)


def _from_graph(
    problem: Problem,
    graph: Graph,
    slopes: Sequence[int],
    jacobian: Entries | None,
    params: Sequence[Sequence[float]],
) -> Printed:
    entries = differentiate(graph, slopes) if jacobian is None else jacobian
    writer = _Writer(graph, len(slopes), bool(problem.breakpoints))
    handles = [
        writer.slopes(slopes),
        writer.slopes_of_rows(slopes),
        writer.jacobian(entries, is_derived=jacobian is None),
    ]
    nodes, orders = graph.needed(writer.constants), problem.order.tolist()
    by_segment = [graph.evaluate(nodes, values, orders) for values in params]
    c = np.array([[values[node] for node in writer.constants] for values in by_segment], float)
    return Printed("\n".join([_OPENING, *handles, "end", *writer.functions, ""]), c)


class _Writer:
    def __init__(self, graph: Graph, states: int, is_piecewise: bool) -> None:
        self._graph, self._states, self._is_piecewise = graph, states, is_piecewise
        self.constants: dict[int, int] = {}  # node -> its column of c
        self.functions: list[str] = []

    def slopes(self, roots: Sequence[int]) -> str:
        lines, texts = self._expressions(roots, "y({})")
        return self._handle("f", lines, f"[{'; '.join(texts)}]")

    def slopes_of_rows(self, roots: Sequence[int]) -> str:
        lines, texts = self._expressions(roots, "y(:, {})")
        columns = [
            text if self._graph.varies(root) else f"({text} + zeros(size(t)))"
            for root, text in zip(roots, texts, strict=True)
        ]
        return self._handle("f_of_rows", lines, f"[{', '.join(columns)}]")

    def jacobian(self, entries: Entries, is_derived: bool) -> str:
        lines, texts = self._expressions(list(entries.values()), "y({})")
        by_place, each = dict(zip(entries, texts, strict=True)), range(self._states)
        if self._states <= _MOST_LISTED_STATES:
            rows = (", ".join(by_place.get((i, j), "0") for j in each) for i in each)
            matrix = f"[{'; '.join(rows)}]"
        else:
            places = " ".join(str(1 + i + j * self._states) for i, j in entries)
            lines += [f"J = zeros({self._states});", f"J([{places}]) = [{', '.join(texts)}];"]
            matrix = "J"
        used = (self._graph.nodes[node].operation for node in self._needed(list(entries.values())))
        if is_derived and any(operation in _SINGULAR for operation in used):
            lines += [f"J = {matrix};", "J(~isfinite(J)) = 0;"]  # as our own Newton's method does
            matrix = "J"
        return self._handle("J", lines, matrix)

    def _handle(self, name: str, lines: list[str], value: str) -> str:
        """An anonymous function where one expression will do, since each call costs Octave time."""
        if not lines:
            return f"{name} = @(t, y) {value};"
        given = "(t, y, c, breakpoints)"
        self.functions += [f"function value = long_{name}{given}", *lines, f"value = {value};\nend"]
        # A handle outlives a `clear all`, and a name does not.
        return f"inner = @long_{name};\n{name} = @(t, y) inner{given};"

    def _needed(self, roots: Sequence[int]) -> list[int]:
        return self._graph.needed(roots, lambda node: not self._graph.varies(node))

    def _expressions(self, roots: Sequence[int], state: str) -> tuple[list[str], list[str]]:
        """Statements for what is used twice, and then the text of each root."""
        graph, nodes = self._graph, self._needed(roots)
        inner = (a for node in nodes if graph.varies(node) for a in graph.nodes[node].arguments)
        uses, texts = Counter([*roots, *inner]), dict[int, str]()
        lines = ["k = 1 + lookup(breakpoints, t);"] * self._is_piecewise
        for node in nodes:
            operation, arguments, value = graph.nodes[node]
            if not graph.varies(node):
                column = self.constants.setdefault(node, len(self.constants) + 1)
                text = f"c(k, {column})" if self._is_piecewise else f"c({column})"
            elif operation == "time":
                text = "t"
            elif operation == "state":
                text = "y" if self._states == 1 else state.format(int(value) + 1)
            else:
                text = _FORMS[operation].format(*(texts[argument] for argument in arguments))
                if uses[node] > 1 or len(text) > _LONGEST_EXPRESSION:
                    lines.append(f"v{node} = {text};")
                    text = f"v{node}"
            texts[node] = text
        return lines, [texts[root] for root in roots]
