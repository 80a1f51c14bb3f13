"""A claim on the critical delay: one at which the stability of an equilibrium changes."""

import math

from fracbench.analysis.critical_delay import CEASES, Switches, switches
from fracbench.analysis.derived import Derived
from fracbench.core.case import Claim
from fracbench.core.errors import InputError, require
from fracbench.core.model import Array
from fracbench.core.printed import read_printed
from fracbench.core.records import Status
from fracbench.equations.typed.system import System, Unavailable
from fracbench.measure.judging.rule import Judged, Landmarks, exact, judged, verdict

_RANGE = 10  # times the printed delay, or the variant's own if that is longer
_MOST_LISTED = 6


def delay_parameter(system: System, claim: Claim, field: str = "claim") -> str:
    names = system.delay_params
    if not names:
        raise InputError(
            f"{field}: a critical delay needs a parameter as a delay, as in I(t - tau)"
        )
    if claim.of is None and len(names) > 1:
        raise InputError(f"{field}.of: say which of {', '.join(names)} is varied")
    require(f"{field}.of", "delay", claim.of or names[0], names)
    return claim.of or names[0]


def judge_critical_delay(derived: Derived, claim: Claim, y: Array) -> Judged:
    name, printed = delay_parameter(derived.system, claim), exact(claim.printed)
    claimed, own = read_printed(printed).value, derived.params[name]
    found = switches(derived, y, name, _RANGE * (max(claimed, own, 0) or 1.0))
    if not found.values:
        if found.end < 1.05 * claimed:
            raise Unavailable(_course(found, name))
        holds = found.stable_at_first and verdict(math.inf, printed) is Status.REPRODUCED
        status = Status.REPRODUCED if holds else Status.NOT_REPRODUCED
        return Judged(math.nan, status, _course(found, name))
    marks = Landmarks([(own, f"the variant's {name}")])
    results = [judged(x, printed, marks) for x in found.values]
    meant = _switch_meant(found, results, printed)
    result, which = results[meant], ""
    if result.status is Status.NOT_REPRODUCED:
        if found.end < claimed and found.obstacle != CEASES:  # it may be a later switch
            raise Unavailable(_course(found, name))
    elif meant or not found.stable_at_first:
        change = "lost" if found.stable_at_first == (meant % 2 == 0) else "gained"
        which = f"this is switch {meant + 1}, at which stability is {change}"
    plain = found.stable_at_first and len(found.values) == 1
    return result.with_remarks(result.remark, which, "" if plain else _course(found, name))


def _switch_meant(found: Switches, results: list[Judged], printed: str) -> int:
    """The one that the printed number fits; else, and for an inequality, the first loss."""
    number = read_printed(printed)
    first_loss = min(int(not found.stable_at_first), len(results) - 1)
    for status in Status.REPRODUCED, Status.CLOSE:
        fitting = [k for k, result in enumerate(results) if result.status is status]
        if number.relation:
            fitting = [k for k in fitting if k <= first_loss]
        if fitting:
            return min(fitting, key=lambda k: abs(found.values[k] - number.value))
    return first_loss


def _course(found: Switches, name: str) -> str:
    words = ["stable", "unstable"][:: 1 if found.stable_at_first else -1]
    reached = f"{name} = {found.end:.4g}" + f", where {found.obstacle}" * bool(found.obstacle)
    if not found.values:
        return f"the equilibrium is {words[0]} all the way from 0 to {reached}"
    changes = [f"{words[k % 2]} from {x:.5g}" for k, x in enumerate(found.values, 1)]
    listed = ", ".join(changes[:_MOST_LISTED]) + ", …" * (len(changes) > _MOST_LISTED)
    return f"stability switches: it is {words[0]} at first, {listed}, as searched up to {reached}"
