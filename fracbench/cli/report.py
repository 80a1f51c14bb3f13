"""`fracbench report`."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a stored run.")],
) -> None:
    """Render a stored run's pages and figures again."""
    from fracbench.api.run import report_again

    report_again(folder)
    typer.echo(f"Report: {folder / 'README.md'}")
