"""Times a fit of the Brazil case around `abm`, and around pycaputo's PECE at the same step.

    python scripts/fit_ratio.py [VARIANT]

Both use one optimiser from the same first start, and take turns, so that a busy machine slows
them alike. Needs the `peers` extra, and the data from `fracbench data fetch` or $FRACBENCH_DATA.
"""

import sys
import time

from fracbench.core.registry import installed
from fracbench.fitting.objective.function import Objective
from fracbench.fitting.search.multistart import descend, first_points
from fracbench.fitting.setup.fit_setup import FitSetup
from fracbench.fitting.tasks import setup_of
from fracbench.harness.prepare_cases import prepare_cases

OURS, PEER = "abm", "pycaputo-pece"
ROUNDS = 2
OUR_REPEATS = 5


def timed_fit(job: FitSetup) -> tuple[float, int, float]:
    """CPU seconds, solves and the MSE."""
    objective, began = Objective(job.own), time.process_time()
    points = first_points(objective, job.spec.seed, [0])
    (estimate,) = descend(objective, points, job.spec.optimiser)
    return time.process_time() - began, objective.solves, job.own.mse(estimate)


def main(name: str = "A1") -> None:
    registry = installed()
    (case,) = prepare_cases(["brazil"], [], registry, None)
    variant = {v.spec.name: v for v in case.variants if v.spec.fit}.get(name)
    if variant is None or variant.observed is None or registry.solver(PEER).missing:
        sys.exit(__doc__)
    jobs = {solver: setup_of(variant, registry.solver(solver)) for solver in (OURS, PEER)}
    for job in jobs.values():  # compiles and imports, untimed
        first_points(Objective(job.own), job.spec.seed, [0])
    runs: dict[str, list[tuple[float, int, float]]] = {OURS: [], PEER: []}
    for solver in ([OURS] * OUR_REPEATS + [PEER]) * ROUNDS:
        runs[solver].append(timed_fit(jobs[solver]))
    print(f"brazil {name}: {jobs[OURS].spec.optimiser}, dt = {variant.posed.dt:g}")
    for solver, timings in runs.items():
        seconds, solves, mse = min(timings)
        print(f"{solver:14} {seconds:8.3f} s {solves:5} solves  MSE {mse:.5g}")
    print(f"ratio {min(runs[PEER])[0] / min(runs[OURS])[0]:.0f}")


if __name__ == "__main__":
    main(*sys.argv[1:2])
