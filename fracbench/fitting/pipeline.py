"""The tasks of one fit, from its starts to its verdict: for `fit`, a case and a study alike."""

from fracbench.core.records import Row
from fracbench.core.task import Task
from fracbench.fitting import evidence
from fracbench.fitting.assessment import assess, run_starts
from fracbench.fitting.inference.bootstrap import block_sizes
from fracbench.fitting.objective.likelihoods import LEAST_SQUARES
from fracbench.fitting.rivals.catalogue import RIVALS
from fracbench.fitting.rivals.rival import Rival
from fracbench.fitting.setup.fit_setup import FitSetup

_STARTS_IN_A_TASK = 8  # they descend together


def pipeline(row: Row, setup: FitSetup) -> list[Task]:
    """Each task comes after those that it needs."""
    parts = in_parts(setup.spec.starts, _STARTS_IN_A_TASK)
    starts = [Task(row, "fit_start", run_starts, (setup, numbers)) for numbers in parts]
    assessed = Task(row, "fit_mse", assess, (setup,), needs=tuple(starts))

    def tries(rival: Rival, *needs: Task) -> list[Task]:
        return [
            Task(row, rival.metrics[0], evidence.try_rival, (setup, rival, rate), needs=needs)
            for rate in rival.rates(setup)
        ]

    tasks = [assessed]
    if setup.spec.likelihood != LEAST_SQUARES:
        for rival in RIVALS:
            if rival.overrules and setup.spec.bootstrap:
                tasks += tries(rival, *tasks)
        tasks += _simulations(row, setup, assessed)
        tasks.append(Task(row, "fit_low", evidence.uncertainty, (setup,), needs=(assessed,)))
        tasks.append(Task(row, "verdict", evidence.conclude, (setup,), needs=tuple(tasks)))
    for rival in RIVALS:
        if not (rival.overrules or setup.verdict_only):
            tasks += tries(rival, assessed)
    return [*starts, *tasks]


def in_parts(count: int, size: int) -> list[tuple[int, ...]]:
    return [tuple(range(first, min(first + size, count))) for first in range(0, count, size)]


def _simulations(row: Row, setup: FitSetup, assessed: Task) -> list[Task]:
    """Blocks of simulations come in waves that double, and each wave sees the earlier ones."""
    blocks: list[Task] = []
    for block in range(len(block_sizes(setup.spec.bootstrap))):
        needs = (assessed, *blocks[: (1 << block.bit_length()) // 2])
        blocks.append(Task(row, "p_value", evidence.simulate, (setup, block), needs=needs))
    return blocks
