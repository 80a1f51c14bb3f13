import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    """The real observations. Tests that need them skip without, except in CI."""
    folder = os.environ.get("FRACBENCH_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder).resolve()
    if os.environ.get("FRACBENCH_REQUIRE_DATA"):
        pytest.fail("FRACBENCH_DATA must name the folder of observations")
    pytest.skip("needs the observations: set FRACBENCH_DATA")


@pytest.fixture(autouse=True)
def private_cache(tmp_path_factory, monkeypatch):
    """No test reads or writes the user's own cache of results and downloads."""
    monkeypatch.setenv("FRACBENCH_CACHE", str(tmp_path_factory.mktemp("cache")))
