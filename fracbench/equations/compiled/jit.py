"""The decorators for the toolkit's own compiled functions."""

from collections.abc import Callable
from typing import Any

import numba

from fracbench.core.errors import InputError
from fracbench.equations.compiled.disk_cache import keep_by_digest

# Leaving out the wrappers that Python would need halves the time to compile.
_INNER = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# No reference counts, hence no allocation: counting would cost more than a step's arithmetic.
LEAN = {**_INNER, "_nrt": False}
INLINED = {**LEAN, "forceinline": True}


def require_compiler() -> None:
    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but the solvers' kernels use processor instructions that "
            "have no form in Python; unset it. To step through f in a debugger, solve with "
            "method='mpmath' or, at order 1, method='rk45', which call f in Python."
        )


def kernel(function: Callable[..., Any]) -> Any:
    """Callable from Python; compiled on first use and kept on disk."""
    return keep_by_digest(numba.njit(error_model="numpy", _nrt=True)(function))


# These are for functions that only compiled code calls.
allocating: Callable[[Any], Any] = numba.njit(**_INNER, _nrt=True)
lean: Callable[[Any], Any] = numba.njit(**LEAN)
# Merged into its caller. A function that is passed another needs this for numba to cache it.
inlined: Callable[[Any], Any] = numba.njit(**INLINED)
# Lets sums vectorise. Never fastmath=True, which removes the checks for NaN.
summing: Callable[[Any], Any] = numba.njit(**LEAN, fastmath={"reassoc", "contract"})


@summing
def dot(a: Any, b: Any) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total
