"""What Windows does differently, as far as it can be played on any system."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from fracbench.core.errors import InputError
from fracbench.core.records import Record, Run
from fracbench.harness.cache.code_digest import Sources
from fracbench.harness.store.run_files import check_out, load_run, save_run
from fracbench.report.markdown import file_stem
from tests.command import fracbench_command


@pytest.mark.parametrize(
    "arguments", [["list"], ["check", "kink"], ["run", "ν北"], ["fit", "--help"]]
)
def test_output_in_a_narrow_encoding(arguments):
    command = [sys.executable, "-m", "fracbench", *arguments]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True
    )
    assert b"Traceback" not in done.stderr
    assert done.returncode == (2 if arguments[0] == "run" else 0)
    assert arguments[0] != "run" or b"'nuBei'" in done.stderr


@pytest.mark.parametrize("name", ["con", "aux", "nul", "com1", "lpt9"])
def test_no_file_is_named_like_a_device(name, capsys, tmp_path, monkeypatch):
    assert file_stem(name).startswith(f"{name}-")
    monkeypatch.chdir(tmp_path)
    status, _, error = fracbench_command(f"new solver {name}", capsys)
    assert status == 2
    assert "Windows" in error


def test_a_file_that_excel_holds_is_named_and_nothing_changes(tmp_path, monkeypatch):
    save_run(Run([Record("old", "", "", "m")]), tmp_path, {"README.md": "old"})
    unlocked = Path.open

    def locking(path, mode="r", *rest, **options):
        if path.name == "results.csv" and mode not in ("r", "rb"):
            raise PermissionError(13, "Permission denied", str(path))
        return unlocked(path, mode, *rest, **options)

    monkeypatch.setattr(Path, "open", locking)
    with pytest.raises(InputError, match=r"results\.csv is open in another program"):
        check_out(tmp_path)
    with pytest.raises(InputError, match="Close it"):
        save_run(Run([Record("new", "", "", "m")]), tmp_path, {"README.md": "new"})
    assert (
        load_run(tmp_path).records[0].case == (tmp_path / "README.md").read_text("utf-8") == "old"
    )


def test_line_ends_do_not_change_a_digest(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    digests = []
    for text in (b"a = 1\nb = 2\n", b"a = 1\r\nb = 2\r\n", b"a = 1\nb = 3\n"):
        (tmp_path / "checked_out.py").write_bytes(text)
        digests.append(Sources().summary(["checked_out"])["checked_out"])
    assert digests[0] == digests[1] != digests[2]
