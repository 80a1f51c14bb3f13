"""Delays in typed equations."""

import pickle

import pytest

import fracbench
from fracbench import Model
from fracbench.core.problem import make_problem
from fracbench.report.latex import Typesetter

PARAMS = {"tau": 2.0, "τ": 0.5, "a": 0.25, "minus": -1.0}


def typed(text, **more):
    terms = {"both": "tau + τ", "late": "I(t - tau)", "moving": "1 + sin(t)", "share": "I/2"}
    return Model.from_equations({"S": "0", "I": text}, params=PARAMS, terms=terms, **more)


@pytest.mark.parametrize(
    "text, delays",
    [
        ("I(t - tau)", (2,)),
        ("I(t-3)", (3,)),
        ("I(t − τ)", (0.5,)),
        ("I(t - tau - τ) + S(t - τ - tau)", (2.5,)),
        ("I(t - (tau - τ))", (1.5,)),
        ("I(t + τ - tau)", (1.5,)),
        ("I(-tau + t)", (2,)),
        ("I(t - 2*tau) + I(t - 1/a + 1)", (4, 3)),
        ("I(t - both) + late", (2, 2.5)),
        ("I(t - 0)", (0,)),
        ("I(t) + share(t)", ()),
    ],
)
def test_a_delay_reads_as_on_the_page_and_is_never_raised(text, delays):
    model = typed(text, raised=["tau", "τ", "a"])
    assert make_problem(model, (0, 1), (1, 1), 0.5).delays == delays


def test_each_state_is_taken_at_its_own_delay():
    problem = make_problem(typed("I + 10*S(t - 1) + 100*late + 1000*S(t - tau)"), (0, 1), (1, 1), 1)
    assert problem.f(0, [1, 2], [[5, 6], [3, 4]])[1] == 5632


@pytest.mark.parametrize(
    "text, message",
    [
        ("1 + I(t - minus)", "character 7 .* the delay is -1"),
        ("1 + I(t - 1 + 3)", "character 7 .* the delay is -2"),
        ("1 + I(t + tau)", "character 7 .* in the future"),
        ("1 + I(t - t/2)", "character 11 .* depends on the time"),
        ("1 + I(t - moving)", "character 11 .* depends on the time"),
        ("1 + I(t - S)", "character 11 .* depends on the state S"),
        ("1 + I(t - share)", "character 11 .* depends on the state I"),
        ("1 + I(t - I(t - 1))", "character 11 .* depends on the state I"),
        ("1 + I(t - tau^order)", "character 11 .* depends on the order"),
        ("1 + I(2*t)", "character 7 .* must be t, or t less a constant"),
        ("1 + I(tau - t)", "character 7 .* must be t, or t less a constant"),
        ("1 + share(t - 1)", "character 5 .* only a state can be delayed"),
        ("1 + a(t - 1)", r"character 5 .* To multiply, write a\*"),
        ("1 + I(1 - S)", r"character 5 .* To multiply, write I\*"),
        ("1 + I(t - tua)", "character 11 .*tua"),
    ],
)
def test_what_is_no_constant_delay_is_refused_at_its_place(text, message):
    with pytest.raises(ValueError, match=f"equations.I: at {message}"):
        typed(text)


@pytest.mark.parametrize("text", ["2*I(t - 1)", "2*late"])
def test_an_output_may_not_be_delayed(text):
    with pytest.raises(ValueError, match=r"outputs.seen: at character 3 .* only the equations"):
        typed("I", outputs={"seen": text})


def test_a_delay_made_negative_later_names_its_place():
    with pytest.raises(ValueError, match=r"terms.late: at character 3 .* the delay is -3"):
        make_problem(typed("late"), (0, 1), (1, 1), 1, params={"tau": -3})


def test_the_delayed_sirs_has_its_independent_values_after_pickling():
    terms = {"u": "0.5*S(t)*I(t - 2)", "v": "0.2*exp(-0.1)*I(t - 10)"}
    slopes = {"S": "0.01 - 0.01*S - u + v", "I": "u - 0.21*I", "R": "0.2*I - v - 0.01*R"}
    model = pickle.loads(pickle.dumps(Model.from_equations(slopes, terms=terms)))
    run = fracbench.solve(model, (0, 60), (0.97, 0.01, 0.02), order=0.9, rtol=1e-10, t_eval=[60])
    assert run.y[:, 0] == pytest.approx([0.4307661559, 0.2378453050, 0.3313885392], abs=1e-9)


def test_the_typeset_delay_is_not_raised():
    text = Typesetter("q", {"a"})("a*I(t - a)")
    assert text == r"a^{q}\,I\left(t - a\right)"
