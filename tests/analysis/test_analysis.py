"""What is derived, against results worked out by hand and against solutions."""

import math
from dataclasses import replace

import numpy as np
import pytest

import fracbench
from fracbench import Model
from fracbench.analysis.equilibria import NoEquilibrium
from fracbench.equations.typed.system import Unavailable
from fracbench_models.seipahrf import SEIPAHRF
from fracbench_models.seir import SEIR
from fracbench_models.sir import SIR as BUILT_IN_SIR
from tests.equations.typed.examples import DENGUE, SIR, SIRS, TYPED_SEIR, derived, epidemic


@pytest.mark.parametrize("orders", [[1] * 4, [0.8] * 4, [0.9, 0.8, 0.7, 0.95]])
@pytest.mark.parametrize("mu", [0, 1e-3])
def test_r0_of_seir_is_the_one_derived_by_hand(orders, mu):
    params = SEIR.params | {"mu": mu}
    expected = SEIR.indicators(params, orders)["R0"]
    assert TYPED_SEIR.indicators(params, orders)["R0"] == pytest.approx(expected, rel=1e-12)


def test_r0_of_seipahrf():
    leaving, discharged = 0.94 + 0.27 + 1 / 23, 0.5 + 1 / 23
    in_hospital = 1.56 * 2.55 * 0.94 / discharged
    by_hand = (0.58 * (2.55 + in_hospital) + 0.001 * (7.65 + in_hospital)) / leaving
    assert round(by_hand, 3) == 4.375
    for size in SEIPAHRF.params["N"], 1e7:
        r0 = SEIPAHRF.indicators(SEIPAHRF.params | {"N": size}, [1] * 8)["R0"]
        assert r0 == pytest.approx(by_hand, rel=1e-12)


def test_a_vector_borne_model():
    mu, hosts, a, b, c, g, births, m = DENGUE.params.values()
    squared = a * a * b * c * (births / m) / (hosts * m * (g + mu))
    found = derived(DENGUE)
    assert found.reproduction_number() == pytest.approx(math.sqrt(squared), rel=1e-12)
    indices = {name: found.sensitivity(name) for name in ("a", "b", "m", "g")}
    assert indices == pytest.approx({"a": 1, "b": 0.5, "m": -1, "g": -g / (g + mu) / 2}, abs=1e-6)
    (free,), (endemic,) = (found.equilibria(k).values() for k in ("disease-free", "endemic"))
    assert free == pytest.approx([hosts, 0, 0, births / m, 0])
    ill = hosts * (squared - 1) / (a * c / m + squared * (g + mu) / mu)
    assert endemic[1] == pytest.approx(ill, rel=1e-9)
    assert (found.is_stable(free), found.is_stable(endemic)) == (False, True)


@pytest.mark.parametrize(
    ("equations", "options", "r0"),
    [
        (SIR, {}, 2.5),
        (SIR, {"y0": (0.6, 0.1, 0.3)}, 2.5),
        (SIR, {"y0": (99, 1, 0)}, 250),
        (SIR, {"y0": None}, 2.5),
        (SIR | {"I": "(b*S - g)*I"}, {}, 2.5),
        (SIR | {"C": "b*S*I"}, {"y0": (0.99, 0.01, 0, 0.01)}, 2.5),
        ({"S": "-b*S*I + w*b*S*I", "I": "b*S*I - w*b*S*I - g*I"}, {}, 0.99 * 2.5),
        ({"S": "-b*S*I/(1 + I)", "I": "b*I*S/(I + 1) - g*I"}, {}, 2.5),
        # Deaths by crowding take S and I together, but infect nobody.
        ({"S": "w*S*(1 - S - I) - b*S*I", "I": "b*S*I - g*I - w*(S + I)*I"}, {}, 0.5 / 0.21),
        (SIR, {"params": {"b": 0}}, 0),
        (SIR | {"Z": "log(I)"}, {}, 2.5),
        # S is left out, as what remains of the population.
        ({"I": "b*I*(1 - I) - g*I"}, {"y0": [0.1]}, 2.5),
        (
            {"E": "b*I*(1 - E - I - R) - w*E", "I": "w*E - g*I", "R": "g*I"},
            {"y0": (0, 0.1, 0.1), "infected": ["E", "I"], "params": {"b": 0.1}},
            0.5,
        ),
        (
            {"I": "b*V*(1 - I) - g*I", "V": "b*I*(1 - V) - w*V"},
            {"y0": (0.1, 0), "infected": ["I", "V"]},
            math.sqrt(0.5 * 0.5 / (0.2 * 0.01)),
        ),
        # Vaccination halves the susceptibles before the infection comes.
        ({"S": "w - 2*w*S - b*S*I", "V": "w*S - w*V", "I": "b*S*I - g*I"}, {}, 1.25),
        (
            {"I": "b*I*(1 - I - R) - g*I", "R": "g*I"},
            {"y0": (0.01, 0), "new_infections": {"I": "b*I*(1 - I - R)"}},
            2.5,
        ),
    ],
)
def test_r0_however_the_equations_are_written(equations, options, r0):
    model = epidemic(equations, **options)
    assert model.indicators(model.params, [1] * len(equations))["R0"] == pytest.approx(r0)


def test_naming_the_new_infections_changes_the_split():
    water = {"S": "-b*S*W", "I": "b*S*W - g*I", "W": "w*I - w*W"}
    shed = {"I": "b*S*W", "W": "w*I"}
    by_default = derived(epidemic(water, infected=["I", "W"]))
    named = derived(epidemic(water, infected=["I", "W"], new_infections=shed))
    assert by_default.reproduction_number() == pytest.approx(2.5)
    assert named.reproduction_number() == pytest.approx(math.sqrt(2.5))
    assert "terms in S·W of the equation for I" in by_default.split()


@pytest.mark.parametrize(
    ("equations", "options", "reason"),
    [
        (SIR | {"I": "b*(t < 30)*S*I - g*I"}, {}, "depend on time"),
        (SIR | {"I": "b*S*I - g*I + w"}, {}, "I grows even without infection"),
        (SIR | {"S": "w - b*S*I"}, {}, "do not come to rest"),
        (SIR | {"I": "b*S*sqrt(I) - g*I"}, {}, "no derivative"),
        (SIR, {"infected": ["I", "R"]}, "a state listed that nobody leaves"),
        (SIR, {"new_infections": {"I": "-b*S*I"}}, "negative flow"),
        ({"I": "b*I - g*I"}, {"y0": [0.1]}, "name them in new_infections"),
    ],
)
def test_the_reason_why_there_is_no_r0(equations, options, reason):
    model = epidemic(equations, **options)
    assert model.indicators(model.params, [1] * len(equations)) == {}
    with pytest.raises(Unavailable, match=reason):
        derived(model).reproduction_number()


def test_sensitivity_indices_follow_the_order_of_a_raised_rate():
    found = derived(BUILT_IN_SIR, 0.8)
    indices = [found.sensitivity(name) for name in ("beta", "gamma", "N")]
    assert indices == pytest.approx([0.8, -0.8, 0], abs=1e-7)


def test_invariants():
    (by_hand,) = SEIR.invariants(SEIR.params, [0.8] * 4).values()
    (found,) = TYPED_SEIR.invariants(SEIR.params, [0.8] * 4).values()
    assert found == pytest.approx(by_hand, rel=1e-12)
    assert TYPED_SEIR.invariants(SEIR.params | {"mu": 1e-3}, [0.8] * 4) == {}
    assert derived(SEIPAHRF).invariants()[0] == "S + E + I + P + A + H + R + F"
    assert derived(epidemic(SIR), [0.9, 0.8, 0.8]).invariants() == []
    assert derived(DENGUE).invariants() == ["Sh + Ih + Rh"]  # the mosquitoes start below L/m
    assert derived(DENGUE, L=25).invariants() == ["Sh + Ih + Rh", "Sv + Iv"]
    # A leak is seen even if it is small, or opens only for a day.
    for leak, left in ("1e-9*I", ["S + I + 1.000000005·R"]), ("I*(200 < t < 201)", []):
        assert derived(epidemic(SIR | {"R": f"g*I - {leak}"})).invariants() == left


def test_non_negativity_is_proved_refuted_or_left_open():
    assert SEIPAHRF.nonnegative and TYPED_SEIR.nonnegative and DENGUE.nonnegative
    assert derived(SEIPAHRF).negative_state() is None
    assert derived(SEIPAHRF, rho1=0.9, rho2=0.1).negative_state() is None
    assert derived(SEIPAHRF, rho1=0.9, rho2=0.2).negative_state() == "A"
    wrong = epidemic(SIR | {"S": "-b*I"})
    assert not wrong.nonnegative and derived(wrong).negative_state() == "S"
    with pytest.raises(Unavailable, match="slope of R at 0 could not be settled"):
        derived(epidemic(SIR | {"R": "I^2 - I + 1"})).negative_state()
    with pytest.raises(Unavailable, match="order at most 1"):
        derived(SEIPAHRF, 1.2).negative_state()


def test_equilibria_keep_the_total_and_leave_out_a_counter():
    found = derived(epidemic(SIRS | {"C": "b*S*I"}), y0=(1.5, 0.1, 0.4, 7))
    (y,) = found.equilibria("endemic").values()
    assert y == pytest.approx([0.4, 1.6 / 21, 32 / 21, math.nan], nan_ok=True)
    by_hand = np.roots([1, 0.5 * y[1] + 0.01, 0.5 * y[1] * 0.21])
    assert sorted(found.eigenvalues(y), key=np.imag) == pytest.approx(sorted(by_hand, key=np.imag))
    assert found.is_stable(y)


def test_the_disease_free_state_changes_stability_at_r0_of_1():
    for b, stable in (0.199, True), (0.201, False):
        found = derived(epidemic(SIRS), 0.8, b=b)
        assert found.is_stable(*found.equilibria("disease-free").values()) is stable
    with pytest.raises(NoEquilibrium, match="no such root"):
        derived(epidemic(SIRS), b=0.199).equilibria("endemic")
    with pytest.raises(NoEquilibrium, match="nothing replenishes"):
        derived(epidemic(SIR)).equilibria("endemic")


def test_a_loss_that_can_change_its_sign_may_replenish():
    gompertz = epidemic({"S": "-w*S*log(S) - b*S*I", "I": "b*S*I - g*I"})
    (y,) = derived(gompertz).equilibria("endemic").values()
    assert y == pytest.approx([0.4, -0.02 * math.log(0.4)])


def test_a_number_that_is_raised_to_the_order_gets_no_warning():
    assert derived(Model.from_equations({"x": "-(1/23)^order*x"}, y0=[1]), 0.8).warnings() == {}


def test_both_equilibria_of_a_backward_bifurcation_are_found():
    treated = {"S": "16 - S/10 - S*I/100", "I": "S*I/100 - 0.22*I - 2*I/(1 + 2*I)"}
    found = derived(epidemic(treated, y0=(100, 1)))
    # 1.6/(1 + I/10) = 0.22 + 2/(1 + 2I)
    by_hand = np.roots(np.polysub(np.polymul([0.1, 1], [0.44, 2.22]), [3.2, 1.6]))
    equilibria = list(found.equilibria("endemic").values())
    assert found.reproduction_number() < 1
    assert [y[1] for y in equilibria] == pytest.approx(sorted(by_hand, reverse=True))
    assert [found.is_stable(y) for y in equilibria] == [True, False]


def test_the_critical_order_is_where_solutions_stop_settling():
    """At (1, 3) the Brusselator has the eigenvalues (1 ± i√3)/2, so the critical order is 2/3."""
    model = Model.from_equations({"x": "1 - 4*x + x^2*y", "y": "3*x - x^2*y"}, y0=(1.01, 3))
    rest = np.array([1.0, 3.0])
    assert derived(model).critical_order(rest) == pytest.approx(2 / 3)
    for order in 0.6, 0.73:
        y = fracbench.solve(model, (0, 60), model.y0, order=order, method="abm", dt=0.02).y
        assert derived(model, order).is_stable(rest) == (np.abs(y[0, -500:] - 1).max() < 0.01)


def test_where_equilibria_are_not_isolated_only_instability_is_decided():
    free = np.array([1.0, 0, 0])
    for orders in 0.9, [0.9, 0.8, 0.7]:
        with pytest.raises(Unavailable, match="not isolated"):
            derived(epidemic(SIR), orders, b=0.1).is_stable(free)
        assert not derived(epidemic(SIRS), orders).is_stable(free)


@pytest.mark.parametrize("factor", ["exp(-w*t)", "(1 + w*cos(t))", "(1 + t)^w"])
def test_a_function_of_time_that_is_switched_off_is_constant(factor):
    model = epidemic({state: text.replace("b*", f"b*{factor}*") for state, text in SIR.items()})
    assert derived(model, w=0).reproduction_number() == pytest.approx(2.5)
    with pytest.raises(Unavailable, match="depend on time"):
        derived(model).reproduction_number()


def test_above_order_1_a_total_keeps_its_initial_slope():
    found = derived(epidemic(SIRS), 1.1)
    for dy0, conserved in ((0, 0.01, 0), []), ((-0.01, 0.01, 0), ["S + I + R"]):
        found.problem = replace(found.problem, dy0=np.array(dy0))
        assert found.invariants() == conserved
        assert found.conserves(np.ones(3)) is bool(conserved)


def test_equations_that_are_too_hard_to_solve_exactly_are_searched():
    ring = {f"x{k}": f"x{k}^3*x{(k + 1) % 9} - x{(k + 4) % 9}^2 + {k}" for k in range(9)}
    assert not derived(Model.from_equations(ring, y0=[1] * 9)).roots("disease-free").exhaustive


def test_the_warning_on_unequal_orders():
    assert (
        "S + I + R is conserved"
        in derived(BUILT_IN_SIR, [0.9, 0.8, 0.9]).warnings()["unequal orders"]
    )
    assert derived(BUILT_IN_SIR, 0.8).warnings() == {}
    assert "Sh + Ih + Rh" in derived(DENGUE, [0.9, 0.8, 0.9, 1, 1]).warnings()["unequal orders"]
    assert "unequal orders" not in derived(DENGUE, [0.9, 0.9, 0.9, 0.7, 0.7]).warnings()


@pytest.mark.parametrize(
    ("text", "raised", "warned"),
    [
        ("-b*x - g*x", [], "The rates b, g are"),
        ("-b*x - g*x", ["b"], "The rate g is"),
        ("-b*x - g*x", ["b", "g"], None),
        ("-(b + g)^order*x", [], None),
        ("-x/tau", ["tau"], None),
        ("-tau^(1 - order)*b*x", [], None),
        ("-b^nu*x - g^nu*x", [], None),
        ("-0.3*x", [], "plain numbers"),
    ],
)
def test_the_warning_on_the_unit_of_time_is_given_where_the_result_depends_on_it(
    text, raised, warned
):
    model = Model.from_equations(
        {"x": text}, params={"b": 0.5, "g": 0.2, "tau": 4, "nu": 0.8}, raised=raised, y0=[1]
    )
    in_days = derived(model, 0.8).problem.f(0, [1])[0]
    in_weeks = derived(model, 0.8, b=3.5, g=1.4, tau=4 / 7).problem.f(0, [1])[0]
    assert (in_weeks != pytest.approx(7**0.8 * in_days)) == bool(warned)
    warning = derived(model, 0.8).warnings().get("unit of time")
    assert warned in warning if warned else warning is None
    assert derived(model, 1.0).warnings() == {}
