"""A claim on the critical delay: that at which an equilibrium first loses its stability."""

import math

from fracbench.analysis.critical_delay import Switches, switches
from fracbench.analysis.derived import Derived
from fracbench.core.case import Claim
from fracbench.core.errors import InputError, require
from fracbench.core.model import Array
from fracbench.core.printed import read_printed
from fracbench.core.records import Status
from fracbench.equations.typed.system import System, Unavailable
from fracbench.measure.claim_rule import Judged, Landmarks, exact, judged, verdict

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
    # Where it is unstable at first, papers call the gain of stability critical too.
    candidates = found.values[: 1 if found.stable_at_first else 2][::-1]
    results = [judged(x, printed, Landmarks([(own, f"the variant's {name}")])) for x in candidates]
    result = min(results, key=lambda each: each.status is not Status.REPRODUCED)
    plain = found.stable_at_first and len(found.values) == 1
    remarks = [result.remark, "" if plain else _course(found, name)]
    return result._replace(remark="; ".join(filter(None, remarks)))


def _course(found: Switches, name: str) -> str:
    words = ["stable", "unstable"][:: 1 if found.stable_at_first else -1]
    reached = f"{name} = {found.end:.4g}" + f", where {found.obstacle}" * bool(found.obstacle)
    if not found.values:
        return f"the equilibrium is {words[0]} all the way from 0 to {reached}"
    changes = [f"{words[k % 2]} from {x:.5g}" for k, x in enumerate(found.values, 1)]
    listed = ", ".join(changes[:_MOST_LISTED]) + ", …" * (len(changes) > _MOST_LISTED)
    return f"stability switches: it is {words[0]} at first, {listed}, as searched up to {reached}"
