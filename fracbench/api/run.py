"""`fracbench.run`: measure, and if asked, report."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from fracbench.core.errors import InputError, unknown_name
from fracbench.core.file_names import is_m_file
from fracbench.core.model import Model
from fracbench.core.profile import PROFILES
from fracbench.core.records import INTERIM, Curve, Record, Run
from fracbench.core.registry import Plugin, Registry, load_registry
from fracbench.core.solver import Solver
from fracbench.core.task import Task
from fracbench.equations.compiled.tier import require_compiler
from fracbench.harness.case_file import CaseSource
from fracbench.harness.execute import execute
from fracbench.harness.machine import usable_cores
from fracbench.harness.plan import plan
from fracbench.harness.prepare_cases import prepare_cases
from fracbench.harness.store.run_files import check_out, load_run, save_run, to_frame
from fracbench.harness.store.run_info import describe_run
from fracbench.harness.warm_up import warm_ups
from fracbench.octave.solvers import add_file, add_published
from fracbench.variants.measurement import PreparedCase

if TYPE_CHECKING:
    import pandas as pd

TIME_LIMIT = 600.0
_MOST_JOBS_BY_DEFAULT = 8

# Is told of all tasks before they start, and returns what to call as each one ends.
Watcher = Callable[[Sequence[Task]], Callable[[Task], None]]


class Running(NamedTuple):
    jobs: int | None
    time_limit: float
    reuse: bool
    scheduler: str | None


def run(
    cases: Iterable[CaseSource | str] | CaseSource | str = (),
    *,
    solvers: Iterable[str | Path | Solver] | str | Path | Solver = (),
    tags: Iterable[str] | str = (),
    out: str | Path | None = None,
    data: str | Path | None = None,
    profile: str = "quick",
    plugins: Iterable[Plugin] | Plugin = (),
    jobs: int | None = None,
    time_limit: float = TIME_LIMIT,
    reuse: bool = True,
    scheduler: str | None = None,
    matlab: str | Path | None = None,
) -> "pd.DataFrame":
    """Measure solvers on cases, and return a row for each figure.

    The arguments are those of the command `fracbench run`. By default it takes every case
    and every solver, and writes no report; `out` names a folder for one. A solver may be a Solver
    or a .m file, a case a dict with the keys of a case file, and a plugin a Solver or a Model that
    a case names. `matlab` is a folder with copies of the published MATLAB codes.
    """
    registry = load_registry(listed(plugins))
    names = solver_names(registry, listed(solvers), matlab)
    chosen = prepare_cases(listed(cases), listed(tags), registry, data_folder(data))
    of_data = [text for case in chosen for read in case.own_observations for text in read.warnings]
    for fault in dict.fromkeys([*registry.faults, *of_data]):
        warnings.warn(fault, RuntimeWarning, stacklevel=2)
    running = Running(jobs, time_limit, reuse, scheduler)
    finished = measure(chosen, registry, names, out, running, profile)
    return to_frame(finished.records)


def solver_names(
    registry: Registry, solvers: Sequence[str | Path | Solver], matlab: str | Path | None
) -> list[str]:
    """Adds the files and objects to the registry. No names stands for all its solvers."""
    published = add_published(registry, matlab)
    names = [
        add_file(registry, Path(str(solver)))
        if is_m_file(solver) and solver not in registry.solvers
        else registry.adopt(str(solver) if isinstance(solver, Path) else solver)
        for solver in solvers
    ]
    # Whoever names the folder wants its codes in the race, unless they have chosen among them.
    is_wanted = names and matlab is not None and not set(names) & set(published)
    return names + published if is_wanted else names


def measure(
    cases: Sequence[PreparedCase],
    registry: Registry,
    solvers: Sequence[str],
    out: str | Path | None,
    running: Running,
    profile: str = "quick",
    watcher: Watcher | None = None,
) -> Run:
    require_compiler()
    if profile not in PROFILES:
        raise unknown_name("profile", profile, PROFILES)
    chosen = [registry.solver(name) for name in dict.fromkeys(solvers or registry.solvers)]
    if out is not None:
        check_out(Path(out))
    jobs = min(usable_cores(), _MOST_JOBS_BY_DEFAULT) if running.jobs is None else running.jobs
    tasks, skipped = plan(cases, chosen, registry, PROFILES[profile])
    tasks = [*warm_ups(tasks, chosen), *tasks]
    on_done = watcher(tasks) if watcher else None
    results = execute(tasks, **running._replace(jobs=jobs)._asdict(), on_done=on_done)
    options = {"jobs": jobs, "time_limit": running.time_limit, "cluster": bool(running.scheduler)}
    finished = Run(
        [*(result for result in results if isinstance(result, Record)), *skipped],
        [result for result in results if isinstance(result, Curve) and result.kind != INTERIM],
        describe_run(cases, chosen, registry, PROFILES[profile], options),
    )
    if out is not None:
        write_report(finished, Path(out))
    return finished


def write_report(finished: Run, out: Path) -> None:
    from fracbench.report.pages import render  # matplotlib is slow to import

    try:
        pages = render(finished)
    except Exception:
        save_run(finished, out, {})  # the measurements outlive a fault in drawing them
        raise
    save_run(finished, out, pages)


def report_again(folder: Path) -> Run:
    from fracbench.report.pages import render

    stored = load_run(folder)
    try:
        pages = render(stored)
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{folder / 'run.json'}: does not describe these results: {error}"
        ) from None
    save_run(stored, folder, pages)
    return stored


def data_folder(data: str | Path | None) -> Path | None:
    if data is not None and not Path(data).is_dir():
        raise InputError(f"--data {data}: there is no such folder")
    return None if data is None else Path(data)


def listed(value: Any) -> list[Any]:
    if isinstance(value, str | Path | Solver | Model | Mapping):
        return [value]
    return list(value if isinstance(value, Iterable) else value or ())  # an array has no truth
