"""What a new process pays before its first answer."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import fracbench

from .common import DOUBLE_PRECISION, arguments, require

_SOLVE = "import fracbench; fracbench.solve('linear', (0, 1), 1, **{!r})"
_README_SOLVE = "import fracbench; fracbench.solve(lambda t, y: -y, (0, 10), [1.0], order=0.8)"
_COMMAND = "from fracbench.cli.main import main; main()"
_HERE = Path(__file__).resolve().parent


class ColdStart:
    params = (DOUBLE_PRECISION,)
    param_names = ("solver",)
    repeat, rounds, number = 3, 2, 1

    def setup(self, name):
        require(name)
        fracbench.solve("linear", (0, 1), 1, **arguments(name, 0.01))  # fills numba's cache

    def timeraw_first_solve(self, name):
        return _SOLVE.format(arguments(name, 0.01))


class FirstUse:
    repeat, rounds, number = 2, 2, 1

    def timeraw_command_line(self):
        return "import fracbench.cli.main"

    def timeraw_compile(self):
        empty_cache = (
            "import os, tempfile\n"
            "folder = tempfile.TemporaryDirectory()\n"
            "os.environ['NUMBA_CACHE_DIR'] = folder.name\n"
        )
        return _SOLVE.format({"order": 0.9, "dt": 0.01}), empty_cache


class NewInstallation:
    """Whole processes, with nothing cached and no tier chosen."""

    repeat, rounds, number, warmup_time, timeout = 1, 1, 1, 0, 900

    def time_solve(self):
        _as_a_newcomer(_README_SOLVE)

    def time_typed_paper(self):
        _as_a_newcomer(_COMMAND, "run", _HERE / "six_states.toml")

    def time_fit(self):
        deaths = _HERE.parents[1] / "docs" / "example" / "deaths.csv"
        options = "--population", "1e6", "--free", "beta", "--free", "E(0)"
        _as_a_newcomer(_COMMAND, "fit", "seir", deaths, *options)

    def time_run(self):
        _as_a_newcomer(_COMMAND, "run")


def _as_a_newcomer(code, *arguments):
    plain = {name: value for name, value in os.environ.items() if not name.startswith("FRACBENCH_")}
    with tempfile.TemporaryDirectory() as empty:
        caches = {"NUMBA_CACHE_DIR": empty, "FRACBENCH_CACHE": empty}
        command = [sys.executable, "-c", code, *arguments]
        subprocess.run(command, cwd=empty, env=plain | caches, check=True, capture_output=True)
