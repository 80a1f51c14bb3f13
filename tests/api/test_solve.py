import math

import numpy as np
import pytest

import fracbench
from fracbench.numerics.solver_call import BrokenSolution
from tests.problems import FIXED_STEP


def decay(t, y):
    return -y


def solve(f=decay, t_span=(0, 1), y0=1, **changes):
    return fracbench.solve(f, t_span, y0, **{"order": 0.8, "method": "abm", "dt": 0.1} | changes)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"t_span": (5, 0)}, "t_span"),
        ({"t_span": (0, math.nan)}, "t_span"),
        ({"t_span": 3}, "t_span"),
        ({"y0": "one"}, "y0"),
        ({"y0": [[1, 2], [3, 4]]}, "y0"),
        ({"y0": []}, "y0"),
        ({"y0": 1j}, "y0"),
        ({"y0": np.ones(10_001)}, "y0 .* 10,000"),
        ({"order": 0}, "order"),
        ({"order": 2.5}, "order above 2"),
        ({"order": (0.9, 0.8)}, "order"),
        ({"order": 1.05}, "dy0"),
        ({"dt": 0}, "dt"),
        ({"dt": None}, "dt"),
        ({"dt": 1e-12}, "dt .* limit"),
        ({"dt": 2e-9}, "t_eval"),
        ({"rtol": 1e-6}, "rtol"),
        ({"method": "collocation"}, "rtol, not dt"),
        ({"method": "collocation", "dt": None, "rtol": 1e-20}, "rtol"),
        ({"method": "abn"}, "method.*Did you mean 'abm'"),
        ({"method": "rk45", "dt": None}, "order 1 only"),
        ({"t_eval": [0.5, 0.2]}, "t_eval"),
        ({"t_eval": [2]}, "t_eval"),
        ({"breakpoints": [math.inf]}, "breakpoints"),
        ({"memory": "restar"}, "memory.*'restart'"),
        ({"histroy": "fft"}, "Did you mean 'history'"),
        ({"history": "fast"}, "history"),
        ({"corrections": 0}, "corrections"),
        ({"f": 3}, "f must"),
        ({"f": lambda t, y: [1, 2]}, "f must return 1"),
        ({"f": lambda t, y: None}, "f must return 1"),
        ({"f": "seri"}, "Did you mean 'seir'"),
        ({"f": "seir"}, "y0"),
        ({"f": "linear", "params": {"rat": 1}}, "params.*'rate'"),
        ({"f": "linear", "params": {"rate": [1, 2]}}, "breakpoints"),
        ({"f": "seir", "y0": [9, 1, 1, 0], "params": {"beta": -1}}, "params"),
        ({"f": "saird", "y0": [1] * 6, "params": {"a1": 0.2}}, "a1"),
    ],
)
def test_a_bad_argument_is_named(changes, named):
    with pytest.raises(ValueError, match=named):
        solve(**changes)


def test_the_solution_has_counters_and_a_frame():
    solution = solve("seir", y0=[9, 1, 1, 0])
    assert (solution.status, solution.nsteps, solution.nfev) == (0, 10, 21)
    frame = solution.to_frame()
    assert list(frame) == ["S", "E", "I", "R"]
    assert frame.loc[1.0, "I"] == solution.y[2, -1]


@pytest.mark.parametrize("t_eval", [None, [0.5, 1.5, 40]])
def test_a_blow_up_is_no_success(t_eval):
    solution = solve(lambda t, y: y * y, (0, 50), order=1, t_eval=t_eval)
    assert not solution.success
    assert "t = 1." in solution.message
    assert np.isfinite(solution.y).all()
    assert 0 < solution.t[-1] < 2


def test_interpolation_is_cubic_and_does_not_cross_a_breakpoint():
    times = np.random.default_rng(0).uniform(0, 2, 300)
    times.sort()
    solution = solve(
        lambda t, y: t if t < 1 else -t, (0, 2), 0, order=1, breakpoints=[1], t_eval=times
    )
    exact = np.where(times < 1, times**2 / 2, 1 - times**2 / 2)
    np.testing.assert_allclose(solution.y[0], exact, atol=1e-14)


def test_the_step_shrinks_to_meet_a_breakpoint_or_else_a_warning_is_given():
    assert 0.25 in solve(breakpoints=[0.25], dt=0.3).t
    with pytest.warns(RuntimeWarning, match="declared order does not hold"):
        solve(breakpoints=[1 / math.pi])


@pytest.mark.parametrize("method", [*FIXED_STEP, "collocation"])
def test_restart_forgets_the_past_and_continuous_memory_keeps_it(method):
    def late(memory):
        setting = {"dt": None} if method == "collocation" else {"dt": 0.001}
        return solve(
            lambda t, y: float(t < 1),
            (0, 1.5),
            0,
            order=0.5,
            breakpoints=[1],
            t_eval=[1, 1.5],
            memory=memory,
            method=method,
            **setting,
        ).y[0] * math.gamma(1.5)

    np.testing.assert_allclose(late("restart"), [1, 1], rtol=1e-3)
    np.testing.assert_allclose(late("continuous"), [1, 1.5**0.5 - 0.5**0.5], rtol=1e-3)


@pytest.mark.parametrize(
    ("returned", "fault"),
    [
        (None, "not a Solution"),
        (fracbench.Solution(np.array([0, 1.0]), np.ones((2, 1))), "shape"),
        (fracbench.Solution(np.array([0, 0.9]), np.ones((1, 2))), "stopped at t = 0.9"),
    ],
)
def test_what_a_solver_returns_is_checked(returned, fault):
    with pytest.raises(BrokenSolution, match=fault):
        solve(method=fracbench.Solver(name="broken", solve=lambda problem, dt: returned))


def test_nan_from_a_solver_is_never_a_success():
    returned = fracbench.Solution(np.array([0, 0.5, 1]), np.array([[1, np.nan, 1]]))
    solution = solve(method=fracbench.Solver(name="nan", solve=lambda problem, dt: returned))
    assert not solution.success
    assert "t = 0.5" in solution.message
