"""A forked worker must be as fresh as one that was started anew."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from fracbench.harness.execute import execute
from tests.harness import sample_tasks as sample

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its workers")


def seen_by_a_worker(look):
    def report(row):
        yield row.record("seen", note=str(look()))

    (record,) = execute([sample.task(report)], reuse=False)
    return record.note


def server():
    return int(seen_by_a_worker(lambda: psutil.Process().parent().ppid()))


@pytest.fixture(autouse=True)
def after_the_first_worker():
    execute([sample.task(sample.constant, 1)], reuse=False)


def test_workers_share_a_server_but_no_state_and_no_random_numbers():
    assert server() == server() != os.getppid()
    assert seen_by_a_worker(lambda: vars(np).setdefault("left_behind", 1)) == "1"
    assert seen_by_a_worker(lambda: hasattr(np, "left_behind")) == "False"
    assert len({seen_by_a_worker(lambda: np.random.rand()) for _ in range(2)}) == 2  # noqa: NPY002


def test_a_worker_has_todays_folder_path_and_variables(tmp_path, monkeypatch):
    before = server()
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("FRACBENCH_DATA", "elsewhere")
    seen = seen_by_a_worker(lambda: [Path.cwd(), sys.path[0], os.environ["FRACBENCH_DATA"]])
    assert seen == str([tmp_path, str(tmp_path), "elsewhere"])
    monkeypatch.delenv("FRACBENCH_DATA")
    assert seen_by_a_worker(lambda: os.environ.get("FRACBENCH_DATA")) == "None"
    assert server() == before


def test_the_variable_that_threadpoolctl_sets_at_import_needs_no_new_server(monkeypatch):
    before = server()
    monkeypatch.setenv("KMP_DUPLICATE_LIB_OK", "yes")
    assert seen_by_a_worker(lambda: os.environ["KMP_DUPLICATE_LIB_OK"]) == "yes"
    assert server() == before


def test_what_a_run_imports_keeps_the_early_server_and_leaves_out_the_libraries_of_fits():
    script = """
import os, sys
from fracbench.harness.workers.fork_server import _settings_in
before = _settings_in(dict(os.environ))
import fracbench.api.run, fracbench.cli.download_offer, fracbench.cli.main, fracbench.cli.summary
fracbench.core.registry.load_registry(())
print(_settings_in(dict(os.environ)).items() ^ before.items())
print({"pandas", "scipy.optimize", "sympy"} & set(sys.modules))
"""
    plain = {name: value for name, value in os.environ.items() if not name.startswith("KMP_")}
    output = subprocess.check_output([sys.executable, "-c", script], env=plain, encoding="utf-8")
    assert output.split() == ["set()", "set()"]


SCRIPT = """
import os, pathlib, psutil, sys
from fracbench.harness.execute import execute
from tests.harness.sample_tasks import task

def look(row):
    yield row.record("server", psutil.Process().parent().ppid(), note=sys.modules["early"].SAID)

def show():
    (record,) = execute([task(look)], reuse=False)
    print(int(record.value), record.note)
    return int(record.value)

show(), show()
pathlib.Path(sys.argv[1]).write_text("SAID = __import__('os').getenv('SAID', 'edited')", "utf-8")
os.kill(show(), 9)
show()
os.environ["SAID"] = "set"
show()
"""


def test_an_edit_a_death_or_a_variable_brings_a_new_server_and_none_outlives_its_user(tmp_path):
    quicker = "from fracbench.harness.workers import fork_server; fork_server._PRELOADED = ()"
    (tmp_path / "sitecustomize.py").write_text(f"import early; {quicker}", "utf-8")
    (tmp_path / "early.py").write_text("SAID = 'first'", "utf-8")
    path = os.pathsep.join([str(tmp_path), *sys.path])
    command = [sys.executable, "-c", SCRIPT, tmp_path / "early.py"]
    output = subprocess.check_output(
        command, env=os.environ | {"PYTHONPATH": path}, encoding="utf-8"
    )
    servers, said = zip(*map(str.split, output.splitlines()[1:]), strict=True)
    assert said == ("first", "edited", "edited", "set")
    assert len(set(servers)) == 4
    sample.wait_until(lambda: all(sample.is_gone(int(pid)) for pid in servers))
