"""`fracbench new`."""

from typing import Annotated

import typer


def new(
    kind: Annotated[str, typer.Argument(metavar="solver|model|case", help="What to start.")],
    name: Annotated[str, typer.Argument(metavar="NAME", help="Its name, and that of its folder.")],
) -> None:
    """Write a small, working plugin with its test, in a new folder."""
    from fracbench.core.registry import load_registry
    from fracbench.scaffold.plugin import next_steps, write_plugin

    typer.echo(next_steps(write_plugin(kind, name, load_registry())))
