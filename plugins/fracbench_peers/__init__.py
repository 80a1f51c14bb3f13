"""Adapters for other projects' solvers. Without those projects they are listed, but skipped."""

import fracbench
from fracbench_peers.fodeint_adapter import FODEINT
from fracbench_peers.pycaputo_adapter import PYCAPUTO


@fracbench.hookimpl
def fracbench_solvers() -> list[fracbench.Solver]:
    return [*PYCAPUTO, FODEINT]
