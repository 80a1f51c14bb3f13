"""Claims on models that are no epidemics, against their characteristic equations by hand."""

import math

import pytest

from fracbench.conformance.solver import checks
from fracbench.core.records import Row, Status
from fracbench.core.registry import installed
from fracbench.harness.prepare_cases import prepare_cases
from fracbench.measure.judging.derived import DerivedClaims
from fracbench.measure.trajectory import trajectory
from tests.analysis.test_delays import critical

RIGHT, WRONG, OPEN = Status.REPRODUCED, Status.NOT_REPRODUCED, Status.SKIPPED
NEURON = {"u": "-u - 2*tanh(u(t - tau))"}


def variant(equations, said=(), tau=0.1, infected=(), **changes):
    """`said` has a state's name or a kind of claim, and what is printed, all of one equilibrium."""
    claims = [
        {"equilibrium": "E", "printed": x if isinstance(x, str) else f"{x:.4f}"}
        | ({"what": "equilibrium", "of": key} if key in equations else {"what": key})
        for key, x in dict(said).items()
    ]
    model = {"equations": equations, "params": {"tau": tau}, "infected": list(infected)}
    case = {"model": model, "order": 0.9, "t_span": [0, 3], "dt": 0.1, "measure": []}
    case |= {"y0": [0.1] * len(equations), "claims": claims} | changes
    return prepare_cases([case], (), installed(), None)[0].variants[0]


def judged(*arguments, **changes):
    own = variant(*arguments, **changes)
    problem, claims = own.posed.problem, own.spec.claims
    together = DerivedClaims(problem, problem.segments[0], claims)
    return [together.judge(claim)[0] for claim in claims]


def statuses(*arguments, **changes):
    return [result.status for result in judged(*arguments, **changes)]


def delay(a, b):
    return {"stability": "stable", "critical_delay": critical(a, b, 0.9)}


TRUE = {
    "neuron": (NEURON, delay(1, 2)),
    "no delay": ({"u": "-u - 2*tanh(u)"}, {"stability": "stable"}),
    "negative rest": ({"u": "-u - 2*tanh(u(t - tau) + 1) - 1"}, delay(1, 2)),
    # Its modes have the gains 2 and 1/2.
    "hopfield": (
        {
            "u": "-u - 1.25*tanh(u(t - tau)) - 0.75*tanh(v(t - tau))",
            "v": "-v - 0.75*tanh(u(t - tau)) - 1.25*tanh(v(t - tau))",
        },
        {"u": "0", "v": "0"} | delay(1, 2),
    ),
    "bistable bam": (
        {"u": "-u + 2*tanh(v(t - tau))", "v": "-v + 2*tanh(u(t - tau))"},
        {"u": -1.9150, "stability": "stable"},
    ),
    "nicholson": ({"x": "-x + exp(4)*x(t - tau)*exp(-x(t - tau))"}, delay(1, 3)),
    "mackey-glass": (
        {"x": "2*x(t - tau)/(1 + x(t - tau)^9.65) - x"},
        {"x": 1.0} | delay(1, 9.65 / 2 - 1),
    ),
    "its origin": (
        {"x": "2*x(t - tau)/(1 + x(t - tau)^9.65) - x"},
        {"x": "0", "stability": "unstable"},
    ),
    "logistic": ({"x": "2*x*(1 - x(t - tau)/50)"}, delay(0, 2)),
    # At (0, 1/b, 0), x and z decay, and y has its own equation.
    "finance": (
        {"x": "z + (y - 12)*x", "y": "1 - 0.1*y - x^2 + 2*(y - y(t - tau))", "z": "-x - z"},
        {"y": 10.0, "stability": "stable", "critical_delay": critical(-1.9, 2, 0.9)},
    ),
    "shared zero": (
        {"x": "x*(x - 1) - x*y", "y": "x*y - 2*y(t - tau)"},
        {"y": "0"} | delay(0, 2),
    ),
}


@pytest.mark.parametrize("name", TRUE)
def test_true_claims_are_reproduced(name):
    equations, said = TRUE[name]
    assert statuses(equations, said) == [RIGHT] * len(said)


@pytest.mark.parametrize(
    "equations, said, expected",
    [
        (NEURON, {"u": "0", "stability": "unstable"}, [RIGHT, WRONG]),
        (NEURON, {"stability": "unstable"}, [OPEN]),
        ({"u": "-u*(1 + sin(t)^2)"}, {"stability": "stable"}, [OPEN]),
        ({"u": "u(t - tau) - u"}, {"u": 0.1}, [OPEN]),
        ({"u": "2 + tanh(u)"}, {"stability": "stable"}, [OPEN]),
        ({"u": "1 + u^2"}, {"stability": "stable"}, [WRONG]),
    ],
)
def test_only_a_proof_refutes(equations, said, expected):
    assert statuses(equations, said) == expected


def test_a_point_that_the_jump_moves_has_no_stability():
    pulse = {"jump": {"u": "-u/2"}, "breakpoints": [1]}
    (moved,) = judged({"u": "1 - u"}, {"stability": "stable"}, **pulse)
    assert moved.status is OPEN and "the jump at t = 1 moves u" in moved.remark
    assert statuses({"u": "-u"}, {"stability": "stable"}, **pulse) == [RIGHT]


def test_a_later_switch_is_reproduced_and_named():
    """Stability returns where the fading gain has the delay itself as its critical one."""
    from scipy.optimize import brentq

    equations = {"u": "-u - 4*exp(-tau/4)*u(t - tau)"}
    second = brentq(lambda tau: critical(1, 4 * math.exp(-tau / 4), 0.9) - tau, 2, 5.5)
    (result,) = judged(equations, {"critical_delay": second})
    assert result.status is RIGHT and "switch 2, at which stability is gained" in result.remark
    assert statuses(equations, {"critical_delay": 0.7 * second}) == [WRONG]


@pytest.mark.parametrize(
    "infected, claimed, listed", [((), False, False), ((), True, True), (["u"], False, True)]
)
def test_only_an_amount_is_faulted_for_its_sign(infected, claimed, listed):
    posed = variant(NEURON, tau=0.5, infected=infected).posed
    records = trajectory(Row("case"), posed, (), claimed)
    assert any(getattr(r, "metric", "") == "negative" for r in records) is listed


def test_the_causes_for_a_matlab_solver_speak_no_python():
    causes = {check.name: check.usual_cause for check in checks.CHECKS}
    assert set(checks._CAUSES_IN_MATLAB) <= set(causes)
    text = " ".join((causes | checks._CAUSES_IN_MATLAB).values())
    assert not any(word in text for word in ("Solution", "problem.f", "uniform_grid", "np."))
