"""The decorators for the toolkit's own compiled functions."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba

from fracbench.equations.compiled.disk_cache import keep_by_digest
from fracbench.equations.compiled.inner_library import InnerCompiler
from fracbench.equations.compiled.interpreter import meaning_of
from fracbench.equations.compiled.kernel import Kernel, Part

# Leaving out the wrappers that Python would need halves the time to compile.
_INNER = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# No reference counts, hence no allocation: counting would cost more than a step's arithmetic.
LEAN = {**_INNER, "_nrt": False}
INLINED = {**LEAN, "forceinline": True}

# The seconds are those of the machine in docs/performance.md.
COLLOCATION = Part("collocation", 25)
TIME_LOOP = Part("a loop for fixed steps", 2)
GROWTH_SCREEN = Part("the test for hidden growth", 2)
WEIGHTS = Part("the weights of the history", 1)
CALLBACKS = Part("the calls of f", 1, interpretable=False)
BATCH_LOOP = Part("the loop for batches", 7, interpretable=False)
CHANGE_OF_VARIABLE = Part("the change of variable", 3, interpretable=False)
DELAYS = Part("the look-up of delayed states", 2, interpretable=False)
WEIGHTED_VARIABLE = Part("the fractal-fractional change of variable", 3, interpretable=False)
CHANGE_OF_TIME = Part("the change of time", 1, interpretable=False)
COLUMN_GROUPS = Part("the grouping of a sparse Jacobian", 1, interpretable=False)


def kernel(part: Part, main: bool = False, restartable: bool = True) -> Callable[[Any], Any]:
    """Callable from Python, and kept on disk once it is compiled.

    If `restartable`, an interpreted call may be broken off and done again, with the same arguments.
    """

    def decorate(function: Any) -> Any:
        options = {"error_model": "numpy", "_nrt": True, "nopython": True, "boundscheck": None}
        dispatcher = Kernel(function, targetoptions=options)
        dispatcher.assign(part, main, restartable)
        return keep_by_digest(dispatcher)

    return decorate


# These are for functions that only compiled code calls.
_inner = partial(numba.njit, pipeline_class=InnerCompiler)
allocating: Callable[[Any], Any] = _inner(**_INNER, _nrt=True)
lean: Callable[[Any], Any] = _inner(**LEAN)
# Merged into its caller. A function that is passed another needs this for numba to cache it.
inlined: Callable[[Any], Any] = _inner(**INLINED)
# Lets sums vectorise. Never fastmath=True, which removes the checks for NaN.
summing: Callable[[Any], Any] = _inner(**LEAN, fastmath={"reassoc", "contract"})


@summing
def dot(a: Any, b: Any) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@meaning_of(dot)
def _dot(a: Any, b: Any) -> Any:
    return a.dot(b[: len(a)])
