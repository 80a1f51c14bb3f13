"""Keeps Ctrl-C out of the Python code that numba runs on the way from a kernel back to f.

numba does not look for an exception there: it goes on with an argument missing, or as if
nothing had happened. So a signal that lands in that code is sent again a moment later.
"""

import signal
import threading
from _thread import interrupt_main
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

# By name, so that a numba which renames them costs only this protection.
_CROSSINGS = ("_numba_unpickle", "_call_objmode_dispatcher")
_RETRY_SECONDS = 1e-3


@contextmanager
def interruptible_callbacks() -> Iterator[None]:
    original = signal.getsignal(signal.SIGINT)
    if not callable(original) or threading.current_thread() is not threading.main_thread():
        yield
        return
    retries: list[threading.Timer] = []

    def handle(number: int, frame: FrameType | None) -> None:
        if _is_crossing(frame):
            retry = threading.Timer(_RETRY_SECONDS, interrupt_main)
            retry.start()
            retries.append(retry)
        else:
            original(number, frame)

    try:
        signal.signal(signal.SIGINT, handle)
        yield
    finally:
        signal.signal(signal.SIGINT, original)
        for retry in retries:  # the kernel may have ended first
            retry.join()


def _is_crossing(frame: FrameType | None) -> bool:
    while frame is not None and frame.f_code.co_name not in _CROSSINGS:
        frame = frame.f_back
    return frame is not None
