"""Turns each argument of a problem into its plain form, or says what is wrong with it."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from fracbench.core.errors import InputError, unknown_name
from fracbench.core.limits import MAX_LISTED, MAX_STATES, MAX_STORED_VALUES, count_of
from fracbench.core.model import Array, Model

# An order this near 1 or 2 is that order: np.arange(0.8, 1.01, 0.05) ends at 1 + 2e-16.
ORDER_ROUNDING = 1e-13


def vector(name: str, value: Any, most: int = MAX_LISTED) -> Array:
    """A read-only copy of a number, a row or a column, as a flat array of finite floats."""
    if (count := count_of(value)) > most:
        raise InputError(f"{name} has {count:,} values, and the limit is {most:,}")
    if (array := flat_floats(value)) is None:
        raise InputError(f"{name} must be a number or a list of numbers, not {value!r:.200}")
    if not _is_finite(array):
        raise InputError(f"{name} must be finite, not {value!r:.200}")
    array.flags.writeable = False
    return array


def flat_floats(value: Any) -> Array | None:
    """A copy of a real number, or of a row or a column of them; None for anything else."""
    try:
        array = as_array(value)
        if array.dtype.kind in "fiuO" and array.size == max(array.shape, default=1):
            return array.astype(float).ravel()
    except (TypeError, ValueError, OverflowError):
        pass
    return None


def _is_finite(array: Array) -> Any:
    # numpy's reductions cost microseconds, which add up to a good part of a short solve.
    return all(map(math.isfinite, array.tolist())) if len(array) < 32 else np.isfinite(array).all()


def as_array(value: Any) -> Any:
    """Of a range, numpy would first make a list, which takes five times the room."""
    if isinstance(value, range):
        return np.arange(value.start, value.stop, value.step)
    return np.asarray(value)


def initial_state(y0: Any) -> Array:
    if (count := count_of(y0)) > MAX_STATES or count == 0:
        raise InputError(f"y0 must have between 1 and {MAX_STATES:,} states, not {count:,}")
    return vector("y0", y0)


def one_for_each_state(demand: str, value: Any, states: int, when: str = "") -> Array:
    """Of what a user's function returned. `demand` opens the error, as in "jump must return"."""
    array = None if value is None else flat_floats(value)
    if array is None or len(array) != states:
        wanted = f"{states} real number(s), one for each state"
        raise InputError(f"{demand} {wanted}, not {value!r:.80}{when}")
    return array


def past_state(value: Any, states: int, when: str = "") -> Array:
    array = one_for_each_state("past must give", value, states, when)
    if not _is_finite(array):
        raise InputError(f"past must be finite, not {value!r:.80}{when}")
    array.flags.writeable = False
    return array


def per_state(name: str, value: Any, states: int) -> Array:
    array = vector(name, value)
    if len(array) not in (1, states):
        raise InputError(f"{name} must be one number or {states}, one for each state")
    array = np.full(states, array)
    array.flags.writeable = False
    return array


def snapped_order(order: Array) -> Array:
    whole = np.maximum(np.rint(order), 1)
    order = np.where(np.abs(order - whole) <= ORDER_ROUNDING, whole, order)
    order.flags.writeable = False
    return order


def parameter_values(
    model: Model, given: Mapping[str, Any] | None, jumps: list[float], starts: list[float]
) -> dict[str, float | tuple[float, ...]]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"params must map names to values, not be {given!r}")
    params: dict[str, float | tuple[float, ...]] = {k: float(v) for k, v in model.params.items()}
    for name, value in (given or {}).items():
        if name not in params:
            raise InputError(f"params: {unknown_name('parameter', name, params)}")
        if isinstance(value, float) and math.isfinite(value):
            params[name] = float(value)
            continue
        values = vector(f"params[{name!r}]", value).tolist()
        if len(values) == 1:
            params[name] = values[0]
        elif len(values) == len(jumps) + 1 and jumps == sorted(set(jumps)):
            params[name] = tuple(values[bisect_right(jumps, start)] for start in starts)
        else:
            raise InputError(
                f"params[{name!r}] has {len(values)} values; a piecewise parameter needs "
                f"ascending breakpoints, and one value more than there are of them ({len(jumps)})"
            )
    return params


def output_times(t_eval: Any, span: list[float], states: int) -> Array:
    if count_of(t_eval) * states > MAX_STORED_VALUES:
        raise InputError(f"t_eval asks for more than {MAX_STORED_VALUES:,} values, the limit")
    times = vector("t_eval", t_eval, MAX_STORED_VALUES)
    slack = 1e-12 * (span[1] - span[0])  # np.arange may overshoot the end by a rounding error
    if (
        len(times) == 0
        or times[0] < span[0] - slack
        or times[-1] > span[1] + slack
        or (times[1:] < times[:-1]).any()
    ):
        raise InputError(f"t_eval must be ascending times between {span[0]:g} and {span[1]:g}")
    times = np.minimum(np.maximum(times, span[0]), span[1])
    times.flags.writeable = False
    return times


def switching_order(
    table: Mapping[Any, Any],
    span: list[float],
    breakpoints: tuple[float, ...],
    states: int,
    slack: float,
) -> tuple[Array, tuple[tuple[float, tuple[float, ...]], ...]]:
    """The order at the start, and the switches inside the span. `slack` is a time's rounding."""
    if not all(isinstance(time, Real) and math.isfinite(time) for time in table):
        raise InputError(
            f"order must map times to orders, such as {{0: 1.0, 15: 0.8}}, not be {table!r:.200}"
        )
    (start, end), orders = span, {}
    edges = np.array([*span, *breakpoints])
    for time in sorted(table):
        order = snapped_order(per_state(f"order at t = {float(time):g}", table[time], states))
        if order.min() <= 0:
            raise InputError(f"order must be above 0, not {order.min():g}")
        nearest = edges[np.abs(edges - float(time)).argmin()]  # 3 × 0.1 is the breakpoint 0.3
        orders[max(float(nearest if abs(nearest - time) <= slack else time), start)] = order
    if start not in orders:
        raise InputError(f"order must give the order at the start too, t = {start:g}")
    later = [(time, tuple(order.tolist())) for time, order in orders.items() if start < time < end]
    return orders[start], tuple(later)
