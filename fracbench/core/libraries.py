"""Tells Python's own modules and the numeric libraries from a user's files of the same names."""

import os
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_NUMERIC = ("numpy", "scipy", "numba", "llvmlite", "mpmath")


def is_library(module: str | None) -> bool:
    """Whether a version number stands for this module's code."""
    package = (module or "").partition(".")[0]
    if package in _NUMERIC:
        return True
    if package not in sys.stdlib_module_names or package == "__main__":
        return False
    loaded = sys.modules.get(package)
    spec = getattr(loaded, "__spec__", None) if loaded else find_spec(package)
    if spec is None:
        return loaded is None  # it belongs to another platform
    return _comes_with_python(spec.origin)


@cache
def _comes_with_python(origin: str | None) -> bool:
    if origin is None or origin in ("built-in", "frozen"):
        return origin is not None
    file = Path(origin).resolve()
    folder = file.parents[1 if file.stem == "__init__" else 0]
    return folder == Path(os.__file__).resolve().parent or folder.name in ("lib-dynload", "DLLs")
