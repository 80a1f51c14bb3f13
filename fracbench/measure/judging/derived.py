"""Claims on what is derived from typed equations: R0, equilibria, stability and invariants."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from fracbench.analysis import roles
from fracbench.analysis.derived import Derived
from fracbench.analysis.disease_free import without_pools
from fracbench.analysis.equilibria import NoEquilibrium
from fracbench.analysis.invariants import totals
from fracbench.core.case import Claim
from fracbench.core.errors import InputError
from fracbench.core.model import Array
from fracbench.core.problem import Problem, Segment
from fracbench.core.records import Status
from fracbench.equations.typed.jacobian import differentiate
from fracbench.equations.typed.linking import Linker
from fracbench.equations.typed.model import derives_r0, system_of
from fracbench.equations.typed.system import POPULATION, System, Unavailable
from fracbench.measure.judging.equilibrium import Equilibrium
from fracbench.measure.judging.labels import statements
from fracbench.measure.judging.rule import Judged, exact, matches_closely
from fracbench.measure.judging.threshold import Threshold

ON_EQUILIBRIA = (
    *("equilibrium", "stability", "critical_order", "critical_delay"),
    *("eigenvalue", "eigenvalues"),
)
_KINDS = (*ON_EQUILIBRIA, "sensitivity", "conserved", "nonnegative")


def is_derived(claim: Claim, problem: Problem) -> bool:
    model = problem.model
    own = system_of(model) is not None and (derives_r0(model) or model.indicators is None)
    is_r0 = (claim.what, claim.of) == ("indicator", "R0")
    return claim.what in _KINDS or bool(claim.formula) or (own and is_r0)


def segment_of(claim: Claim, problem: Problem) -> Segment:
    return problem.segments[0] if claim.at is None else problem.segment_at(claim.at)


class DerivedClaims:
    """Those on one segment. They are judged together, since each says what the others mean."""

    def __init__(self, problem: Problem, segment: Segment, claims: Sequence[Claim]) -> None:
        system = system_of(problem.model)
        assert system is not None
        self._derived, self._claims = Derived(system, problem, segment), claims
        self._segment = segment
        self._threshold = Threshold(self._derived, claims)
        named: dict[str | None, list[Claim]] = {}
        for claim in claims:
            if claim.what in ON_EQUILIBRIA:
                named.setdefault(claim.equilibrium, []).append(claim)
        self._equilibria = {
            name: Equilibrium(self._derived, own, self._threshold) for name, own in named.items()
        }

    def judge(self, claim: Claim) -> list[Judged]:
        """A verdict for each of its statements, under the count of people that suits it best."""
        results = self._as_given(claim)
        if _agreeing(results) == len(results) or not self._other_counts:
            return results
        group = [
            c
            for c in self._claims
            if c is claim or (c.equilibrium and c.equilibrium == claim.equilibrium)
        ]
        remark, best = max(
            [("", self), *self._other_counts],
            key=lambda reading: sum(_agreeing(reading[1]._as_given(c)) for c in group),
        )
        return [x.with_remarks(remark, x.remark) for x in best._as_given(claim)]

    @cached_property
    def _other_counts(self) -> list[tuple[str, "DerivedClaims"]]:
        """Where nobody is born, the initial values decide how many people there are. A paper may
        mean N all the same, or may not count a state that the equations leave open."""
        counts, problem = list(self._with_population_n()), self._derived.problem
        with suppress(Unavailable):
            network = self._derived.network
            unclear = roles.possible_pools(network) & (problem.y0 != 0)
            singly = np.eye(network.size, dtype=bool)[unclear]
            for pools in [*singly, *[unclear] * (len(singly) > 1)]:
                names = " and ".join(np.array(network.system.states)[pools])
                remark = f"this is with {names} as a reservoir, and not counted as people"
                other = self._from(without_pools(network, problem.y0, pools))
                counts.append((remark, other))
                counts += [(f"{remark}; {text}", x) for text, x in other._with_population_n()]
        return counts

    def _from(self, y0: Array) -> "DerivedClaims":
        return DerivedClaims(replace(self._derived.problem, y0=y0), self._segment, self._claims)

    def _with_population_n(self) -> Iterator[tuple[str, "DerivedClaims"]]:
        problem, size = self._derived.problem, self._derived.params.get(POPULATION, 0)
        with suppress(Unavailable):
            network = self._derived.network
            total = problem.y0[roles.population(network)].sum()
            closed = len(totals(network)) == 1 and not roles.has_births(network)
            adds_up = np.isclose([total, problem.y0.sum()], size).any()
            if closed and min(size, total) > 0 and not adds_up:
                yield (
                    f"this is for {POPULATION} people; the initial values add up to {total:.8g}",
                    self._from(problem.y0 * size / total),
                )

    def _as_given(self, claim: Claim) -> list[Judged]:
        """An equilibrium that cannot exist is not reproduced; what is undecided is skipped."""
        results: list[Judged] = []
        own = statements(claim, days=False)
        for is_formula in dict.fromkeys(statement.is_formula for statement in own):
            try:
                results += [self._formula(claim)[0]] if is_formula else self._printed(claim)
            except Unavailable as reason:
                refuted = isinstance(reason, NoEquilibrium)
                status = Status.NOT_REPRODUCED if refuted else Status.SKIPPED
                count = sum(statement.is_formula == is_formula for statement in own)
                results += [Judged(math.nan, status, str(reason))] * count
        return results

    def _formula(self, claim: Claim) -> tuple[Judged, float]:
        if claim.what == "indicator":
            return self._threshold.formula(str(claim.formula))
        return self._equilibria[claim.equilibrium].formula(claim)

    def _printed(self, claim: Claim) -> list[Judged]:
        derived, name = self._derived, str(claim.of)
        match claim.what:
            case "indicator":
                results = [self._threshold.number(claim, exact(claim.printed))]
            case "sensitivity":
                results = [self._threshold.sensitivity(name, exact(claim.printed))]
            case "conserved":
                weights = weights_of(derived.system, derived.params, derived.orders, name)
                results = [_answer(claim, derived.conserves(weights))]
                if condition := derived.condition_of(weights):
                    remark = f"either answer holds, since the total is constant {condition}"
                    results = [Judged(claim.printed == "yes", Status.REPRODUCED, remark)]
            case "nonnegative":
                state = derived.negative_state()
                results = [
                    _answer(claim, state is None, f"{state} can fall when it is 0" * bool(state))
                ]
            case _:
                results = list(self._equilibria[claim.equilibrium].judge(claim, claim.printed))
        return [self._beside_its_formula(claim, result) for result in results]

    def _beside_its_formula(self, claim: Claim, result: Judged) -> Judged:
        """Tells a wrong formula from a slip in evaluating a right one."""
        if result.status not in (Status.CLOSE, Status.NOT_REPRODUCED) or claim.is_inequality:
            return result
        quantity = claim.what, claim.of, claim.equilibrium
        for other in self._claims:
            if not other.formula or (other.what, other.of, other.equilibrium) != quantity:
                continue
            with suppress(Unavailable):
                formula, own = self._formula(other)
                if formula.status is Status.REPRODUCED:
                    cause = "a slip of arithmetic, since the paper's formula is right"
                    return result.with_remarks(cause, result.remark)
                if matches_closely(own, claim.printed):
                    return result.with_remarks(
                        "it follows from the paper's formula, which is wrong"
                    )
        return result


def _agreeing(results: Sequence[Judged]) -> int:
    return sum(result.status is Status.REPRODUCED for result in results)


def _answer(claim: Claim, holds: bool, cause: str = "") -> Judged:
    if holds == (claim.printed == "yes"):
        return Judged(holds, Status.REPRODUCED)
    return Judged(holds, Status.NOT_REPRODUCED, cause)


def weights_of(
    system: System,
    params: Mapping[str, float],
    orders: Sequence[float],
    text: str,
    field: str = "of",
) -> Array:
    """Of a sum such as "S + I + R", or a term that is one."""
    linker = Linker(system.states, list(system.params), system.terms, system.raised)
    graph, total = linker.graph, linker.link(field, text, None, delayed=False)
    graph = graph.copy(graph.limit * (len(system.states) + 2))
    entries = differentiate(graph, [total])
    if graph.timed[total] or not entries or any(map(graph.varies, entries.values())):
        raise InputError(f'{field}: {text!r} is not a sum of states, such as "S + I + R"')
    values = graph.evaluate(graph.needed(entries.values()), system.values(params), orders)
    weights = np.zeros(len(system.states))
    for (_, state), node in entries.items():
        weights[state] = values[node]
    return weights
