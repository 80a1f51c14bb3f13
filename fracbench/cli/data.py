"""`fracbench data`: the observations that the published cases use."""

from typing import Annotated

import typer

app = typer.Typer(
    help="The observations that the published cases use.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@app.command()
def fetch(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SOURCE]...",
            help="By default brazil, rmba, china, italy and france; also portugal.",
        ),
    ] = None,
    mirror: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help="A server that has the same files under their base names."
        ),
    ] = None,
) -> None:
    """Download the observations into the cache, where `fracbench run` finds them."""
    from fracbench.data.published.fetch import fetch_sources

    failed = False
    for outcome in fetch_sources(names or (), mirror):
        typer.echo(outcome.message, err=not outcome.ok)
        failed |= not outcome.ok
    if failed:
        raise typer.Exit(2)
