"""Task functions for the harness's tests. Workers import this module, so it stays light."""

import ctypes
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil

from fracbench.core.records import Row, Status
from fracbench.core.task import Task
from fracbench.equations.compiled.notices import announced

ROOT = Path(__file__).parents[2]
CRASHED = "crashed with status 0xC0000005" if sys.platform == "win32" else "was killed by SIGSEGV"


def task(function, *arguments, name="", **options):
    return Task(Row("case", name), "metric", function, arguments, **options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def constant(row, value):
    yield row.record("constant", value)


def total(row, needed):
    yield row.record("total", sum(r.value for r in needed if r.status is Status.OK))
    yield row.record("seen", len(needed))


def process_id(row, *needed):
    yield row.record("pid", os.getpid())


def signal_then_wait(row, mine, other):
    """Ends only if another task runs at the same time. Paths are text, to keep them off the key."""
    Path(mine).touch()
    wait_until(Path(other).exists)
    yield row.record("met", 1)


def interval(row):
    yield row.record("start", time.time())
    time.sleep(0.03)
    yield row.record("end", time.time())


def fail_if_present(row, flag):
    yield row.record("check", 1, Status.FAIL if Path(flag).exists() else Status.PASS)


def misbehave(row, how):
    yield row.record("before", 1)
    if how == "raise":
        raise ZeroDivisionError("two\nlines")
    if how == "sys.exit":
        sys.exit(3)
    if how == "os._exit":
        os.write(2, b"giving up\n")
        os._exit(7)
    if how == "segfault":
        bytes(ctypes.c_char.from_address(0))  # on Windows, ctypes catches a crash in a call
    if how == "nonsense":
        yield 42
    if how == "hang":
        time.sleep(600)
    if how == "swell":
        ballast = b"x" * 300_000_000
        time.sleep(600)
        yield row.record("size", len(ballast))


def chatter(row):
    print("finished\n" * 50_000, flush=True)
    print("ν")
    os.write(1, b"\xff\x00")
    os.write(2, b"noise")
    yield row.record("read", len(sys.stdin.read()))


def block_once(row, note):
    """The first time, starts a child, notes the process ids and hangs without freeing the GIL."""
    if not Path(note).exists():
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
        draft = Path(f"{note}.draft")
        draft.write_text(f"{os.getppid()} {os.getpid()} {child.pid}", "utf-8")
        draft.replace(note)
        if sys.platform == "win32":
            ctypes.PyDLL("kernel32").Sleep(600_000)
        else:
            ctypes.PyDLL(None).sleep(600)
    yield row.record("unblocked", 1)


def call_solver(row, solver):
    yield row.record("answer", solver.solve(None, 2.0))
    yield row.record("identity", id(solver.solve))


def compiles_then_works(row, compiling, working):
    with announced(f"a sample of {working} s", 40):
        time.sleep(compiling)
    time.sleep(working)
    yield row.record("value", 1)
