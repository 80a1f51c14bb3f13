"""The F-SEIQRDP model and its authors' scheme, against a separate implementation."""

import numpy as np
import pytest
from scipy.special import binom

import fracbench
from fracbench.core.records import Row
from fracbench.core.registry import installed
from fracbench.fitting.replay import replay
from fracbench.harness.prepare_cases import prepare_cases

# Their scheme at dt = 0.1 and at 0.05, and the Caputo system by GMMP at 0.1
RMSE = {
    "Beijing": (15.6, 50_697, 112.5),
    "Guangdong": (45.5, 1_976_091, 449.5),
    "Henan": (29.7, 95.0, 455.9),
    "Hubei": (1468.2, 5468.7, 23_752),
    "Lombardia": (1909.6, 4368.6, 101_340),
    "Veneto": (245.0, 236.6, 6790),
    "Emilia-Romagna": (331.9, 493.2, 9273),
    "Piemonte": (738.8, 1703.5, 15_808),
    "Nouvelle-Aquitaine": (86.3, 190.6, 310.1),
}
Y0 = [9_999_700, 100, 100, 100, 0, 0, 0]


def test_table_2_replayed(data_dir):
    registry = installed()
    (case,) = prepare_cases(["seiqrdp"], [], registry, data_dir)
    found = {
        v.spec.name: [
            list(replay(Row(""), v.posed, v.observed, spec, registry.solver(spec.solver)))
            for spec in v.spec.replays
        ]
        for v in case.variants
    }
    assert list(found) == list(RMSE)
    for region, expected in RMSE.items():
        assert [rmse.value for rmse, _ in found[region]] == pytest.approx(
            expected, rel=5e-5, abs=0.05
        )
    assert found["Beijing"][0][1].value == pytest.approx(659, abs=0.5)


@pytest.mark.parametrize("order", [0.4, 1, 2.59])
def test_the_scheme_is_the_papers_recurrence(order):
    y, h = [2.0], 0.1
    for n in range(1, 21):
        past = sum((-1) ** j * binom(order, j) * y[n - j] for j in range(1, n + 1))
        y.append(h**order * (np.cos((n - 1) * h) - y[-1]) - past)
    solution = fracbench.solve(
        lambda t, y: np.cos(t) - y, (0, 2), 2, order=order, method="bahloul", dt=h
    )
    assert solution.y[0] == pytest.approx(y, rel=1e-10)


def test_subtracting_y0_makes_it_gmmp():
    problem = {"order": [0.9, 1.3, 0.8, 1, 0.5, 1.2, 1], "dy0": 0, "dt": 0.1}
    ours = fracbench.solve("seiqrdp", (0, 40), Y0, method="bahloul", subtract_y0=True, **problem)
    gmmp = fracbench.solve("seiqrdp", (0, 40), Y0, method="gmmp", **problem)
    assert ours.y == pytest.approx(gmmp.y, rel=1e-9, abs=1e-5)


def test_at_one_order_the_population_is_kept():
    solution = fracbench.solve("seiqrdp", (0, 60), Y0, order=0.8, dt=0.1)
    assert solution.y.sum(axis=0) == pytest.approx(1e7, rel=1e-12)
