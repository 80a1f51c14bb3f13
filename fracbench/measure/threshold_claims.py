"""Claims on R0 and its sensitivity, under whichever valid convention the paper has used."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial

from fracbench.analysis import conventions
from fracbench.analysis.conventions import Convention
from fracbench.analysis.derived import Derived
from fracbench.analysis.network import Network
from fracbench.core.case import Claim
from fracbench.core.model import Array
from fracbench.core.records import Status
from fracbench.equations.typed.system import Unavailable
from fracbench.measure.claim_rule import Judged, Landmarks, judged, matches_closely
from fracbench.measure.formula_claims import Formula, agree, judge_formula

_AT_ONE = Landmarks([(1.0, "R0 = 1")])
_MOST_PARAMETERS = 40
_SLIPS = {0.0: "is left out", 10.0: "is ten times larger", 0.1: "is ten times smaller"}


class Threshold:
    def __init__(self, derived: Derived, claims: Sequence[Claim]) -> None:
        self._derived, self._claims = derived, claims
        self._formulas: dict[str, tuple[Judged, float]] = {}

    @cached_property
    def _at(self) -> tuple[Network, Array]:
        return self._derived.network, self._derived.problem.y0

    @cached_property
    def _others(self) -> dict[Convention, float]:
        return dict(conventions.alternatives(*self._at))

    def _valid(self) -> Iterator[tuple[Convention, float]]:
        """The default first, so that the others are sought only if it fails."""
        yield Convention(), self._derived.reproduction_number()
        yield from self._valid_others()

    def _valid_others(self) -> Iterator[tuple[Convention, float]]:
        for convention, value in self._others.items():
            if value > 0 and not conventions.objection(*self._at, convention):
                yield convention, value

    def candidates(self) -> Iterator[Convention]:
        """Those that the paper's R0 allows; all, if it prints none that comes out."""
        printed = [c.printed for c in self._claims if c.what == "indicator" and c.printed]
        shown = [k for k, x in self._valid() if any(matches_closely(x, p) for p in printed)]
        yield from shown or (convention for convention, _ in self._valid())

    def _under(self, convention: Convention, result: Judged) -> Judged:
        if convention == Convention():
            return result
        parts = [f"it comes out {conventions.describe(*self._at, convention)}", result.remark]
        with suppress(Unavailable):
            parts[0] += f"; by default R0 is {self._derived.reproduction_number():.5g}"
        return result._replace(remark="; ".join(filter(None, parts)))

    def number(self, claim: Claim, printed: str) -> Judged:
        try:
            result = judged(self._derived.reproduction_number(), printed, _AT_ONE, claim.within)
        except Unavailable:  # as where a reservoir is not listed as infected
            for convention, value in self._valid_others():
                if matches_closely(value, printed):
                    return self._under(convention, Judged(value, Status.REPRODUCED))
            raise
        if result.status is Status.REPRODUCED and (
            matches_closely(result.value, printed) or claim.within or claim.is_inequality
        ):
            return result
        for convention, value in self._valid():
            other = judged(value, printed, _AT_ONE, claim.within)
            # An inequality tells the conventions apart only where the default is no threshold.
            decisive = claim.is_inequality and (value > 1) != (result.value > 1)
            decisive = decisive and bool(convention.also_infected)
            if other.status is Status.REPRODUCED and (decisive or matches_closely(value, printed)):
                return self._under(convention, other)
        if result.status is Status.REPRODUCED:
            return result
        far = result.status is Status.NOT_REPRODUCED and not claim.is_inequality
        for convention, value in self._valid() if far else ():
            if judged(value, printed, _AT_ONE).status is Status.REPRODUCED:
                how = conventions.describe(*self._at, convention)
                return Judged(value, Status.CLOSE, f"it nearly comes out {how}")
        return result._replace(remark=result.remark or next(self._causes(printed), ""))

    def _causes(self, printed: str) -> Iterator[str]:
        network, y0 = self._at
        for convention, value in self._others.items():
            if matches_closely(value, printed) and (
                why := conventions.objection(*self._at, convention)
            ):
                yield f"it comes out {conventions.describe(*self._at, convention)}, but {why}"
        with suppress(Unavailable):
            classical = Network(network.system, network.params, [1.0] * network.size)
            if matches_closely(conventions.value(classical, y0, Convention()), printed):
                yield "it is the value at order 1, with rates that are not raised to the order"
        for factor, slip in _SLIPS.items():
            names = []
            for name, x in list(network.params.items())[:_MOST_PARAMETERS]:
                with suppress(Unavailable):
                    changed = conventions.moved(network, y0, {name: x * factor})
                    if matches_closely(conventions.value(*changed, Convention()), printed):
                        names.append(name)
            if names:
                yield f"it would come out if {' or '.join(names)} {slip}"

    def formula(self, text: str) -> tuple[Judged, float]:
        if text not in self._formulas:
            self._formulas[text] = self._formula(Formula(self._derived.system, text))
        return self._formulas[text]

    def _formula(self, formula: Formula) -> tuple[Judged, float]:
        results = []
        for convention, value in self._valid():
            own = formula(self._at[0], conventions.state_of(*self._at, convention), float)
            if convention == Convention() or agree(own, value):
                result, own = judge_formula(formula, partial(_truth, convention), *self._at)
                if result.status is Status.REPRODUCED:
                    return self._under(convention, result), own
                results.append((result, own))
        return results[-1]

    def sensitivity(self, name: str, printed: str) -> Judged:
        result = judged(self._derived.sensitivity(name), printed)
        for convention in self.candidates() if result.status is not Status.REPRODUCED else ():
            with suppress(Unavailable):
                index = conventions.sensitivity(*self._at, name, convention)
                if matches_closely(index, printed):
                    return self._under(convention, Judged(index, Status.REPRODUCED))
        return result


def _truth(convention: Convention, network: Network, y0: Array) -> tuple[float, Array, type[float]]:
    y = conventions.state_of(network, y0, convention)
    return conventions.value(network, y0, convention), y, float
