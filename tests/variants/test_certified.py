import json
import math
from dataclasses import replace
from decimal import Decimal
from importlib.resources import files

import mpmath
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from fracbench import Model, Solution, Solver
from fracbench.core.errors import InputError
from fracbench.core.problem import make_problem
from fracbench.core.records import Row, Status
from fracbench.equations.plain_function import PlainFunction
from fracbench.variants.certified import (
    NotCertified,
    agreement,
    certify,
    load_certified,
    problem_digest,
    save_certified,
)
from fracbench_models import SAIRD, SEIR
from fracbench_solvers.mpmath_solver import MPMATH

ROW = Row("chowell", "order 1", "scipy")
RMBA = make_problem(
    SEIR,
    (1, 800),
    (14837303, 1623, 100, 0),
    0.919,
    breakpoints=(31, 50),
    params={
        "beta": [0.66090, 0.12507, 0.34002],
        "epsilon": 1 / 8.976007,
        "gamma": 1 / 5.335143,
        "alpha": 2.130761e-4,
        "mu": 3.6e-5,
    },
)
BRAZIL = make_problem(
    SAIRD,
    (0, 60),
    (1.83e8, 1.81e4, 6609, 78, 244, 6931),
    0.99,
    params={"a1": 0.154, "r1": 1.43e-9, "r2": 0, "tau": 2.05},
)


def chowell(order=1, model=SEIR, t_span=(0, 200), y0=(9999998, 1, 1, 0), **options):
    return make_problem(model, t_span, y0, order, **options)


def scalar(f, order=0.5, **options):
    model = Model(name="f", states=["y"], rhs=PlainFunction(f))
    return make_problem(model, (0, 1), 1, order, **options)


def stored(case, variant):
    return load_certified(files("fracbench_cases") / f"{case}.certified.json")[variant]


def states_at(entry, time):
    return [float(row[entry["times"].index(time)]) for row in entry["values"].values()]


def scipy_solver(distort=lambda y: y):
    def solve(problem, rtol):
        result = solve_ivp(
            problem.f, problem.t_span, problem.y0, "DOP853", problem.t_eval, rtol=rtol, atol=1e-14
        )
        return Solution(result.t, distort(result.y))

    return Solver(name="scipy", solve=solve, control="rtol", min_order=1)


@pytest.mark.parametrize(
    ("order", "day", "expected"),
    [
        (1, 100, [30083.00824581, 724.4138625099, 59326.34949031, 9455979.225574]),
        (0.9, 100, [683019.5341708, 116529.9276189, 561042.6193799, 8111887.775967]),
        (0.9, 200, [1310255.945990, 11889.83545321, 36475.04932691, 8113738.662297]),
        (0.8, 100, [1541890.998098, 570362.9927358, 1466466.861421, 5901349.782652]),
    ],
)
def test_chowell_matches_a_separate_implementation(order, day, expected):
    assert states_at(stored("chowell", f"order {order}"), day) == pytest.approx(expected, rel=1e-11)


def test_rmba_matches_a_separate_implementation():
    entry = stored("rmba", "case 1 continuous")
    assert states_at(entry, 198)[2] == pytest.approx(547331.87, abs=0.005)
    deaths = [RMBA.y0.sum() - sum(states_at(entry, day)) for day in (198, 800)]
    assert deaths == pytest.approx([9840.212, 16971.642], abs=0.0005)


def test_brazil_keeps_its_population_to_20_digits():
    *compartments, _ = stored("brazil", "table 5 order 0.99")["values"].values()
    for column in zip(*compartments, strict=True):
        assert abs(sum(map(Decimal, column)) - int(BRAZIL.y0[:5].sum())) < 1e-11


@pytest.mark.parametrize(
    ("case", "variant", "problem"),
    [
        *(("chowell", f"order {order}", chowell(order)) for order in (1, 0.9, 0.8)),
        ("rmba", "case 1 continuous", RMBA),
        ("brazil", "table 5 order 0.99", BRAZIL),
    ],
)
def test_stored_values_belong_to_the_present_models(case, variant, problem):
    assert stored(case, variant)["digest"] == problem_digest(problem)


def test_digest_changes_with_any_number():
    problems = [
        chowell(),
        chowell(0.9),
        chowell(t_span=(0, 201)),
        chowell(y0=(9999998, 2, 1, 0)),
        chowell(params={"beta": math.nextafter(0.75, 1)}),
        chowell(breakpoints=[50]),
        chowell(breakpoints=[50], params={"beta": [0.75, 0.5]}),
        chowell(1.1, dy0=0),
        chowell(1.1, dy0=1),
    ]
    assert len(set(map(problem_digest, problems))) == len(problems)


def test_digest_changes_with_the_equations():
    def leaky(t, y, p, dy):
        SEIR.rhs(t, y, p, dy)
        dy[3] -= 1e-15 * y[3]  # R starts at zero, so y0 alone would not show this

    def plain_rates(params, order):
        return SEIR.coefficients(params, [1] * 4)

    models = [SEIR, replace(SEIR, rhs=leaky), replace(SEIR, coefficients=plain_rates)]
    assert len({problem_digest(chowell(0.9, model)) for model in models}) == 3
    equations = [
        lambda t, y: y,
        lambda t, y: abs(y),
        lambda t, y: y + (t > 0.9),
        lambda t, y: y**0.5,
    ]
    assert len({problem_digest(scalar(f)) for f in equations}) == 4


def test_digest_ignores_wording_output_times_and_precision():
    def decay(time, state):
        """The same equation, in other words."""
        rate = 0.1
        return -(state * rate) * np.exp(time)

    expected = problem_digest(scalar(lambda t, y: -0.1 * math.exp(t) * y))
    with mpmath.workdps(5):
        assert problem_digest(scalar(decay, t_eval=[0.5])) == expected


def test_certified_digits_are_right_and_survive_a_file(tmp_path):
    problem = scalar(lambda t, y: -y, order=1)
    entry = certify(problem, MPMATH, [0, 1])
    assert entry["values"] == {"y": ["1.0000000000000000000e+0", "3.6787944117144232160e-1"]}
    assert entry["agreement_digits"] >= 20
    assert entry["digest"] == problem_digest(problem)
    save_certified(tmp_path / "decay.json", {"ν = 1": entry})
    assert load_certified(tmp_path / "decay.json") == {"ν = 1": entry}


def test_a_small_value_must_agree_in_its_own_digits():
    def solve(problem, rtol):
        y = np.array([[mpmath.mpf(1), mpmath.mpf(1e-30) * (1 + 1e-12 * math.log(rtol))]])
        return Solution(problem.t_eval, y.astype(float), y_precise=y)

    with pytest.raises(NotCertified, match="agree to 10"):
        certify(scalar(lambda t, y: y), Solver(name="drift", solve=solve, control="rtol"), [0, 1])


def test_what_cannot_be_certified_is_refused():
    rounded = math.sqrt(2)
    with pytest.raises(NotCertified, match="rounded double"):
        certify(scalar(lambda t, y: rounded * y, order=1), MPMATH, [1])
    with pytest.raises(InputError, match="times"):
        certify(chowell(), MPMATH, [100, 300])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:200], "cannot be read"),
        (lambda text: "[]", "not a file of certified values"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "newer fracbench"),
        (lambda text: text.replace('"digest"', '"hash"'), "damaged"),
        (lambda text: text.replace("e+6", "x"), "damaged"),
        (lambda text: text.replace("25.0, ", ""), "damaged"),
    ],
)
def test_a_damaged_file_gets_one_message(tmp_path, damage, message):
    path = tmp_path / "chowell.certified.json"
    text = json.dumps({"format": 1, "variants": {"order 1": stored("chowell", "order 1")}})
    path.write_text(damage(text), "utf-8")
    with pytest.raises(InputError, match=message):
        load_certified(path)


def test_agreement_passes_an_accurate_solver():
    (record,) = agreement(ROW, chowell(), scipy_solver(), 1e-13, stored("chowell", "order 1"))
    assert (record.metric, record.status, record.setting) == (
        "reference_digits",
        Status.PASS,
        1e-13,
    )
    assert 10 <= record.value <= 16


def test_agreement_fails_a_wrong_solver():
    wrong = scipy_solver(lambda y: y * [[1], [1 + 1e-7], [1], [1]])
    (record,) = agreement(ROW, chowell(), wrong, 1e-13, stored("chowell", "order 1"))
    assert record.status is Status.FAIL
    assert record.value == pytest.approx(7, abs=0.01)


def test_agreement_fails_a_solver_that_diverges():
    diverging = scipy_solver(lambda y: y * np.inf)
    (record,) = agreement(ROW, chowell(), diverging, 1e-6, stored("chowell", "order 1"))
    assert record.status is Status.FAIL
    assert "not finite" in record.note


def test_agreement_says_what_to_do_about_a_changed_problem():
    changed = chowell(params={"beta": 0.76})
    (record,) = agreement(ROW, changed, scipy_solver(), 1e-13, stored("chowell", "order 1"))
    assert record.status is Status.FAIL
    assert "fracbench certify chowell" in record.note
