"""The solvers to track, and the problems that they are tracked on."""

import os

import fracbench
from fracbench.core.registry import installed

os.environ["FRACBENCH_TIER"] = "compiled"  # or the first samples might be of interpreted code

# asv takes the labels of parameters from one commit, and runs them at each by their position. So
# these lists are written out, and not read from the commit under test. A test keeps them whole.
# A peer's changes are not ours to track.
FIXED_STEP = [
    *("gmmp", "abm", "rectangle", "implicit-rectangle", "trapezoid", "bdf2"),
    *("toufik-atangana", "l1"),
]
CAPUTO = [*FIXED_STEP, "collocation", "rk45"]
DOUBLE_PRECISION = [*CAPUTO, "bahloul", "generalised-euler", "toufik-atangana-lagged"]
SOLVERS = [*DOUBLE_PRECISION, "mpmath"]

# A machine's speed drifts over seconds, so samples are spread thinly over several rounds.
REPEAT, ROUNDS = (3, 4, 0.5), 4

# With `--launch-method forkserver`, each benchmark then finds numba and scipy loaded.
installed()


def require(name):
    """For `setup`: asv skips a solver that the commit under test does not have."""
    if name not in installed().solvers:
        raise NotImplementedError


def arguments(name, dt, order=0.9):
    """The order nearest to `order` that the solver takes, and its step or its tolerance."""
    solver = installed().solvers[name]
    order = min(max(order, solver.min_order), solver.max_order)
    return {"method": name, "order": order, solver.control: dt if solver.control == "dt" else 1e-8}


def initial_state(model):
    if model not in installed().models:
        raise NotImplementedError
    return installed().model(model).y0


def succeeded(solution):
    if not solution.success:  # a run that stops early would look fast
        raise RuntimeError(solution.message)
    return solution


def chowell(name, steps, **options):
    options |= arguments(name, 200 / steps)
    return succeeded(fracbench.solve("seir", (0, 200), [9_999_998, 1, 1, 0], **options))
