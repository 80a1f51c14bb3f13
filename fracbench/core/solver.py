"""The description of a solver: how to call it, what it supports and what it promises."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from fracbench.core.problem import Problem
from fracbench.core.solution import Solution

DEFAULT_RTOL = 1e-8
REFERENCE_SOLVER = "collocation"


@dataclass(frozen=True, kw_only=True, eq=False)
class Solver:
    """`solve(problem, dt)`, or `solve(problem, rtol)`, returns a Solution.

    Further keyword arguments of `solve` are the solver's options. It may ignore
    `problem.t_eval` and return its whole grid, which fracbench then samples.
    """

    name: str
    solve: Callable[..., Solution]
    summary: str = ""
    control: Literal["dt", "rtol"] = "dt"
    # Fractional order -> order of convergence at fixed times, for solutions that start like t^ν.
    expected_order: Callable[[float], float] | None = None
    # The same where f(t, y(t)) is smooth, if that is higher.
    smooth_order: Callable[[float], float] | None = None
    # Fractional order -> the largest stable |λ|h^ν on the negative real axis; may be math.inf.
    stability_limit: Callable[[float], float] | None = None
    min_order: float = 0.0
    max_order: float = 1.0
    mixed_orders: bool = False  # takes a different order for each state
    refuses: Callable[[Problem], str | None] | None = None  # any other reason to decline
    caputo: bool = True  # False: it solves another equation, and is kept out of rankings
    arbitrary_precision: bool = False  # too slow to refine; runs on small problems only
    peer: bool = False  # wraps another project's solver
    missing: str = ""  # if it cannot run here, what to install

    def __post_init__(self) -> None:
        if self.control not in ("dt", "rtol"):
            raise ValueError(f"solver {self.name!r}: control must be 'dt' or 'rtol'")
        for name in ("solve", "expected_order", "smooth_order", "stability_limit", "refuses"):
            value = getattr(self, name)
            if not callable(value) and (value is not None or name == "solve"):
                raise ValueError(f"solver {self.name!r}: {name} must be a function")
