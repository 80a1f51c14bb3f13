"""The Caputo problem D^ν y = factor·t^power·f(t, y) in the time τ, which any solver can take."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import mpmath
import numpy as np

from fracbench.core.errors import InputError
from fracbench.core.evaluation import fill_slopes
from fracbench.core.model import Array
from fracbench.core.problem import CAPUTO, Problem
from fracbench.core.solution import Solution
from fracbench.equations.compiled.addresses import WrappedSystem, address_of
from fracbench.equations.compiled.system import System, system_for
from fracbench.equations.compiled.tier import COMPILED, unless_forced
from fracbench.equations.dependence import may_read_time
from fracbench.equations.mpmath_form import PreciseForm, precise_form
from fracbench.equations.mpmath_numbers import precise_number
from fracbench.equations.reformulated import Reformulated
from fracbench.numerics.operators.rescaled.clock import Clock, PreciseClock
from fracbench.numerics.operators.rescaled.rescaled_rhs import header, rescaled_rhs


class Rescaling(NamedTuple):
    """In doubles, or in mpmath numbers."""

    orders: Any  # of the Caputo problem
    powers: Any  # of t, for each state
    factor: Any = 1


# From the orders, and a function that makes a number of their kind from a double
Rescale = Callable[[Any, Callable[[float], Any]], Rescaling]


class RescaledProblem(Reformulated):
    def __init__(
        self,
        original: Problem,
        clocks: list[Clock],
        rescale: Rescale,
        steps: int | None,
        in_place_of_0: float = 0.0,
    ) -> None:
        """There is a clock for each segment. At t = 0 the powers are those of `in_place_of_0`."""
        self._original = original = replace(original, derivative=CAPUTO)
        self._clocks, self._rescale, self._steps = clocks, rescale, steps
        self._in_place_of_0, model = in_place_of_0, original.model
        orders, self._powers, factor = rescale(original.order, float)
        with np.errstate(over="ignore"):
            self._scales = [factor * clock.pace**orders for clock in clocks]
        self._has_powers = bool(self._powers.any())
        self._needs_t = self._has_powers or may_read_time(model)
        self._edges = self._changed(np.array(original.breakpoints))
        gaps = np.diff([original.t_span[0], *self._edges, original.t_span[1]])
        if not (gaps.min() > 0 and 0 < np.min(self._scales) <= np.max(self._scales) < math.inf):
            raise InputError(
                "derivative: the changed time is beyond double precision on this span, with these "
                "breakpoints"
            )
        self.problem = self.posed(
            original,
            jac_sparsity=model.jac_sparsity,
            order=orders,
            dy0=original.dy0 * clocks[0].pace,
            breakpoints=tuple(self._edges.tolist()),
            t_eval=None if original.t_eval is None else self._changed(original.t_eval),
        )

    def _changed(self, t: Array) -> Array:
        s = self._by_segment(Clock.s, t, self._original.breakpoints)
        s.flags.writeable = False
        return s

    def own_times(self, t: Array) -> Array:
        own = self._by_segment(Clock.t, t, self._edges)
        for edge, breakpoint in zip(self._edges, self._original.breakpoints, strict=True):
            own[np.abs(t - edge) <= 4 * math.ulp(edge)] = breakpoint
        return own

    def _by_segment(self, convert: Any, times: Array, edges: Any) -> Array:
        """The times ascend, and rounding must not undo that."""
        parts = np.split(times, np.searchsorted(times, edges))
        return np.maximum.accumulate(np.concatenate([*map(convert, self._clocks, parts)]))

    def recovered(self, solution: Solution) -> Solution:
        if self._original.t_eval is not None:
            return replace(solution, t=self._original.t_eval[: len(solution.t)].copy())
        if self._clocks[0].rho == 1:
            return solution
        t = self.own_times(solution.t)
        kept = np.diff(t, prepend=-math.inf) > 0
        # The precise values belong to times that no double stands for.
        return replace(solution, t=t[kept], y=solution.y[:, kept], y_precise=None)

    def __call__(self, t: Any, y: Any, p: Any, dy: Any) -> None:
        k, slopes = int(p[0]), np.empty(len(y))
        segment = self._original.segments[k]
        time = float(self._clocks[k].t(float(t)) if self._needs_t else t)
        time = min(max(time, segment.first), segment.last)
        fill_slopes(self._original.model, time, np.array(y, dtype=float), segment.p, slopes)
        if self._has_powers:
            with np.errstate(divide="ignore", invalid="ignore"):
                slopes *= (time or self._in_place_of_0) ** self._powers
        dy[:] = self._scales[k] * slopes

    @cached_property
    def _inner(self) -> System:
        with unless_forced(COMPILED):  # the kernel holds the address of f, so f cannot change tier
            return system_for(self._original, self._steps)

    def system(self) -> System:
        return WrappedSystem(rescaled_rhs, self._inner)

    def kernel_p(self, p: Any) -> Array:
        k, inner = int(p[0]), self._inner
        segment = self._original.segments[k]
        first = header(address_of(inner), self._clocks[k], segment, self._in_place_of_0)
        own = inner.coefficients(self._original, segment)
        return np.concatenate([first, self._scales[k], self._powers, own])

    def precise_form(self) -> PreciseForm:
        form, clocks = precise_form(self._original), list(map(PreciseClock, self._clocks))
        orders, powers, factor = self._rescale(form.order, precise_number)

        def rhs_on(k: int) -> Any:
            scales = factor * np.array([clocks[k].pace ** order for order in orders])

            def f(s: Any, y: Any) -> list[Any]:
                t = clocks[k].t(s)
                weights = [t**power if t or power >= 0 else mpmath.nan for power in powers]
                return list(scales * weights * form.f[k](t, y))

            return f

        times = {}
        if self._original.t_eval is not None and self.problem.t_eval is not None:
            segments = np.searchsorted(self._original.breakpoints, self._original.t_eval)
            outputs = zip(self.problem.t_eval, self._original.t_eval, segments, strict=True)
            times = {s: clocks[k].s(precise_number(t)) for s, t, k in outputs}
        return _PreciseRescaled(
            t_span=form.t_span,
            y0=form.y0,
            dy0=form.dy0 * clocks[0].pace,
            order=orders,
            breakpoints=tuple(clocks[k].s(t) for k, t in enumerate(form.breakpoints)),
            f=tuple(map(rhs_on, range(len(clocks)))),
            rounding=form.rounding,
            times=times,
        )


@dataclass(frozen=True, eq=False)
class _PreciseRescaled(PreciseForm):
    times: Mapping[float, Any] = field(default_factory=dict)  # of output, before they were rounded

    def number(self, x: float) -> Any:  # type: ignore[override]
        return self.times[x] if x in self.times else precise_number(x)
