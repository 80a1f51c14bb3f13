"""Runs the command line as a user would, in a process of its own."""

import os
import subprocess
import sys


def fracbench(*arguments, cwd, **environment):
    return subprocess.run(
        [sys.executable, "-m", "fracbench", *map(str, arguments)],
        cwd=cwd,
        env=os.environ | {name: str(value) for name, value in environment.items()},
        capture_output=True,
        text=True,
        check=False,
    )
