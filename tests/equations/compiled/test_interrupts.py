"""Ctrl-C must stop a kernel that calls f back, wherever the signal lands."""

import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import fracbench


class Decay:
    """An object, which is never compiled."""

    calls = 0

    def __call__(self, t, y):
        self.calls += 1
        return -y


def solve(f, dt):
    return fracbench.solve(f, (0, 1), [1.0], order=0.9, method="abm", dt=dt)


@pytest.mark.parametrize("nth", range(1, 6))  # numba unpickles several things for each call of f
def test_ctrl_c_within_numbas_unpickling_stops_the_solve(nth):
    f, seen, handler = Decay(), 0, signal.getsignal(signal.SIGINT)

    def interrupt(frame, event, argument):
        nonlocal seen
        seen += event == "call" and frame.f_code.co_name == "_numba_unpickle" and f.calls > 100
        if seen == nth:
            sys.setprofile(None)
            signal.raise_signal(signal.SIGINT)

    solve(Decay(), 0.01)
    sys.setprofile(interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve(f, 1e-5)
    finally:
        sys.setprofile(None)
    assert f.calls < 100_000
    assert signal.getsignal(signal.SIGINT) is handler


def test_another_thread_which_may_not_handle_signals_can_solve():
    with ThreadPoolExecutor(1) as thread:
        assert (thread.submit(solve, Decay(), 0.01).result().y == solve(Decay(), 0.01).y).all()
