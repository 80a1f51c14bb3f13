"""The time and memory of one solve at a case's own step, and how the time grows with the steps."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median

import numpy as np

from fracbench.core.profile import Profile
from fracbench.core.records import Record, Row, Status
from fracbench.core.solver import Solver
from fracbench.core.task import Task
from fracbench.equations.compiled.tier import COMPILED
from fracbench.numerics.grid import uniform_grid
from fracbench.octave.conventions import code_of
from fracbench.variants.measurement import TIMING_DETAIL, Job, Measurement, Noise, Work
from fracbench.variants.posed import PosedVariant
from fracbench.variants.stopwatch import repeated, timed, too_slow, why_not_timed

_LONGEST_FOR_EXPONENT = 0.3  # seconds
_COLD_START = """
import sys, time, fracbench
from fracbench.core.registry import installed
solver = installed().solver(sys.argv[1])
order = min(max(0.5, solver.min_order), solver.max_order)
options = {solver.control: 0.01, "dy0": 0 if order > 1 else None}
def seconds():
    start = time.perf_counter()
    fracbench.solve("linear", (0, 1), 1, order=order, method=solver.name, **options)
    return time.perf_counter() - start
print(seconds() - seconds())
"""


def runtime(row: Row, posed: PosedVariant, solver: Solver, profile: Profile) -> Iterator[Record]:
    if reason := why_not_timed(posed, solver):
        yield row.record("runtime_s", status=Status.SKIPPED, note=reason)
        return
    setting = posed.setting(solver)
    call = partial(posed.solve, solver, setting)
    forecast = partial(too_slow, posed, solver, profile.patience / 4)
    (_, cold), (reason, warm) = timed(forecast), timed(forecast)  # the first loads the code
    if reason:
        yield row.record("runtime_s", status=Status.NOT_REACHED, unit="s", note=reason)
        return
    solution, first = timed(call)
    if not solution.success:
        yield row.record("runtime_s", status=Status.DIVERGED, unit="s", note=solution.message)
        return
    times = repeated(call, 3 * profile.timing, at_least=3 if first < profile.patience / 15 else 1)
    yield row.record("runtime_s", min(times), setting=setting, unit="s")
    yield row.record("runtime_median_s", median(times), setting=setting, unit="s")
    yield row.record("runtime_spread", (max(times) - min(times)) / median(times), setting=setting)
    warm_up = max(first - median(times) + cold - warm, 0.0)
    yield row.record("compile_s", warm_up, subject="first call", unit="s")
    if not code_of(solver):  # Python cannot see what Octave allocates
        yield row.record("peak_memory", _peak_memory(call), setting=setting, unit="bytes")
    if solver.control == "dt":
        longest = min(profile.budget / 4, _LONGEST_FOR_EXPONENT)
        yield row.record("runtime_exponent", _exponent(posed, solver, min(times), longest))


def _peak_memory(call: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def cold_start(row: Row, solver: Solver) -> Iterator[Record]:
    """What an installed solver's first call costs, in a new process with nothing compiled."""
    with tempfile.TemporaryDirectory() as empty:
        process = subprocess.run(
            [sys.executable, "-c", _COLD_START, solver.name],
            env=os.environ
            | {"NUMBA_CACHE_DIR": empty, "FRACBENCH_TIER": COMPILED, "PYTHONIOENCODING": "utf-8"},
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            check=False,
        )
    if process.returncode:
        cause = process.stderr.strip().rpartition("\n")[2] or f"exit status {process.returncode}"
        yield row.record("compile_s", status=Status.ERROR, subject="cold", unit="s", note=cause)
        return
    seconds = max(float(process.stdout.split()[-1]), 0)
    yield row.record("compile_s", seconds, subject="cold", unit="s")


def _exponent(posed: PosedVariant, solver: Solver, usual: float, longest: float) -> float:
    """Fitted to three step counts, the largest of which takes about `longest` seconds."""
    steps = uniform_grid(posed.problem, posed.dt).steps
    span, end = np.ptp(posed.problem.t_span), np.array(posed.problem.t_span[1:])
    counts = steps * 2.0 ** (max(round(np.log2(longest / usual)), 0) - np.arange(3))
    calls = [partial(posed.solve, solver, span / count, end) for count in counts]
    seconds = [min(repeated(call, 0.0, at_least=2 if usual < longest else 1)) for call in calls]
    return float(np.polyfit(np.log(counts), np.log(seconds), 1)[0])


def _plan(job: Job) -> Work:
    posed, profile = job.variant.posed, job.profile
    for item in job.for_each_solver(
        "runtime_s", runtime, lambda s: (posed, s, profile), timed=True
    ):
        yield item
        if isinstance(item, Task) and profile.thorough:
            solver = item.arguments[1]
            if job.registry.is_installed(solver):
                yield Task(Row("", "", solver.name), "compile_s", cold_start, (solver,), timed=True)


_NOISE = {
    **dict.fromkeys(
        ("runtime_s", "runtime_median_s"), Noise(-1, 0.25, 2e-5, spread="runtime_spread")
    ),
    "runtime_spread": TIMING_DETAIL,
    "compile_s": Noise(0, 1.0, 1.0),  # it depends on what numba had cached
    "runtime_exponent": Noise(0, absolute=0.3, timing=True),
    "peak_memory": Noise(0, 0.5, timing=True),
}
MEASUREMENT = Measurement("runtime", _plan, _NOISE)
