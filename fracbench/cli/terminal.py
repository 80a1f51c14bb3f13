"""What the commands show in the terminal. Text from users is never read as rich's markup."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING

from rich.box import SIMPLE_HEAD
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

from fracbench.core.task import Task

if TYPE_CHECKING:
    from fracbench.variants.measurement import PreparedCase


def console(stderr: bool = False) -> Console:
    terminal = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not terminal.is_terminal:
        terminal.width = 160  # in a log or a pipe, wrapped lines only get in the way
    return terminal


def show_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(title=title, title_justify="left", title_style="bold", box=SIMPLE_HEAD)
    for header in headers:
        table.add_column(header, overflow="fold")
    for row in rows:
        table.add_row(*row)
    if table.row_count:
        console().print(table)


def show_faults(faults: Iterable[str]) -> None:
    for fault in dict.fromkeys(faults):
        console(stderr=True).print(f"warning: {fault}", soft_wrap=True)


def show_readings(cases: Iterable["PreparedCase"]) -> None:
    """How the user's own files were read."""
    read = [observed for case in cases for observed in case.own_observations]
    for line in dict.fromkeys(line for observed in read for line in observed.readings):
        console().print(line, soft_wrap=True)
    show_faults(warning for observed in read for warning in observed.warnings)


@contextmanager
def progress_bar() -> Iterator[Callable[[Sequence[Task]], Callable[[Task], None]]]:
    columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    label = TextColumn("{task.description}", markup=False)
    # Redrawn only as tasks end, so that nothing else runs during a timing.
    bar = Progress(
        *columns, label, console=console(stderr=True), transient=True, auto_refresh=False
    )

    def watch(tasks: Sequence[Task]) -> Callable[[Task], None]:
        line = bar.add_task("starting", total=len(tasks))
        bar.refresh()

        def advance(task: Task) -> None:
            text = f"{task.row.case} {task.metric} {task.row.solver}"
            last = bar.tasks[line].completed + 1 == len(tasks)
            bar.update(line, advance=1, description="writing the report" if last else text)
            bar.refresh()

        return advance

    bar.disable = not bar.console.is_terminal
    with nullcontext() if bar.disable else bar:  # an older rich would print an empty line
        yield watch
