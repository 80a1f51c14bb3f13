"""One worker process, seen from outside: fed calls, watched, and killed when it must be.

It is a plain subprocess, since multiprocessing would import the user's script again in it.
"""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any

import psutil

from fracbench.core.records import Result
from fracbench.equations.compiled import notices
from fracbench.harness.machine import machine_id
from fracbench.harness.result_lines import decode
from fracbench.harness.workers.fork_server import ForkServer
from fracbench.harness.workers.main import FINISHED, GREETING, NOTICE, STARTED

LOADING_SECONDS = 120  # for starting Python and importing, which the time limit does not count
_WATCH_SECONDS = 0.05
_WINDOWS_CRASH = 0xC0000000  # and above: 0xC0000005 is an access violation
_THREAD_SETTINGS = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"),
    *("VECLIB_MAXIMUM_THREADS", "NUMEXPR_NUM_THREADS", "NUMBA_NUM_THREADS"),
)
_WORKER = """import sys
sys.path[:] = sys.argv[1:]
from fracbench.harness.workers.main import serve
serve()
"""
# A worker stuck in compiled code cannot notice that the run has died. So a guard waits for
# the end of a pipe from the run, which even kill -9 closes, and then kills the worker.
_GUARD = """import os, sys
os.read(0, 1)
getattr(os, "killpg", os.kill)(int(sys.argv[1]), 9)
"""
# By the id of the process that uses it. A process gets one once it has closed a worker, and so
# is likely to need many: a notebook, a script with several fits, or a run whose solver crashes.
_fork_servers: dict[int, ForkServer] = {}


@dataclass(frozen=True)
class Outcome:
    """What a call yielded and, if it did not get to its end, why."""

    results: list[Result]
    failure: str = ""
    machine: str = ""


class Worker:
    def __init__(self, memory_limit: int, may_fork: bool = True) -> None:
        self._memory_limit = memory_limit
        self._process = _start_worker(may_fork)
        self._guard = _start_python(
            ["-I", "-S", "-c", _GUARD, str(self._process.pid)],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self._family = [psutil.Process(self._process.pid)]
        self._family_due = 0.0
        self._killed = False
        self._last_output = b""
        self._replies: SimpleQueue[bytes] = SimpleQueue()
        # Threads, because Windows cannot wait on a pipe with a timeout.
        self._output_reader = Thread(target=self._read_output, daemon=True)
        self._output_reader.start()
        Thread(target=self._read_replies, daemon=True).start()

    @property
    def usable(self) -> bool:
        """Alive, and not so swollen by earlier tasks that the next would get the blame."""
        return self._process.poll() is None and self._memory() < self._memory_limit / 2

    def run(self, call: bytes, time_limit: float) -> Outcome:
        self._last_output = b""
        with suppress(OSError):  # it has died, which shows below
            self._process.stdin.write(b"%d\n%b" % (len(call), call))
            self._process.stdin.flush()
        results: list[Result] = []
        failure = self._collect(results, time_limit)
        return Outcome(results, failure, machine_id())

    def kill(self) -> None:
        """End the worker and whatever it started. Any thread may call this."""
        if self._killed:
            return
        self._killed = True
        with suppress(OSError, psutil.Error):
            if sys.platform == "win32":
                for child in self._family[0].children(recursive=True):
                    child.kill()
            else:
                os.killpg(self._process.pid, signal.SIGKILL)
        for process in (self._process, self._guard):
            process.kill()
            process.wait()

    def close(self) -> None:
        self.kill()
        for process in (self._process, self._guard):
            with suppress(OSError):
                process.stdin.close()
        if sys.platform == "linux":
            _fork_servers.setdefault(os.getpid(), ForkServer())

    def _collect(self, results: list[Result], time_limit: float) -> str:
        """Add results until the call ends, and return the cause of its failure, if any."""
        allowed, overdue = LOADING_SECONDS * 1.0, f"did not load within {LOADING_SECONDS} s"
        start = watched = time.monotonic()
        while True:
            try:
                line = self._replies.get(timeout=_WATCH_SECONDS)
            except Empty:
                # A process that the task forked may hold the pipe open after the worker's death.
                if self._process.poll() is not None:
                    self.kill()
            else:
                if not line:
                    return self._cause_of_death()
                if line.startswith(FINISHED):
                    return line.removeprefix(FINISHED).decode().strip()
                if line == STARTED:
                    allowed, overdue = time_limit, f"exceeded the time limit of {time_limit:g} s"
                    start = time.monotonic()
                elif line.startswith(NOTICE):
                    excused, _, notice = line.removeprefix(NOTICE).decode().partition(" ")
                    start += float(excused)
                    notices.show(notice.strip())
                else:
                    results.append(decode(line))
            now = time.monotonic()
            if now - start > allowed:
                self.kill()
                return overdue
            if now - watched >= _WATCH_SECONDS:
                watched = now
                if self._memory() > self._memory_limit:
                    self.kill()
                    return f"exceeded the memory limit of {self._memory_limit / 1e6:,.0f} MB"

    def _memory(self) -> int:
        if time.monotonic() > self._family_due:  # finding children means listing all processes
            self._family_due = time.monotonic() + 1
            with suppress(psutil.Error):
                self._family[1:] = self._family[0].children(recursive=True)
        resident = 0
        for process in self._family:
            with suppress(psutil.Error):
                resident += process.memory_info().rss
        return resident

    def _cause_of_death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        self.kill()
        self._output_reader.join(1)
        status = self._process.returncode
        if status < 0:
            names = {number.value: number.name for number in signal.Signals}
            cause = f"the worker process was killed by {names.get(-status, f'signal {-status}')}"
        elif status >= _WINDOWS_CRASH:
            cause = f"the worker process crashed with status 0x{status:X}"
        else:
            cause = f"the worker process exited with status {status}"
        lines = self._last_output.decode(errors="replace").strip().splitlines()
        return f"{cause}; its last output: {lines[-1][:200]}" if lines else cause

    def _read_replies(self) -> None:
        with self._process.stdout as pipe:
            for line in pipe:  # Python's start-up files may print before the worker takes over
                if line.endswith(GREETING):
                    break
            for line in pipe:
                if line.endswith(b"\n"):  # or else it was cut short by a crash
                    self._replies.put(line)
        self._replies.put(b"")

    def _read_output(self) -> None:
        with self._process.stderr as pipe:
            while chunk := pipe.read1():
                self._last_output = (self._last_output + chunk)[-2000:]


def expect_workers() -> None:
    """Have the libraries imported for them, while this process imports its own."""
    if sys.platform == "linux" and os.getpid() not in _fork_servers:
        _fork_servers.setdefault(os.getpid(), ForkServer()).start(_environment())


def _environment() -> dict[str, str]:
    # On Windows a pipe has the encoding cp1252, so a plugin could not print a ν.
    encoding = {"PYTHONIOENCODING": "utf-8:backslashreplace"}
    return os.environ | dict.fromkeys(_THREAD_SETTINGS, "1") | encoding


def _start_worker(may_fork: bool) -> Any:
    environment = _environment()
    server = _fork_servers.get(os.getpid()) if may_fork else None
    if server and (forked := server.fork(environment, LOADING_SECONDS)):
        return forked
    arguments = ["-c", _WORKER, *map(str, sys.path)]
    return _start_python(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=environment)


def _start_python(arguments: list[str], **options: Any) -> Any:
    # In a group of its own, Ctrl-C does not reach it, and one signal ends all its children.
    return subprocess.Popen(
        [sys.executable, *arguments],
        stdin=subprocess.PIPE,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        **options,
    )
