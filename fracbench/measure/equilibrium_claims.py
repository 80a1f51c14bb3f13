"""All the claims on one named equilibrium, judged at the one root that suits them best."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np

from fracbench.analysis import conventions, equilibria
from fracbench.analysis.conventions import Convention
from fracbench.analysis.derived import DISEASE_FREE, ENDEMIC, NONE_FOUND, Derived
from fracbench.analysis.disease_free import disease_free, is_unstable_without_infection
from fracbench.analysis.equilibria import NoEquilibrium
from fracbench.analysis.network import Network
from fracbench.analysis.root_search import newton
from fracbench.core.case import Claim
from fracbench.core.model import Array
from fracbench.core.printed import read_eigenvalues, read_printed
from fracbench.core.records import Status
from fracbench.equations.typed.system import Unavailable
from fracbench.measure.claim_rule import Judged, Landmarks, exact, judged, matches_closely, verdict
from fracbench.measure.delay_claims import judge_critical_delay
from fracbench.measure.formula_claims import Formula, agree, judge_formula
from fracbench.measure.threshold_claims import Threshold

_NO_PROOF = "the search for equilibria is numerical here, so the paper's may be one that it missed"
_ON_STABILITY = ("stability", "critical_order", "critical_delay")


class Equilibrium:
    """A name starting with "disease-free" or "endemic" is of that kind; any other, of either."""

    def __init__(self, derived: Derived, claims: Sequence[Claim], threshold: Threshold) -> None:
        self._derived, self._claims, self._threshold = derived, claims, threshold
        self._name, self._states = str(claims[0].equilibrium), derived.system.states
        kinds = [DISEASE_FREE, ENDEMIC]
        self._kinds = [kind for kind in kinds if self._name.startswith(kind)] or kinds
        self._delays: dict[tuple[Claim, bytes], Judged] = {}  # each is a long search

    @cached_property
    def _printed(self) -> dict[int, Claim]:
        """By state"""
        values = [c for c in self._claims if c.what == "equilibrium" and c.printed]
        return {self._states.index(str(c.of)): c for c in values if not c.is_inequality}

    @cached_property
    def _exhaustive(self) -> bool:
        return all(roots.exhaustive for roots in self._roots)

    @cached_property
    def _roots(self) -> list[equilibria.Roots]:
        found: list[equilibria.Roots] = []
        network = self._derived.network
        for kind in self._kinds:
            try:
                found.append(self._derived.roots(kind))
            except Unavailable:
                if kind == self._kinds[-1] or not network.infected.any():
                    raise
                try:  # where infection is imported, this proves that there is none
                    found.append(equilibria.without_infection(network, self._derived.problem.y0))
                except Unavailable:
                    found.append(equilibria.Roots([], False))
        return found

    @cached_property
    def _points(self) -> list[Array]:
        points = [y for roots in self._roots for y in roots.points]
        if self._exhaustive or not self._printed:
            return points
        network, y0 = self._derived.network, self._derived.problem.y0
        held = np.isin(np.arange(network.size), list(self._printed))
        states = network.active & ~(network.infected & (self._kinds == [DISEASE_FREE]))
        for base in (*points, y0, np.full(network.size, np.abs(y0).mean() or 1.0)):
            y = newton(network, self._with_printed(base) * states, y0, states, held)
            if y is None or not self._derived.is_at_rest(y):
                continue
            if self._kinds != [ENDEMIC] or equilibria.is_infected(network, y):
                new = not any(equilibria.is_same(network, y, x) for x in points)
                points += equilibria.distinct(network, [y] * new)
        return points

    def _with_printed(self, base: Array) -> Array:
        y = np.nan_to_num(base)
        for state, claim in self._printed.items():
            y[state] = read_printed(claim.printed).value
        return y

    @cached_property
    def root(self) -> Array:
        """The one at which most printed numbers come out, then the nearest, then the one that is
        as stable as the paper says, then as it is named."""
        if not self._points:
            if len(self._kinds) > 1 and not self._exhaustive:
                raise Unavailable(NONE_FOUND)
            raise self._derived.why_none(self._kinds[-1])
        number = self._name.rpartition(" ")[2]
        rank = int(number) - 1 if number.isdecimal() and len(self._kinds) == 1 else 0
        scores = [self._score(y) for y in self._points]
        if max(scores)[0] == 0 and not self._printed:
            if len(self._kinds) > 1 and len(self._points) > 1:
                raise Unavailable(f"no printed value tells which equilibrium {self._name} is")
            if rank >= len(self._points):
                absent = NoEquilibrium if self._exhaustive else Unavailable
                how = "the equations have" if self._exhaustive else "a numerical search found"
                raise absent(f"{how} only {len(self._points)} of that kind")
        tied = [k for k, score in enumerate(scores) if score == max(scores)]
        if len(tied) > 1:
            tied.sort(key=lambda k: (-self._stability_score(self._points[k]), k != rank))
        return self._points[tied[0]]

    @cached_property
    def _rivals(self) -> list[Array]:
        """The feasible roots that "endemic" may mean, if there are several."""
        feasible = list(filter(equilibria.is_feasible, self._points))
        return feasible if self._kinds == [ENDEMIC] and len(feasible) > 1 else []

    def _stability_score(self, y: Array) -> float:
        """An undecided root goes before one that refutes, since it may be the paper's."""
        if len(self._kinds) == 1 and not any(y is rival for rival in self._rivals):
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
            if claim.what == "critical_delay" and self._printed:  # slow, and the states tell
                continue
            with suppress(Unavailable):
                if claim.formula:
                    agreeing += bool(self._conventions_that_agree(claim, y))
                if claim.what != "stability" and claim.printed:
                    results = self._at(claim, claim.printed, y)
                    agreeing += sum(result.status is Status.REPRODUCED for result in results)
        for state, claim in self._printed.items():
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
        remarks = [result.remark, self._remark]
        return result._replace(remark="; ".join(filter(None, remarks)))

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
        if self._kinds == [DISEASE_FREE] and is_unstable_without_infection(network, y):
            return "this disease-free state is unstable even without infection"
        in_words = all(c.what == "stability" or c.is_inequality for c in self._claims)
        if self._rivals and not self._printed and (in_words or not self._score(y)[0]):
            return (
                f"no state is printed, so of {len(self._rivals)} feasible endemic equilibria this "
                f"is judged at the one that suits the claims best, with {self._shown(y)}"
            )
        return ""

    def _doubted(self, claim: Claim, printed: str, result: Judged) -> Judged:
        if not (self._exhaustive or self._is_singled_out(claim)):
            return Judged(result.value, Status.SKIPPED, _NO_PROOF)
        return result._replace(remark=result.remark or next(self._causes(claim, printed), ""))

    def _is_singled_out(self, claim: Claim) -> bool:
        """Whether a gap at this root refutes the claim, though other roots may exist."""
        network, results = self._derived.network, self._printed.values()
        if self._kinds == [DISEASE_FREE] and not self._printed:
            return True
        if claim.what != "equilibrium" or claim.formula:
            there = [self._at(c, c.printed, self.root)[0].status for c in results]
            if there and set(there) == {Status.REPRODUCED}:
                # A few zeros fit every root on that boundary.
                told = any(read_printed(c.printed).value for c in results)
                return told or len(self._kinds) == 1 or len(there) >= network.active.sum()
            # With R0 above 1, "the" endemic equilibrium is the one that was found.
            with suppress(Unavailable):
                alone = len(self._points) == 1 and not there
                return alone and self._derived.reproduction_number() > 1
            return False
        wanted = network.active & ~(network.infected & (self._kinds == [DISEASE_FREE]))
        if not set(np.flatnonzero(wanted)) <= set(self._printed):
            return False
        # The whole point is printed, so it can be put into the equations.
        y, slack = self._with_printed(np.zeros(network.size)), np.zeros(network.size)
        for state, own in self._printed.items():
            slack[state] = max(read_printed(own.printed).rounding, 0.01 * abs(y[state]))
        local = network.at(y)
        return bool((np.abs(local.slopes) > 2 * np.abs(local.jacobian) @ slack)[wanted].any())

    def _causes(self, claim: Claim, printed: str) -> Iterator[str]:
        for y in self._points:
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
            yield "no equilibrium of that kind has this value" + (
                " together with the other printed ones" * (len(self._printed) > 1)
            )
        if claim.what == "stability":
            with suppress(Unavailable):
                critical = self._derived.critical_order(self.root)
                if 0 < critical < 2:
                    yield f"it is stable only at orders below {critical:.4g}"
                yield f"the largest real part of an eigenvalue is {self._largest(self.root):.4g}"

    def _holds_at_order_1(self, state: int, printed: str) -> bool:
        network, y0 = self._derived.network, self._derived.problem.y0
        with suppress(Unavailable):
            classical = Network(network.system, network.params, [1.0] * network.size)
            if not np.array_equal(classical.coefficients, network.coefficients):
                y = newton(classical, self.root, y0, classical.active)
                return y is not None and matches_closely(y[state], printed)
        return False

    def _largest(self, y: Array) -> float:
        return max(self._derived.eigenvalues(y).real, default=0.0)

    def _at(self, claim: Claim, printed: str, y: Array) -> list[Judged]:
        derived = self._derived
        match claim.what:
            case "stability":
                stable = derived.is_stable(y)
                holds = stable == (printed == "stable")
                return [Judged(stable, Status.REPRODUCED if holds else Status.NOT_REPRODUCED)]
            case "critical_order":
                marks = Landmarks([(derived.orders[0], "the order of the derivative")])
                return [judged(derived.critical_order(y), exact(printed), marks)]
            case "critical_delay":
                if (key := (claim, y.tobytes())) not in self._delays:
                    self._delays[key] = judge_critical_delay(derived, claim, y)
                return [self._delays[key]]
            case "eigenvalue":
                return [judged(self._largest(y), exact(printed))]
            case "eigenvalues":
                return self._spectrum(printed, y)
        state = self._states.index(str(claim.of))
        people, y0 = derived.network.population, derived.problem.y0
        bounded = derived.network.infected.any() and people[state]
        bounded = bounded and np.nansum(y[people]) <= y0[people].sum() * (1 + 1e-9)
        marks = Landmarks(population=y0[people].sum() if bounded else math.inf)
        return [judged(self._value(state, y), exact(printed), marks, claim.within)]

    def _value(self, state: int, y: Array) -> float:
        if math.isnan(y[state]):
            raise Unavailable(
                f"{self._states[state]} only accumulates, and has no value of its own there"
            )
        return float(y[state])

    def _spectrum(self, printed: str, y: Array) -> list[Judged]:
        """Each printed eigenvalue is paired with one of its own, of the whole Jacobian."""
        from scipy.optimize import linear_sum_assignment  # slow to import

        reduced = self._derived.eigenvalues(y)
        values: Any = np.append(reduced, np.zeros(len(y) - len(reduced)))
        parts = read_eigenvalues(printed)
        results = [[_eigenvalue(value, *own) for value in values] for own in parts]
        claimed = np.array([complex(float(a or 0), float(b or 0)) for a, b in parts])[:, None]
        cost = np.abs(claimed - values) / (np.abs(claimed) + np.abs(values) + 1e-300)
        cost += [[10 * (r.status is not Status.REPRODUCED) for r in row] for row in results]
        pairs = dict(zip(*linear_sum_assignment(cost), strict=True))
        spare = Judged(
            math.nan, Status.NOT_REPRODUCED, f"the Jacobian has only {len(y)} eigenvalues"
        )
        return [results[k][pairs[k]] if k in pairs else spare for k in range(len(parts))]

    def _conventions_for(self, formula: Formula) -> list[Convention]:
        return self._threshold.candidates() if formula.uses_r0 else [Convention()]

    def _conventions_that_agree(self, claim: Claim, y: Array) -> list[Convention]:
        formula, network = Formula(self._derived.system, str(claim.formula)), self._derived.network
        value = self._value(self._states.index(str(claim.of)), y)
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
            return self._value(state, y), y, partial(conventions.value, network, y0, convention)

        result, own = judge_formula(formula, truth, derived.network, derived.problem.y0)
        missed = not agree(own, result.value) and not self._exhaustive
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


def _eigenvalue(value: complex, real: str, imaginary: str) -> Judged:
    if imaginary or abs(value.imag) > 0.01 * abs(value):
        turning = verdict(value.imag, exact(imaginary or "0"))
    else:
        turning = Status.REPRODUCED
    result = judged(value.real, exact(real or "0"))
    worst = max(result.status, turning, key=list(Status).index)
    return result._replace(status=worst, imaginary=value.imag)
