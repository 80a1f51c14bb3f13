"""An initial-value problem, and how one is made from a caller's arguments."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from fracbench.core.delays import delays_of
from fracbench.core.errors import InputError, unknown_name
from fracbench.core.evaluation import fill_slopes
from fracbench.core.jump import Jump
from fracbench.core.model import Array, Model
from fracbench.core.model_errors import name_the_place, users_line
from fracbench.core.validation import (
    ORDER_ROUNDING,
    initial_state,
    output_times,
    parameter_values,
    past_state,
    per_state,
    snapped_order,
    switching_order,
    vector,
)

CAPUTO = "caputo"
# A name, or a table of the name and the operator's parameters
Derivative = str | Mapping[str, Any]
_TAKE_SLOPES = (CAPUTO, "katugampola", "hadamard")  # the others refuse orders above 1
CONTINUOUS = "continuous"
MEMORIES = (CONTINUOUS, "restart")


@dataclass(frozen=True)
class Segment:
    """The stretch between two breakpoints, over which the right-hand side is continuous."""

    start: float
    end: float
    # Evaluating at times clipped to [first, last] keeps f on this side of each jump.
    first: float
    last: float
    params: Mapping[str, float]
    p: Array


@dataclass(frozen=True, eq=False)
class Problem:
    """D^order y = f(t, y) on t_span, from y0. Arrays are read-only, with a value for each state."""

    model: Model
    t_span: tuple[float, float]
    y0: Array
    order: Array
    dy0: Array  # zero for states of order 1 or less
    params: Mapping[str, float | tuple[float, ...]]  # a tuple holds a value for each segment
    breakpoints: tuple[float, ...] = ()  # ascending, strictly inside the span
    t_eval: Array | None = None
    # A solver sees the defaults of these, unless it declares that it supports others.
    derivative: Derivative = CAPUTO
    memory: str = CONTINUOUS  # or "restart", which forgets the past at each breakpoint
    past: Any = None  # y before the start, for `delays`: None for y0, an array, or a function of t
    jump: Jump | None = None  # y grows by `jump_at` at each of `jump_times`
    # (time, orders from then on), ascending and strictly inside the span. The memory restarts.
    switches: tuple[tuple[float, tuple[float, ...]], ...] = ()

    def __post_init__(self) -> None:
        # To numba a writable array is another type, for which it would compile each solver again.
        for name in ("y0", "order", "dy0"):
            values = getattr(self, name)
            if isinstance(values, np.ndarray) and values.flags.writeable and values.dtype == float:
                values = values.copy()
                values.flags.writeable = False
                object.__setattr__(self, name, values)
        if hasattr(self.past, "of_problem"):  # one that is typed in terms of the parameters
            object.__setattr__(self, "past", self.past.of_problem(self))

    @cached_property
    def segments(self) -> tuple[Segment, ...]:
        segments = []
        for k, (a, b) in enumerate(pairwise((self.t_span[0], *self.breakpoints, self.t_span[1]))):
            params = {name: v[k] if isinstance(v, tuple) else v for name, v in self.params.items()}
            first = math.nextafter(a, b) if k > 0 else a
            last = math.nextafter(b, a) if k < len(self.breakpoints) else b
            segments.append(Segment(a, b, first, last, params, self._coefficients(params)))
        return tuple(segments)

    def segment_at(self, t: float) -> Segment:
        """The segment that holds t; a breakpoint belongs to the one that it starts."""
        return self.segments[bisect_right(self.breakpoints, t)]

    @cached_property
    def delays(self) -> tuple[float, ...]:
        return delays_of(self.model, self.params)

    def past_at(self, t: float) -> Array:
        """y at a time before the start."""
        if callable(self.past):
            return past_state(self.past(t), len(self.y0), f" at t = {t:.6g}")
        return self.y0 if self.past is None else self.past

    def f(self, t: float, y: Any, z: Any = None) -> Array:
        """The right-hand side in plain Python; NaN where it has no value.

        z[k] is y(t − delays[k]). By default it is y, as at an equilibrium.
        """
        dy = np.empty(len(self.y0))
        if self.delays:
            y = np.tile(y, len(self.delays) + 1) if z is None else np.append(y, z)
        fill_slopes(self.model, t, np.asarray(y, dtype=float), self.segment_at(t).p, dy)
        return dy

    @property
    def jump_times(self) -> tuple[float, ...]:
        if self.jump is None:
            return ()
        return self.breakpoints if self.jump.times is None else self.jump.times

    def jump_at(self, t: float, y: Array) -> Array:
        """The change of y at one of `jump_times`, from its value just before."""
        assert self.jump is not None
        return self.jump(t, y, self.segment_at(t).params, self._order_at(t))

    def _order_at(self, t: float) -> Array:
        passed = [order for time, order in self.switches if time <= t]
        return np.array(passed[-1]) if passed else self.order

    def _coefficients(self, params: Mapping[str, float]) -> Array:
        if self.model.coefficients is None:
            return np.array(list(params.values()), dtype=float)
        try:
            values = np.array(self.model.coefficients(params, self.order.tolist()))
        except (ArithmeticError, ValueError) as error:
            cause = f"{error}, {users_line(error)}"
            raise InputError(f"params: model {self.model.name!r} refuses them: {cause}") from error
        except Exception as error:
            name_the_place(error, self.model.name, "coefficients", {})
            raise
        if values.dtype.kind == "c" or not np.isfinite(values).all():
            raise InputError(
                f"params: they give model {self.model.name!r} complex or infinite coefficients; "
                "is a rate negative?"
            )
        return values.astype(float)


def make_problem(
    model: Model,
    t_span: Any,
    y0: Any,
    order: Any,
    *,
    dy0: Any = None,
    params: Mapping[str, Any] | None = None,
    breakpoints: Any = (),
    t_eval: Any = None,
    derivative: Derivative = CAPUTO,
    memory: str = CONTINUOUS,
    jump: Jump | None = None,
    past: Any = None,
) -> Problem:
    """Check and normalise the arguments. Raises InputError, naming the one at fault.

    The derivative is checked by its own operator, in `operator_of`.
    """
    span = vector("t_span", t_span).tolist()
    if len(span) != 2 or not 0 < span[1] - span[0] < math.inf:
        raise InputError(f"t_span must be (start, end) with start < end, not {t_span!r}")
    y0 = initial_state(y0)
    if len(y0) != len(model.states):
        raise InputError(
            f"y0 has {len(y0)} value(s), but model {model.name!r} has {len(model.states)} states"
        )
    listed = [] if breakpoints is None else vector("breakpoints", breakpoints).tolist()
    inside = tuple(sorted({b for b in listed if span[0] < b < span[1]}))
    switches: Any = ()
    if isinstance(order, Mapping):
        order, switches = switching_order(order, span, inside, len(y0), time_rounding(*span))
    order = per_state("order", order, len(y0))
    lowest, highest = min(orders := order.tolist()), max(orders)
    if lowest <= 0:
        raise InputError(f"order must be above 0, not {lowest:g}")
    if highest > 1 - ORDER_ROUNDING and not lowest == highest == 1:
        order = snapped_order(order)
        highest = order.max()
    if not isinstance(memory, str) or memory not in MEMORIES:
        raise unknown_name("memory", memory, MEMORIES)
    derivative = plain_derivative(derivative)
    if dy0 is None and 1 < highest <= 2 and derivative_name(derivative) in _TAKE_SLOPES:
        raise InputError(f"dy0 is needed: an order of {highest:.15g} takes an initial slope too")
    dy0 = np.where(order > 1, 0.0 if dy0 is None else per_state("dy0", dy0, len(y0)), 0.0)
    dy0.flags.writeable = False
    values = parameter_values(model, params, listed, [span[0], *inside])
    times = None if t_eval is None else output_times(t_eval, span, len(y0))
    problem = Problem(
        model, (span[0], span[1]), y0, order, dy0, values, inside, times, derivative, memory
    )
    if problem.delays or past is not None:
        problem = _with_past(problem, past)
    if switches:
        problem = _with_switches(problem, switches)
    if jump is not None:
        problem = _with_jump(problem, jump, listed)
    _ = problem.segments  # impossible parameters show here, not in the middle of a solver
    return problem


def _with_past(problem: Problem, past: Any) -> Problem:
    if not problem.delays:
        raise InputError("past is of use only with delays, and there are none")
    if past is not None and not callable(past):
        past = past_state(past, len(problem.y0))
    problem = replace(problem, past=past)
    for delay in filter(None, problem.delays):
        problem.past_at(problem.t_span[0] - delay)
    return problem


def time_rounding(start: float, end: float) -> float:
    """Two times of this span that are no further apart are the same time."""
    return 4 * math.ulp(max(abs(start), abs(end)))


def derivative_name(derivative: Any) -> Any:
    return derivative.get("name") if isinstance(derivative, Mapping) else derivative


def plain_derivative(derivative: Any) -> Any:
    """One spelling of each, for digests: a table is a sorted copy, unless it holds a name alone."""
    if not isinstance(derivative, Mapping):
        if isinstance(derivative, str):
            return derivative
        raise InputError(f"derivative must be a name or a table, not {derivative!r:.200}")
    if not isinstance(derivative.get("name"), str):
        raise InputError('derivative: a table needs a `name`, such as "katugampola"')
    if len(derivative) == 1:
        return derivative["name"]
    keys = sorted(derivative, key=lambda key: (key != "name", str(key)))
    values = [derivative[key] for key in keys]
    plain = [float(x) if isinstance(x, Real) and not isinstance(x, bool) else x for x in values]
    return dict(zip(keys, plain, strict=True))


def _with_switches(problem: Problem, switches: Any) -> Problem:
    problem = replace(problem, switches=switches)
    if problem.memory == CONTINUOUS:
        raise InputError(
            "an order that switches needs memory='restart': with continuous memory the equation "
            "has several readings, and fracbench solves none of them"
        )
    if max(problem.order.max(), *(max(order) for _, order in switches)) > 1:
        raise InputError("an order that switches must be at most 1: the slopes are not known")
    _require_plain_caputo(problem, "an order that switches")
    for order in {order for _, order in switches}:  # the model may refuse its parameters there
        _ = replace(problem, order=np.array(order)).segments
    return problem


def _with_jump(problem: Problem, jump: Jump, listed: list[float]) -> Problem:
    if not listed:
        raise InputError("jump needs breakpoints: they are the times at which y jumps")
    if problem.t_span[0] in listed:
        raise InputError(
            f"breakpoints: with a jump, none may lie at the start, t = {problem.t_span[0]:g}. "
            "Leave it out, and add that jump to y0 if it is meant to take place"
        )
    _require_plain_caputo(problem, "jump")
    return replace(problem, jump=jump) if problem.breakpoints else problem


def _require_plain_caputo(problem: Problem, feature: str) -> None:
    if problem.derivative != CAPUTO:
        raise InputError(f"{feature} is defined under Caputo's derivative only")
