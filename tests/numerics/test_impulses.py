"""Impulses and orders that switch, against closed forms and independently computed values."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pymittagleffler import mittag_leffler

import fracbench
from fracbench.core.registry import installed

MEMORIES = ["continuous", "restart"]
STEPPED = ["abm", "gmmp", "rectangle", "toufik-atangana", "trapezoid", "l1", "bdf2"]
VACCINE = {"S": "-p*S", "R": "p*S"}
SIR = fracbench.Model.from_equations(
    {"S": "m*(1 - S) - 0.5*S*I", "I": "0.5*S*I - (0.2 + m)*I", "R": "0.2*I - m*R"},
    params={"m": 0.01},
)


def decay(t, y):
    return -y


def halve(t, y):
    return -y / 2


def halved(times, pulses, memory, order=0.7):
    """D^ν y = −y from 1. Under continuous memory each jump relaxes like an initial value."""

    def value(t):
        return sum(size * mittag_leffler(-((t - s) ** order), order, 1).real for s, size in sources)

    sources, values, waiting = [(0.0, 1.0)], [], list(pulses)
    for t in times:
        while waiting and waiting[0] < t:
            before = value(s := waiting.pop(0))
            sources = [(s, before / 2)] if memory == "restart" else [*sources, (s, -before / 2)]
        values.append(value(t))
    return np.array(values)


def solve_halved(memory="continuous", **given):
    given = {"order": 0.7, "breakpoints": [1, 2, 3], "jump": halve} | given
    return fracbench.solve(decay, (0, 5), 1.0, memory=memory, **given)


def undeclared(name):
    """The same method, as a plugin that knows nothing of jumps."""
    solver = installed().solver(name)

    def solve(problem, setting):
        assert problem.jump is None
        return solver.solve(problem, setting)

    return replace(solver, solve=solve)


@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize("is_native", [True, False])
def test_the_tolerance_holds_at_every_time_on_both_sides_of_each_jump(memory, is_native):
    method = "collocation" if is_native else undeclared("collocation")
    run = solve_halved(memory, method=method, rtol=1e-9)
    assert run.success and (np.diff(run.t) > 0).all() and {1, 2, 3} <= set(run.t)
    assert np.abs(run.y[0] - halved(run.t, [1, 2, 3], memory)).max() < 1e-9
    final = {"continuous": 0.0695410044, "restart": 0.0020993986}[memory]
    assert run.y[0, -1] == pytest.approx(final, abs=1e-9)
    assert "y jumps at 3 times" in run.message and memory in run.message


@pytest.mark.parametrize(
    ("memory", "final"),
    [
        ("continuous", [0.3232579544, 0.0136387006, 0.6631033450]),
        ("restart", [0.2877747412, 0.0105956767, 0.7016295821]),
    ],
)
def test_pulse_vaccination(memory, final):
    given = {"breakpoints": [10, 20, 30], "jump": VACCINE, "params": {"p": 0.3}, "memory": memory}
    run = fracbench.solve(SIR, (0, 60), [0.99, 0.01, 0], order=0.9, rtol=1e-11, **given)
    assert run.y[:, -1] == pytest.approx(final, abs=1e-10)


@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize("method", STEPPED)
def test_fixed_steps_keep_their_order(method, memory):
    times = [1, 1.5003, 2, 4.25, 5]
    runs = [solve_halved(memory, method=method, dt=dt, t_eval=times) for dt in (0.01, 0.0025)]
    coarse, fine = (np.abs(run.y[0] - halved(times, [1, 2, 3], memory)).max() for run in runs)
    least = min(installed().solver(method).expected_order(0.7), 1.7) - 0.25
    assert math.log(coarse / fine, 4) > least


@pytest.mark.parametrize("t_eval", [None, [0.995, 1, 1.004, 3, 3.001]])
def test_a_solver_that_knows_nothing_of_jumps_gives_the_same_numbers(t_eval):
    own, other = (
        solve_halved(method=m, dt=0.01, t_eval=t_eval) for m in ("abm", undeclared("abm"))
    )
    assert own.t == pytest.approx(other.t) and own.y == pytest.approx(other.y, abs=1e-12)


@pytest.mark.parametrize("memory", MEMORIES)
def test_arbitrary_precision_gives_doubles(memory):
    run = solve_halved(memory, method="mpmath", rtol=1e-5, breakpoints=[4], t_eval=[4, 5])
    assert run.y[0] == pytest.approx(halved([4, 5], [4], memory), abs=1e-5)
    assert run.y_precise is None


@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize("given", [{}, {"dt": 0.01}, {"method": "rk45"}])
def test_a_time_within_rounding_of_a_jump_is_before_it_and_no_cubic_crosses_it(given, memory):
    times = [0.297, 0.3, 3 * 0.1, 0.3 + 1e-9, 0.303]
    run = solve_halved(memory, order=1, breakpoints=[0.3], t_eval=times, **given)
    assert run.t.tolist() == times
    assert run.y[0] == pytest.approx(np.exp(-run.t) * [1, 1, 1, 0.5, 0.5], abs=1e-4)


@pytest.mark.parametrize("method", ["abm", undeclared("abm")])
def test_jumps_between_grid_points(method):
    pulses = [1, math.sqrt(2), math.sqrt(2) + 1e-5]
    times = [1, pulses[1] - 1e-6, pulses[1] + 1e-6, pulses[2] + 1e-6, 5]
    with pytest.warns(RuntimeWarning, match="between grid points"):
        run = solve_halved(method=method, dt=0.002, breakpoints=pulses, t_eval=times)
    assert run.y[0] == pytest.approx(halved(times, pulses, "continuous"), abs=0.005)


def test_the_sum_of_many_jumps_may_far_exceed_the_solution():
    given = {"breakpoints": range(1, 101), "jump": lambda t, y: 1 - y / 2, "t_eval": [101]}
    run = fracbench.solve(decay, (0, 101), 1.0, order=0.7, rtol=1e-12, **given)
    sizes = np.ones(1)
    for t in range(1, 102):
        y = np.sum(sizes * mittag_leffler(-((t - np.arange(t)) ** 0.7) + 0j, 0.7, 1).real)
        sizes = np.append(sizes, 1 - y / 2)
    assert run.success and run.y[0, 0] == pytest.approx(y, abs=2e-12)


def test_above_order_one_the_slope_goes_on():
    run = solve_halved(order=2, dy0=0, breakpoints=[1], t_eval=[5])
    assert run.y[0, 0] == pytest.approx(math.cos(5) - math.cos(1) / 2 * math.cos(4), abs=1e-8)


@pytest.mark.parametrize("given", [{}, {"dt": 0.02}])
def test_the_cost_is_linear_in_the_number_of_pulses(given):
    def calls(pulses):
        times = {"breakpoints": range(1, pulses + 1), "jump": lambda t, y: 1 - y / 2}
        run = fracbench.solve(decay, (0, pulses + 1), 1.0, order=0.7, **times, **given)
        assert run.success
        return run.nfev

    assert calls(100) < 5 * calls(25)


@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize("order", [1, 0.9])
@pytest.mark.parametrize("given", [{}, {"dt": 0.05}, {"dt": 0.05, "method": "trapezoid"}])
@pytest.mark.parametrize(
    ("y0", "jump"),
    [([1, 0, 0], {"I": 0.001}), ([0.99, 0.01, 0], {"R": -2}), ([0.9, 0.1, 0], VACCINE)],
)
def test_a_jump_is_not_taken_for_a_fault(y0, jump, given, order, memory):
    pulses = {"breakpoints": range(20, 200, 20), "jump": jump, "memory": memory}
    params = {"p": 0.9} if jump is VACCINE else None
    run = fracbench.solve(SIR, (0, 200), y0, order=order, params=params, **pulses, **given)
    assert run.success, run.message


@pytest.mark.parametrize("memory", MEMORIES)
def test_an_unstable_step_is_still_found(memory):
    given = {"breakpoints": [1, 2], "jump": halve, "memory": memory, "method": "gmmp"}
    run = fracbench.solve(lambda t, y: -20 * y, (0, 3), 1.0, order=0.7, dt=0.05, **given)
    assert not run.success and "unstable" in run.message


@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize("given", [{}, {"dt": 0.1}, {"dt": 0.1, "method": undeclared("abm")}])
def test_a_jump_without_a_value_ends_the_run_there(given, memory):
    run = solve_halved(memory, jump=lambda t, y: 1 / (2 - t), **given)
    assert not run.success and run.t[-1] == 2 and np.isfinite(run.y).all()
    assert run.message.startswith("the jump at t = 2 is not finite: ZeroDivisionError")


@pytest.mark.parametrize(("given", "error"), [({"rtol": 1e-11}, 1e-10), ({"dt": 0.01}, 1e-5)])
def test_an_order_that_switches(given, error):
    given = given | {"order": {0: 1.0, 15: 0.8}, "memory": "restart", "params": {"m": 0}}
    run = fracbench.solve(SIR, (0, 60), [0.99, 0.01, 0], **given)
    assert run.y[:, -1] == pytest.approx([0.1778638769, 0.0450362196, 0.7770999035], abs=error)
    assert "the order switches at t = 15, and the memory restarts" in run.message


def test_a_switch_is_no_breakpoint_and_raised_rates_follow_it():
    model = fracbench.Model.from_equations({"y": "-k*y"}, params={"k": 1}, raised=["k"])
    given = {"breakpoints": [2], "params": {"k": [2, 3]}, "jump": halve, "memory": "restart"}
    run = fracbench.solve(model, (0, 3), 1.0, order={-1: 1, 1: 0.5, 7: 0.1}, **given)
    factors = [mittag_leffler(-math.sqrt(k), 0.5, 1).real for k in (2, 3)]
    assert run.y[0, -1] == pytest.approx(math.exp(-2) * math.prod(factors) / 2, abs=1e-8)


def test_a_batch_varies_the_jump_its_time_and_each_order():
    inputs = {"p": [0.1, 0.4], "breakpoint[1]": [5, 20], "order[2]": [0.6, 0.9]}
    given = {"jump": VACCINE, "memory": "restart", "dt": 0.1, "t_eval": [15, 30]}
    problem = SIR, (0, 30), [0.99, 0.01, 0]
    own = {"order": {0: 1, 15: 0.8}, "breakpoints": [10], "params": {"p": 0.3}}
    many = fracbench.solve_many(*problem, inputs=inputs, **own, **given)
    for y, p, time, order in zip(many.y, *inputs.values(), strict=True):
        own = {"order": {0: 1, 15: order}, "breakpoints": [time], "params": {"p": p}}
        assert y == pytest.approx(fracbench.solve(*problem, **own, **given).y, abs=1e-14)


def test_a_jump_gets_the_args_if_it_takes_them():
    def final(jump):
        given = {"order": 1, "args": (0.5,), "breakpoints": [1, 2, 9], "jump": jump}
        return fracbench.solve(lambda t, y, k: 0 * y, (0, 2), 1.0, **given).y[0, -1]

    assert final(halve) == final(lambda t, y, k: -k * y) == pytest.approx(0.5)


def test_a_solvers_own_option_named_jump_still_reaches_it():
    seen, abm = [], installed().solver("abm")

    def named(problem, dt, jump=None):
        seen.append(jump)
        return abm.solve(problem, dt)

    def takes_any(problem, dt, **options):
        return named(problem, dt, **options)

    for solve, jump in ((named, halve), (takes_any, 3)):
        assert (
            "jumps" not in solve_halved(method=replace(abm, solve=solve), dt=1, jump=jump).message
        )
    assert seen == [halve, 3]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"breakpoints": ()}, "jump needs breakpoints"),
        ({"breakpoints": [0, 1]}, "none may lie at the start"),
        ({"jump": 0.5}, "jump must be a function"),
        ({"jump": lambda y: y}, r"jump must take \(t, y\)"),
        ({"jump": lambda t, y: None}, "jump must return 1 real"),
        ({"jump": lambda t, y: [1, 2]}, "jump must return 1 real"),
        ({"jump": {"S": "1"}}, "jump: .*state"),
        ({"jump": {"y0": "__import__('os')"}}, "jump.y0: at character"),
        ({"jump": {"y0": "y0(t - 1)"}}, "jump.y0: .*delayed state"),
        ({"derivative": "atangana-baleanu"}, "Caputo's derivative only"),
        ({"order": {0: 1, 1: 0.5}}, "needs memory='restart'"),
        ({"order": {1: 0.5}, "memory": "restart"}, "at the start too"),
        ({"order": {"a": 0.5}, "memory": "restart"}, "map times to orders"),
        ({"order": {0: 1, 1: 1.5}, "memory": "restart"}, "at most 1"),
        ({"order": {0: 1, 1: 0}, "memory": "restart"}, "above 0"),
        ({"order": {0: 1, 1: 0.5}, "memory": "restart", "method": "rk45"}, "order 1 only"),
    ],
)
def test_refusals(given, cause):
    with pytest.raises(ValueError, match=cause):
        solve_halved(**given)


def test_a_run_that_ends_at_a_jump_keeps_f_on_the_near_side():
    def forced(t, y):
        return [float(t >= 1)]

    given = {"order": 0.5, "dt": 0.25, "breakpoints": [1], "jump": halve, "t_eval": [2]}
    run = fracbench.solve(forced, (0, 2), 1.0, method=undeclared("trapezoid"), **given)
    assert run.y[0, 0] == pytest.approx(0.5 + 1 / math.gamma(1.5), rel=1e-10)
