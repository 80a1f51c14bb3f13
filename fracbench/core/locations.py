"""Where fracbench keeps downloads and finished tasks."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_dir() -> Path:
    return Path(os.environ.get("FRACBENCH_CACHE") or user_cache_path("fracbench"))
