"""Runs the command line."""

import os
import shlex
import subprocess
import sys
from unittest.mock import patch

import pytest

from fracbench.cli.main import main


def fracbench(*arguments, cwd, **environment):
    """As a user would, in a process of its own."""
    return subprocess.run(
        [sys.executable, "-m", "fracbench", *map(str, arguments)],
        cwd=cwd,
        env=os.environ | {name: str(value) for name, value in environment.items()},
        capture_output=True,
        encoding="utf-8",
        check=False,
    )


def fracbench_command(arguments, capsys):
    """In this process, which is quicker. Returns the exit status, the output and the errors."""
    words = shlex.shlex(arguments, posix=True)
    words.whitespace_split, words.commenters = True, ""
    words.escape = ""  # on Windows, a backslash parts folders
    argv = ["fracbench", *words]
    with patch.object(sys, "argv", argv), pytest.raises(SystemExit) as stop:
        main()
    return stop.value.code, *capsys.readouterr()
