"""Whether each state's error on one linear system falls as the step or the tolerance does."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracbench.conformance.findings import Skipped, describe_crash
from fracbench.conformance.solver.random_systems.events import exact_solution
from fracbench.conformance.solver.random_systems.source import as_problem
from fracbench.conformance.solver.random_systems.system import LinearSystem
from fracbench.conformance.solver.under_test import GaveUp, SolverUnderTest
from fracbench.core.model import Array
from fracbench.core.problem import Problem
from fracbench.core.solution import Solution
from fracbench.core.switches import all_orders
from fracbench.numerics.grid import uniform_grid

_FEWEST_STEPS, _GROWTH = 16, (1, 4, 16, 64)
_RTOLS = (1e-3, 1e-5, 1e-7, 1e-9)
# These three are no bounds on the error: they only say when a state needs no finer run.
_NEGLIGIBLE = 1e-5  # leaves room for an iteration that stops early
_RESOLVED, _CLEAR_FALL = 0.1, 3
_STEADY, _LEAST_FALL = 0.7, 0.01
_BLOWN_UP = 100  # times the peak: what is left of the solution there is not converging
_LEAST_TELLING_ORDER = 0.3  # below it, two terms of the error may cancel over all the runs
_MOST_TIMES = 64
_LEAST_PEAK = 0.01  # of a state's size; for a state that stays at or near 0


class Fault(NamedTuple):
    description: str
    setting: float  # the step or tolerance that shows it
    remark: str = ""  # a line to follow the call
    gave_up: bool = False


class _Run(NamedTuple):
    setting: float
    errors: Array  # the largest of each state, relative to its peak
    columns: NDArray[np.intp]  # where in the solution those are
    expected: Array


def find_fault(tested: SolverUnderTest, system: LinearSystem) -> Fault | None:
    """Raises Skipped if the solver refuses the system, or cannot be judged on it."""
    problem, exact = as_problem(system), exact_solution(system)
    s = np.linspace(0, 1, 41)
    peaks = np.maximum(np.abs(exact(s[system.settled(s)])).max(axis=1), _LEAST_PEAK)
    in_doubt = np.ones(len(peaks), dtype=bool)
    runs: list[_Run] = []
    settings = list(_settings(tested, system, problem))
    for setting in settings:
        try:
            solution = tested.solve_at(problem, setting)
        except Skipped:
            raise
        except GaveUp as failure:
            if tested.stepped and setting != settings[-1]:  # a coarse step may be unstable
                continue
            if runs and not tested.stepped:  # a tight tolerance may be out of reach
                break
            return Fault(f"it {failure}", setting, gave_up=True)
        except Exception as error:
            said_so = type(error) in (RuntimeError, np.linalg.LinAlgError)
            return Fault(describe_crash(error), setting, gave_up=said_so)
        runs.append(_compare(system, exact, peaks, solution, setting))
        errors = runs[-1].errors
        in_doubt &= errors > _NEGLIGIBLE
        if len(runs) > 1:
            in_doubt &= errors > np.minimum(runs[-2].errors / _CLEAR_FALL, _RESOLVED)
        if not in_doubt.any():
            return None
        if tested.seconds * _GROWTH[2] > 2 * tested.budget:  # what the next run may take
            break
    if len(runs) < len(settings) - 1 or (tested.stepped and runs[-1].setting != settings[-1]):
        raise Skipped("too few runs could be made")
    coarse, middle, fine = (run.errors for run in runs[-3:])
    in_doubt &= ~_falls(coarse, middle, fine, tested.least_order(problem))
    if not in_doubt.any():
        return None
    declared = tested.solver.expected_order
    if declared and min(map(declared, all_orders(problem).ravel().tolist())) < _LEAST_TELLING_ORDER:
        raise Skipped("it converges too slowly for these runs to tell")
    return _stalled(tested, runs, int(np.argmax(errors * in_doubt)))


def _falls(coarse: Array, middle: Array, fine: Array, least_order: float) -> NDArray[np.bool_]:
    """Either far enough, or slowly but at a steady rate. Towards a bias the rate dies away."""
    with np.errstate(all="ignore"):  # a state that is exact
        first, second = np.log(coarse / middle), np.log(middle / fine)
    far = fine < np.maximum(coarse, middle) / _GROWTH[2] ** least_order
    steady = second > np.maximum(_STEADY * first, _LEAST_FALL)
    return np.asarray((far | steady) & (fine < _BLOWN_UP))


def _settings(tested: SolverUnderTest, system: LinearSystem, problem: Problem) -> Iterator[float]:
    if not tested.stepped:
        yield from _RTOLS
        return
    fewest = uniform_grid(problem, system.span / _FEWEST_STEPS).steps  # breakpoints may need more
    for growth in _GROWTH:
        yield system.span / (fewest * growth + system.extra_steps)


def _compare(
    system: LinearSystem,
    exact: Callable[[Array], Array],
    peaks: Array,
    solution: Solution,
    setting: float,
) -> _Run:
    s = (solution.t - system.start) / system.span
    columns = np.flatnonzero(system.settled(s))
    if len(columns) == 0:
        raise Skipped("every output time is just after a jump")
    if len(columns) > _MOST_TIMES:
        columns = columns[np.linspace(0, len(columns) - 1, _MOST_TIMES).astype(int)]
    sizes = system.each("size")[:, None]
    expected = exact(s[columns]) * sizes
    errors = np.abs(solution.y[:, columns] - expected) / (sizes * peaks[:, None])
    worst = errors.argmax(axis=1)
    return _Run(setting, errors.max(axis=1), columns[worst], expected[range(len(peaks)), worst])


def _stalled(tested: SolverUnderTest, runs: list[_Run], i: int) -> Fault:
    last, control = runs[-1], tested.solver.control
    errors = ", ".join(f"{run.errors[i]:.1e} at {control} = {run.setting:.2g}" for run in runs[-3:])
    expected = last.expected[i] + 0.0
    remark = f"print(run.y[{i}, {last.columns[i]}])  # should be {expected:.8g}"
    return Fault(
        f"the error of y[{i}] does not fall towards 0: of its peak, {errors}", last.setting, remark
    )
