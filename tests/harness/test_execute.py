import math
import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

from fracbench.core.errors import InputError
from fracbench.core.limits import MAX_TASKS
from fracbench.core.records import Status
from fracbench.core.registry import load_registry
from fracbench.harness.execute import execute
from fracbench.harness.machine import machine_id
from fracbench.harness.workers.fork_server import ForkServer
from tests.harness import sample_tasks as sample
from tests.harness.sample_tasks import task

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")
started_or_forked = pytest.mark.usefixtures("either_kind_of_worker")


@pytest.fixture(params=["started", "forked"])
def either_kind_of_worker(request, monkeypatch):
    if request.param == "started":
        monkeypatch.setattr(ForkServer, "fork", lambda *_: None)
    else:
        execute([task(sample.constant, 1)], reuse=False)  # the first worker is never forked


def test_results_come_in_task_order_though_a_need_finishes_first(tmp_path):
    a, b = str(tmp_path / "a"), str(tmp_path / "b")
    first = task(sample.signal_then_wait, a, b, name="first")
    second = task(sample.signal_then_wait, b, a, name="second")
    last = task(sample.total, name="last", needs=(first, second))
    done = []
    results = execute([last, first, second], jobs=2, on_done=done.append)
    assert [(r.variant, r.value) for r in results] == [
        *(("last", 2), ("last", 2), ("first", 1), ("second", 1))
    ]
    assert len(done) == 3 and done[-1] is last
    assert {(r.machine, r.reused) for r in results} == {(machine_id(), False)}


@started_or_forked
def test_one_worker_serves_many_tasks_and_ends_with_the_run():
    results = execute([task(sample.process_id, name=str(k)) for k in range(50)])
    (pid,) = {int(r.value) for r in results}
    assert pid != os.getpid() and sample.is_gone(pid)


@started_or_forked
def test_a_failing_task_costs_one_record_and_the_run_goes_on():
    causes = {
        "raise": "ZeroDivisionError: two lines",
        "sys.exit": "SystemExit: 3",
        "os._exit": "exited with status 7; its last output: giving up",
        "segfault": sample.CRASHED,
        "nonsense": "not a int",
    }
    failing = [task(sample.misbehave, how, name=how) for how in causes]
    *results, total, seen = execute([*failing, task(sample.total, needs=tuple(failing))])
    for how, cause in causes.items():
        kept, error = (r for r in results if r.variant == how)
        assert (kept.metric, error.metric, error.status) == ("before", "metric", Status.ERROR)
        assert cause in error.note
    assert (total.value, seen.value) == (5, 10)


@started_or_forked
def test_a_hanging_task_is_stopped():
    *_, error = execute([task(sample.misbehave, "hang")], time_limit=0.2)
    assert (error.status, error.note) == (Status.ERROR, "exceeded the time limit of 0.2 s")


@started_or_forked
def test_a_swelling_task_is_stopped(monkeypatch):
    monkeypatch.setenv("FRACBENCH_MEMORY_MB", "200")
    _, error, after = execute([task(sample.misbehave, "swell"), task(sample.constant, 5)])
    assert (error.note, after.value) == ("exceeded the memory limit of 200 MB", 5)


def test_a_task_that_cannot_be_pickled_costs_its_own_row():
    error, after = execute([task(sample.constant, threading.Lock()), task(sample.constant, 5)])
    assert "cannot be sent" in error.note and after.value == 5


@started_or_forked
def test_printing_and_reading_disturb_nothing(capfd, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")  # as for a pipe on Windows
    assert [r.value for r in execute([task(sample.chatter), task(sample.constant, 5)])] == [0, 5]
    assert capfd.readouterr() == ("", "")


def test_timed_tasks_overlap_no_other():
    tasks = [task(sample.interval, name=str(k), timed=k % 3 == 0) for k in range(9)]
    tasks.append(task(lambda row, _: sample.interval(row), needs=(tasks[0],)))
    times = [r.value for r in execute(tasks, jobs=3)]
    spans = list(zip(times[::2], times[1::2], strict=True))
    for start, end in spans[:9:3]:
        assert sum(a < end and start < b for a, b in spans) == 1


@started_or_forked
def test_workers_get_one_thread_and_read_only_arrays(monkeypatch):
    def look(row, array):
        from threadpoolctl import threadpool_info

        yield row.record("threads", max((p["num_threads"] for p in threadpool_info()), default=1))
        yield row.record("numba", int(os.environ["NUMBA_NUM_THREADS"]))
        yield row.record("writeable", array.flags.writeable)
        yield row.curve("kind", "", array, [0.1, math.inf])

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    array = np.arange(2.0)
    array.flags.writeable = False
    *records, curve = execute([task(look, array)])
    assert [r.value for r in records] == [1, 1, 0]
    assert (curve.x, curve.y) == ((0, 1), (0.1, math.inf))


PLUGIN = """
import mpmath, numba
from mpmath import gamma, mp, mpf
import fracbench

@numba.njit
def double(x):
    return 2 * x

def solve(problem, dt):
    with mp.workdps(50):
        tiny = gamma(1 + mpf(10) ** -30) - 1
    return double(dt) + float(mpmath.sign(tiny))

@fracbench.hookimpl
def fracbench_solvers():
    return [fracbench.Solver(name="mine", solve=solve)]
"""


def test_a_file_plugin_with_numba_and_mpmath_is_sent_once_and_reused(tmp_path):
    path = tmp_path / "mine.py"
    path.write_text(PLUGIN, "utf-8")

    def run():
        solver = load_registry([path]).solver("mine")
        return execute([task(sample.call_solver, solver, name=name) for name in "ab"])

    answer, identity, _, second_identity = run()
    assert (answer.value, answer.note) == (3, "")
    assert identity.value == second_identity.value
    assert all(r.reused for r in run())


SCRIPT = """
import sys
from fracbench.harness.execute import execute
from tests.harness import sample_tasks as sample

SCALE = {"x", "y", "z"}
def mine(row):
    yield row.record("mine", len(SCALE))

results = execute([sample.task(mine), sample.task(sample.block_once, sys.argv[1])])
print([(r.value, r.reused) for r in results])
"""


@posix_only
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_stopped_script_leaves_no_process_and_goes_on_where_it_was(tmp_path, stop):
    note = tmp_path / "pids"

    def start():
        # A shell that starts the tests in the background has them ignore Ctrl-C.
        source = "import signal; signal.signal(2, signal.default_int_handler)" + SCRIPT
        command = [sys.executable, "-", str(note)]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        process = subprocess.Popen(command, cwd=sample.ROOT, encoding="utf-8", **pipes)
        process.stdin.write(source)
        process.stdin.close()
        return process

    with start() as run:
        try:
            sample.wait_until(lambda: note.exists() or run.poll() is not None)
            run.send_signal(getattr(signal, stop))
            run.wait(120)
        finally:
            run.kill()
    sample.wait_until(
        lambda: all(sample.is_gone(int(pid)) for pid in note.read_text("utf-8").split())
    )
    with start() as run:
        assert run.stdout.read() == "[(3.0, True), (1.0, False)]\n"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("jobs", value) for value in (0, 1.5, True, "2", 10**6)),
        *(("time_limit", value) for value in (0, -1, math.nan, math.inf, "1")),
    ],
)
def test_bad_options_are_refused(name, value):
    with pytest.raises(InputError, match=name):
        execute([], **{name: value})


def test_a_bad_memory_limit_is_refused(monkeypatch):
    monkeypatch.setenv("FRACBENCH_MEMORY_MB", "lots")
    with pytest.raises(InputError, match="FRACBENCH_MEMORY_MB"):
        execute([])


def test_too_many_tasks_are_refused():
    with pytest.raises(InputError, match="100,001 tasks"):
        execute([task(sample.constant, 1)] * (MAX_TASKS + 1))


def test_a_need_outside_the_run_is_refused():
    with pytest.raises(ValueError, match="not in the run"):
        execute([task(sample.total, needs=(task(sample.constant, 1),))])


def test_compiling_is_announced_and_is_not_held_against_the_time_limit(capsys):
    tasks = [task(sample.compiles_then_works, *seconds) for seconds in ((0.6, 0), (0, 30))]
    quick, slow = execute(tasks, time_limit=0.4, reuse=False)
    assert (quick.status, slow.note) == (Status.OK, "exceeded the time limit of 0.4 s")
    assert "fracbench: compiling a sample of 0 s, which takes about 40 s" in capsys.readouterr().err
