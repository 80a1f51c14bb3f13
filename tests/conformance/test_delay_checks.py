"""`fracbench check` on solvers that declare delays, and on models that have them."""

import math
from dataclasses import replace

import numpy as np
import pytest

from fracbench import Model, Solution, Solver
from fracbench.conformance.findings import Failed
from fracbench.conformance.model.checks import check_model
from fracbench.conformance.solver.delays import delayed_times
from fracbench.conformance.solver.random_systems.check import random_systems
from fracbench.conformance.solver.random_systems.system import ExactSolution, LinearSystem, State
from fracbench.conformance.solver.under_test import SolverUnderTest
from fracbench.core.registry import installed
from fracbench.numerics import supports, uniform_grid


def rectangle(steps_off=0, past=True, swapped=False):
    """The explicit rule, as a user would write it."""

    @supports("delays")
    def solve(problem, dt):
        grid, order = uniform_grid(problem, dt), problem.order[:, None]
        t, delays = grid.t, problem.delays[:: -1 if swapped else 1]
        weights = np.diff((grid.h * np.arange(len(t))) ** order)
        weights /= [[math.gamma(nu + 1)] for nu in problem.order]
        y, f = np.tile(problem.y0[:, None], len(t)), np.zeros((len(order), len(t)))

        def recall(then, n):
            if then < t[0] - 1e-9 * grid.h:
                return problem.past_at(then) if past else problem.y0
            return [np.interp(then, t[: n + 1], row[: n + 1]) for row in y]

        for n in range(grid.steps):
            z = [recall(t[n] - delay - steps_off * grid.h, n) for delay in delays]
            f[:, n] = problem.f(t[n], y[:, n], z)
            y[:, n + 1] += (weights[:, n::-1] * f[:, : n + 1]).sum(axis=1)
        return Solution(t, y)

    return SolverUnderTest(Solver(name="mine", solve=solve, max_order=1, mixed_orders=True), 300)


def test_the_exact_solution_of_a_delayed_system_is_the_known_sum():
    system = LinearSystem((State(0.7, initial=1.0, delayed=((0, -1.0, 0.25),)),))
    terms = [
        (-1) ** k * (0.9 - (k - 1) / 4) ** (0.7 * k) / math.gamma(0.7 * k + 1) for k in range(5)
    ]
    assert ExactSolution(system)(np.array([0.9]))[0, 0] == pytest.approx(sum(terms), abs=1e-9)


def test_a_sound_solver_passes():
    assert "right step" in delayed_times(rectangle())
    assert "40 systems" in random_systems(rectangle(), draws=40)


@pytest.mark.parametrize("steps_off, word", [(1, "longer"), (-1, "shorter")])
def test_a_look_up_that_is_one_step_off_fails(steps_off, word):
    with pytest.raises(Failed, match=f"one step {word}"):
        delayed_times(rectangle(steps_off))


@pytest.mark.parametrize(
    "fault, shown", [({"past": False}, "past="), ({"swapped": True}, "delays=")]
)
def test_random_systems_find_a_wrong_delayed_state(fault, shown):
    with pytest.raises(Failed, match=shown):
        random_systems(rectangle(**fault), draws=40)


def statuses(model):
    return {finding.check: finding.status_word for finding in check_model(model)}


def test_a_delayed_model_is_checked_with_delayed_states_of_their_own():
    typed = Model.from_equations(
        {"S": "-S*I(t - 2) + I(t - 5)/4", "I": "S*I(t - 2) - I/4", "R": "I/4 - I(t - 5)/4"}
    )
    found = statuses(typed)
    assert [found[name] for name in ("jacobian", "invariants", "compiled form")] == ["pass"] * 3
    assert "fail" not in found.values()

    def whole_jacobian(t, y, p, J):  # with the delayed states taken for the present ones
        J[:2, :2], J[2, 1] = [[-y[1], 0.25 - y[0]], [y[1], y[0] - 0.25]], 0

    wrong = {"jacobian": whole_jacobian, "invariants": lambda *_: {"R": [0, 0, 1]}}
    found = statuses(replace(typed, nonnegative=True, **wrong))
    assert (found["jacobian"], found["invariants"]) == ("fail", "fail")
    assert found["non-negative"] == "warning"


def test_the_closed_form_is_checked_beyond_the_first_delay():
    model = installed().model("delayed-decay")
    assert statuses(model)["closed form"] == "pass"

    def first_step(problem, t):
        y = model.exact(problem, np.minimum(t, problem.t_span[0] + 1.5))
        return y

    assert statuses(replace(model, exact=first_step))["closed form"] == "fail"
