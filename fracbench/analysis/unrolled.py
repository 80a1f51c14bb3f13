"""A system with delays, as one without them in which each delayed state is a further state."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache

from fracbench.core.errors import InputError
from fracbench.equations.typed.delays import Lag
from fracbench.equations.typed.system import Linked, System, Unavailable


@dataclass(frozen=True, eq=False)
class Unrolled(System):
    """The further states have the slope 0."""

    given: Linked
    lags: tuple[Lag, ...]

    @cached_property
    def with_delays(self) -> Linked:
        return self.given


def delays_at(system: System, params: Mapping[str, float]) -> list[float]:
    try:
        return system.delays(params) if system.with_delays.delays else []
    except InputError:
        raise Unavailable("a delay is negative at these parameters") from None


def unrolled(system: System, params: Mapping[str, float]) -> Unrolled | None:
    """None if no delay is above 0. Delays of equal value are one."""
    delays = delays_at(system, params)
    first = [
        next(k for k, other in enumerate(delays) if math.isclose(other, delay, rel_tol=1e-13))
        if delay
        else None
        for delay in delays
    ]
    return _unrolled(system, tuple(first)) if any(delays) else None


@lru_cache(maxsize=32)
def _unrolled(system: System, first: tuple[int | None, ...]) -> Unrolled:
    same, lags = list(range(len(system.states))), dict[Lag, int]()
    for state, delay in system.with_delays.lags:
        k, spare = first[delay], len(system.states) + len(lags)
        same.append(state if k is None else lags.setdefault(Lag(state, k), spare))
    linked = system.with_delays.merged(same)
    linked.graph.limit += 1
    linked.slopes.extend([linked.graph.number(0)] * len(lags))
    values = {field.name: getattr(system, field.name) for field in fields(System)}
    further = {f"{system.states[state]}(t − delay {k + 1})": "0" for state, k in lags}
    values["equations"] = {**system.equations, **further}
    return Unrolled(**values, given=linked, lags=tuple(lags))
