"""Benchmark and validate solvers of fractional differential equations."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fracbench.core import model_builder as _model_builder

if TYPE_CHECKING:
    from fracbench.api.check import check
    from fracbench.api.fit import fit
    from fracbench.api.run import run
    from fracbench.api.solve import solve
    from fracbench.api.solve_many import solve_many
    from fracbench.core.hookspecs import hookimpl
    from fracbench.core.model import Model
    from fracbench.core.problem import Problem
    from fracbench.core.solution import Solution
    from fracbench.core.solver import Solver

    __version__: str

# Names load on first use, so that `fracbench --help` does not wait for numpy or pandas.
_HOMES = {
    "Model": "core.model",
    "Problem": "core.problem",
    "Solution": "core.solution",
    "Solver": "core.solver",
    "check": "api.check",
    "fit": "api.fit",
    "hookimpl": "core.hookspecs",
    "run": "api.run",
    "solve": "api.solve",
    "solve_many": "api.solve_many",
}
__all__ = [
    "Model",
    "Problem",
    "Solution",
    "Solver",
    "check",
    "fit",
    "hookimpl",
    "run",
    "solve",
    "solve_many",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("fracbench")
    if name not in _HOMES:
        raise AttributeError(f"module 'fracbench' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"fracbench.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _from_equations(**arguments: Any) -> Any:
    from fracbench.equations.typed.model import from_equations

    return from_equations(**arguments)


_model_builder.from_equations = _from_equations
