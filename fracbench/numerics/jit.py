"""The decorators for the toolkit's own compiled functions."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# numba's cache does not notice an edit to a helper in another file. Its file names come from
# the function's name, so a digest of the whole toolkit goes into every name.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:10]

# Leaving out the wrappers that Python would need halves the time to compile.
_INNER = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# No reference counts, hence no allocation: counting would cost more than a step's arithmetic.
LEAN = {**_INNER, "_nrt": False}


def kernel(function: Callable[..., Any]) -> Any:
    """Callable from Python; compiled on first use and kept on disk."""
    function.__qualname__ += f"_{_DIGEST}"
    return numba.njit(cache=True, error_model="numpy", _nrt=True)(function)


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
