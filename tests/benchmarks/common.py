"""The solvers to track, and the problems that they are tracked on."""

import fracbench
from fracbench.core.registry import installed

# A peer's changes are not ours to track.
SOLVERS = {name: solver for name, solver in installed().solvers.items() if not solver.peer}
DOUBLE_PRECISION = [name for name, solver in SOLVERS.items() if not solver.arbitrary_precision]
CAPUTO = [name for name in DOUBLE_PRECISION if SOLVERS[name].caputo]


def arguments(name, dt, order=0.9):
    """The order nearest to `order` that the solver takes, and its step or its tolerance."""
    solver = SOLVERS[name]
    order = min(max(order, solver.min_order), solver.max_order)
    return {"method": name, "order": order, solver.control: dt if solver.control == "dt" else 1e-8}


def chowell(name, steps, **options):
    start = [9_999_998, 1, 1, 0]
    solution = fracbench.solve("seir", (0, 200), start, **arguments(name, 200 / steps), **options)
    if not solution.success:  # a run that stops early would look fast
        raise RuntimeError(solution.message)
    return solution
