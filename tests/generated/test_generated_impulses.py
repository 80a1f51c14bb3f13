"""A part of the search among problems with impulses, and proof that it can find a fault."""

import pytest

import fracbench
from tests.generated.impulses import fault


@pytest.mark.end_to_end
def test_each_answer_is_right():
    assert [found for seed in range(60) if (found := fault(seed))] == []


def test_a_solver_that_takes_the_other_reading_is_found_out(monkeypatch):
    solve = fracbench.solve
    monkeypatch.setattr(fracbench, "solve", lambda **given: solve(**given | {"memory": "restart"}))
    assert any(fault(seed).startswith("wrong success") for seed in range(20))
