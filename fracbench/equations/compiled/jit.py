"""The decorators for the toolkit's own compiled functions."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba

from fracbench.core.errors import InputError
from fracbench.equations.compiled.disk_cache import keep_on_disk

_IMPORTS = re.compile(r"(?m)^from (fracbench\.(?:numerics|equations)\S*) import (\([^)]*|.*)")
_PROSE = re.compile(r'(?ms)^ *""".*?"""$|(?:^ *|  )#[^\n]*$')  # docstrings and comments
# Leaving out the wrappers that Python would need halves the time to compile.
_INNER = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# No reference counts, hence no allocation: counting would cost more than a step's arithmetic.
LEAN = {**_INNER, "_nrt": False}


@cache
def digest(module: str) -> str:
    """Of the code in a toolkit module and all that it imports, without its prose.

    numba's own cache does not notice an edit to a helper in another file.
    """
    path = Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_text("utf-8") if path.is_file() else ""
    source = "\n".join(filter(None, _PROSE.sub("", source).splitlines()))
    used = []
    for home, names in _IMPORTS.findall(source):  # a name may be a module too
        used += [home, *(f"{home}.{name}" for name in re.findall(r"\w+", names))]
    return hashlib.sha256("".join([source, *map(digest, used)]).encode()).hexdigest()[:10]


def require_compiler() -> None:
    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but the solvers' kernels use processor instructions that "
            "have no form in Python; unset it. To step through f in a debugger, solve with "
            "method='mpmath' or, at order 1, method='rk45', which call f in Python."
        )


def kernel(function: Callable[..., Any]) -> Any:
    """Callable from Python; compiled on first use and kept on disk."""
    function.__qualname__ += f"_{digest(function.__module__)}"
    dispatcher = numba.njit(error_model="numpy", _nrt=True)(function)
    return keep_on_disk(dispatcher, named_by_content=True)


# These are for functions that only compiled code calls.
allocating: Callable[[Any], Any] = numba.njit(**_INNER, _nrt=True)
lean: Callable[[Any], Any] = numba.njit(**LEAN)
# Lets sums vectorise. Never fastmath=True, which removes the checks for NaN.
summing: Callable[[Any], Any] = numba.njit(**LEAN, fastmath={"reassoc", "contract"})


@summing
def dot(a: Any, b: Any) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total
