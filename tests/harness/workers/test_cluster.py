import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from fracbench.core.errors import InputError
from fracbench.core.records import Status
from fracbench.harness.cache.code_digest import Sources
from fracbench.harness.execute import execute
from fracbench.harness.machine import machine_id
from fracbench.harness.workers import cluster as cluster_module
from tests.harness import sample_tasks as sample
from tests.harness.local_cluster import assert_cluster_matches_serial, local_cluster
from tests.harness.sample_tasks import task

distributed = pytest.importorskip("distributed")
pytestmark = [
    pytest.mark.end_to_end,
    pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals"),
]


@pytest.fixture
def cluster(tmp_path):
    with local_cluster(tmp_path) as running:
        yield running


def test_results_equal_the_serial_run_though_a_worker_is_killed(cluster):
    tasks = [task(sample.constant, k, name=str(k), timed=k % 10 == 0) for k in range(30)]
    tasks += [task(sample.misbehave, how) for how in ("raise", "os._exit")]
    tasks.append(task(sample.total, needs=tuple(tasks)))
    results = assert_cluster_matches_serial(tasks, cluster)
    assert results[-2].value == sum(range(30)) + 2
    assert {r.machine for r in results} == {machine_id()}

    *_, error = execute([task(sample.misbehave, "hang")], time_limit=0.2, scheduler=cluster.address)
    assert (error.status, error.note) == (Status.ERROR, "exceeded the time limit of 0.2 s")
    assert psutil.Process(cluster.workers[1].pid).children() == []

    with pytest.raises(InputError, match="the cluster failed"):
        execute(
            tasks,
            reuse=False,
            scheduler=cluster.address,
            on_done=lambda _: cluster.scheduler.kill(),
        )


def test_timed_tasks_keep_to_one_machine_until_it_is_lost(cluster, tmp_path, monkeypatch):
    def pose_as_a_machine():
        import platform

        from fracbench.harness import machine

        platform.node = lambda: str(psutil.Process().pid)
        machine.machine_id.cache_clear()

    with distributed.Client(cluster.address, set_as_default=False) as client:
        client.run(pose_as_a_machine)
    note = tmp_path / "pids"
    tasks = [task(sample.constant, k, timed=True) for k in range(6)]
    tasks.insert(3, task(sample.block_once, str(note), timed=True))
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(execute, tasks, scheduler=cluster.address)
        sample.wait_until(lambda: note.exists() or run.done())
        dask_worker, *children = map(int, note.read_text("utf-8").split())
        next(worker for worker in cluster.workers if worker.pid == dask_worker).kill()
        results = run.result()
    assert [r.value for r in results] == [0, 1, 2, 1, 3, 4, 5]
    first, second = dict.fromkeys(r.machine for r in results)
    assert [r.machine for r in results] == [first] * 3 + [second] * 4
    sample.wait_until(lambda: all(map(sample.is_gone, children)))

    summary = Sources.summary
    monkeypatch.setattr(Sources, "summary", lambda *given: summary(*given) | {"numpy": "1.0"})
    with pytest.raises(InputError, match="differs from this machine in numpy"):
        execute(tasks, scheduler=cluster.address)


def test_an_unreachable_scheduler_is_bad_input(monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot connect"):
            execute([], scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_a_missing_extra_is_bad_input(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install distributed"):
        execute([], scheduler="tcp://127.0.0.1:0")


def test_another_version_of_dask_is_named(cluster, monkeypatch):
    from distributed import versions

    real = versions.get_package_info
    monkeypatch.setattr(versions, "get_package_info", lambda p: real(p) | {"distributed": "1.0"})
    with pytest.raises(InputError, match=r"scheduler has distributed 20.*this machine has 1\.0"):
        execute([], scheduler=cluster.address)
