"""`fracbench new`."""

from pathlib import Path
from typing import Annotated

import typer

from fracbench.core.file_names import is_m_file, is_toml_file


def new(
    kind: Annotated[str, typer.Argument(metavar="solver|model|case", help="What to start.")],
    name: Annotated[str, typer.Argument(metavar="NAME", help="Its name, and that of its folder.")],
) -> None:
    """Write a small, working plugin with its test, in a new folder.

    `new case FILE.toml` writes only the case file, with a model typed as equations.
    `new solver FILE.m` writes a solver in MATLAB's language.
    """
    from fracbench.core.registry import load_registry
    from fracbench.scaffold.plugin import next_steps, write_plugin
    from fracbench.scaffold.single_file import write_case_file, write_m_file

    if kind == "case" and is_toml_file(name):
        return typer.echo(write_case_file(Path(name)))
    if kind == "solver" and is_m_file(name):
        return typer.echo(write_m_file(Path(name)))
    typer.echo(next_steps(write_plugin(kind, name, load_registry())))
