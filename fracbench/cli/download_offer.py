"""Offers the download of Brazil's series before a run that would lack it."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress

import typer

from fracbench.data.published.sources import SOURCES, download_dir
from fracbench.variants.measurement import PreparedCase

_NAME = "brazil"
_LATER = f"To get the data later, run `fracbench data fetch {_NAME}`."


def offer_download(cases: Sequence[PreparedCase]) -> bool:
    """Whether the series was downloaded. The question is not repeated, whatever the answer."""
    lacking = [
        case.spec.name
        for case in cases
        if any(
            v.spec.data and v.spec.data.source == _NAME and not v.observed for v in case.variants
        )
    ]
    asked = download_dir() / f"{_NAME}.offered"
    # With FRACBENCH_DATA set, the run would not look among the downloads.
    if not lacking or os.environ.get("FRACBENCH_DATA") or not _someone_is_there():
        return False
    if asked.is_file():
        return False
    source = SOURCES[_NAME]
    typer.echo(
        f"The fits and published numbers of {', '.join(lacking)} need Brazil's COVID-19 counts, "
        f"which fracbench does not ship (licence: {source.licence})."
    )
    try:
        wanted = _yes(f"Download them from GitHub now ({source.download_bytes / 1e6:.1f} MB)?")
    except EOFError:  # no answer, so there is none to remember
        typer.echo(f"\nNothing was downloaded. {_LATER}")
        return False
    with suppress(OSError):
        asked.parent.mkdir(parents=True, exist_ok=True)
        asked.touch()
    if not wanted:
        remembered = ", and you will not be asked again" * asked.is_file()
        typer.echo(f"Nothing was downloaded{remembered}. {_LATER}")
        return False
    return _download()


def _someone_is_there() -> bool:
    """Some CI services give their jobs a terminal, and a background job would stop to read one."""
    if any(map(os.environ.get, ("CI", "TF_BUILD", "JENKINS_URL", "TEAMCITY_VERSION"))):
        return False
    if not all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout)):
        return False
    if sys.platform != "win32":
        with suppress(OSError):  # a terminal that does not control this process
            return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    return True


def _yes(question: str) -> bool:
    answers = {"y": True, "yes": True, "n": False, "no": False, "": False}
    while True:
        typer.echo(f"{question} [y/N] ", nl=False)
        if (answer := input().strip().lower()) in answers:
            return answers[answer]


def _download() -> bool:
    from fracbench.data.published.fetch import fetch_sources

    (outcome,) = fetch_sources([_NAME])
    typer.echo(outcome.message, err=not outcome.ok)
    if not outcome.ok:
        typer.echo(f"The run goes on without them. {_LATER}", err=True)
    return outcome.ok
