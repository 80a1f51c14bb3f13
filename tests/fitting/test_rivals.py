"""The classical models with a varying rate, against scipy, and the verdicts that they change."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from fracbench import Model
from fracbench.core.problem import make_problem
from fracbench.core.registry import installed
from fracbench.fitting import calibration_study, departures
from fracbench.fitting.objective.single_fit import Estimate
from fracbench.fitting.rivals import drifting_rate, saturating_rate
from fracbench.fitting.rivals.contact_rate import infection_in, rates_to_vary
from fracbench.fitting.rivals.varying_rate import VaryingFit
from fracbench.fitting.setup.case_tables import Departures, FitSpec
from fracbench.fitting.setup.fit_setup import FitSetup
from fracbench.variants.observed import Observed
from fracbench.variants.posed import PosedVariant
from tests.fitting.support import DECAY, INTERVALS, RIVALS, ROW, decay_fit, exponential
from tests.fitting.test_cases import case, job
from tests.fitting.test_verdict import DAYS, SIR, counted, fit, judged, sir

HERE = Path(__file__).parent
QUICK = {"population": 1e6, "dt": 0.5, "bootstrap": 19}


def setup(model, y0, free, series="I", solver="abm", **problem):
    registry = installed()
    posed = PosedVariant(make_problem(model, (0, 60), y0, 1, **problem), None, 0.1)
    spec = FitSpec(free=dict.fromkeys(free, (0.01, 3)), likelihood="least-squares")
    return FitSetup(
        posed, Observed(1.0 * DAYS, {series: 1.0 + DAYS}), spec, registry.solver(solver)
    )


@pytest.mark.parametrize("solver", ["abm", "collocation"])
@pytest.mark.parametrize("rival", ["drift", "saturation"])
def test_a_rival_solves_its_equations_across_a_breakpoint(rival, solver):
    params = {"beta": [0.45, 0.3], "gamma": [0.2, 0.1], "N": 1e5}
    model, y0 = installed().model("sir"), [99_980, 20, 0]
    own = setup(model, y0, ["beta[2]"], solver=solver, params=params, breakpoints=[25]).own
    if rival == "drift":
        shape = dict(zip(drifting_rate._NAMES, [1.2, 0.7, 1.1, 0.5], strict=True))
        varying = drifting_rate._Drifting.of(own, "beta", dict.fromkeys(shape, (0.01, 100)))
    else:
        shape = {"<c>": 20}
        varying = saturating_rate._Saturating.of(own, "beta", {"<c>": (1, 100)}, infectious=(1,))

    def rhs(t, y):
        factor = 1 / (1 + 20 * y[1] / 1e5)
        if rival == "drift":
            factor = np.interp(t, [0, 15, 30, 45, 60], [1, *shape.values()])
        beta, gamma = (0.45, 0.2) if t < 25 else (0.3, 0.1)
        infections = factor * beta * y[0] * y[1] / 1e5
        return [-infections, infections - gamma * y[1]]

    ill = solve_ivp(rhs, (0, 60), y0[:2], t_eval=DAYS, rtol=1e-8, max_step=0.5).y[1]
    assert varying.series_at(Estimate(own.values | shape, 0))[0] == pytest.approx(ill, rel=0.02)


def _uncompilable(t, y, p, dy):
    infections = float(Fraction(p[0])) * y[0] * y[1] / 1e5
    dy[0], dy[1] = -infections, infections - p[1] * y[1]


def _by_coefficients(t, y, p, dy):
    dy[0], dy[1] = -p[1] * y[0] * y[1], (p[1] * y[0] - p[0]) * y[1]


@pytest.mark.parametrize(
    ("rhs", "names", "memory"),
    [
        (_uncompilable, ("β", "c"), "continuous"),
        (_by_coefficients, ("factor_1", "time"), "restart"),
        (_by_coefficients, ("rate of contact", "after"), "continuous"),
    ],
)
def test_the_rivals_suit_any_model_in_python(rhs, names, memory):
    """Each gives the curve that it gives for the built-in model."""
    contact, recovery = names
    coefficients = None if rhs is _uncompilable else lambda p, _: [p[recovery], p[contact] / 1e5]
    params = {contact: 0.45, recovery: 0.2}
    model = Model(name="own", states=["S", "I"], rhs=rhs, params=params, coefficients=coefficients)
    both = {"breakpoints": [25], "memory": memory}
    own = setup(model, [99_980, 20], names[:1], params={recovery: [0.2, 0.1]}, **both)
    assert (infection_in(own).rate, infection_in(own).infectious) == (contact, (1,))
    usual = {"beta": 0.45, "gamma": [0.2, 0.1], "N": 1e5}
    known = setup(installed().model("sir"), [99_980, 20, 0], ["beta"], params=usual, **both)

    def curve(kind, fit, rate, shape, **more):
        varying = kind.of(fit, rate, dict.fromkeys(shape, (0.01, 100)), **more)
        return varying.series_at(Estimate(fit.values | shape, 0))[0]

    drift = dict(zip(drifting_rate._NAMES, [1.2, 0.7, 1.1, 0.5], strict=True))
    for kind, shape, more in (
        (drifting_rate._Drifting, drift, {}),
        (saturating_rate._Saturating, {"<c>": 20}, {"infectious": (1,)}),
    ):
        expected = curve(kind, known.own, "beta", shape, **more)
        assert curve(kind, own.own, contact, shape, **more) == pytest.approx(expected, rel=1e-8)


def test_the_contact_rate_is_found_whatever_its_name_and_place():
    equations = {
        "E": "k*S*(I + 0.5*A)/N - e*E",
        "S": "-k*S*(I + 0.5*A)/N - beta*S",
        "I": "e*E - g*I",
        "A": "g*I - g*A",
    }
    model = Model.from_equations(equations, params={"beta": 0.1, "g": 1, "e": 1, "k": 1, "N": 1e3})
    own = setup(model, [1, 999, 0, 0], ["beta", "g"])
    found = infection_in(own)
    assert (found.rate, found.susceptible, found.infectious) == ("k", 1, (2, 3))
    assert not found.only_flow  # beta vaccinates
    routes = setup(installed().model("seipahrf"), [9990, 0, 5, 5, 0, 0, 0, 0], ["beta"])
    assert infection_in(routes).only_flow
    assert rates_to_vary(replace(own, spec=own.spec.model_copy(update={"vary": "g"}))) == ["g"]
    assert rates_to_vary(decay_fit(exponential(), {"b": (0.1, 2)}, model=DECAY)) == ["b"]


def test_a_reaction_to_deaths_is_not_taken_for_memory(tmp_path):
    result = fit("seir", HERE / "behaviour.csv", INTERVALS, out=tmp_path, **QUICK)
    assert (result.verdict, result.p_value) == ("no evidence", 0.05)
    (drift,) = judged(result).standings
    assert drift.score == pytest.approx(-559.85, abs=0.3)  # from a separate implementation
    for words in ("reject order 1", "beta drifts", "long after the peak"):
        assert words in result.summary
    assert result.curves["deaths"].drift.notna().sum() > 100
    assert "gamma limit its interval" in (tmp_path / "README.md").read_text(encoding="utf-8")


def test_a_fit_that_expects_negative_deaths_is_not_fractional():
    result = fit("seir", HERE / "stages.csv", population=1e6, bootstrap=19, starts=6)
    assert result.verdict == "no evidence"
    assert "expects negative counts" in result.summary
    assert "(here first at t = 1" in result.summary
    assert "--end" in result.summary


def test_a_rival_that_cannot_be_solved_withholds_the_verdict(monkeypatch):
    monkeypatch.setattr(VaryingFit, "best_from", lambda fit, _: Estimate(fit.values, np.inf))
    result = fit("seir", HERE / "behaviour.csv", **QUICK)
    assert (result.verdict, result.p_value) == ("no evidence", 0.05)
    assert "could not be fitted" in result.summary


def test_another_rate_can_be_chosen():
    assert "gamma drifts" in fit("seir", HERE / "behaviour.csv", vary="gamma", **QUICK).summary
    for name, cause in (("bta", "beta"), ("mu", "fixed at 0")):
        with pytest.raises(ValueError, match=cause):
            fit("seir", HERE / "behaviour.csv", vary=name, **QUICK)


def test_a_lockdown_is_found_though_the_null_model_goes_astray():
    data = counted(sir(lambda t: 0.45 if t < 25 else 0.17)[0])
    result = fit("sir", data, RIVALS, bootstrap=0, **SIR | {"free": ["beta", "gamma", "I(0)"]})
    (change,) = judged(result).standings
    assert (change.rate, change.figures["time"]) == ("beta", 25)


def test_the_share_infected_is_that_of_the_epidemic():
    daily = sir()[0]
    result = fit("sir", counted(daily, k=3000), INTERVALS, bootstrap=0, **SIR)
    share = result.records.query("metric == 'fit_infected'").value.item()
    assert share == pytest.approx(daily.sum() / 1e5, abs=0.01)
    assert f"infects {share:.0%} of the population" in result.summary
    assert result.records.query("metric == 'fit_interval_bound'").empty


@pytest.mark.parametrize("how", [{}, {"stages": 3}, {"delay": (14, 8)}, {"chance": True}])
def test_departures_in_timing_keep_the_final_size(how):
    """At R0 = 2.5, z = 1 − exp(−R0·z) gives 89.3%."""
    params = {"beta": 0.3125, "gamma": 0.125, "alpha": 0}
    problem = make_problem(installed().model("seir"), (0, 300), [1e5, 50, 0, 0], 1, params=params)
    found = departures.totals(
        problem, np.arange(301.0), Departures(**how), np.random.default_rng(0)
    )
    assert found["cases"][-1] == pytest.approx(89_300, rel=0.01)


def test_the_studys_short_cuts_leave_its_verdicts_alone():
    design = job(case("verdict"), "order 0.85, rates known", bootstrap=19, starts=1)
    study = design.spec.study.model_copy(update={"coverage": False})
    short = replace(design, spec=design.spec.model_copy(update={"study": study}))
    whole, cut = (
        [c.x for c in calibration_study.trials(ROW, x, range(2)) if c.subject == "verdict"]
        for x in (design, short)
    )
    assert whole == cut
