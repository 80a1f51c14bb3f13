"""A solver's runs at ever finer settings, from which its time to so many digits is read."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from fracbench.core.errors import InputError
from fracbench.core.profile import OUT_OF_TIME, Profile
from fracbench.core.records import Status
from fracbench.core.solver import Solver
from fracbench.numerics.grid import uniform_grid
from fracbench.variants.posed import PosedVariant
from fracbench.variants.reference import Reference
from fracbench.variants.refinement import DIVERGENT_ERROR, RESOLVED, Refinement
from fracbench.variants.stopwatch import predicted_seconds, repeated, seconds_per_step, timed

DIGITS = (3, 6, 9, 10, 12)
_FINEST = 10.0 ** -max(DIGITS)
_TOLERANCES = [10.0**-k for k in range(1, 14)]
_WRONG = "does not converge"
_HOPELESS = 2  # budgets; a ladder ends when the next target is predicted to take longer
_UNRESOLVED = 0.3  # an error from which one halving does not lead to two digits
_FEWEST_DIGITS = 2  # at which a peer is timed


@dataclass(frozen=True)
class _Rung:
    setting: float
    error: float
    seconds: float
    success: bool


class Ladder:
    """Runs at ever finer settings, until the digits, the budget or the reference run out."""

    def __init__(self, posed: PosedVariant, solver: Solver, reference: Reference, profile: Profile):
        self.posed, self.solver, self.reference, self.profile = posed, solver, reference, profile
        self.span = posed.problem.t_span[1] - posed.problem.t_span[0]
        # Multiples of this many steps meet every checkpoint, so nothing is interpolated.
        inner = sorted(
            {*posed.problem.breakpoints, *reference.t.tolist()} - {*posed.problem.t_span}
        )
        self.unit = uniform_grid(replace(posed.problem, breakpoints=tuple(inner)), self.span).steps
        self.rungs: list[_Rung] = []
        self.timed_rungs = 0  # those after them were run for the check alone
        # A peer seldom gets far, so it is timed at whichever whole number of digits it reaches.
        self.digits = range(_FEWEST_DIGITS, max(DIGITS) + 1) if solver.peer else DIGITS
        self.refinement = Refinement(posed, solver, reference)

    def climb(self) -> str:
        """Returns why it went no further."""
        try:
            ending = self._by_tolerance() if self.solver.control == "rtol" else self._by_halving()
        except InputError as refusal:  # such as a history too large to store
            if not self.rungs:
                raise
            ending = f"refuses a finer setting: {refusal}"
        self.timed_rungs = len(self.rungs)
        return ending

    def check(self) -> tuple[Status, str]:
        """The verdict on refinement, which the budget of a timing must not decide."""
        if not self.solver.peer:
            with suppress(InputError):
                self._refine_until_judged()
        status, note = self.refinement.verdict()
        if status is Status.NOT_REACHED and self._is_coarse(self.posed.dt):
            return Status.SKIPPED, OUT_OF_TIME
        if status is Status.PASS and self.reference.source == self.solver.name:
            return Status.SKIPPED, "it is its own reference here"
        return status, note

    def _is_coarse(self, dt: float) -> bool:
        if len(self.rungs) < 3:
            return True
        return self.solver.control == "dt" and self.rungs[-1].setting > dt

    def _refine_until_judged(self) -> None:
        while (
            self.refinement.verdict()[0] is Status.NOT_REACHED
            and self._is_coarse(self.posed.dt / 2)
            and self._next_seconds() <= self.profile.patience / 5
        ):
            k = len(self.rungs)
            by_step = self.solver.control == "dt"
            self._add(self.span / self.unit / 2**k if by_step else _TOLERANCES[k])

    def _next_seconds(self) -> float:
        if self.rungs and (self.rungs[-1].success or self.solver.control == "rtol"):
            return 2 * self.rungs[-1].seconds
        steps = self.unit * 2 ** len(self.rungs)  # a run that blew up says nothing of the cost
        return predicted_seconds(self.posed, self.solver, steps, self.profile.budget / 4)

    def run(self, setting: float) -> _Rung:
        solution, seconds = timed(lambda: self.posed.solve(self.solver, setting, self.reference.t))
        # One hiccup of the machine must not end the ladder, so a run that should be short repeats.
        if min(seconds, self.rungs[-1].seconds if self.rungs else 0.0) < self.profile.timing / 2:
            seconds = min(seconds, self.best_time(setting, 0.0))
        error = self.reference.errors(solution.y).max() if solution.success else math.inf
        error = error if error < DIVERGENT_ERROR else math.inf
        return _Rung(setting, error, seconds, solution.success)

    def best_time(self, setting: float, seconds: float) -> float:
        times = self.reference.t
        return min(repeated(lambda: self.posed.solve(self.solver, setting, times), seconds))

    def _add(self, setting: float) -> _Rung:
        self.rungs.append(rung := self.run(setting))
        if rung.success or self.solver.control == "dt":  # a tolerance may be refused honestly
            self.refinement.add(setting, rung.error)
        return rung

    def _by_tolerance(self) -> str:
        self.posed.solve(self.solver, _TOLERANCES[0], self.reference.t)
        for rtol in _TOLERANCES:
            rung = self._add(rtol)
            if self.refinement.fault():
                return _WRONG
            if self._at_the_floor():
                return "stalls"
            budget = self.profile.budget
            # Just over the budget may be a hiccup of the machine, so that run is timed again.
            if rung.seconds > budget and (
                rung.seconds > 4 * budget or self.best_time(rtol, 0) > budget
            ):
                return "over budget"
        return "stalls"

    def _by_halving(self) -> str:
        per_step = seconds_per_step(self.posed, self.solver)
        steps, predicted = self.unit, per_step * self.unit
        while predicted <= self._allowance():
            rung = self._add(self.span / steps)
            if self.refinement.fault():
                return _WRONG
            steps *= 2
            if self._at_the_floor():
                return "stalls"
            # Newton's method labours on a step that is far too long, and a finer run is quicker.
            laboured = 4 * per_step * steps < min(rung.seconds, self.profile.budget)
            if rung.error > RESOLVED and laboured:
                predicted = rung.seconds / 4
                continue
            if math.isinf(rung.error):  # a run that blows up stops early
                predicted, budget = max(per_step * steps, rung.seconds), self.profile.budget
                if budget / 20 < predicted <= budget:  # the cost may grow faster than the steps
                    predicted = predicted_seconds(self.posed, self.solver, steps, budget / 4)
                continue
            growth = rung.seconds / self.rungs[-2].seconds if len(self.rungs) > 1 else 2
            predicted = rung.seconds * min(max(growth, 2), 4)
            if rung.seconds > self.profile.budget / 20 and self._hopeless():
                return "too slow to converge"
            if rung.error > _UNRESOLVED and predicted > self.profile.budget / 2:
                break  # the one run that is left would cost as much as all before it
        return "unstable within budget" if self.rungs and math.isinf(rung.error) else "over budget"

    def _allowance(self) -> float:
        """A peer that is a halving or so short of two digits gets the time to reach them."""
        error = self.rungs[-1].error if self.rungs else math.inf
        close = self.solver.peer and 10.0**-_FEWEST_DIGITS < error < RESOLVED
        return max(self.profile.budget, self.profile.peer_budget if close else 0.0)

    def _at_the_floor(self) -> bool:
        errors = [rung.error for rung in self.rungs]
        enough = max(_FINEST, 10 * self.reference.accuracy)
        return errors[-1] <= enough or (len(errors) > 3 and 1e-9 > min(errors[-3:]) >= errors[-4])

    def _hopeless(self) -> bool:
        """Even at its best recent rate, and at a cost linear in the steps."""
        errors = [rung.error for rung in self.rungs[-4:]]
        if len(errors) < 4 or not RESOLVED > errors[0] > errors[1] > errors[2] > errors[3]:
            return False
        if errors[-1] > 10.0**-_FEWEST_DIGITS:
            return False
        rate = max(math.log2(errors[k] / errors[k + 1]) for k in range(3))
        target = max(10.0**-digits for digits in self.digits if 10.0**-digits < errors[-1])
        doublings = math.log2(errors[-1] / target) / rate
        return doublings > math.log2(_HOPELESS * self.profile.budget / self.rungs[-1].seconds)

    def cheapest(self, target: float) -> _Rung | None:
        """A real run that meets the target, and not by a lucky cancellation."""
        errors = [rung.error for rung in self.rungs]
        passing = [k for k in range(self.timed_rungs) if max(errors[k : k + 2]) <= target]
        if not passing:
            return None
        if self.solver.control == "rtol":
            return min((self.rungs[k] for k in passing), key=lambda rung: rung.seconds)
        rung = self.rungs[passing[0]]
        coarser = errors[passing[0] - 1] if passing[0] else math.inf
        if target < coarser < math.inf and rung.error > 0:
            # Halving overshoots by up to 2, which would cost an O(N²) solver a factor of 4.
            share = math.log(coarser / target) / math.log(coarser / rung.error)
            steps = 1.03 * self.span / rung.setting * 2 ** (share - 1)
            dt = self.span / (math.ceil(steps / self.unit) * self.unit)
            if dt > rung.setting and (between := self.run(dt)).error <= target:
                return between
        return rung
