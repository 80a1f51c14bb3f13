"""A real Dask scheduler with two worker processes, all on the loopback interface.

Every host is given: left to itself, Dask finds its address by aiming a socket at a public one.
"""

import json
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

import psutil

from fracbench.core.records import Record
from fracbench.harness.execute import execute
from tests.harness.sample_tasks import ROOT, wait_until

_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
_FROM_THE_CLOCK = {"runtime_exponent", "runtime_spread", "peak_memory"}


@dataclass
class LocalCluster:
    address: str
    scheduler: subprocess.Popen
    workers: list[subprocess.Popen]


@contextmanager
def local_cluster(folder):
    from distributed import Client

    with ExitStack() as stack:
        log = stack.enter_context((folder / "dask.log").open("w", encoding="utf-8"))

        def start(program, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.{program}", *arguments, *_LOOPBACK]
            process = stack.enter_context(subprocess.Popen(command, cwd=ROOT, stderr=log))
            stack.callback(process.kill)
            return process

        contact = folder / "scheduler.json"
        scheduler = start("dask_scheduler", "--port", "0", "--scheduler-file", str(contact))
        wait_until(lambda: contact.exists() and contact.read_text("utf-8").endswith("}"))
        address = json.loads(contact.read_text("utf-8"))["address"]
        options = ("--nthreads", "1", "--no-nanny", "--local-directory", str(folder))
        workers = [start("dask_worker", address, *options) for _ in range(2)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        for process in (scheduler, *workers):
            sockets = psutil.Process(process.pid).net_connections()
            assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
        yield LocalCluster(address, scheduler, workers)


def figures(results):
    """The results less their timings, as text, in which NaN equals itself."""
    return [
        repr(replace(r, machine="") if isinstance(r, Record) else r)
        for r in results
        if not (isinstance(r, Record) and (r.unit == "s" or r.metric in _FROM_THE_CLOCK))
    ]


def assert_cluster_matches_serial(tasks, cluster):
    """Kills one of the cluster's workers a third of the way through. Returns the results."""
    done = []

    def kill_on_the_way(task):
        done.append(task)
        if len(done) == 1 + len(tasks) // 3:
            cluster.workers[0].kill()

    results = execute(tasks, reuse=False, scheduler=cluster.address, on_done=kill_on_the_way)
    assert cluster.workers[0].wait(60) != 0
    assert figures(results) == figures(execute(tasks, reuse=False))
    return results
