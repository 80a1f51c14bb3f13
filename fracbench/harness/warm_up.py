"""Tasks that compile the built-in solvers side by side, since timed tasks run one at a time."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from fracbench.core.model import Array, Model
from fracbench.core.problem import make_problem
from fracbench.core.records import Record, Row
from fracbench.core.solver import Solver
from fracbench.core.task import Task
from fracbench.equations.compiled.tier import COMPILED, in_tier
from fracbench.numerics.driver import solve_problem


def warm_ups(tasks: Sequence[Task], solvers: Sequence[Solver]) -> list[Task]:
    """They belong before all others, with the longest first."""
    timed = {task.row.solver for task in tasks if task.timed}
    built_in = [solver for solver in solvers if solver.name in timed and _uses_kernels(solver)]
    built_in.sort(key=lambda solver: solver.control != "rtol")
    return [Task(Row("", "", solver.name), "warm_up", _solve, (solver,)) for solver in built_in]


def _uses_kernels(solver: Solver) -> bool:
    home = getattr(solver.solve, "__module__", "").partition(".")[0]
    is_built_in = home in ("fracbench", "fracbench_solvers")
    return is_built_in and solver.min_order < 1 and not solver.arbitrary_precision


def _decay(t: float, y: Array, p: Array, dy: Array) -> None:
    dy[0] = -y[0]


def _solve(row: Row, solver: Solver) -> Iterator[Record]:
    model = Model(name="decay", states=("y",), rhs=_decay)
    with in_tier(COMPILED), suppress(Exception):  # the solver's own tasks will report any fault
        solve_problem(make_problem(model, (0, 1), 1.0, 0.9), solver, 0.01)
    yield from ()
