"""`fracbench certify`."""

from typing import Annotated

import typer

from fracbench.cli.shared_options import Plugins


def certify(
    cases: Annotated[list[str], typer.Argument(metavar="CASE|FILE.toml...")],
    plugin: Plugins = None,
) -> None:
    """Compute a case's 20-digit reference values, and store them beside its file."""
    from fracbench.api.certify import certify_case
    from fracbench.core.registry import load_registry
    from fracbench.harness.prepare_cases import case_path

    registry = load_registry(plugin or ())
    for path in [case_path(name, registry) for name in cases]:
        for line in certify_case(path, registry):
            typer.echo(line)
