"""What runs inside a Dask worker. It drives the same worker processes as a local run does."""

import time
from threading import Lock

from fracbench.harness.cache.code_digest import Sources
from fracbench.harness.machine import machine_id
from fracbench.harness.workers.pool import Pool
from fracbench.harness.workers.process import LOADING_SECONDS, Outcome

# A pool for each run, since its processes hold the code as it was when they started.
_pools: dict[str, Pool] = {}
_expiry: dict[str, float] = {}
_lock = Lock()


def introduce(packages: list[str]) -> tuple[str, dict[str, str]]:
    return machine_id(), Sources().summary(packages)


def perform(run: str, call: bytes, time_limit: float, neighbours: int) -> Outcome:
    """`neighbours` is the number of tasks that may share this machine's memory."""
    with _lock:
        now = time.monotonic()
        if run not in _pools:
            # A fork server would stay on the node after the run.
            _pools[run] = Pool(neighbours, time_limit, may_fork=False)
        pool = _pools[run]
        _expiry[run] = now + 2 * (LOADING_SECONDS + time_limit)
        abandoned = [other for other, expiry in _expiry.items() if expiry < now]
    for other in abandoned:  # a run that was killed could not release its pool
        release(other)
    return pool.run(call)


def release(run: str) -> None:
    with _lock:
        _expiry.pop(run, None)
        if pool := _pools.pop(run, None):
            pool.close()
