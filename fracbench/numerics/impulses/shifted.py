"""Impulses under continuous memory, for a solver that knows nothing of them.

With J the sum of the jumps so far, z = y − J is continuous, and D^ν z = f(t, z + J) is a problem
that any solver takes. Each jump depends on the solution up to it, and a solver cannot be paused,
so it is run from the start to each jump in turn. The cost grows with the square of their number.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fracbench.core.evaluation import fill_jacobian, fill_slopes
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.core.solution import Solution
from fracbench.core.solve_log import Trace, solve_log
from fracbench.equations.compiled.system import System
from fracbench.equations.mpmath_form import PreciseForm, precise_form
from fracbench.equations.reformulated import Reformulated
from fracbench.numerics.impulses.sides import GRID_ROUNDING, snapped


class _Shifted(Reformulated):
    """The rhs for z, up to `end`."""

    def __init__(self, original: Problem, sums: list[Array], end: float) -> None:
        self._original, model = original, original.model
        # f may itself jump at the end, which to the solver is no breakpoint.
        self._last = math.nextafter(end, -math.inf) if end < original.t_span[1] else math.inf
        inside = original.breakpoints[: bisect_left(original.breakpoints, end)]
        self._shifts = [
            sums[bisect_right(original.jump_times, start)]
            for start in (original.t_span[0], *inside)
        ]
        self.problem = self.posed(
            original,
            self._jacobian if model.jacobian else None,
            model.jac_sparsity,
            t_span=(original.t_span[0], end),
            breakpoints=inside,
            jump=None,
        )

    def __call__(self, t: Any, y: Any, p: Any, dy: Any) -> None:
        original, k, t = self._original, int(p[0]), min(t, self._last)
        fill_slopes(original.model, t, y + self._shifts[k], original.segments[k].p, dy)

    def _jacobian(self, t: Any, y: Any, p: Any, J: Any) -> None:
        original, k, t = self._original, int(p[0]), min(t, self._last)
        fill_jacobian(original.model, t, y + self._shifts[k], original.segments[k].p, J)

    def system(self) -> System:
        return System(has_jacobian=self.problem.model.jacobian is not None)

    def precise_form(self) -> PreciseForm:
        form = precise_form(self._original)

        def on_segment(f: Any, shift: Array) -> Any:
            return lambda t, z: f(t, [a + b for a, b in zip(z, shift.tolist(), strict=True)])

        return replace(
            form,
            t_span=(form.t_span[0], form.number(self.problem.t_span[1])),
            breakpoints=form.breakpoints[: len(self.problem.breakpoints)],
            f=tuple(map(on_segment, form.f, self._shifts)),
        )


def solve_shifted(
    problem: Problem, solve: Callable[[Problem], Solution], is_stepped: bool
) -> Solution:
    log, wanted, jumps = solve_log(), problem.t_eval, np.array(problem.jump_times)
    sums, runs = [np.zeros(len(problem.y0))], []
    for end in (*problem.jump_times, problem.t_span[1]):
        times = None if wanted is None else np.append(wanted[wanted <= end], end)
        log.goes_on = end < problem.t_span[1]
        runs.append(z := solve(replace(_Shifted(problem, sums, end).problem, t_eval=times)))
        trace = log.traces.pop()
        if not (z.success and log.goes_on):
            break
        size = problem.jump_at(end, z.y[:, -1] + sums[-1])
        if not np.isfinite(size).all():
            z = replace(z, success=False)
            break
        sums.append(sums[-1] + size)

    def unshifted(t: Array, values: Array, is_grid: bool) -> tuple[Array, Array]:
        t = snapped(problem, t, GRID_ROUNDING) if is_grid else t
        return t, values + np.array(sums)[np.minimum(jumps.searchsorted(t), len(sums) - 1)].T

    log.traces.append(Trace(problem, *unshifted(trace.t, trace.y, is_stepped)))
    kept = slice(None if times is None else len(times) - 1)
    t, y = unshifted(z.t[kept], z.y[:, kept], is_stepped and wanted is None)
    return replace(
        z,
        t=t,
        y=y,
        nfev=sum(run.nfev for run in runs),
        njev=sum(run.njev for run in runs),
        y_precise=None,  # each jump is taken in double precision
    )
