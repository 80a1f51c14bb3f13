"""The `fracbench` command. Commands import what they need when called, to keep --help quick."""

import sys

import typer

from fracbench.core.errors import InputError

app = typer.Typer(
    help="Benchmark and validate solvers of fractional differential equations.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def main() -> None:
    try:
        app()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
