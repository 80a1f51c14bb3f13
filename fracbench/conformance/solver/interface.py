"""What a solver owes its caller: its grid, its inputs and its outputs. A few short runs each."""

import math
from copy import deepcopy
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from fracbench.conformance.findings import Failed, NotJudged, Skipped, where_supported
from fracbench.conformance.solver import problems
from fracbench.conformance.solver.under_test import (
    RTOL,
    RTOL_MARGIN,
    SolverUnderTest,
    errors,
    exact,
)
from fracbench.core.model import Model
from fracbench.core.problem import Problem, make_problem
from fracbench.equations.plain_function import PlainFunction

_ROUNDING = 1e-9
_MOST_CALLS_OF_NAN = 5000
_PULSE_SEEN = 0.02  # a smaller error needs no second run


def runs(tested: SolverUnderTest) -> str:
    problem = problems.relaxation(tested.order)
    solution = tested.solve(problem)
    if solution.t[0] != 0 or not (np.diff(solution.t) > 0).all():
        raise Failed(f"its times must ascend from the start, 0, but are {solution.t[:3]}…")
    if abs(solution.y[0, 0] - 1) > _ROUNDING:
        raise Failed(f"its first value is {solution.y[0, 0]:.6g}, but y0 is 1")
    return f"solves D^{tested.order:g} y = −y"


def input_forms(tested: SolverUnderTest) -> str:
    def solve(y0: Any, form: Any) -> np.ndarray:
        # An integer at the start only: a solver that takes its type from there truncates the rest.
        f = _Recorded(lambda t, y: form([1 if t == 0 else 1 - t] * len(y)))
        return tested.solve(_plain_problem(f, (0, 1), y0, tested.order)).y

    def floats(slopes: list[Any]) -> np.ndarray:
        return np.array(slopes) * 1.0

    pair, single = solve([1.0, 2.0], floats), solve([1.0], floats)
    for expected, y0, form, what in [
        (pair, [1, 2], np.array, "y0 and f are integers"),
        (pair, [[1], [2]], list, "y0 is a column and f returns a list"),
        (pair, [[1, 2]], tuple, "y0 is a row and f returns a tuple"),
        (single, 1, sum, "y0 and f are single numbers"),
    ]:
        y = solve(y0, form)
        if y.shape != expected.shape or np.abs(y - expected).max() > _slack(tested):
            raise Failed(f"the answer is not the same as with arrays of floats when {what}")
    return "integers, lists, scalars, rows and columns give the same answer"


def step_count(tested: SolverUnderTest) -> str:
    tested.require_steps()
    for end, dt, expected in [(0.3, 0.1, 3), (2.1, 0.3, 7)]:  # end/dt rounds down, and up
        t = tested.solve_at(problems.relaxation(tested.order, end), dt).t
        if (steps := len(t) - 1) < expected or (steps > expected and not _is_graded(t)):
            raise Failed(f"dt = {dt} on [0, {end}] gives {steps} steps, not {expected}")
    return "dt = 0.1 on [0, 0.3] gives three steps" + " or more, on a graded mesh" * _is_graded(t)


def last_step(tested: SolverUnderTest) -> str:
    tested.require_steps()
    problem = problems.constant_force(tested.order, 1)
    uneven = tested.solve(problem, 32.2)
    # On a graded mesh dt may be the mean step.
    longest = np.diff(uneven.t).mean() if _is_graded(uneven.t) else np.diff(uneven.t).max()
    if longest > (1 + _ROUNDING) / 32.2:
        raise Failed(f"takes a step of {longest:.4g}, though dt = {1 / 32.2:.4g} is the longest")
    if tested.solver.caputo:
        error, usual = (errors(problem, run)[-1] for run in (uneven, tested.solve(problem, 32)))
        if error > 1.5 * usual + _ROUNDING:
            raise Failed(
                f"the error at the end is {error:.1e} where dt does not divide the span, "
                f"and {usual:.1e} where it does"
            )
    return "a dt that does not divide the span ends at its end"


def within_span(tested: SolverUnderTest) -> str:
    # On these, start + n·h and a running sum of steps both overshoot by a rounding error.
    for span, steps in [((0, 0.3), 3), ((0.1, 0.3), 3), ((0, 0.9), 7), ((0, 1), 9)]:
        f = _Recorded(lambda t, y: -y)
        tested.solve(_plain_problem(f, span, 1.0, tested.order), steps)
        if outside := [t for t in f.times if not span[0] <= t <= span[1]]:
            raise Failed(f"on the span {span} it calls f at t = {outside[0]!r}")
    return "f is never called outside the span"


def pulse(tested: SolverUnderTest) -> str:
    tested.require_caputo()

    def seen_at(order: float) -> str:
        problem = problems.pulse(order)
        expected = exact(problem, np.array([100.0]))[0, 0]

        def end_after(steps: int) -> float:
            return tested.solve(problem, steps, rtol=RTOL if steps > 100 else 1e-3).y[0, -1]

        # Steps of 0.4 would miss t = 51. They must do better than steps of 1, which meet it.
        error = abs((end := end_after(250)) - expected)
        if error > _PULSE_SEEN * expected and error >= abs(end_after(100) - expected):
            raise Failed(
                f"after D^{order:g} y = 1 on [50, 51), with those breakpoints, "
                f"y(100) is {end:.4g}, not {expected:.4g}"
            )
        return f"{order:g}"

    seen = where_supported(seen_at, dict.fromkeys((tested.order, 1.0)))
    return f"a short pulse between breakpoints is seen at ν = {' and '.join(seen)}"


def not_finite(tested: SolverUnderTest) -> str:
    calls = count()

    def slope(t: Any, y: Any) -> Any:
        if t >= 0.5 and next(calls) > _MOST_CALLS_OF_NAN:  # an iteration may have no cap
            raise NotJudged(
                f"it was stopped after {_MOST_CALLS_OF_NAN:,} calls of an f that is NaN"
            )
        return -y if t < 0.5 else y * math.nan

    try:
        solution = tested.solve(_plain_problem(_Recorded(slope), (0, 1), 1.0, tested.order))
    except (Skipped, NotJudged):
        raise
    except Exception:  # any way of saying so will do
        return "an f that turns to NaN ends in a failure"
    fault = "though f is NaN from t = 0.5, it reports success"
    if solution.y[0, -1] == solution.y[0, solution.t < 0.5][-1]:
        # scipy's root-finders return their guess, so the rule itself may be sound.
        raise NotJudged(f"{fault} and holds y still; does it read its root-finder's status?")
    raise Failed(f"{fault}, with y(1) = {solution.y[0, -1]:.6g}")


def output_times(tested: SolverUnderTest) -> str:
    problem = problems.relaxation(tested.order)
    if tested.stepped:
        whole = tested.solve(problem)
        picks = [1, len(whole.t) // 2, len(whole.t) - 2]
        times, expected = whole.t[picks], whole.y[:, picks]
        allowed = RTOL_MARGIN * _ROUNDING
    else:
        tested.require_caputo()
        times = np.array([0.013, 0.37, 0.5, 0.91])
        expected = exact(problem, times)
        allowed = RTOL_MARGIN * max(RTOL, errors(problem, tested.solve(problem)).max())
    y = tested.solve(replace(problem, t_eval=times)).y
    if (gap := np.abs(y - expected).max() / np.abs(expected).max()) > allowed:
        raise Failed(f"its values at t_eval are off by {gap:.1e}")
    return "t_eval costs no accuracy"


def unchanged_inputs(tested: SolverUnderTest) -> str:
    def unchanged(problem: Problem) -> str:
        before = deepcopy(_contents(problem))
        tested.solve(problem)
        for name, value in _contents(problem).items():
            if repr(value) != repr(before[name]):
                raise Failed(f"it changes {name} from {before[name]} to {value}")
        return "the problem is as it was"

    with_times = replace(problems.coupled(tested.order), t_eval=np.array([0.5, 1.0]))
    posed = [problems.relaxation(tested.order), problems.switched(tested.order), with_times]
    return where_supported(unchanged, posed)[0]


def repeatable(tested: SolverUnderTest) -> str:
    first = tested.solve(problems.relaxation(tested.order))
    kept = first.y.copy()
    tested.solve(problems.relaxation(tested.order, end=2))
    if not np.array_equal(first.y, kept):
        raise Failed("a later run overwrites the solution of an earlier one")
    if not np.array_equal(tested.solve(problems.relaxation(tested.order)).y, kept):
        raise Failed("the same problem gives different numbers the second time")
    return "the same problem gives the same bits"


class _Recorded:
    """An f that notes when it is called. numba leaves such an object alone, which saves time."""

    def __init__(self, f: Any) -> None:
        self.f, self.times = f, list[float]()

    def __call__(self, t: Any, y: Any) -> Any:
        self.times.append(float(t))
        return self.f(t, y)


def _plain_problem(f: Any, span: tuple[float, float], y0: Any, order: float) -> Problem:
    states = [f"y{i}" for i in range(np.size(y0))]
    model = Model(name="f(t, y)", states=states, rhs=PlainFunction(f))
    return make_problem(model, span, y0, order, dy0=0.0)


def _is_graded(t: np.ndarray) -> bool:
    """A last step of another length does not make it so."""
    steps = np.diff(t)[:-1]
    return len(steps) > 1 and bool(np.ptp(steps) > 1e-6 * steps.max())


def _slack(tested: SolverUnderTest) -> float:
    return _ROUNDING if tested.stepped else RTOL_MARGIN * RTOL


def _contents(problem: Problem) -> dict[str, Any]:
    arrays = {name: getattr(problem, name) for name in ("y0", "order", "dy0", "t_eval")}
    return {
        **{f"problem.{name}": np.asarray(array).tolist() for name, array in arrays.items()},
        "problem.params": problem.params,
        "the segments' params": [segment.params for segment in problem.segments],
        "the segments' p": [segment.p.tolist() for segment in problem.segments],
    }
