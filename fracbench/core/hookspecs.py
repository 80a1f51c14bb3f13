"""The hooks that a plugin may implement. Each returns descriptions, and none runs in a timed loop.

A plugin is a module named by an entry point in the group "fracbench", or a file given to
`--plugin`, whose hook functions carry `@fracbench.hookimpl`.
"""

from collections.abc import Iterable
from pathlib import Path

import pluggy

from fracbench.core.model import Model
from fracbench.core.solver import Solver

hookspec = pluggy.HookspecMarker("fracbench")
hookimpl = pluggy.HookimplMarker("fracbench")


@hookspec
def fracbench_solvers() -> Iterable[Solver]:
    """The plugin's solvers."""
    return ()


@hookspec
def fracbench_models() -> Iterable[Model]:
    """The plugin's models."""
    return ()


@hookspec
def fracbench_cases() -> Iterable[Path]:
    """The plugin's case files. A case takes the name of its file, less `.toml`."""
    return ()
