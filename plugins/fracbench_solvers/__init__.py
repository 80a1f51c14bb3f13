"""The built-in solvers."""

import fracbench
from fracbench_solvers.abm import ABM
from fracbench_solvers.bahloul import BAHLOUL
from fracbench_solvers.bdf2 import BDF2
from fracbench_solvers.collocation import COLLOCATION
from fracbench_solvers.generalised_euler import GENERALISED_EULER
from fracbench_solvers.gmmp import GMMP
from fracbench_solvers.implicit_rectangle import IMPLICIT_RECTANGLE
from fracbench_solvers.l1 import L1
from fracbench_solvers.mpmath_solver import MPMATH
from fracbench_solvers.rectangle import RECTANGLE
from fracbench_solvers.rk45 import RK45
from fracbench_solvers.toufik_atangana import TOUFIK_ATANGANA
from fracbench_solvers.toufik_atangana_lagged import LAGGED
from fracbench_solvers.trapezoid import TRAPEZOID


@fracbench.hookimpl
def fracbench_solvers() -> list[fracbench.Solver]:
    return [
        GMMP,
        ABM,
        RECTANGLE,
        IMPLICIT_RECTANGLE,
        TRAPEZOID,
        BDF2,
        TOUFIK_ATANGANA,
        L1,
        COLLOCATION,
        RK45,
        MPMATH,
        BAHLOUL,
        GENERALISED_EULER,
        LAGGED,
    ]
