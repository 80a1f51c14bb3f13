"""A formula that a paper prints, held against the equations at its parameters and at others."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from fracbench.analysis.conventions import moved
from fracbench.analysis.disease_free import disease_free
from fracbench.analysis.invariants import totals
from fracbench.analysis.network import Network
from fracbench.core.model import Array
from fracbench.core.records import Status
from fracbench.equations.typed.linking import ORDER, Linker
from fracbench.equations.typed.syntax import NAME
from fracbench.equations.typed.system import POPULATION, System, Unavailable
from fracbench.measure.judging.rule import Judged

R0 = "R0"
_AGREEMENT = 1e-6
_MOST_PARAMETERS = 40  # that are changed one at a time
_JOINT_TRIALS = 3
_RAISED = re.compile(rf"({NAME.pattern})\s*(?:\^|\*\*)\s*\(?\s*{ORDER}\b")

# (network, y0) -> what the equations give, the state there, and R0 if it is asked for
Truth = Callable[[Network, Array], tuple[float, Array, Callable[[], float]]]


class Formula:
    """Typed as the equations are. It may also name R0, and the states at the same equilibrium."""

    def __init__(self, system: System, text: str, field: str = "formula") -> None:
        taken = (*system.states, *system.params, *system.terms)
        self._names = [*system.params, *[R0] * (R0 not in taken)]
        # A rate that the formula itself raises to the order is not raised again.
        raised = [name for name in system.raised if name not in _RAISED.findall(text)]
        linker = Linker(system.states, self._names, system.terms, raised)
        self._system, self._graph = system, linker.graph
        self._node = linker.link(field, text, None)
        self._nodes, self._lagged = self._graph.needed([self._node]), [i for i, _ in linker.lags]
        leaves = [self._graph.nodes[k] for k in self._nodes]
        self.params = {self._names[x.value] for x in leaves if x.operation == "param"}
        self.uses_order = any(leaf.operation == "order" for leaf in leaves)
        self.uses_r0 = R0 in self.params and R0 not in taken
        self.is_timed = self._graph.timed[self._node]

    def __call__(self, network: Network, y: Array, r0: Callable[[], float]) -> float:
        values = [*self._system.values(network.params), r0() if self.uses_r0 else math.nan]
        y = np.append(y, y[self._lagged])  # at an equilibrium, the past is the present
        return float(self._graph.evaluate(self._nodes, values, network.orders, y)[self._node])


def agree(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=_AGREEMENT)


def judge_formula(
    formula: Formula, truth: Truth, network: Network, y0: Array
) -> tuple[Judged, float]:
    """With the formula's own value at the paper's parameters."""

    def both(network: Network, y0: Array) -> tuple[float, float]:
        value, y, r0 = truth(network, y0)
        own = formula(network, y, r0)
        # A state that is absent is exactly 0, where a formula for it leaves rounding.
        return value, 0.0 if value == 0 and abs(own) < 1e-12 * np.nanmax(np.abs(y)) else own

    if formula.uses_order and len(set(network.orders)) > 1:
        raise Unavailable("with unequal orders, a formula does not say which order each rate takes")
    value, own = both(network, y0)
    ratios: dict[tuple[str, ...], float] = {}
    for changes in _trials(network, formula):
        with suppress(Unavailable):
            there, printed = both(*moved(network, y0, changes))
            if math.isfinite(printed):
                ratios[tuple(changes)] = printed / there if there else 1.0 + printed
    here = own / value if value else 1.0 + own
    if not math.isfinite(own):
        remark = "the formula has no value at the paper's parameters"
        return Judged(value, Status.NOT_REPRODUCED, remark), own
    culprits = [names[0] for names, x in ratios.items() if len(names) == 1 and not agree(x, here)]
    if not agree(own, value):
        remark = f"the formula is wrong: it gives {own:.7g} where the equations give {value:.7g}"
        if culprits:
            remark += f", and the ratio of the two depends at least on {_listed(culprits)}"
        elif ratios:
            remark += f", and {here:.4g} times too much at all parameters that were tried"
        return Judged(value, Status.NOT_REPRODUCED, remark), own
    if not all(agree(x, 1) for x in ratios.values()):
        with suppress(Unavailable):
            if all(agree(*both(*there)) for there in _with_n_at_rest(network, y0, formula)):
                remark = (
                    f"it holds only as long as {POPULATION} is the population without infection"
                )
                return Judged(value, Status.REPRODUCED, remark), own
        remark = "the formula agrees at the paper's parameters, but not at others"
        remark += f": it fails on a change of {_listed(culprits)}" * bool(culprits)
        return Judged(value, Status.NOT_REPRODUCED, remark), own
    if network.params and not ratios:
        raise Unavailable("the formula agrees here, but could not be tested at other parameters")
    remark = f"it holds at {len(ratios)} other sets of parameters too" * bool(ratios)
    return Judged(value, Status.REPRODUCED, remark), own


def _trials(network: Network, formula: Formula) -> Iterator[dict[str, float]]:
    """Values only fall, so that a share stays one. A 0 stays, unless the formula names it."""
    random = np.random.default_rng(0)
    values = {k: x or 0.01 for k, x in network.params.items() if x or k in formula.params}
    # A paper's α, typed as a parameter with the value of the order, cannot change alone.
    values = {k: x for k, x in values.items() if x == 1 or x not in network.orders}
    for name in list(values)[:_MOST_PARAMETERS]:
        yield {name: values[name] * random.uniform(0.8, 0.95)}
    for count in range(min(_JOINT_TRIALS, len(values) - 1)):
        names = list(values)[count:] + list(values)[:count]
        yield {name: values[name] * random.uniform(0.7, 1) for name in names}


def _with_n_at_rest(
    network: Network, y0: Array, formula: Formula
) -> Iterator[tuple[Network, Array]]:
    """Many papers take N = Λ/μ for granted, and their tables give all three as numbers."""
    size, rest = network.params.get(POPULATION, math.nan), np.nan_to_num(disease_free(network, y0))
    people = next((w for w in totals(network) if agree(float(w @ rest), size)), None)
    if people is None:
        raise Unavailable(f"{POPULATION} is not the population")
    for changes in _trials(network, formula):
        rest = np.nan_to_num(disease_free(*moved(network, y0, changes)))
        yield moved(network, y0, changes | {POPULATION: float(people @ rest)})


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + ", …" * (len(names) > 8)
