"""All the claims on one named equilibrium, judged at the one root that suits them best."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np

from fracbench.analysis import conventions, equilibria
from fracbench.analysis.conventions import Convention
from fracbench.analysis.derived import DISEASE_FREE, NONE_FOUND, Derived
from fracbench.analysis.disease_free import disease_free, is_unstable_without_infection
from fracbench.analysis.equilibria import NoEquilibrium
from fracbench.analysis.network import Network
from fracbench.analysis.root_search import newton
from fracbench.core.case import Claim
from fracbench.core.model import Array
from fracbench.core.printed import read_printed
from fracbench.core.records import Status
from fracbench.equations.typed.system import Unavailable
from fracbench.measure.judging.at_point import judged_at, largest_real_part, value_at
from fracbench.measure.judging.candidates import Candidates
from fracbench.measure.judging.delay import judge_critical_delay
from fracbench.measure.judging.formula import Formula, agree, judge_formula
from fracbench.measure.judging.rule import Judged, matches_closely
from fracbench.measure.judging.threshold import Threshold

_NO_PROOF = "the search for equilibria is numerical here, so the paper's may be one that it missed"
_ON_STABILITY = ("stability", "critical_order", "critical_delay")


class Equilibrium:
    def __init__(self, derived: Derived, claims: Sequence[Claim], threshold: Threshold) -> None:
        self._derived, self._claims, self._threshold = derived, claims, threshold
        self._name, self._states = str(claims[0].equilibrium), derived.system.states
        self._found = Candidates(derived, self._name, claims)
        self._delays: dict[tuple[Claim, bytes], Judged] = {}  # each is a long search

    @cached_property
    def root(self) -> Array:
        """The one at which most printed numbers come out, then the nearest, then the one that is
        as stable as the paper says, then as it is named."""
        if not self._found.points:
            if len(self._found.kinds) > 1 and not self._found.exhaustive:
                raise Unavailable(NONE_FOUND)
            raise self._derived.why_none(self._found.kinds[-1])
        number = self._name.rpartition(" ")[2]
        rank = int(number) - 1 if number.isdecimal() and len(self._found.kinds) == 1 else 0
        scores = [self._score(y) for y in self._found.points]
        if max(scores)[0] == 0 and not self._found.printed:
            if len(self._found.kinds) > 1 and len(self._found.points) > 1:
                raise Unavailable(f"no printed value tells which equilibrium {self._name} is")
            if rank >= len(self._found.points):
                absent = NoEquilibrium if self._found.exhaustive else Unavailable
                how = "the equations have" if self._found.exhaustive else "a numerical search found"
                raise absent(f"{how} only {len(self._found.points)} of that kind")
        tied = [k for k, score in enumerate(scores) if score == max(scores)]
        if len(tied) > 1:
            tied.sort(key=lambda k: (-self._stability_score(self._found.points[k]), k != rank))
        return self._found.points[tied[0]]

    def _stability_score(self, y: Array) -> float:
        """An undecided root goes before one that refutes, since it may be the paper's."""
        if len(self._found.kinds) == 1 and not any(y is rival for rival in self._found.rivals):
            return 0
        said = [c for c in self._claims if c.what in ("stability", "critical_delay")]
        try:
            return sum(self._at(c, c.printed, y)[0].status is Status.REPRODUCED for c in said)
        except Unavailable:
            return 0.5

    def _shown(self, y: Array) -> str:
        pairs = zip(self._states, y, strict=True)
        return ", ".join([f"{s} = {x:.5g}" for s, x in pairs if not math.isnan(x)][:8])

    def _score(self, y: Array) -> tuple[int, float]:
        agreeing, distance = 0, 0.0
        for claim in self._claims:
            if claim.what == "critical_delay" and self._found.printed:  # slow, and the states tell
                continue
            with suppress(Unavailable):
                if claim.formula:
                    agreeing += bool(self._conventions_that_agree(claim, y))
                if claim.what != "stability" and claim.printed:
                    results = self._at(claim, claim.printed, y)
                    agreeing += sum(result.status is Status.REPRODUCED for result in results)
        for state, claim in self._found.printed.items():
            printed = read_printed(claim.printed).value
            if abs(y[state] - printed) > 0:
                distance += abs(y[state] - printed) / (abs(y[state]) + abs(printed))
        return agreeing, -round(distance, 6)

    def judge(self, claim: Claim, printed: str) -> Iterator[Judged]:
        if claim.what in _ON_STABILITY:
            self._derived.require_unmoved(self.root)
        for result in self._at(claim, printed, self.root):
            if result.status is not Status.REPRODUCED:
                result = self._doubted(claim, printed, result)
            yield self._remarked(result) if claim is self._claims[0] or result.remark else result

    def _remarked(self, result: Judged) -> Judged:
        return result.with_remarks(result.remark, self._remark)

    @cached_property
    def _remark(self) -> str:
        network, y = self._derived.network, self.root
        if not equilibria.is_feasible(y) and network.infected.any():
            names = ", ".join(np.array(self._states)[y < 0])
            return f"this root of the equations is infeasible, with {names} negative"
        if not self._derived.is_at_rest(y):
            return (
                "this is the wholly susceptible state, which is not at rest even without infection"
            )
        if self._found.kinds == [DISEASE_FREE] and is_unstable_without_infection(network, y):
            return "this disease-free state is unstable even without infection"
        in_words = all(c.what == "stability" or c.is_inequality for c in self._claims)
        if self._found.rivals and not self._found.printed and (in_words or not self._score(y)[0]):
            return (
                f"no state is printed, so of {len(self._found.rivals)} feasible endemic equilibria "
                f"this is judged at the one that suits the claims best, with {self._shown(y)}"
            )
        return ""

    def _doubted(self, claim: Claim, printed: str, result: Judged) -> Judged:
        if not (self._found.exhaustive or self._is_singled_out(claim)):
            return Judged(result.value, Status.SKIPPED, _NO_PROOF)
        return result._replace(remark=result.remark or next(self._causes(claim, printed), ""))

    def _is_singled_out(self, claim: Claim) -> bool:
        """Whether a gap at this root refutes the claim, though other roots may exist."""
        network, results = self._derived.network, self._found.printed.values()
        if self._found.kinds == [DISEASE_FREE] and not self._found.printed:
            return True
        if claim.what != "equilibrium" or claim.formula:
            there = [self._at(c, c.printed, self.root)[0].status for c in results]
            if there and set(there) == {Status.REPRODUCED}:
                # A few zeros fit every root on that boundary.
                told = any(read_printed(c.printed).value for c in results)
                return told or len(self._found.kinds) == 1 or len(there) >= network.active.sum()
            # With R0 above 1, "the" endemic equilibrium is the one that was found.
            with suppress(Unavailable):
                alone = len(self._found.points) == 1 and not there
                return alone and self._derived.reproduction_number() > 1
            return False
        wanted = network.active & ~(network.infected & (self._found.kinds == [DISEASE_FREE]))
        if not set(np.flatnonzero(wanted)) <= set(self._found.printed):
            return False
        # The whole point is printed, so it can be put into the equations.
        y, slack = self._found.with_printed(np.zeros(network.size)), np.zeros(network.size)
        for state, own in self._found.printed.items():
            slack[state] = max(read_printed(own.printed).rounding, 0.01 * abs(y[state]))
        local = network.at(y)
        return bool((np.abs(local.slopes) > 2 * np.abs(local.jacobian) @ slack)[wanted].any())

    def _causes(self, claim: Claim, printed: str) -> Iterator[str]:
        for y in self._found.points:
            with suppress(Unavailable):
                statuses = {result.status for result in self._at(claim, printed, y)}
                if y is not self.root and statuses == {Status.REPRODUCED}:
                    yield f"it holds at another equilibrium, with {self._shown(y)}"
        if claim.what == "equilibrium":
            for state, value in zip(self._states, self.root, strict=True):
                if value and state != claim.of and matches_closely(value, printed):
                    yield f"it is the value of {state} there"
            if self._holds_at_order_1(self._states.index(str(claim.of)), printed):
                yield "it is the value at order 1, with rates that are not raised to the order"
            together = " together with the other printed ones" * (len(self._found.printed) > 1)
            yield f"no equilibrium of that kind has this value{together}"
        if claim.what == "stability":
            with suppress(Unavailable):
                critical = self._derived.critical_order(self.root)
                if 0 < critical < 2:
                    yield f"it is stable only at orders below {critical:.4g}"
                largest = largest_real_part(self._derived, self.root)
                yield f"the largest real part of an eigenvalue is {largest:.4g}"

    def _holds_at_order_1(self, state: int, printed: str) -> bool:
        network, y0 = self._derived.network, self._derived.problem.y0
        with suppress(Unavailable):
            classical = Network(network.system, network.params, [1.0] * network.size)
            if not np.array_equal(classical.coefficients, network.coefficients):
                y = newton(classical, self.root, y0, classical.active)
                return y is not None and matches_closely(y[state], printed)
        return False

    def _at(self, claim: Claim, printed: str, y: Array) -> list[Judged]:
        if claim.what != "critical_delay":
            return judged_at(self._derived, claim, printed, y)
        if (key := (claim, y.tobytes())) not in self._delays:
            self._delays[key] = judge_critical_delay(self._derived, claim, y)
        return [self._delays[key]]

    def _conventions_for(self, formula: Formula) -> list[Convention]:
        return self._threshold.candidates() if formula.uses_r0 else [Convention()]

    def _conventions_that_agree(self, claim: Claim, y: Array) -> list[Convention]:
        formula, network = Formula(self._derived.system, str(claim.formula)), self._derived.network
        value = value_at(self._derived, self._states.index(str(claim.of)), y)
        r0 = partial(conventions.value, network, self._derived.problem.y0)
        tried = self._conventions_for(formula)
        return [k for k in tried if agree(formula(network, y, partial(r0, k)), value)]

    def formula(self, claim: Claim) -> tuple[Judged, float]:
        derived, state = self._derived, self._states.index(str(claim.of))
        formula = Formula(derived.system, str(claim.formula))
        agreeing = self._conventions_that_agree(claim, self.root)
        convention = (agreeing or self._conventions_for(formula))[0]

        def truth(network: Network, y0: Array) -> tuple[float, Array, Any]:
            y = self.root if network is derived.network else self._followed(network, y0)
            return (
                value_at(self._derived, state, y),
                y,
                partial(conventions.value, network, y0, convention),
            )

        result, own = judge_formula(formula, truth, derived.network, derived.problem.y0)
        missed = not agree(own, result.value) and not self._found.exhaustive
        if missed and result.status is not Status.REPRODUCED and not self._is_singled_out(claim):
            return Judged(result.value, Status.SKIPPED, _NO_PROOF), own
        return self._remarked(result), own

    def _followed(self, network: Network, y0: Array) -> Array:
        """The same root at other parameters, by small steps."""
        start, y = self._derived.network, self.root
        with suppress(Unavailable):
            if equilibria.is_same(start, y, disease_free(start, self._derived.problem.y0)):
                return disease_free(network, y0)
        equilibria.require_autonomous(network)
        for share in 0.1, 0.3, 0.6, 1.0:
            params = {k: x + share * (network.params[k] - x) for k, x in start.params.items()}
            between, totals = conventions.moved(start, self._derived.problem.y0, params)
            found = newton(between, y, totals, between.active)
            # Newton's method may have jumped to another branch, or through a bifurcation.
            if found is None or (np.sign(found) != np.sign(y))[start.active].any():
                raise Unavailable("the equilibrium is lost at these parameters")
            y = found
        return np.where(network.active, y, np.nan)
