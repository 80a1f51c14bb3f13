"""A variant that claims are made about, with the solutions that its claims share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fracbench.core.errors import InputError
from fracbench.core.model import Array
from fracbench.core.problem import CONTINUOUS
from fracbench.core.solver import Solver
from fracbench.fitting.setup.case_tables import Replay
from fracbench.measure.trajectory import DENSE_POINTS
from fracbench.numerics.impulses.sides import snapped
from fracbench.numerics.restarts import check_restarts
from fracbench.variants.observed import Observed
from fracbench.variants.posed import PosedVariant, named_series
from fracbench.variants.reference import reference_at
from fracbench.variants.starting_jump import why_no_start


@dataclass(frozen=True)
class Subject:
    posed: PosedVariant
    observed: Observed | None
    replays: Mapping[str, tuple[Replay, Solver]] = field(default_factory=dict)
    times: tuple[float, ...] = ()  # at which values will be asked for, so that one solve gives all

    @cached_property
    def no_start(self) -> str:
        return why_no_start(self.posed.problem)

    @cached_property
    def dense(self) -> tuple[Array, dict[str, Array]]:
        return self._solved([])

    @cached_property
    def _at_times(self) -> tuple[Array, dict[str, Array]]:
        return self._solved(self.times)

    @cached_property
    def with_other_memory(self) -> "Subject | None":
        """None unless the problem has two readings that can differ."""
        problem = self.posed.problem
        if not problem.breakpoints or problem.switches or (problem.order == 1).all():
            return None
        other = replace(problem, memory="restart" if problem.memory == CONTINUOUS else CONTINUOUS)
        try:
            check_restarts(other)
        except InputError:
            return None
        return replace(self, posed=replace(self.posed, problem=other))

    def _solved(self, times: Sequence[float]) -> tuple[Array, dict[str, Array]]:
        (start, end), jumps = self.posed.problem.t_span, np.array(self.posed.problem.jump_times)
        sides = [*jumps, *np.minimum(jumps + 1e-10 * (end - start), end)]  # where a peak may lie
        t = np.unique(np.append(np.linspace(start, end, DENSE_POINTS), [*times, *sides]))
        return t, named_series(self.posed.problem, t, reference_at(self.posed, t).y)

    def through(self, at: float) -> tuple[Array, dict[str, Array]]:
        """The dense solution, with this time among its own."""
        return self._at_times if at in self.times else self._solved([at])

    def value(self, name: str, at: float | None, after: bool = False) -> float | None:
        """A misfit, or a series at a time: before a jump there, or `after` it.

        None if that takes data which are not there.
        """
        problem = self.posed.problem
        if name in ("mse", "rmse"):
            if self.observed is None:
                return None
            y = reference_at(self.posed, self.observed.t).y
            return getattr(self.observed, name)(self.observed.residuals(problem, y))
        at = problem.t_span[1] if at is None else at
        t, series = self.through(at)
        if after and (time := self.jump_time(at)) is not None:
            y, k = np.array([series[state] for state in problem.model.states]), t.searchsorted(at)
            y[:, k] += problem.jump_at(time, y[:, k].copy())
            series = named_series(problem, t, y)
        return series[name][t == at][0]

    def jump_time(self, at: float | None) -> float | None:
        """That of the jump at this time, but for rounding, if there is one."""
        problem = self.posed.problem
        time = None if at is None else float(snapped(problem, np.array([at]))[0])
        return time if time in problem.jump_times else None
