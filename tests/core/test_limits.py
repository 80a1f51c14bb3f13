"""An input past a limit is refused before anything of its size is made."""

import numpy as np
import pytest

import fracbench
from fracbench.core.errors import InputError

HUGE = [range(10**10), range(10**30), [range(10**10)], np.broadcast_to(0.5, 10**12)]
SIR = {"f": "sir", "t_span": (0, 1), "y0": [9, 1, 0], "order": 1, "dt": 0.5}


@pytest.mark.parametrize("huge", HUGE, ids=["range", "longest", "nested", "view"])
def test_every_list_has_a_limit(huge):
    for name in ("t_span", "order", "dy0", "t_eval", "breakpoints"):
        with pytest.raises(InputError, match=f"^{name} .*limit"):
            fracbench.solve(**SIR | {name: huge})
    with pytest.raises(InputError, match="between 1 and 10,000 states"):
        fracbench.solve(**SIR | {"f": lambda t, y: y, "y0": huge})
    with pytest.raises(InputError, match="members, and the limit is"):
        fracbench.solve_many(**SIR, inputs={"beta": huge})
    with pytest.raises(InputError, match="longer than the limit"):
        fracbench.run({"model": "sir", "order": 1, "t_span": (0, 1), "dt": 1, "certify": huge})


def test_members_that_are_too_large_together():
    with pytest.raises(InputError, match="fewer members"):
        fracbench.solve_many(
            lambda t, y: y, (0, 1), np.ones(10_000), inputs={"order": np.ones(10**6)}, dt=1
        )


def test_a_case_of_too_many_variants():
    variants = [{"name": f"v{k}"} for k in range(20_000)]
    with pytest.raises(InputError, match="variant: there are 20,000, and the limit is 10,000"):
        fracbench.run({"model": "sir", "order": 1, "t_span": (0, 1), "dt": 1, "variant": variants})


def test_a_range_within_the_limit_is_taken():
    assert fracbench.solve(**SIR | {"t_span": (0, 4), "t_eval": range(0, 5, 2)}).t.tolist() == [
        0,
        2,
        4,
    ]


def test_planning_stops_at_the_limit_of_tasks(monkeypatch):
    monkeypatch.setattr("fracbench.harness.plan.MAX_TASKS", 3)
    with pytest.raises(InputError, match="more tasks than the limit of 3"):
        fracbench.run({"model": "sir", "order": 1, "t_span": (0, 1), "dt": 1})
