from dataclasses import replace

import pytest

from fracbench.core.profile import PROFILES
from fracbench.core.records import Row
from fracbench.core.registry import installed
from fracbench.fitting.tasks import fit_work
from fracbench.harness.plan import plan
from fracbench.harness.prepare_cases import prepare_cases
from tests.fitting.support import by_name, fit_tasks
from tests.harness.local_cluster import assert_cluster_matches_serial, local_cluster

pytest.importorskip("distributed")
pytestmark = pytest.mark.end_to_end


def fits():
    (case,) = prepare_cases(["recovery"], [], installed(), None)
    tasks = fit_tasks(case, "order 0.85 with noise")
    variant = next(v for v in case.variants if v.spec.name == "order 1 with noise")
    table = variant.spec.fit.model_copy(
        update={"likelihood": "lognormal", "bootstrap": 30, "starts": 1}
    )
    tested = replace(variant, spec=variant.spec.model_copy(update={"fit": table}))
    return [*fit_work(Row("tested"), tested, installed(), PROFILES["quick"], first=False), *tasks]


def test_real_measurements_and_fits_give_the_same_figures_on_a_cluster(tmp_path):
    registry = installed()
    cases = prepare_cases(
        [
            "kink",
            "stiff-pair",
            "oscillator",
            "fractal-fractional",
            "delayed-sirs",
            "pulse-vaccination",
        ],
        [],
        registry,
        None,
    )
    solvers = [registry.solver(name) for name in ("abm", "trapezoid", "collocation")]
    tasks, _ = plan(cases, solvers, registry, PROFILES["quick"])
    untimed = [task for task in tasks if not task.timed]
    with local_cluster(tmp_path) as cluster:
        results = assert_cluster_matches_serial([*fits(), *untimed], cluster)
    assert {"msre", "order"} <= {getattr(result, "metric", "") for result in results}
    records = by_name(results)
    assert records["fit_value", "order"].value == pytest.approx(0.85, abs=0.005)
    assert records["fit_starts", ""].value == 4
    assert records["verdict", ""].note == "no evidence"
