"""A minute's worth of the search for wrong answers, and proof that it can find one."""

from dataclasses import replace

import pytest

import fracbench
from tests.generated.other_derivatives import other_derivative
from tests.generated.search import fault

# Draws that a solver easily gets wrong
HARD = [
    604,
    839,
    1424,
    1593,
    1690,
    2020,
    3048,
    3905,
    8534,
    8792,
    8932,
    9001,
    17131,
    18412,
    201165,
    201814,
    301526,
]


@pytest.mark.parametrize("seeds", [HARD, range(100_000, 100_150), range(100_150, 100_300)])
@pytest.mark.end_to_end
def test_each_answer_is_right_or_fails_with_its_cause(seeds):
    assert [found for seed in seeds if (found := fault(seed))] == []


@pytest.mark.parametrize(
    "spoilt",
    [
        lambda solution: replace(solution, y=solution.y * 1.3),
        lambda solution: replace(solution, success=False, message="it blows up"),
    ],
)
def test_a_wrong_solver_is_found_out(spoilt, monkeypatch):
    solve = fracbench.solve
    monkeypatch.setattr(fracbench, "solve", lambda *a, **k: spoilt(solve(*a, **k)))
    assert sum(bool(fault(seed)) for seed in range(10)) >= 7


@pytest.mark.end_to_end
def test_answers_under_other_derivatives_are_right():
    assert [found for seed in range(60) if (found := fault(seed, other_derivative))] == []


def test_an_operator_that_is_ignored_is_found_out(monkeypatch):
    solve = fracbench.solve
    monkeypatch.setattr(
        fracbench, "solve", lambda *a, **k: solve(*a, **k | {"derivative": "caputo"})
    )
    assert sum("wrong success" in fault(seed, other_derivative) for seed in range(10)) >= 5
