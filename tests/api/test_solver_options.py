"""A solver's own option goes on reaching it when `solve` gains an argument of that name."""

import numpy as np
import pytest

import fracbench
from fracbench.core.registry import installed


def decay(t, y, rate=1.0):
    return -rate * y


def solved(solve, f=decay, **given):
    solver = fracbench.Solver(name="mine", solve=solve)
    return fracbench.solve(f, (0, 2), 1.0, order=0.7, dt=0.5, method=solver, **given)


def abm(problem, dt):
    return installed().solver("abm").solve(problem, dt)


def test_a_solver_that_looks_a_name_up_receives_it():
    seen = []

    def solve(problem, dt, **options):
        seen.append((options.get("jump"), options.get("derivative")))
        return abm(problem, dt)

    slopes = np.ones(2)
    run = solved(solve, breakpoints=[1], jump=decay, derivative=slopes)
    assert "jumps" not in run.message
    assert seen[0][0] is decay and seen[0][1] is slopes


def test_an_impulse_is_solved_for_a_solver_that_merely_takes_options():
    run = solved(lambda problem, dt, **options: abm(problem, dt), breakpoints=[1], jump=decay)
    assert "y jumps at t = 1" in run.message


def test_further_arguments_of_f_are_not_taken_for_delayed_states():
    seen = []

    def solve(problem, dt, **options):
        seen.append(options)
        return abm(problem, dt)

    assert solved(solve, lambda t, y, rate: -rate * y, args=(1.0,), delays=3, past=2).success
    assert seen[0] == {"delays": 3, "past": 2}
    with pytest.raises(ValueError, match="does not declare that it supports `delays`"):
        solved(solve, lambda t, y, z, rate: -rate * z[0], args=(1.0,), delays=1)
