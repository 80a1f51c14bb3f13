"""Joins the trees of a model's expressions into one graph, giving each name its meaning."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from fracbench.core.errors import InputError, unknown_name
from fracbench.equations.typed.delays import MAX_DELAYS, Delay, Lag, delay_terms
from fracbench.equations.typed.graph import OPERATIONS, Graph, TooLarge
from fracbench.equations.typed.syntax import TIME, Tree, Typo, no_function, parse

MAX_OPERATIONS = 20_000  # a term that holds a raised rate counts once in each equation
MAX_EXPONENT = 100
ORDER = "order"
_IN_A_DELAY = -1  # in the place of an equation: nothing is raised to an order there
_PI = ("pi", "π")  # unless the model has its own, as many do for recruitment


class Linker:
    def __init__(
        self,
        states: Sequence[str],
        params: Sequence[str],
        terms: Mapping[str, str],
        raised: Sequence[str],
    ) -> None:
        self.graph = Graph(MAX_OPERATIONS)
        self._states, self._params, self._raised = list(states), list(params), set(raised)
        self._known = dict.fromkeys([*states, *params, *terms, TIME, ORDER, *_PI])
        self._texts = terms
        self._terms = {name: self._parse(f"terms.{name}", text) for name, text in terms.items()}
        self._uses = {name: _names(tree) for name, tree in self._terms.items()}
        try:
            # Sorted, so that every process generates the same source and finds it in the cache.
            uses = {name: sorted(used) for name, used in self._uses.items()}
            sequence = TopologicalSorter(uses).static_order()
            self._sequence = [name for name in sequence if name in terms]
        except CycleError as error:
            circle = " → ".join(error.args[1][::-1][:10])
            raise InputError(f"terms: they define each other in a circle: {circle}") from None
        self._by_equation = {ORDER, *raised}  # names whose value hangs on the equation's order
        for name in self._sequence:
            if self._uses[name] & self._by_equation:
                self._by_equation.add(name)
        self._linked: dict[tuple[str, int], int] = {}
        self._literals: dict[int, np.float64] = {}  # the nodes that hold no name
        self._operations = 0
        self._place = "", ""  # the field that is being linked, and its text
        self.delays: list[Delay] = []
        self.lags: list[Lag] = []

    def link(self, field: str, text: str, equation: int | None, delayed: bool = True) -> int:
        """`equation` is the state whose order applies; by default the first that is used."""
        tree = self._parse(field, text)
        used = self._used(tree)
        if equation is None:
            equation = next((i for i, state in enumerate(self._states) if state in used), 0)
        self._link_terms(used, equation)
        node = self._root(field, text, tree, equation)
        if not delayed and self._is_delayed(node):
            parts = (x for x in tree.walk() if x.kind == "at" or x.text in self._terms)
            first = next(x for x in parts if self._is_delayed(self._node(x, equation)))
            cause = "only the equations and their terms may hold a delayed state"
            raise Typo(cause, first.position).located(field, text)
        return node

    def _is_delayed(self, node: int) -> bool:
        return max(self.graph.states[node], default=0) >= len(self._states)

    def _used(self, tree: Tree) -> set[str]:
        """With the names in its terms."""
        used = _names(tree)
        for name in reversed(self._sequence):
            if name in used:
                used |= self._uses[name]
        return used

    def _link_terms(self, used: set[str], equation: int) -> None:
        for name in self._sequence:
            if name in used and (key := self._key(name, equation)) not in self._linked:
                term = self._terms[name]
                self._linked[key] = self._root(f"terms.{name}", self._texts[name], term, equation)

    def _key(self, term: str, equation: int) -> tuple[str, int]:
        return term, equation if term in self._by_equation else 0

    def _parse(self, field: str, text: str) -> Tree:
        try:
            tree = parse(text)
            for part in tree.walk():
                if part.kind == "name" and part.text not in self._known:
                    raise Typo(str(unknown_name("name", part.text, self._known)), part.position)
                if part.kind == "at" and part.text not in (*self._states, *self._texts):
                    raise no_function(part.text, part.position)
        except Typo as typo:
            raise typo.located(field, text) from None
        return tree

    def _root(self, field: str, text: str, tree: Tree, equation: int) -> int:
        outer, self._place = self._place, (field, text)
        try:
            return self._node(tree, equation)
        except Typo as typo:
            raise typo.located(field, text) from None
        except TooLarge:
            raise InputError(
                f"{field}: the model takes more than the limit of {MAX_OPERATIONS:,} operations; "
                "write one so large in Python"
            ) from None
        finally:
            self._place = outer

    def _node(self, tree: Tree, equation: int) -> int:
        if tree.kind == "name":
            return self._name(tree.text, equation)
        if tree.kind == "number":
            return self._number(float(tree.text))
        if tree.kind == "at":
            return self._at(tree, equation)
        parts = [self._node(part, equation) for part in tree.parts]
        if tree.kind == "brackets":
            return parts[0]
        if tree.kind == "comparison":  # a < b < c holds where both do
            pairs = zip(tree.signs, pairwise(parts), strict=True)
            holds = [self._apply(tree, sign, *pair) for sign, pair in pairs]
            return reduce(lambda a, b: self._apply(tree, "*", a, b), holds)
        if tree.signs or tree.text in ("min", "max"):
            node = parts[0]
            for k, part in enumerate(parts[1:]):
                node = self._apply(tree.parts[k + 1], tree.text or tree.signs[k], node, part)
            return node
        operation = {"power": "^", "ln": "log"}.get(tree.text or tree.kind, tree.text or tree.kind)
        return self._apply(tree, operation, *parts)

    def _at(self, tree: Tree, equation: int) -> int:
        if not (terms := delay_terms(tree.parts[0], self._varies_with)):
            return self._name(tree.text, equation)
        if tree.text in self._terms:
            raise Typo(
                f"only a state can be delayed; write {tree.text} out, with each state delayed",
                tree.position,
            )
        lag = Lag(self._states.index(tree.text), self._delay(terms, tree.parts[0].position))
        self.lags += [lag] * (lag not in self.lags)
        return self.graph.add("state", value=len(self._states) + self.lags.index(lag))

    def _varies_with(self, tree: Tree) -> str:
        used = self._used(tree)
        causes = {state: f"the state {state}" for state in self._states}
        causes |= {TIME: "the time", ORDER: "the order"}
        return next((cause for name, cause in causes.items() if name in used), "")

    def _delay(self, terms: list[tuple[str, Tree]], position: int) -> int:
        """Its index among the delays."""
        signed = []
        for sign, term in terms:
            self._link_terms(self._used(term), _IN_A_DELAY)
            signed.append((sign, self._node(term, _IN_A_DELAY)))
        (_, node), *others = sorted(signed)  # so that a + b is b + a, and a + comes first
        for sign, other in others:
            node = self.graph.add(sign, node, other)
        known = [delay.node for delay in self.delays]
        if node in known:
            return known.index(node)
        if len(known) == MAX_DELAYS:
            raise Typo(f"the model has more than the limit of {MAX_DELAYS} delays", position)
        self.delays.append(Delay(node, *self._place, position))
        return len(known)

    def _name(self, name: str, equation: int) -> int:
        add = self.graph.add
        if name in self._terms:
            return self._linked[self._key(name, equation)]
        if name in self._states:
            return add("state", value=self._states.index(name))
        if name in self._params:
            rate = add("param", value=self._params.index(name))
            is_raised = name in self._raised and equation != _IN_A_DELAY
            return add("^", rate, add("order", value=equation)) if is_raised else rate
        if name == ORDER:
            return add("order", value=equation)
        return add("time") if name == TIME else self._number(math.pi)

    def _number(self, value: float) -> int:
        node = self.graph.number(value)
        self._literals[node] = np.float64(value)
        return node

    def _apply(self, tree: Tree, operation: str, *arguments: int) -> int:
        self._operations += 1
        if self._operations > MAX_OPERATIONS:
            raise TooLarge
        literals = [self._literals.get(argument) for argument in arguments]
        if operation == "^" and abs(literals[1] or 0) > MAX_EXPONENT:
            raise Typo(f"the exponent is beyond the limit of {MAX_EXPONENT}", tree.position)
        if operation == "/" and literals[1] == 0:
            raise Typo("this divides by zero", tree.position)
        if operation == "Gamma" and self.graph.states[arguments[0]]:
            raise Typo("the argument of Gamma may not depend on a state", tree.position)
        node = self.graph.add(operation, *arguments)
        if None not in literals:
            with np.errstate(all="ignore"):
                self._literals[node] = OPERATIONS[operation](*literals)
            if not np.isfinite(self._literals[node]):
                raise Typo("this has no finite, real value", tree.position)
        return node


def _names(tree: Tree) -> set[str]:
    return {part.text for part in tree.walk() if part.kind in ("name", "at")}
