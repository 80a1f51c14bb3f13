"""A model's delays, checked."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from fracbench.core.errors import InputError, unknown_name
from fracbench.core.model import Model

NOT_CONSTANT = "delays must be constant numbers; one that depends on time or state is not supported"
_MOST_DELAYS = 100


def delays_of(model: Model, params: Mapping[str, Any]) -> tuple[float, ...]:
    """A parameter may hold a value for each segment, as long as no delay changes with it."""
    if not callable(model.delays) and len(model.delays) == 0:
        return ()
    segments = max((len(v) for v in params.values() if isinstance(v, tuple)), default=1)
    found = {
        _delays(model, {name: v[k] if isinstance(v, tuple) else v for name, v in params.items()})
        for k in range(segments)
    }
    if len(found) > 1:
        raise InputError(f"params: a delay changes at a breakpoint, but {NOT_CONSTANT}")
    return found.pop()


def moves_a_delay(model: Model, params: Mapping[str, Any], name: str) -> bool:
    """Whether a delay depends on this parameter, which a probe shows."""
    if name not in params or not (delays := delays_of(model, params)):
        return False
    try:
        return delays_of(model, {**params, name: 1.01 * np.max(params[name]) + 0.01}) != delays
    except InputError:
        return True


def _delays(model: Model, params: Mapping[str, float]) -> tuple[float, ...]:
    delays = []
    for given in model.delays(params) if callable(model.delays) else model.delays:
        if isinstance(given, str) and given not in params:
            raise InputError(f"delays: {unknown_name('parameter', given, params)}")
        delay: Any = params[given] if isinstance(given, str) else given
        if callable(delay):
            raise InputError(NOT_CONSTANT)
        if isinstance(delay, bool) or not isinstance(delay, Real) or not math.isfinite(delay):
            raise InputError(f"delays must be finite numbers, not {delay!r:.80}")
        if delay < 0:
            name = f"{given} = " if isinstance(given, str) else ""
            raise InputError(f"delays must not be negative, but one is {name}{float(delay):g}")
        delays.append(float(delay))
    if len(delays) > _MOST_DELAYS:
        raise InputError(f"there are {len(delays):,} delays, and the limit is {_MOST_DELAYS}")
    return tuple(delays)
