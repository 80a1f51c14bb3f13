"""Fits whose answers are known, and tasks run in this process."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.special import erfcx
from threadpoolctl import threadpool_limits

from fracbench import Model
from fracbench.core.problem import make_problem
from fracbench.core.profile import PROFILES
from fracbench.core.records import Record, Row
from fracbench.core.registry import installed
from fracbench.fitting.assessment import assess, run_starts
from fracbench.fitting.setup.case_tables import FitSpec
from fracbench.fitting.setup.fit_setup import FitSetup
from fracbench.fitting.tasks import fit_work
from fracbench.variants.observed import Observed
from fracbench.variants.posed import PosedVariant

ROW = Row("case", "variant")
T = np.arange(31.0)


def _decay(t, y, p, dy):
    dy[0] = p[2] - p[0] * p[1] * y[0]


DECAY = Model(
    name="decay",
    states=["y"],
    rhs=_decay,
    params={"a": 0.3, "b": 1.0, "inflow": 0.0},
    nonnegative=True,
)


def exponential(rate=0.2):
    return 100 * np.exp(-rate * T)


def half_order(rate=0.2):
    """The Mittag-Leffler function of order 1/2 is erfcx."""
    return 100 * erfcx(rate * np.sqrt(T))


def noisy(values, size=1.0):
    return values + np.random.default_rng(1).normal(0, size, len(values))


def decay_fit(values, free, solver="abm", dt=0.05, model=DECAY, **spec):
    registry = installed()
    problem = make_problem(model, (0, 30), 100, 1)
    posed = PosedVariant(problem, registry.solver("collocation"), dt)
    table = FitSpec(
        free=free, solver=solver, **{"starts": 2, "likelihood": "least-squares", **spec}
    )
    return FitSetup(posed, Observed(T, {"y": values}), table, registry.solver(solver))


def assessed(setup):
    starts = list(run_starts(ROW, setup, range(setup.spec.starts)))
    return list(assess(ROW, setup, starts))


def by_name(results):
    return {(r.metric, r.subject): r for r in results if isinstance(r, Record)}


def fit_tasks(case, name, profile="quick"):
    variant = next(variant for variant in case.variants if variant.spec.name == name)
    return fit_work(Row(case.spec.name, name), variant, installed(), PROFILES[profile])


# The metrics of the tasks that most tests do not look at
INTERVALS, SIMULATIONS, RIVALS, OPTIMISERS = "fit_low", "p_value", "change_time", "optimiser_mse"


@threadpool_limits.wrap(1)  # as in a worker: threads change the rounding
def run_here(tasks, without=(), **_):
    """Stands in for `execute`, without the seconds that a worker takes to start."""
    results = {task: [] for task in tasks}
    for task in tasks:
        if task.metric not in without:
            needed = [[r for need in task.needs for r in results[need]]] if task.needs else []
            results[task] = list(task.function(task.row, *task.arguments, *needed))
    return [result for own in results.values() for result in own]


def run_only(*wanted):
    """An `execute` that leaves out those of the four kinds of task that are not wanted."""
    return partial(run_here, without={INTERVALS, SIMULATIONS, RIVALS, OPTIMISERS} - set(wanted))


def sir_counts(beta=0.4, gamma=0.15, days=50):
    """A classical SIR epidemic among 10,000, by scipy."""

    def rhs(t, y):
        infections = beta * y[0] * y[1] / 10_000
        return [-infections, infections - gamma * y[1], gamma * y[1]]

    y = solve_ivp(rhs, (0, days), [9980, 15, 5], t_eval=range(days + 1), rtol=1e-10, atol=1e-8).y
    return pd.DataFrame({"date": pd.date_range("2021-03-01", periods=days + 1), "removed": y[2]})
