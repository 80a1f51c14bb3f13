"""The built-in cases, against the figures of separate implementations."""

import tomllib
from dataclasses import replace
from datetime import timedelta

import pytest

from fracbench.core.records import Row, Status
from fracbench.core.registry import installed
from fracbench.fitting.recovery import recovery
from fracbench.fitting.rivals.classical import null_model
from fracbench.fitting.search.multistart import best, from_starts
from fracbench.fitting.tasks import setup_of
from fracbench.harness.case_file import parse_case
from fracbench.harness.prepare_cases import prepare_case, prepare_cases
from tests.fitting.support import assessed, by_name, fit_tasks


def case(name, data_dir=None):
    return prepare_cases([name], [], installed(), data_dir)[0]


def job(prepared, name, solver="abm", **changes):
    variant = next(variant for variant in prepared.variants if variant.spec.name == name)
    own = setup_of(variant, installed().solver(solver))
    return replace(own, spec=own.spec.model_copy(update=changes))


def from_the_papers_start(own):
    (found,) = from_starts(own.own, 0, [0], own.spec.optimiser)
    return own.own.mse(found), found.values


def test_brazil_from_the_papers_starts(data_dir):
    brazil = case("brazil", data_dir)
    expected = {
        "A": 2.089e7,
        "B": 2.089e7,
        "A1": 2.106e7,
        "A2": 2.09e7,
        "B1": 2.099e7,
        "B2": 2.09e7,
    }
    found = {name: from_the_papers_start(job(brazil, name))[0] for name in expected}
    assert found == pytest.approx(expected, rel=5e-4)


def test_brazil_fixes_only_the_product_of_s0_and_r1(data_dir):
    records = by_name(assessed(job(case("brazil", data_dir), "A2", starts=1)))
    loose = {
        name
        for (metric, name), r in records.items()
        if metric == "fit_sensitivity" and r.status is not Status.OK
    }
    assert loose == {"S(0)", "r1", "tau", "order"}
    assert records["fit_bound", "order"].value == 0.9999
    assert records["fit_mse", ""].expected == 2.32e8
    assert records["rival_mse", "classical"].value < records["rival_mse", "fractional"].value


def test_rmba_ends_at_order_1_from_each_start(data_dir):
    rmba = case("rmba", data_dir)
    for number, scale in (1, 1), (2, 1), (3, 1), (4, 1.3):
        mse, values = from_the_papers_start(job(rmba, f"inversion {number}"))
        assert mse**0.5 == pytest.approx(50.3 * scale, rel=2e-3)
        assert values["order"] == pytest.approx(1, abs=1e-9)
        assert sum(values[f"{state}(0)"] for state in "SEIR") == pytest.approx(14_839_026, abs=1e-6)


@pytest.mark.parametrize(("solver", "rate"), [("gmmp", 1), ("abm", 1.9), ("trapezoid", 2)])
def test_the_bias_of_a_recovered_order_shrinks_at_the_solvers_rate(solver, rate):
    records = list(recovery(Row(""), job(case("recovery"), "order 0.9", solver)))
    assert {record.status for record in records} == {Status.OK}
    for name in ("order", "R0"):
        _, coarse, fine = (record.value for record in records if record.subject == name)
        assert 4 ** (rate - 0.2) < coarse / fine < 4 ** (rate + 0.2)


def test_without_data_the_fits_say_so(monkeypatch):
    monkeypatch.delenv("FRACBENCH_DATA", raising=False)
    for name, variant in ("brazil", "B2"), ("rmba", "inversion 4"), ("seiqrdp", "Hubei"):
        assert {record.status for record in fit_tasks(case(name), variant)} == {Status.NEEDS_DATA}


def test_slow_fits_wait_for_the_full_profile(data_dir):
    seiqrdp = case("seiqrdp", data_dir)
    assert all("--profile full" in record.note for record in fit_tasks(seiqrdp, "Hubei"))
    assert any(task.needs for task in fit_tasks(seiqrdp, "Hubei", "full"))


@pytest.mark.parametrize(
    ("region", "shift"), [("Lombardia", 7), ("Veneto", 7), ("Emilia-Romagna", -14)]
)
def test_where_the_classical_refit_trails_the_papers_the_window_is_the_cause(
    data_dir, region, shift
):
    path = installed().case("seiqrdp")
    document = tomllib.loads(path.read_text("utf-8"))
    (variant,) = (v for v in document["variant"] if v["name"] == region)

    def rmse(widening):
        cases = parse_case("seiqrdp", document | {"variant": [variant]})
        fit = null_model(job(prepare_case(path, cases, installed(), data_dir), region).own)
        free = {name: (low / widening, high * widening) for name, (low, high) in fit.free.items()}
        found = best(from_starts(replace(fit, free=free), 0, range(4), "levenberg-marquardt"))
        return (found.cost / len(fit.counts.values)) ** 0.5

    printed = variant["fit"]["paper"]["classical_rmse"]
    assert rmse(widening=3) > printed
    variant["data"]["start"] += timedelta(shift)
    variant["t_span"][1] -= shift
    assert rmse(widening=1) < printed
