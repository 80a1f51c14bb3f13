"""Whatever happens to numba's cache, a solve gives its answer."""

import os
import subprocess
import sys

import pytest

_MODULE = """
from fracbench.equations.compiled.jit import WEIGHTS, kernel

@kernel(WEIGHTS)
def double(x):
    return 2 * x
"""
_USE = "import small; print(small.double({}), len(small.double.stats.cache_hits))"


def start(folder, code, **variables):
    (folder / "small.py").exists() or (folder / "small.py").write_text(_MODULE, "utf-8")
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "encoding": "utf-8"}
    return subprocess.Popen([sys.executable, "-c", code], cwd=folder, env=environment, **pipes)


def output(folder, code=_USE.format(21), **variables):  # noqa: B008
    return start(folder, code, **variables).communicate()[0].strip()


@pytest.mark.end_to_end
def test_a_damaged_cache_is_made_again(tmp_path):
    assert output(tmp_path) == "42 0"
    for pattern, damage in (
        ("*.nbi", lambda data: data[:20]),
        ("*.nbc", lambda data: data[:400] + bytes(200) + data[600:]),
    ):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(damage(file.read_bytes()))
        assert output(tmp_path) == "42 0"
    assert output(tmp_path) == "42 1"


def test_processes_that_compile_at_once_lose_nothing(tmp_path):
    values = ["21", "1.5", "1j"]
    for process in [start(tmp_path, _USE.format(value)) for value in values]:
        process.communicate()
    again = "from small import double as d; print([d(21), d(1.5), d(1j)], len(d.stats.cache_hits))"
    assert output(tmp_path, again) == "[42, 3.0, 2j] 3"


@pytest.mark.skipif(sys.platform != "linux", reason="the home is found otherwise")
def test_with_no_writable_package_or_home_a_temporary_folder_serves(tmp_path):
    (tmp_path / "__pycache__").write_text("", "utf-8")  # a file in the way stops root too
    (tmp_path / "tmp").mkdir()
    nowhere = {"HOME": os.devnull, "XDG_CACHE_HOME": os.devnull, "TMPDIR": str(tmp_path / "tmp")}
    assert output(tmp_path, **nowhere) == "42 0"
    assert output(tmp_path, **nowhere) == "42 1"
    next((tmp_path / "tmp").iterdir()).chmod(0o777)  # others could plant code there
    assert output(tmp_path, **nowhere) == "42 0"


def test_without_the_compiler_a_solve_works_or_says_why(tmp_path):
    code = """
import fracbench
for method, dt in (("abm", 0.01), ("bdf2", 0.01), ("collocation", None), ("rk45", None)):
    y = fracbench.solve(lambda t, y: -y, (0, 1), 1, order=1, method=method, dt=dt).y
    print(round(y[0, -1], 3))
try:
    fracbench.solve(lambda t, y: -y, (0, 1), 1, order=0.9, derivative="caputo-fabrizio")
except ValueError as error:
    print(str(error).split()[0])
"""
    printed = output(tmp_path, code, NUMBA_DISABLE_JIT="1")
    assert printed.split() == [*["0.368"] * 4, "NUMBA_DISABLE_JIT"]
