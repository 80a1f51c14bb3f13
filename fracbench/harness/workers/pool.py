"""The worker processes of one run on this machine: started when needed, and then kept.

Not concurrent.futures or loky: they break the whole pool when one task must be killed.
"""

import os
from concurrent.futures import CancelledError
from threading import Lock

from fracbench.core.errors import InputError
from fracbench.harness.machine import machine_id, total_memory
from fracbench.harness.workers.process import Outcome, Worker


class Pool:
    """Up to `slots` threads may call `run` at once."""

    def __init__(self, slots: int, time_limit: float, may_fork: bool = True) -> None:
        self.slots = slots
        self.timing_machine = machine_id()
        self._time_limit, self._may_fork = time_limit, may_fork
        self._memory_limit = memory_limit(slots)
        self._idle: list[Worker] = []
        self._busy: set[Worker] = set()
        self._closed = False
        self._lock = Lock()

    def run(self, call: bytes, timed: bool = False) -> Outcome:
        """`timed` matters only on a cluster, where there is a choice of machine."""
        worker = self._take()
        try:
            return worker.run(call, self._time_limit)
        except BaseException:
            worker.kill()  # its replies are out of step
            raise
        finally:
            self._give_back(worker)

    def close(self) -> None:
        """End all workers, which also ends the calls of `run` that wait for them."""
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.kill()
            while self._idle:
                self._idle.pop().close()

    def _take(self) -> Worker:
        with self._lock:
            if self._closed:
                raise CancelledError
            while self._idle and not self._idle[-1].usable:
                self._idle.pop().close()
            # The one last used has the most code loaded and compiled.
            worker = self._idle.pop() if self._idle else Worker(self._memory_limit, self._may_fork)
            self._busy.add(worker)
            return worker

    def _give_back(self, worker: Worker) -> None:
        with self._lock:
            self._busy.remove(worker)
            if self._closed:
                worker.close()
            else:
                self._idle.append(worker)


def memory_limit(workers: int) -> int:
    """The bytes that each of so many workers may hold."""
    if setting := os.environ.get("FRACBENCH_MEMORY_MB"):
        if not setting.isdecimal() or int(setting) == 0:
            raise InputError(f"FRACBENCH_MEMORY_MB must be a whole number above 0, not {setting!r}")
        return int(setting) * 10**6
    shared = total_memory() * 3 // 4
    # Few tasks are large at the same moment, so many workers need not mean tiny shares.
    return min(shared, max(shared // workers, 2 * 10**9))
