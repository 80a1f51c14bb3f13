"""The program that a worker process runs.

It reads pickled calls from its standard input. For each it writes STARTED, a line for each
result, and then FINISHED followed by the cause of failure, if there was one. In between, a line
may give NOTICE, the seconds that the time limit must not count, and any text for the user.
"""

import os
import pickle
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

from fracbench.core.errors import describe
from fracbench.equations.compiled import notices
from fracbench.harness.result_lines import encode

GREETING = b"fracbench worker\n"
STARTED = b"started\n"
FINISHED = b"finished "
NOTICE = b"notice "


def serve() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # From here on, a plugin that prints or reads, even from C, cannot reach those two pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if sys.platform == "linux":
        with suppress(OSError):  # if memory runs out after all, the kernel takes us, not the run
            Path("/proc/self/oom_score_adj").write_text("1000", "utf-8")
    notices.listener = partial(_notify, replies, os.getpid())
    _send(replies, GREETING)
    while size := requests.readline():
        cause = _perform(requests.read(int(size)), replies)
        _send(replies, FINISHED + cause.encode(errors="backslashreplace") + b"\n")


def _perform(call: bytes, replies: BinaryIO) -> str:
    try:
        function, arguments = pickle.loads(call)
        _send(replies, STARTED)
        for result in function(*arguments):
            _send(replies, encode(result))  # one by one, so that a later crash loses none
    except BaseException as error:  # a plugin may call sys.exit
        return describe(error)
    return ""


def _notify(replies: BinaryIO, worker: int, notice: str, excused: float) -> None:
    if os.getpid() == worker:  # and not a process that a task has forked
        _send(replies, NOTICE + f"{excused} {notice}\n".encode())


def _send(replies: BinaryIO, line: bytes) -> None:
    replies.write(line)
    replies.flush()
