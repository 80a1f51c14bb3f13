"""A process that has imported the libraries and run nothing else, from which workers are forked.

Importing takes longer than most calls of `run` or `fit`. A fork is as fresh as a new process: no
plugin, model or task has been in it. multiprocessing's server would import the user's script, and
would not notice that the environment or a file had changed. This one is for Linux only.
"""

import atexit
import gc
import os
import pickle
import signal
import socket
import struct
import subprocess
import sys
from contextlib import suppress
from importlib import import_module, invalidate_caches
from pathlib import Path
from threading import Event, Lock, Thread

from fracbench.harness.workers.main import serve

_PRELOADED = ("fracbench.numerics", "fracbench.measure.catalogue", "scipy.integrate", "sympy")
# No import reads these, so each fork can be given its own. Any other change needs a new server.
# threadpoolctl sets the last when a plugin imports it, which is after the server has started.
_PASSED_ON = ("FRACBENCH_", "PYTEST_", "KMP_DUPLICATE_LIB_OK")
_IDLE_SECONDS = 600  # after which the server gives its memory back
_NUMBER = struct.Struct("i")
_SERVER = """import sys
sys.path[:] = sys.argv[1:]
from fracbench.harness.workers.fork_server import serve_forks
serve_forks()
"""


class ForkedProcess:
    """What `Worker` uses of a Popen. `news` brings the process's id, and later its exit status."""

    def __init__(self, pid: int, pipes: list[int], news: socket.socket) -> None:
        self.pid = pid
        self.returncode: int | None = None
        self.stdin, self.stdout, self.stderr = map(os.fdopen, pipes, ("wb", "rb", "rb"))
        self._ended = Event()
        Thread(target=self._await_status, args=(news,), daemon=True).start()

    def poll(self) -> int | None:
        return self.returncode

    def wait(self, timeout: float | None = None) -> None:
        self._ended.wait(timeout)

    def kill(self) -> None:
        if self.returncode is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)

    def _await_status(self, news: socket.socket) -> None:
        with news:
            news.settimeout(None)
            status = _receive_number(news)
        self.returncode = -signal.SIGKILL if status is None else status
        self._ended.set()


class ForkServer:
    """Seen from outside. It starts when first asked, and ends with the process that started it."""

    def __init__(self) -> None:
        self._running: tuple[subprocess.Popen[bytes], socket.socket] | None = None
        self._settings: dict[str, str] = {}
        self._lock = Lock()

    def start(self, environment: dict[str, str]) -> None:
        """Ahead of need. It does not wait for the imports."""
        with self._lock, suppress(OSError):
            self._restart(_settings_in(environment))

    def fork(self, environment: dict[str, str], seconds: float) -> ForkedProcess | None:
        """A new worker, or None if the server gives none in that time."""
        settings = _settings_in(environment)
        own = {name: value for name, value in environment.items() if name not in settings}
        with self._lock, suppress(OSError):
            request = pickle.dumps((own, Path.cwd(), list(map(str, sys.path))))
            if settings == self._settings and (worker := self._ask(request, seconds)):
                return worker
            self._restart(settings)
            return self._ask(request, seconds)
        return None

    def _stop(self) -> None:
        atexit.unregister(self._stop)
        if self._running:
            process, requests = self._running
            requests.close()
            process.kill()
            process.wait()
        self._running = None

    def _restart(self, settings: dict[str, str]) -> None:
        self._stop()
        atexit.register(self._stop)
        requests, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-c", _SERVER, *map(str, sys.path)],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=settings,
                start_new_session=True,
            )
        self._running, self._settings = (process, requests), settings

    def _ask(self, request: bytes, seconds: float) -> ForkedProcess | None:
        if self._running is None:
            return None
        stdin, stdout, stderr = os.pipe(), os.pipe(), os.pipe()
        ours, theirs = [stdin[1], stdout[0], stderr[0]], [stdin[0], stdout[1], stderr[1]]
        news, their_news = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with their_news, suppress(OSError):  # the server has ended, which shows below
            socket.send_fds(self._running[1], [request], [*theirs, their_news.fileno()])
        _close(theirs)
        news.settimeout(seconds)
        if pid := _receive_number(news):
            return ForkedProcess(pid, ours, news)
        _close([*ours, news.detach()])
        return None


def _settings_in(environment: dict[str, str]) -> dict[str, str]:
    return {name: value for name, value in environment.items() if not name.startswith(_PASSED_ON)}


def serve_forks() -> None:
    requests = socket.socket(fileno=os.dup(0))
    os.dup2(1, 0)  # no fork may keep the socket open after the server's end
    requests.settimeout(_IDLE_SECONDS)
    gc.disable()  # imports leave little garbage, and searching for it takes a fifth of their time
    for name in _PRELOADED:
        import_module(name)
    # numba would set this up in each worker, before it loads its first kernel.
    import_module("numba.core.registry").cpu_target.target_context.refresh()
    modules = list(sys.modules.values())
    files = [file for module in modules if (file := getattr(module, "__file__", ""))]
    as_imported = _times_changed(files)
    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # the kernel then reaps the watchers
    while True:
        request, channels, *_ = socket.recv_fds(requests, 2**20, 4)
        # Old code must not give results that are then cached under the digest of new code.
        if not request or _times_changed(files) != as_imported:
            return
        if os.fork() == 0:
            try:
                requests.close()
                _watch_a_worker(request, channels)
            finally:
                os._exit(0)
        _close(channels)


def _watch_a_worker(request: bytes, channels: list[int]) -> None:
    """Only a parent learns how a process ended, and the server cannot wait for it."""
    *pipes, news = channels
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    if pid := os.fork():
        _close(pipes)
        os.write(news, _NUMBER.pack(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])))
        return
    os.setsid()
    variables, folder, sys.path[:] = pickle.loads(request)
    os.environ.update(variables)
    os.chdir(folder)
    sys.path_importer_cache.clear()
    invalidate_caches()
    import_module("numpy.random").seed()  # or else all workers would draw the same numbers
    for number, pipe in enumerate(pipes):
        os.dup2(pipe, number)
    os.write(news, _NUMBER.pack(os.getpid()))
    _close(channels)
    serve()


def _times_changed(files: list[str]) -> list[int | None]:
    def changed(file: str) -> int | None:
        with suppress(OSError):
            return os.stat(file).st_mtime_ns  # noqa: PTH116 - a Path takes three times as long
        return None

    return list(map(changed, files))


def _receive_number(news: socket.socket) -> int | None:
    with suppress(OSError, struct.error):
        return int(_NUMBER.unpack(news.recv(_NUMBER.size))[0])
    return None


def _close(descriptors: list[int]) -> None:
    for descriptor in descriptors:
        os.close(descriptor)
