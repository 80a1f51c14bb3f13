"""Whatever a plugin does to its process, `check` ends, and says where it was."""

import sys
import threading
from dataclasses import replace

import pytest

import fracbench
from fracbench.core.records import Status
from tests.command import fracbench_command
from tests.conformance.wrong_solvers import SOUND
from tests.harness.sample_tasks import CRASHED

PLUGIN = """
import ctypes, os, sys, time
import fracbench
from fracbench_solvers.rk45 import RK45

def misbehave():
    {action}

def solve(problem, rtol):
    if problem.breakpoints:
        misbehave()
    return RK45.solve(problem, rtol)

@fracbench.hookimpl
def fracbench_solvers():
    return [fracbench.Solver(name="mine", solve=solve, control="rtol", min_order=1)]

@fracbench.hookimpl
def fracbench_models():
    return [fracbench.Model(name="model", states=["y"], rhs=lambda t, y, p, dy: misbehave())]
"""
EXITS, HANGS = "os._exit(0)", "time.sleep(600)"
SLOPE = -1.0


@pytest.fixture
def run(tmp_path, capsys):
    def run(arguments, action, at_import=""):
        path = tmp_path / "mine.py"
        path.write_text(PLUGIN.format(action=action) + at_import, "utf-8")
        return fracbench_command(f"check {arguments} --plugin '{path}'", capsys)

    return run


@pytest.mark.parametrize(
    ("action", "said"),
    [
        (EXITS, "the worker process exited with status 0"),
        ("bytes(ctypes.c_char.from_address(0))", f"the worker process {CRASHED}"),
        (f"held = b'x' * 700_000_000; {HANGS}", "it exceeded the memory limit of 600 MB"),
    ],
)
def test_a_solver_that_ends_its_worker_fails_the_check_that_was_running(
    action, said, run, monkeypatch, shown
):
    if "memory" in said:
        monkeypatch.setenv("FRACBENCH_MEMORY_MB", "600")
    status, _, error = run("mine", action)
    assert status == 1, error
    assert shown["pulse"].status is Status.FAIL
    assert shown["pulse"].detail.startswith(said)
    assert shown["runs"].status is Status.PASS
    assert shown["accuracy"].status is Status.NOT_REACHED


@pytest.mark.parametrize(
    ("action", "said"),
    [(HANGS, "it exceeded the time limit of 2 s"), ("sys.exit(0)", "SystemExit")],
)
def test_so_does_a_model(action, said, run, shown):
    status, _, _ = run("model --time-limit 2", action)
    assert status == 1
    assert shown["shapes"].status is Status.FAIL
    assert shown["shapes"].detail.startswith(said)


def test_a_plugin_that_exits_as_it_is_imported_does_not_load(run):
    status, _, err = run("mine", EXITS, at_import="misbehave()")
    assert status == 2
    assert "while importing mine.py, the worker process exited with status 0" in err


@pytest.mark.parametrize("limit", [0, -1, float("nan"), "3", True])
def test_a_bad_time_limit_is_refused(limit):
    with pytest.raises(ValueError, match="time_limit must be a positive number"):
        fracbench.check("abm", time_limit=limit)


def decay(t, y, p, dy):
    dy[0] = SLOPE * y[0]


def test_an_object_is_checked_with_its_globals_as_they_are_now(monkeypatch):
    monkeypatch.setattr(sys.modules[__name__], "SLOPE", float("nan"))
    with pytest.raises(AssertionError, match="model decay fails 'shapes'"):
        fracbench.check(fracbench.Model(name="decay", states=["y"], rhs=decay))


def test_an_error_in_a_copied_object_is_placed_in_its_file():
    with pytest.raises(AssertionError, match=r"ZeroDivisionError.*\(test_worker.py, line \d+\)"):
        fracbench.check(fracbench.Solver(name="divides", solve=lambda problem, dt: dt / 0))


def test_an_object_that_cannot_be_pickled_is_checked_here_with_a_warning():
    lock, sound = threading.Lock(), SOUND["RungeKutta"]

    def solve(problem, rtol):
        with lock:
            return sound.solve(problem, rtol)

    with pytest.warns(UserWarning, match="checked in this process"):
        seen = fracbench.check(replace(sound, solve=solve), time_limit=2)
    assert seen["accuracy"].startswith("pass")
