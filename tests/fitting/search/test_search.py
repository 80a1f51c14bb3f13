from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import curve_fit

from fracbench.core.records import INTERIM, Curve, Status
from fracbench.fitting.objective.bounds import Box
from fracbench.fitting.objective.function import Objective
from fracbench.fitting.search import optimisers
from fracbench.fitting.search.multistart import first_points, from_starts
from fracbench.fitting.search.optimisers import OPTIMISERS
from tests.fitting.support import T, assessed, by_name, decay_fit, exponential, half_order, noisy

FREE = {"a": (0.01, 5), "y(0)": (10, 1000)}


def closed_form_fit(t, values):
    return curve_fit(lambda t, a, y0: y0 * np.exp(-a * t), t, values, (0.2, 100))[0]


@pytest.mark.parametrize("bounds", [(1e-9, 1e-7), (0, 12e-8), (-3, 5), (0.8, 1)])
def test_the_cube_maps_onto_the_bounds_and_back(bounds):
    box = Box({"x": bounds})
    assert [box.values(np.array([z]))["x"] for z in (0.0, 1.0)] == list(bounds)
    assert box.point(box.values(np.array([0.3]))) == pytest.approx([0.3])
    assert box.point({"x": 10.0}) == [1]


@pytest.mark.parametrize("optimiser", OPTIMISERS)
def test_each_optimiser_agrees_with_a_fit_of_the_closed_form(optimiser):
    data = noisy(exponential())
    found = from_starts(decay_fit(data, FREE).own, 0, [0], optimiser)[0].values
    assert [found["a"], found["y(0)"]] == pytest.approx(closed_form_fit(T, data), rel=1e-4)


@pytest.mark.parametrize(("solver", "dt"), [("trapezoid", 0.02), ("collocation", 1)])
def test_the_order_of_a_mittag_leffler_decay_is_recovered(solver, dt):
    free = {"a": (0.01, 5), "order": (0.3, 1)}
    records = by_name(assessed(decay_fit(half_order(), free, solver, dt, starts=1, orders=[1])))
    assert records["fit_value", "order"].value == pytest.approx(0.5, abs=1e-3)
    assert records["fit_value", "a"].value == pytest.approx(0.2, rel=1e-3)
    assert records["fit_optimality", ""].status is Status.OK


@pytest.mark.parametrize("optimiser", OPTIMISERS)
def test_a_start_at_which_the_solver_blows_up_is_survived(optimiser):
    job = decay_fit(
        exponential(), {"a": (0.01, 1e4)}, start={"a": 5000}, optimiser=optimiser, starts=1
    )
    objective = Objective(job.own)
    assert objective.estimate(objective.box.point({"a": 5000})).cost == np.inf
    assert by_name(assessed(job))["fit_value", "a"].value == pytest.approx(0.2, rel=1e-3)


def test_where_every_start_blows_up_the_cause_is_given():
    (record,) = assessed(decay_fit(exponential(), {"a": (1e3, 1e4)}, start={"a": 5000}))
    assert (record.metric, record.status) == ("fit_mse", Status.DIVERGED)
    assert "smaller dt" in record.note


def test_starts_follow_the_seed():
    objective = Objective(decay_fit(exponential(), FREE).own)
    keys = (0, [1]), (0, [3, 0, 1]), (0, [2]), (1, [1])
    points = [tuple(first_points(objective, *key)[-1]) for key in keys]
    assert points[0] == points[1]
    assert len(set(points)) == 3


def test_the_held_out_error_is_that_of_a_fit_without_those_days():
    data = noisy(exponential())
    data[26:] += 40  # a fit that saw these would be drawn towards them
    record = by_name(assessed(decay_fit(data, FREE, holdout=5)))["holdout_rmse", "classical"]
    a, y0 = closed_form_fit(T[:26], data[:26])
    assert record.setting == 5
    assert record.value == pytest.approx(
        np.sqrt(np.mean((y0 * np.exp(-a * T) - data)[26:] ** 2)), rel=1e-4
    )


def test_missing_values_are_left_out():
    data = exponential()
    data[[3, 4, 17]] = np.nan
    assert by_name(assessed(decay_fit(data, FREE)))["fit_value", "a"].value == pytest.approx(
        0.2, rel=1e-4
    )


def test_the_profile_is_lowest_at_the_true_order():
    results = assessed(decay_fit(half_order(), FREE, orders=[0.4, 0.5, 0.6, 1]))
    profile = {r.setting: r.value for r in results if getattr(r, "metric", "") == "profile_mse"}
    assert min(profile, key=profile.get) == 0.5
    assert profile[1] == pytest.approx(by_name(results)["rival_mse", "classical"].value, rel=1e-12)


def test_only_curves_of_observations_hold_them():
    curves = [
        r
        for r in assessed(decay_fit(noisy(exponential()), FREE))
        if isinstance(r, Curve) and r.kind != INTERIM
    ]
    assert sorted(curve.kind for curve in curves) == ["classical", "fractional", "observed"]
    classical = next(curve for curve in curves if curve.kind == "classical")
    assert np.ptp(np.diff(np.log(classical.y))) < 1e-6  # an exponential, with no trace of noise


@pytest.mark.parametrize("name", ["_trust_region", "_bfgs"])
def test_the_cap_counts_iterations_and_not_evaluations(name, monkeypatch):
    """On Rosenbrock's valley, both reject steps on the way."""

    class Valley(optimisers._Squares):
        def _at(self, point):
            x, y = 4 * point - 2
            visited.add(point.tobytes())
            return np.array([100 * (y - x * x), 1 - x]), 4 * np.array([[-200 * x, 100], [-1, 0]])

    visited, valley = set(), Valley(SimpleNamespace(floor=1e-9), None)
    monkeypatch.setattr(optimisers, "ITERATIONS", 12)
    end = getattr(optimisers, name)(valley, np.array([0.2, 0.75]))
    assert len(visited) > 14
    assert valley.cost(end) > 1e-6  # it was the cap that stopped it
