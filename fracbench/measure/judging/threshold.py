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
from fracbench.measure.judging.formula import Formula, agree, judge_formula
from fracbench.measure.judging.rule import (
    AT_R0_OF_ONE,
    IN_DOUBT,
    Judged,
    exact,
    judged,
    matches_closely,
)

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

    def candidates(self) -> list[Convention]:
        """Those that the paper's R0 allows; all, if it prints none that comes out."""
        return self._shown or [convention for convention, _ in self._valid()]

    @cached_property
    def _numbers(self) -> dict[Convention, str]:
        """Each printed R0, by the conventions under which it comes out."""
        printed = [c.printed for c in self._claims if c.what == "indicator" and c.printed]
        valid = self._valid() if printed else ()
        return {k: p for k, x in valid for p in printed if matches_closely(x, p)}

    @cached_property
    def _shown(self) -> list[Convention]:
        shown = list(self._numbers)
        for claim in self._claims:
            with suppress(Unavailable):
                if claim.what == "indicator" and claim.formula:
                    result, own = self.formula(claim.formula)
                    if result.status is Status.REPRODUCED:
                        shown += [k for k, x in self._valid() if agree(own, x)]
        return list(dict.fromkeys(shown))

    @cached_property
    def _doubt(self) -> str:
        with suppress(Unavailable):
            return self._derived.doubt_about_r0()
        return ""

    def _how(self, convention: Convention) -> str:
        return conventions.describe(*self._at, convention) or "by the default convention"

    def _under(self, convention: Convention, result: Judged) -> Judged:
        """A reproduced result, with its convention and with any doubt that R0 is a threshold."""
        parts = [result.remark]
        if convention != Convention():
            parts.insert(0, f"it comes out {self._how(convention)}")
            with suppress(Unavailable):
                parts[0] += f"; by default R0 is {self._derived.reproduction_number():.5g}"
        if not convention.also_infected and convention.state is None and self._doubt:
            parts.append(IN_DOUBT + self._doubt.removesuffix("."))
        return result.with_remarks(*parts)

    def number(self, claim: Claim, printed: str) -> Judged:
        try:
            result = judged(
                self._derived.reproduction_number(), printed, AT_R0_OF_ONE, claim.within
            )
        except Unavailable:  # as where a reservoir is not listed as infected
            for convention, value in self._valid_others():
                if matches_closely(value, printed):
                    return self._under(convention, Judged(value, Status.REPRODUCED))
            raise
        if result.status is Status.REPRODUCED and (
            matches_closely(result.value, printed) or claim.within or claim.is_inequality
        ):
            return self._under(Convention(), result)
        for convention, value in self._valid():
            other = judged(value, printed, AT_R0_OF_ONE, claim.within)
            # An inequality tells the conventions apart only where the default is no threshold.
            decisive = claim.is_inequality and (value > 1) != (result.value > 1)
            decisive = decisive and bool(convention.also_infected)
            if other.status is Status.REPRODUCED and (decisive or matches_closely(value, printed)):
                return self._under(convention, other)
        if result.status is Status.REPRODUCED:
            return self._under(Convention(), result)
        far = result.status is Status.NOT_REPRODUCED and not claim.is_inequality
        for convention, value in self._valid() if far else ():
            if judged(value, printed, AT_R0_OF_ONE).status is Status.REPRODUCED:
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
                    return self._beside_the_number(self._under(convention, result), own), own
                results.append((result, own))
        return results[-1]

    def _beside_the_number(self, result: Judged, own: float) -> Judged:
        """A formula and a number can each be right, and still not be the same R0."""
        printed = list(self._numbers.values())
        if not printed or any(matches_closely(own, text) for text in printed):
            return result
        remark = (
            f"the formula gives {own:.5g} and the paper prints {printed[0]}, so the two use "
            f"different conventions: the number comes out {self._how(next(iter(self._numbers)))}"
        )
        rest = result.remark.replace("it comes out", "the formula comes out", 1)
        return result.with_remarks(remark, rest)

    def _indices(self, name: str, power: float) -> Iterator[tuple[Convention, float]]:
        for convention, _ in self._valid():
            with suppress(Unavailable):
                yield convention, conventions.sensitivity(*self._at, name, convention) / power

    def _comes_out(self, name: str, printed: str, power: float) -> bool:
        indices = self._indices(name, power)
        return any(k in self.candidates() and matches_closely(x, printed) for k, x in indices)

    @cached_property
    def _by_raised_rates(self) -> bool:
        """Whether more of the paper's indices are with respect to p^ν than to p."""
        lead = 0
        for claim in self._claims:
            name = str(claim.of)
            if claim.what == "sensitivity" and (power := conventions.power(self._at[0], name)) != 1:
                comes_out = partial(self._comes_out, name, exact(claim.printed))
                lead += comes_out(power) - comes_out(1)
        return lead > 0

    def sensitivity(self, name: str, printed: str) -> Judged:
        """With respect to the rates or to their powers, alike for all of the paper's indices."""
        power = conventions.power(self._at[0], name)
        if power == 1:
            return self._index(name, printed, 1)
        raised = f"with respect to the raised rate {name}^{power:g}"
        used, other = (power, 1.0) if self._by_raised_rates else (1.0, power)
        result = self._index(name, printed, used)
        remark = f"the index is taken {raised}, not to {name}" * self._by_raised_rates
        if result.status is not Status.REPRODUCED and self._comes_out(name, printed, other):
            how = f"with respect to {name} itself" if self._by_raised_rates else raised
            remark = f"it comes out {how}, but other indices of this variant are not taken so"
        return result.with_remarks(remark, result.remark)

    def _index(self, name: str, printed: str, power: float) -> Judged:
        """Under the convention of the paper's R0, and under any if that is not known."""
        own = self._shown[0] if self._shown else Convention()
        result = judged(conventions.sensitivity(*self._at, name, own) / power, printed)
        if result.status is Status.REPRODUCED:
            return self._under(own, result)
        for convention, index in self._indices(name, power):
            if not matches_closely(index, printed):
                continue
            if convention in self.candidates():
                return self._under(convention, Judged(index, Status.REPRODUCED))
            cause = (
                f"it comes out {self._how(convention)}, but the paper's R0 does so {self._how(own)}"
            )
            result = result._replace(remark=result.remark or cause)
        return result


def _truth(convention: Convention, network: Network, y0: Array) -> tuple[float, Array, type[float]]:
    y = conventions.state_of(network, y0, convention)
    return conventions.value(network, y0, convention), y, float
