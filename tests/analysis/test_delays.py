"""What is derived from typed equations with delays, against closed forms and simulation."""

import math

import numpy as np
import pytest

import fracbench
from fracbench import Model
from fracbench.analysis.critical_delay import switches
from fracbench.analysis.derived import DISEASE_FREE, ENDEMIC, Derived
from fracbench.core.problem import make_problem
from fracbench.equations.typed.system import Unavailable


def derived(equations, order=1.0, y0=None, posed=None, **typed):
    model = Model.from_equations(equations, **typed)
    y0 = np.ones(len(equations)) if y0 is None else y0
    problem = make_problem(model, (0, 1), y0, order, dy0=0.0, **posed or {})
    return Derived(model.system, problem, problem.segments[0])


def critical(a, b, nu):
    """Of D^ν y = −a·y − b·y(t − τ): |(iω)^ν + a| = b gives ω, and the phase gives τ."""
    turn = np.exp(0.5j * math.pi * nu)
    power = -a * turn.real + math.sqrt(b**2 - (a * turn.imag) ** 2)
    return (math.pi - np.angle(power * turn + a)) / power ** (1 / nu)


@pytest.mark.parametrize(
    "a, b, nu", [(0, 1, 1), (0, 1, 0.7), (1, 3, 0.4), (5e3, 6e3, 0.9), (0, 2, 1.5)]
)
def test_the_critical_delay_has_its_closed_form(a, b, nu):
    tau, params = critical(a, b, nu), {"a": a, "b": b, "tau": 0}
    own = derived({"y": "-a*y - b*y(t - tau)"}, nu, params=params)
    stable = [own.varied({"tau": x * tau}).is_stable(np.zeros(1)) for x in (0, 0.999, 1.001, 50)]
    assert stable == [True, True, False, False]
    found = switches(own, np.zeros(1), "tau", 3 * tau)
    assert found.stable_at_first and found.values == pytest.approx([tau], rel=1e-6)


def test_a_fast_state_and_a_long_delay_are_still_judged():
    slopes = {"x": "1e5*(y - x)", "y": "-y - b*x(t - 200)"}
    assert derived(slopes, 0.9, params={"b": 0.95}).is_stable(np.zeros(2))
    assert not derived(slopes, 0.9, params={"b": 1.05}).is_stable(np.zeros(2))


def test_switches_are_where_the_damped_oscillator_has_them():
    """x″ + 0.1x′ + x + 0.3x(t − τ) = 0 loses stability at the higher ω, and gains at the lower."""
    own = derived({"x": "v", "v": "-0.1*v - x - 0.3*x(t - tau)"}, params={"tau": 1})
    omegas = np.sqrt(np.roots([1, 0.01 - 2, 1 - 0.09]))
    phases = -np.angle(-(1 - omegas**2 + 0.1j * omegas)) % (2 * math.pi)
    expected = np.sort(((phases + 2 * math.pi * np.arange(2)[:, None]) / omegas).ravel())
    found = switches(own, np.zeros(2), "tau", 11)
    assert found.values == pytest.approx(expected, rel=1e-6)


def test_the_equilibrium_and_the_coefficients_move_with_the_delay():
    """Nicholson's blowflies with survival: y* = ln(p/d) − μτ, and b = d·(y* − 1)."""
    from scipy.optimize import brentq

    slopes = {"y": "p*exp(-mu*tau)*y(t - tau)*exp(-y(t - tau)) - y"}
    own = derived(slopes, 0.9, params={"p": 150, "mu": 0.3, "tau": 0.2})
    found = switches(own, np.array([math.log(150) - 0.06]), "tau", 30)

    def margin(tau):
        return critical(1, math.log(150) - 0.3 * tau - 1, 0.9) - tau

    assert found.values == pytest.approx([brentq(margin, 0.1, 3), brentq(margin, 3, 10.03)], 1e-6)
    assert found.end == pytest.approx(math.log(150) / 0.3, 0.01) and "ceases" in found.obstacle


@pytest.mark.parametrize(
    "order, derivative",
    [((0.95, 0.7), "caputo"), (0.9, "atangana-baleanu"), (0.8, "caputo-fabrizio")],
)
@pytest.mark.filterwarnings("ignore:.*between grid points")
def test_a_simulation_decays_below_the_critical_delay_and_grows_above(order, derivative):
    slopes = {"x": "-0.2*x - y(t - tau)", "y": "0.8*x(t - tau/2) - y"}
    own = derived(slopes, order, posed={"derivative": derivative}, params={"tau": 1})
    tau, swings = switches(own, np.zeros(2), "tau", 20).values[0], []
    for factor in 0.9, 1.1:
        run = fracbench.solve(
            own.problem.model, (0, 200), (1, 1), order=order, derivative=derivative,
            params={"tau": factor * tau}, method="abm", dt=0.05,
        )  # fmt: skip
        swings.append(np.ptp(run.y[0, run.t > 160]) / np.ptp(run.y[0, abs(run.t - 60) < 20]))
    assert swings[0] < 0.7 and swings[1] > 1.4


SIRS = {"S": "g*I(t - tau) - b*S*I", "I": "b*S*I - g*I", "R": "g*I - g*I(t - tau)"}
RATES = {"b": 0.5, "g": 0.2, "mu": 0.01, "tau": 10}
EPIDEMIC = {"params": RATES, "infected": ["I"], "y0": [0.97, 0.01, 0.02]}


def test_terms_that_cancel_only_at_rest_conserve_nothing():
    own = derived(SIRS, **EPIDEMIC)
    assert own.invariants() == ["S + I + R"]
    assert own.reproduction_number() == pytest.approx(2.5)
    with pytest.raises(Unavailable, match="the past has a part"):
        own.roots(ENDEMIC)
    with pytest.raises(Unavailable, match="R at 0 may depend on the past"):
        own.negative_state()
    assert not own.problem.model.nonnegative


def test_a_total_is_conserved_only_if_the_delays_agree():
    slopes, params = {"x": "-x(t - a)", "y": "x(t - b)"}, {"a": 1, "b": 2}
    own = derived(slopes, params=params)
    assert own.invariants() == [] and own.varied({"b": 1}).invariants() == ["x + y"]


def test_signs_need_a_past_that_is_not_negative():
    slopes = {"x": "x(t - 1) - x"}
    assert derived(slopes).negative_state() is None
    with pytest.raises(Unavailable, match="negative in the past"):
        derived(slopes, posed={"past": lambda t: 1 + 2 * t}).negative_state()


@pytest.mark.parametrize("mu", [0, 0.01])
def test_r0_with_a_fixed_latent_period(mu):
    matured = "b*exp(-mu*tau)*S(t - tau)*I(t - tau)"
    slopes = {"S": "mu - mu*S - b*S*I", "E": f"b*S*I - {matured} - mu*E", "I": f"{matured} - g*I"}
    own = derived(slopes, 0.9, [0.99, 0, 0.01], params=RATES | {"mu": mu}, infected=["E", "I"])
    assert own.reproduction_number() == pytest.approx(2.5 * math.exp(-10 * mu))
    assert not own.doubt_about_r0()
    if mu:
        assert own.r0_formula() == "b*exp(-mu*tau)/g"
        free = own.equilibria(DISEASE_FREE)[DISEASE_FREE]
        assert switches(own, free, "tau", 200).values == pytest.approx([math.log(2.5) / mu], 1e-5)


@pytest.mark.parametrize(
    "slopes",
    [
        {"S": "-b*S*I", "I": "b*S*I - b*S(t - tau)*I(t - tau)", "R": "b*S(t - tau)*I(t - tau)"},
        {"S": "mu*S(t - tau) - mu*S - b*S*I", "I": "b*S*I - g*I", "V": "mu*S - mu*S(t - tau)"},
    ],
)
def test_r0_is_withheld_where_it_hangs_on_a_fixed_stay(slopes):
    with pytest.raises(Unavailable, match="the past has a part"):
        derived(slopes, **EPIDEMIC).reproduction_number()


@pytest.mark.parametrize(
    "incidence, others",
    [
        ("b*S{0}*I{0}", {"S": "mu - mu*S - b*S*I"}),
        ("b*S{0}*I{0}/(1 + I{0})", {"S": "mu - mu*S - b*S*I/(1 + I)"}),
        ("b*(1 - I{0})*I{0}", {}),
    ],
)
def test_r0_with_a_fixed_infectious_period_is_b_times_the_mean_stay(incidence, others):
    slope = f"{incidence.format('')} - exp(-mu*tau)*{incidence.format('(t - tau)')} - mu*I"
    own = derived(others | {"I": slope}, params=RATES, infected=["I"])
    assert own.reproduction_number() == pytest.approx(0.5 * (1 - math.exp(-0.1)) / 0.01)


def test_the_disease_free_state_keeps_the_total_where_infections_cancel_at_rest():
    slopes = {"S": "-b*S*I", "I": "b*S*I - b*S(t - tau)*I(t - tau)", "R": "b*S(t - tau)*I(t - tau)"}
    found = derived(slopes, **EPIDEMIC).equilibria(DISEASE_FREE)
    assert found[DISEASE_FREE] == pytest.approx([1, 0, 0])


def test_r0_is_doubted_where_a_delayed_loss_destabilises():
    slopes = {"S": "mu - mu*S - b*S*I", "I": "b*S*I - I(t - tau)"}
    own = derived(slopes, y0=[1, 0], params=RATES, infected=["I"])
    assert "contradicts" in own.doubt_about_r0()
    with pytest.raises(Unavailable, match="eigenvalues do not decide"):
        own.eigenvalues(np.array([1.0, 0]))


def test_a_raised_rate_times_a_delay_depends_on_the_unit():
    typed = {"params": {"mu": 0.1, "tau": 1}, "order": 0.9}
    assert derived({"y": "mu*exp(-mu*tau)*y(t - tau)"}, raised=["mu"], **typed).warnings()
    assert not derived({"y": "mu^order*exp(-mu*tau)*y(t - tau)"}, **typed).warnings()
