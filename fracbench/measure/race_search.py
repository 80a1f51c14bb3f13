"""Searches for the cheapest setting at which a solver reaches each of the race's targets."""

import math
import time
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from fracbench.core.errors import InputError
from fracbench.core.solver import Solver
from fracbench.core.switches import cuts_of
from fracbench.numerics.driver import solve_problem
from fracbench.numerics.grid import uniform_grid
from fracbench.octave.conventions import GradedStart, Multistep, code_of
from fracbench.octave.process import OutOfTime
from fracbench.octave.session import time_limit
from fracbench.variants.posed import PosedVariant
from fracbench.variants.reference import Reference
from fracbench.variants.refinement import RESOLVED
from fracbench.variants.stopwatch import repeated, seconds_per_step, timed

DIGITS = (6, 10)
TARGETS = [10.0**-digits for digits in DIGITS]
_FIRST_STEPS = 16
_STEPS_OF_MESHES = (1, 2, 4, 6, 10, 16, 24, 40, 64, 100, 160, 256, 400, 640, 1000, 1600)
_DEPTHS = (4, 6, 8, 11, 15, 20, 27, 36, 48)  # halvings from the last graded step to the first


class Bounds(NamedTuple):
    """In seconds, for one solver on one problem."""

    solve: float  # no solve is started that is predicted to take longer
    hopeless: float  # the same, while no target is in sight
    search: float  # for all the solves together


class _Run(NamedTuple):
    setting: float
    options: dict[str, Any]
    error: float
    seconds: float


@dataclass
class Search:
    posed: PosedVariant
    solver: Solver
    reference: Reference  # at the end alone
    bounds: Bounds
    runs: list[_Run] = field(default_factory=list)
    deadline: float = math.inf

    @property
    def span(self) -> float:
        return self.posed.problem.t_span[1] - self.posed.problem.t_span[0]

    def solve(self, setting: float, options: dict[str, Any]) -> Any:
        problem = replace(self.posed.problem, t_eval=self.reference.t)
        return solve_problem(problem, self.solver, setting, **options)

    def run(self, setting: float, limit: float = math.inf, **options: Any) -> _Run:
        limit = min(limit, 1.5 * self.bounds.solve)
        try:
            with time_limit(limit):
                solution, seconds = timed(partial(self.solve, setting, options))
            error = self.reference.errors(solution.y).max() if solution.success else math.inf
        except (OutOfTime, InputError):  # the second, for a history too large to store
            error, seconds = math.inf, limit
        self.runs.append(run := _Run(setting, options, float(error), seconds))
        return run

    def best(self, target: float) -> _Run | None:
        """A peer's lucky run counts. Another's counts only if the next finer one is as good."""
        runs = sorted(self.runs, key=lambda run: -run.setting)
        reach = 1 if self.solver.peer else 2
        passing = [
            run
            for k, run in enumerate(runs)
            if all(each.error <= target for each in runs[k : k + reach])
        ]
        return min(passing, key=lambda run: run.seconds, default=None)

    def explore(self) -> None:
        if not code_of(self.solver):  # which `why_not_timed` has warmed up
            self.run(0.1 if self.solver.control == "rtol" else self.span / _FIRST_STEPS)
            self.runs.clear()
        self.deadline = time.perf_counter() + self.bounds.search
        if self.solver.control == "rtol":
            self._by_tolerance()
        elif isinstance(self.solver.solve, GradedStart):
            self._by_mesh()
        elif isinstance(self.solver.solve, Multistep):
            for method in (1, 2, 3):
                self._by_halving(method=method)
        else:
            self._by_halving()

    def _has_time(self, seconds: float, most: float) -> bool:
        return seconds <= most and time.perf_counter() + seconds < self.deadline

    def _to_beat(self, target: float) -> float:
        best = self.best(target)
        return min(best.seconds if best else math.inf, self.bounds.solve)

    def _by_tolerance(self) -> None:
        for power in range(1, 13):
            run = self.run(10.0**-power)
            is_done = power > 1 and max(run.error, self.runs[-2].error) <= TARGETS[-1]
            if is_done or not self._has_time(run.seconds, self.bounds.solve):
                return

    def _by_halving(self, **options: Any) -> None:
        """Once the error falls steadily, the next run is the one that should meet the target."""
        steps, targets, before = _FIRST_STEPS, list(TARGETS), None
        # A run that blows up stops early, and so says nothing of what the first stable one costs.
        per_step = 0.0 if code_of(self.solver) else seconds_per_step(self.posed, self.solver)
        while True:
            run = self.run(self.span / steps, **options)
            steps = uniform_grid(self.posed.problem, run.setting).steps
            targets = [target for target in targets if not run.error <= target]
            if not targets:
                return
            growth, most = 2.0, self.bounds.hopeless
            if before and run.error < min(before.error, RESOLVED):
                rate = math.log(before.error / run.error) / math.log(before.setting / run.setting)
                needed = 1.05 * (run.error / targets[0]) ** (1 / min(max(rate, 0.5), 4))
                if run.seconds * needed <= 1.5 * self._to_beat(targets[0]):
                    growth, most = needed if needed < 3 else 2.0, self.bounds.solve
            seconds = max(run.seconds, per_step * steps) if math.isinf(run.error) else run.seconds
            if not self._has_time(seconds * growth, most):
                return
            steps, before = math.ceil(steps * growth), run

    def _by_mesh(self) -> None:
        """For each N: the uniform mesh, the graded one, and mixed ones, each ever deeper."""
        seconds: dict[str, float] = {}  # of the cheapest mesh of each kind, at the N before
        for steps in _STEPS_OF_MESHES:
            kinds = {"uniform": 0, "graded": steps * (steps != 2), "mixed": int(steps > 1)}
            kinds["half graded"] = steps // 2 * (steps >= 6)
            if cuts_of(self.posed.problem):  # a long graded part would run over them
                del kinds["graded"], kinds["half graded"]
            for kind, n in kinds.items():
                most = 1.2 * self._to_beat(TARGETS[-1])
                if (n or kind == "uniform") and self._has_time(seconds.get(kind, 0.0), most):
                    seconds[kind] = self._deepen(steps, n)
                    if self.runs[-1].error > RESOLVED and steps > 4:
                        break  # no grading helps a step that is too long for the solution

    def _deepen(self, steps: int, n: int) -> float:
        """Returns the time of the first mesh."""
        ratio = n / (n - 1) if n > 1 else 2.0
        counts = [math.ceil(depth / math.log2(ratio)) for depth in _DEPTHS] if n else [1]
        runs: list[_Run] = []
        for nu in counts:
            # Its iteration may go on for minutes on a step that is too long.
            sound = [run.seconds for run in self.runs if run.error < math.inf]
            limit = 0.5 + steps / 100 + 4 * max(sound, default=len(self.posed.problem.y0) / 1000)
            runs.append(run := self.run(self.span / steps, limit, n=n or 1, nu=nu))
            is_stalled = len(runs) > 1 and not run.error < 0.7 * runs[-2].error
            if is_stalled or run.error <= TARGETS[-1] or math.isinf(run.error):
                break
            if not self._has_time(run.seconds, 1.2 * self._to_beat(TARGETS[-1])):
                break
        return runs[0].seconds if runs[0].error < math.inf else 0.0

    def time_again(self, seconds: float) -> None:
        """The runs that count, so that no hiccup of the machine decides the race."""
        winners = [self.best(target) for target in TARGETS]
        for k, run in enumerate(self.runs):
            if run in winners:
                again = partial(self.solve, run.setting, run.options)
                times = repeated(again, seconds, at_least=2 if run.seconds < 0.3 else 1)
                self.runs[k] = run._replace(seconds=min(run.seconds, *times))

    def described(self, run: _Run) -> str:
        if self.solver.control == "rtol":
            return f"rtol = {run.setting:g}"
        settings = {"N": uniform_grid(self.posed.problem, run.setting).steps, **run.options}
        return ", ".join(f"{name} = {value}" for name, value in settings.items())
