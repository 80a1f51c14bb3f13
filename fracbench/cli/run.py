"""`fracbench run`."""

from pathlib import Path
from typing import Annotated

import typer

from fracbench.cli.shared_options import Fresh, Jobs, Matlab, Out, Plugins, Scheduler, TimeLimit


def run(
    cases: Annotated[
        list[str] | None,
        typer.Argument(metavar="[CASE|FILE.toml]...", help="By default every case."),
    ] = None,
    solver: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME|FILE.m", help="Only this solver. Repeatable."),
    ] = None,
    tag: Annotated[
        list[str] | None,
        typer.Option("--tag", metavar="TAG", help="The cases with this tag. Repeatable."),
    ] = None,
    out: Out = Path("reports/latest"),
    data: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="A folder of observations, in place of the downloaded ones."
        ),
    ] = None,
    profile: Annotated[
        str, typer.Option("--profile", metavar="quick|full", help="How much work to do.")
    ] = "quick",
    plugin: Plugins = None,
    matlab: Matlab = None,
    jobs: Jobs = None,
    time_limit: TimeLimit = 600,
    fresh: Fresh = False,
    scheduler: Scheduler = None,
) -> None:
    """Measure the solvers and write a report. Exits with status 1 if a check fails."""
    from fracbench.harness.workers.process import expect_workers

    if scheduler is None:
        expect_workers()
    from fracbench.api.run import Running, data_folder, measure, solver_names
    from fracbench.cli.download_offer import offer_download
    from fracbench.cli.summary import finish
    from fracbench.cli.terminal import progress_bar, show_faults, show_readings
    from fracbench.core.registry import load_registry
    from fracbench.harness.prepare_cases import prepare_cases

    registry = load_registry(plugin or ())
    names = solver_names(registry, solver or (), matlab)
    chosen = prepare_cases(cases or (), tag or (), registry, data_folder(data))
    if data is None and offer_download(chosen):
        chosen = prepare_cases(cases or (), tag or (), registry, None)
    show_faults(registry.faults)
    show_readings(chosen)
    running = Running(jobs, time_limit, not fresh, scheduler)
    with progress_bar() as watcher:
        finished = measure(chosen, registry, names, out, running, profile, watcher)
    finish(finished, out)
