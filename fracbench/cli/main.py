"""The `fracbench` command. Commands import what they need when called, to keep --help quick."""

import atexit
import codecs
import gc
import io
import sys
from typing import Annotated

import typer

import fracbench
from fracbench.cli import certify, check, compare, data, fit, listing, new, report, run
from fracbench.core.errors import InputError
from fracbench.core.portable import in_ascii

app = typer.Typer(
    help="Benchmark and validate solvers of fractional differential equations.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(run.run)
app.command("list")(listing.list_plugins)
app.command()(report.report)
app.command()(fit.fit)
app.command()(new.new)
app.command()(check.check)
app.command()(compare.compare)
app.command()(certify.certify)
app.add_typer(data.app, name="data")


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"fracbench {fracbench.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return in_ascii(error.object[error.start : error.end]), error.end


def main() -> None:
    # On Windows a pipe has the encoding cp1252, which has no ν.
    codecs.register_error("fracbench", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="fracbench")
    # Imports make many objects and little garbage, for which Python would search again and again.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        app()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
