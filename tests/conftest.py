import gc
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest

# Or else what a test runs would depend on what earlier ones had compiled.
os.environ.setdefault("FRACBENCH_TIER", "compiled")
# As in a plain installation, which has no gmpy2. The regression checks run with it.
os.environ.setdefault("SYMPY_GROUND_TYPES", "python")
os.environ.setdefault("MPLBACKEND", "Agg")  # no test opens a window
# The tests read pipes as UTF-8, to which Python on Windows would write cp1252.
os.environ["PYTHONIOENCODING"] = "utf-8"
# Only the tests that ask for the published MATLAB codes get them.
PUBLISHED_CODES = os.environ.pop("FRACBENCH_MATLAB", "") or os.environ.get("TESTS_MATLAB", "")
os.environ["TESTS_MATLAB"] = PUBLISHED_CODES  # for the processes of pytest-xdist


def pytest_collection_finish():
    gc.freeze()  # the collector would go through every imported module again and again


@pytest.fixture(scope="session")
def data_dir():
    """The real observations. Tests that need them skip without, except in CI."""
    folder = os.environ.get("FRACBENCH_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder).resolve()
    if os.environ.get("FRACBENCH_REQUIRE_DATA"):
        pytest.fail("FRACBENCH_DATA must name the folder of observations")
    pytest.skip("needs the observations: set FRACBENCH_DATA")


@pytest.fixture(scope="session")
def octave():
    """Tests that need Octave skip without, except in CI."""
    if not (shutil.which("octave-cli") or shutil.which("octave")):
        outcome = pytest.fail if os.environ.get("FRACBENCH_REQUIRE_OCTAVE") else pytest.skip
        outcome("needs GNU Octave")


@pytest.fixture(scope="session")
def published_codes(octave):
    return Path(PUBLISHED_CODES) if PUBLISHED_CODES else pytest.skip("set FRACBENCH_MATLAB")


@pytest.fixture(scope="session")
def compiled_equations(pytestconfig, tmp_path_factory):
    """Files here are named by their content, so all tests and later sessions can share them."""
    cache = getattr(pytestconfig, "cache", None)
    return cache.mkdir("equations") if cache else tmp_path_factory.mktemp("equations")


@pytest.fixture(autouse=True)
def private_cache(tmp_path_factory, monkeypatch, compiled_equations):
    """No test meets the user's own finished tasks and downloads, or those of another test."""
    # Not mktemp, which lists the folders of all earlier tests to number the next.
    folder = Path(tempfile.mkdtemp(prefix="cache-", dir=tmp_path_factory.getbasetemp()))
    with suppress(OSError):  # on Windows, links need privileges
        (folder / "equations").symlink_to(compiled_equations, target_is_directory=True)
    monkeypatch.setenv("FRACBENCH_CACHE", str(folder))
