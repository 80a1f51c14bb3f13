"""The script that keeps asv's history, run as CI would: from a fresh clone each time."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from asv.machine import Machine

from tests.installed import CHECKOUT

pytestmark = [
    pytest.mark.end_to_end,
    pytest.mark.skipif(sys.platform == "win32", reason="CI runs this script on Linux"),
]


def test_results_of_two_commits_are_kept_and_published(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def shell(command, folder):
        environment = os.environ | {"HOME": str(tmp_path), "PATH": path}
        done = subprocess.run(
            command, shell=True, cwd=folder, env=environment, capture_output=True, encoding="utf-8"
        )
        assert done.returncode == 0, done.stdout + done.stderr

    shell("git init -q --bare -b main remote", tmp_path)
    settings = json.loads((CHECKOUT / "asv.conf.json").read_text("utf-8")) | {
        "benchmark_dir": "suite"
    }
    for value in (1, 2):
        shell(f"git clone -q remote clone{value}", tmp_path)
        clone = tmp_path / f"clone{value}"
        (clone / "suite").mkdir(exist_ok=True)
        (clone / "suite/__init__.py").write_text(
            f"V = {value}\ndef track_value():\n    return V\n", "utf-8"
        )
        (clone / "asv.conf.json").write_text(json.dumps(settings), "utf-8")
        shell(
            "git add -A && git -c user.name=t -c user.email=t@example.invalid commit -qm change",
            clone,
        )
        shell("git push -q origin HEAD:main", clone)
        script = CHECKOUT / ".ci/asv-history"
        shell(f"bash {script} --python=same --set-commit-hash $(git rev-parse HEAD)", clone)

    shell("git clone -q -b gh-pages remote site", tmp_path)
    assert (tmp_path / "site/index.html").exists()
    assert (clone / ".asv/html/index.html").exists()  # which the workflow deploys
    (about,) = tmp_path.glob("site/results/*/machine.json")
    cpu = Machine.get_defaults()["cpu"]
    assert json.loads(about.read_text("utf-8"))["cpu"].startswith(cpu)
    assert all(word in about.parent.name for word in re.findall(r"[A-Za-z0-9]+", cpu))
    graph = json.loads((tmp_path / "site/graphs/summary/track_value.json").read_text("utf-8"))
    assert [value for _, value in graph] == pytest.approx([1, 2])
