"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Plugins = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE.py", help="Load a plugin from a file. Repeatable."),
]
Matlab = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="Your copies of the published MATLAB codes; also FRACBENCH_MATLAB."
    ),
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the report.")]
Jobs = Annotated[
    int | None,
    typer.Option(metavar="N", help="Worker processes; by default one for each core, up to 8."),
]
TimeLimit = Annotated[float, typer.Option(metavar="SECONDS", help="For each task.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the tasks on this Dask cluster.")
]
Fresh = Annotated[bool, typer.Option("--fresh", help="Reuse no finished task.")]
