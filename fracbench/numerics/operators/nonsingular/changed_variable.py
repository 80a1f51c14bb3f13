"""The Caputo problem for z = y − a·f(t, y), which any solver can take as it is."""

import math
from dataclasses import replace
from typing import Any

import mpmath
import numpy as np

from fracbench.core.errors import InputError
from fracbench.core.model import Array
from fracbench.core.problem import CAPUTO, Problem
from fracbench.core.solution import Solution
from fracbench.core.validation import vector
from fracbench.equations.compiled.addresses import WrappedSystem, address_of
from fracbench.equations.compiled.system import System, system_for
from fracbench.equations.compiled.tier import COMPILED, unless_forced
from fracbench.equations.mpmath_form import PreciseForm, precise_form
from fracbench.equations.reformulated import Reformulated
from fracbench.numerics.delays.equations import DelayedEquations
from fracbench.numerics.operators.nonsingular import inversion, search
from fracbench.numerics.operators.operator import NoStart
from fracbench.numerics.restarts import ONLY_BY_THE_TOOLKIT

_precise_gamma = np.frompyfunc(mpmath.gamma, 1, 1)

_AFTER_AN_ECHO = 0.01  # of the shortest delay
MOST_STATES = 2_000  # I − a·J is inverted as a dense matrix


class ChangedVariable(Reformulated):
    """The rhs for z. It remembers its latest root, so each solve needs one of its own."""

    _kernels: Any = inversion
    _local_term, _its_jacobian = "a·f(t, y)", "a·∂f/∂y"

    def __init__(self, original: Problem, operator: Any, steps: int | None) -> None:
        """`operator` is a NonsingularOperator. Raises NoStart."""
        self.states = len(original.y0)
        if self.states > MOST_STATES:
            raise InputError(
                f"derivative {original.derivative!r} takes at most {MOST_STATES:,} states"
            )
        self._operator, self._steps = operator, steps
        order = vector("order", operator.caputo_orders(original.order))
        original = replace(original, derivative=CAPUTO)
        a, gain = operator.factors(original.order)
        if original.delays:
            jumps = not operator.starts_at_y0 or bool(original.breakpoints)
            self.delayed = DelayedEquations(original, steps, a / gain, jumps)
            original = self.delayed.problem
        self.original = original
        z0 = original.y0
        if operator.starts_at_y0:
            z0 = z0 - a * original.f(original.segments[0].first, original.y0.copy())
            z0.flags.writeable = False
        self._buffer = self._new_buffer(a, gain, z0)
        with unless_forced(COMPILED):  # the search holds the address of f, so f cannot change tier
            self._inner = system_for(original, steps and 5 * steps)  # calls of f for a root
        header = address_of(self._inner), self._buffer.ctypes.data
        self._p = [
            np.concatenate([header, self._inner.coefficients(original, segment)])
            for segment in original.segments
        ]
        self.problem = self.posed(original, y0=z0, order=order)
        self.first_root = self._first_root(z0)

    def _new_buffer(self, a: Array, gain: Array, z0: Array) -> Array:
        return search.new_buffer(a, gain, self.original.y0, z0)

    def _rewind(self) -> None:
        search.rewind(self._buffer, self.states)

    def _first_root(self, z0: Array) -> Array:
        t = self.original.t_span[0]
        y, _ = self.recover(np.array([t]), z0[:, None])
        if not y.size:
            raise NoStart(self.failure() or f"f is not finite at or near the start, t = {t:.6g}")
        return y[:, 0]

    def recovered(self, solution: Solution) -> Solution:
        if self.delayed:
            solution = self._where_vouched_for(solution)
        z, success, message = solution, solution.success, solution.message
        if not success and (reason := self._cause_of_failure(z)):
            message = f"{reason}, unless dt is too long to follow it" if self._steps else reason
        y, magnification = self.recover(z.t, z.y)
        count = y.shape[1]
        if success and count < len(z.t):
            success = False
            message = self.failure(float(z.t[count])) or f"f is not finite at t = {z.t[count]:.6g}"
        precise = None
        if success and z.y_precise is not None:
            precise = self.recover_precisely(z.t, z.y_precise)
            y = precise.astype(float)
        return replace(
            z,
            t=z.t[:count],
            y=y,
            success=success,
            message=message,
            y_precise=precise,
            error_estimate=z.error_estimate and z.error_estimate * magnification,
        )

    def _where_vouched_for(self, z: Solution) -> Solution:
        """Just after an echo of the start, y is rougher than the z for which the mesh was made."""
        if self.delayed.record.is_empty and len(z.t) > 1:
            raise InputError(f"under the {self._operator.title} derivative, {ONLY_BY_THE_TOOLKIT}")
        if self._steps or self.problem.t_eval is not None or not len(self.delayed.echoes):
            return z
        echoes = np.append(-np.inf, self.delayed.echoes)
        lag = z.t - echoes[echoes.searchsorted(z.t) - 1]
        kept = (lag > _AFTER_AN_ECHO * self.delayed.shortest) | (z.t == z.t[-1])
        return replace(z, t=z.t[kept], y=z.y[:, kept])

    def _cause_of_failure(self, z: Solution) -> str | None:
        if len(z.t) == 0:
            return self.failure()
        if self.failure(z.t[-1]) is None:  # a solver may give up just short of a pole
            start, end = self.problem.t_span
            reach = np.array([0, 3]) * (end - start) / (self._steps or 3000)
            self.recover(np.minimum(z.t[-1] + reach, end), z.y[:, [-1, -1]])
        return self.failure(z.t[-1])

    def __call__(self, t: Any, y: Any, p: Any, dy: Any) -> None:
        slopes = np.empty(self.states)
        self._kernels.changed_rhs(float(t), np.array(y, dtype=float), self.kernel_p(p), slopes)
        dy[:] = slopes

    def kernel_p(self, p: Any) -> Array:
        return self._p[int(p[0])]

    def system(self) -> System:
        return WrappedSystem(self._kernels.changed_rhs, self._inner)

    def recover(self, t: Array, z: Array) -> tuple[Array, float]:
        """y for as many of the times as have one, and by how much it magnifies errors in z."""
        self._rewind()
        z = np.array(z.T, order="C")
        y, y_errors = np.empty_like(z), np.zeros(self.states)
        z_peaks = np.abs(z).max(axis=0, initial=0.0)
        edges = np.array(self.original.breakpoints)
        if self.delayed:  # at an echo y jumps, and is given from the smooth side, before it
            edges += self.delayed.rounding * np.isin(edges, self.delayed.echoes)
        ends = [*np.searchsorted(t, edges).tolist(), len(t)]
        count = 0
        for p, segment, end in zip(self._p, self.original.segments, ends, strict=True):
            part = slice(count, end)
            if count < end:
                times = np.clip(t[part], segment.first, segment.last)
                count += self._kernels.recover(times, z[part], p, y[part], z_peaks, y_errors)
            if count < end:
                break
        y_peaks = np.maximum(np.abs(y[:count]).max(axis=0, initial=0.0), np.abs(self.original.y0))
        return y[:count].T, float((y_errors / np.where(y_peaks, y_peaks, np.inf)).max())

    def failure(self, since: float = -math.inf) -> str | None:
        """Why the latest z had no y, if that was no earlier than `since`."""
        cause, t, eigenvalue = self._buffer[[search.CAUSE, search.TIME, search.EIGENVALUE]]
        if cause == search.FOUND or t < since:
            return None
        reason = (
            f"{self._its_jacobian} has the real eigenvalue {eigenvalue:.4g}, which is not below 1"
            if cause == search.TOO_STEEP
            else "it meets a fold, or a jump of f in y, past which y cannot be continued"
        )
        return (
            f"the change of variable z = y − {self._local_term} has no unique solution "
            f"at t = {t:.6g}: {reason}"
        )

    def precise_form(self) -> PreciseForm:
        form = precise_form(self.original)
        a, gain = self._operator.factors(form.order, _precise_gamma)

        def rhs_on(k: int) -> Any:
            return lambda t, z: list(gain * self._precise_root(form, a, k, t, z)[1])

        z0, order = form.y0, self._operator.caputo_orders(form.order)
        if self._operator.starts_at_y0:
            z0 = z0 - np.array(form.f[0](form.t_span[0], z0)) * a
        return replace(form, y0=z0, order=order, f=tuple(map(rhs_on, range(len(form.f)))))

    def recover_precisely(self, t: Array, z: Any) -> Any:
        search.rewind(self._buffer, self.states)
        with mpmath.workprec(max(64, *(mpmath.mpmathify(x)._mpf_[3] for x in z.flat))):
            form = precise_form(self.original)
            a, _ = self._operator.factors(form.order, _precise_gamma)
            segments = np.searchsorted(self.original.breakpoints, t, side="right")
            points = zip(segments, map(form.number, t), z.T, strict=True)
            return np.transpose([self._precise_root(form, a, *point)[0] for point in points])

    def _precise_root(self, form: PreciseForm, a: Any, k: int, t: Any, z: Any) -> tuple[Any, Any]:
        """y and f: the root in doubles, refined with the inverse that found it."""
        segment, z = self.original.segments[k], np.array(z, dtype=object)
        time, rough = min(max(float(t), segment.first), segment.last), np.empty((1, self.states))
        point = z[None].astype(float)
        if not inversion.recover(np.array([time]), point, self._p[k], rough, *np.empty((2, 0))):
            return (np.full(self.states, mpmath.nan),) * 2
        inversion.renew_at_last_root(time, self._p[k], self.states)
        inverse = search.inverse_in(self._buffer, self.states).astype(object)
        y, previous = np.array([mpmath.mpf(x) for x in rough[0]]), mpmath.inf
        while True:
            f = np.array(form.f[k](t, y))
            change = inverse @ (z + a * f - y)
            size = max(map(abs, change))
            if not size < previous / 2 or (abs(change) <= abs(y) * (4 * mpmath.eps)).all():
                return y, f
            y, previous = y + change, size
