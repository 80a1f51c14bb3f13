"""The names of a problem's numbers mean the same to one problem and to a batch."""

import pytest

import fracbench
from fracbench.core.errors import InputError
from fracbench.core.inputs import Place, inputs, place_of, with_inputs
from fracbench.core.problem import make_problem

MODEL = fracbench.Model(
    name="two", states=["S", "y[1]"], rhs=lambda t, y, p, dy: None, params={"a": 1.0, "b": 2.0}
)
PROBLEM = make_problem(MODEL, (0, 9), [5, 6], 0.9, params={"b": [2, 3]}, breakpoints=[4])


@pytest.mark.parametrize("name", [name for name in inputs(PROBLEM) if not name.startswith("order")])
def test_an_input_sets_itself_and_nothing_else(name):
    assert inputs(with_inputs(PROBLEM, {name: 0.5})) == inputs(PROBLEM) | {name: 0.5}


def test_orders_are_set_together_or_one_by_one():
    assert with_inputs(PROBLEM, {"order": 0.5, "order[y[1]]": 0.7}).order.tolist() == [0.5, 0.7]


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("b", Place("params", 1)),
        ("a[2]", Place("params", 0, 1)),
        ("breakpoint[1]", Place("breakpoints", 0)),
        *((name, None) for name in ("c", "b[0]", "b[3]", "breakpoint[2]", "R(0)", "order[R]")),
    ],
)
def test_names_that_one_problem_does_not_take(name, place):
    assert place_of(PROBLEM, name) == place
    with pytest.raises(InputError, match="unknown input"):
        with_inputs(PROBLEM, {name: 0.5})
